package main

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/configs"
)

func healthCommand() *cobra.Command {
	var file string
	cmd := &cobra.Command{
		Use:   "health [-c FILE]",
		Short: "Exit 0 if the gateway on this machine is ready",
		Long:  "Exit 0 if the gateway on this machine is ready. It is the health check of an image that has no shell.",
		Args:  cobra.NoArgs,
		RunE: action(func(*cobra.Command, []string) error {
			config := configs.Default()
			if file != "" {
				loaded, found := configs.Load(file)
				if config = loaded; config == nil {
					return found.Err()
				}
			}
			return checkReady(config)
		}),
	}
	configFlag(cmd, &file)
	return cmd
}

func checkReady(config *configs.Config) error {
	host, port, _ := net.SplitHostPort(config.Listen) // validated with the configuration
	if ip := net.ParseIP(host); ip != nil && ip.IsUnspecified() {
		host = ""
	}
	scheme := "http"
	if config.TLS.CertFile != "" {
		scheme = "https"
	}
	// The certificate names the public host, not this address; and nothing is sent that needs protecting.
	client := http.Client{Timeout: 3 * time.Second, Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}
	response, err := client.Get(scheme + "://" + net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port) + "/-/readyz")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the gateway is not ready: %s", response.Status)
	}
	return nil
}
