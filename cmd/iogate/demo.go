package main

import (
	"context"
	"crypto/rand"
	_ "embed"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"text/template"
	"time"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/tools/demo"
	samples "github.com/iogate/iogate/iostate-samples"
)

//go:embed demo.txt
var demoTour string

func demoCommand() *cobra.Command {
	var listen string
	var backendOnly bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the sample rules in front of a small built-in backend",
		Args:  cobra.NoArgs,
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			listener, err := new(net.ListenConfig).Listen(cmd.Context(), "tcp", listen)
			if err != nil {
				return err
			}
			defer listener.Close()
			if !backendOnly {
				return runDemo(cmd.Context(), cmd.OutOrStdout(), listener)
			}
			defer startDemoBackend(listener, demo.NewBackend()).Close()
			cmd.PrintErrln("The demo's backend, which checks nothing, is at", listener.Addr())
			<-cmd.Context().Done()
			return nil
		}),
	}
	cmd.Flags().StringVar(&listen, "listen", configs.Default().Listen, "the `address` to listen on")
	cmd.Flags().BoolVar(&backendOnly, "backend-only", false, "run only the backend, for a gateway of your own")
	return cmd
}

func startDemoBackend(listener net.Listener, handler http.Handler) *http.Server {
	backend := &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}
	go func() { _ = backend.Serve(listener) }()
	return backend
}

func runDemo(ctx context.Context, out io.Writer, front net.Listener) error {
	back, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer startDemoBackend(back, demo.NewDriftingBackend()).Close()

	dir, err := os.MkdirTemp("", "iogate-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	config, err := demoConfig(dir, "http://"+back.Addr().String())
	if err != nil {
		return err
	}
	user, admin, err := demoTokens(config)
	if err != nil {
		return err
	}
	signIns := []gateway.DemoSignIn{{Label: "bob, a user", Token: user}, {Label: "the admin", Token: admin}}
	g, err := gateway.New(gateway.Options{Config: config, ConsoleAtRoot: true, DemoSignIns: signIns})
	if err != nil {
		return err
	}
	reloadOnHangup(ctx, g)
	if err := printTour(out, config, front.Addr().(*net.TCPAddr), user, admin); err != nil {
		return err
	}
	return g.Serve(ctx, front)
}

// demoConfig writes the sample rules into dir, and returns a configuration with a fresh secret.
func demoConfig(dir, backend string) (*configs.Config, error) {
	config, err := configFromFlags(dir, backend)
	if err != nil {
		return nil, err
	}
	config.StateDir = configs.Path(filepath.Join(dir, ".iogate"))
	config.DecisionLog.File = configs.Path(filepath.Join(dir, "decisions.jsonl")) // not a rule file's name, so the watcher ignores it
	config.MCP.Enabled = true
	config.Auth.JWT.Secret = rand.Text() + rand.Text()
	return config, os.CopyFS(dir, samples.Files)
}

// demoTokens signs a token for the user bob and one for the admin.
func demoTokens(config *configs.Config) (user, admin string, err error) {
	const lifetime = 24 * time.Hour
	if user, err = auth.Sign(config.Auth.JWT, auth.Holder{Subject: "bob", Roles: []string{"ROLE_USER"}}, time.Now(), lifetime); err != nil {
		return "", "", err
	}
	admin, err = auth.Sign(config.Auth.JWT, auth.Holder{Subject: "admin", Roles: []string{"ROLE_ADMIN"}}, time.Now(), lifetime)
	return user, admin, err
}

func printTour(out io.Writer, config *configs.Config, address *net.TCPAddr, user, admin string) error {
	if address.IP.IsUnspecified() {
		address = &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: address.Port}
	}
	tour := struct{ URL, Backend, Rules, PersonFile, User, Admin string }{
		URL:        "http://" + address.String(),
		Backend:    config.Apps[defaultApp].Upstream[0].String(),
		Rules:      string(config.Rules.Dir),
		PersonFile: filepath.Join(string(config.Rules.Dir), "person.json"),
		User:       user,
		Admin:      admin,
	}
	return template.Must(template.New("tour").Parse(demoTour)).Execute(out, tour)
}
