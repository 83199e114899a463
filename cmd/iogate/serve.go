package main

import (
	"cmp"
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/gateway"
)

const (
	secretVariable = "IOGATE_JWT_SECRET"
	defaultApp     = "1.0"
)

func serveCommand() *cobra.Command {
	var file, rulesDir, upstream, listen string
	var mock bool
	cmd := &cobra.Command{
		Use:   "serve (-c FILE | --rules DIR --upstream URL) [--mock]",
		Short: "Run the gateway",
		Long:  "Run the gateway. Without a file it serves app " + defaultApp + ", and takes the JWT secret from " + secretVariable + ".",
		Args:  cobra.NoArgs,
		RunE: action(func(cmd *cobra.Command, _ []string) (err error) {
			options := gateway.Options{ConfigFile: file, Mock: mock}
			if file == "" {
				if upstream == "" && !mock {
					return usagef("--rules needs --upstream, or --mock")
				}
				if options.Config, err = configFromFlags(rulesDir, cmp.Or(upstream, unusedUpstream)); err != nil {
					return err
				}
				options.Config.Listen = listen
				options.Config.Auth.JWT.Secret = os.Getenv(secretVariable)
				if err := options.Config.Validate(); err != nil {
					return err
				}
			}
			g, err := gateway.New(options)
			if err != nil {
				return err
			}
			if file == "" && options.Config.Auth.JWT.Secret == "" {
				cmd.PrintErrln("iogate: " + secretVariable + " is not set, so every token will be refused")
			}
			heedContainerMemory()
			reloadOnHangup(cmd.Context(), g)
			return g.ListenAndServe(cmd.Context())
		}),
	}
	configFlag(cmd, &file)
	cmd.Flags().StringVar(&rulesDir, "rules", "", "the `directory` of rule files")
	cmd.Flags().StringVar(&upstream, "upstream", "", "the backend's `URL`")
	cmd.Flags().StringVar(&listen, "listen", configs.Default().Listen, "the `address` to listen on")
	cmd.Flags().BoolVar(&mock, "mock", false, "call no backend: answer from the mockData of the rules")
	cmd.MarkFlagsOneRequired("config", "rules")
	cmd.MarkFlagsMutuallyExclusive("config", "upstream")
	cmd.MarkFlagsMutuallyExclusive("config", "rules")
	cmd.MarkFlagsMutuallyExclusive("config", "listen")
	return cmd
}

func configFlag(cmd *cobra.Command, file *string) {
	cmd.Flags().StringVarP(file, "config", "c", "", "the configuration `file`")
}

func configFromFlags(rulesDir, upstream string) (*configs.Config, error) {
	address, err := configs.ParseUpstream(upstream)
	if err != nil {
		return nil, usagef("--upstream: %w", err)
	}
	config := configs.Default()
	config.Rules.Dir = configs.Path(rulesDir)
	config.Apps = map[string]configs.App{defaultApp: {Upstream: configs.URLs{address}}}
	return config, nil
}

func reloadOnHangup(ctx context.Context, g *gateway.Gateway) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	go func() {
		for {
			select {
			case <-hangups:
				_ = g.Reload() // the gateway logs the outcome
			case <-ctx.Done():
				return
			}
		}
	}()
}
