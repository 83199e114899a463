// Command iogate is a versioned API gateway, driven by IO State rule files.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/redis/go-redis/v9/logging"
	"github.com/spf13/cobra"

	"github.com/iogate/iogate/iostate"
)

const (
	exitFailed = 1
	exitUsage  = 2
)

// errReported is a failure that the command has explained already.
var errReported = errors.New("failed")

// failure marks an error of a command that was called rightly. Any other is a wrong call.
type failure struct{ error }

// usageError is a wrong call that only the command itself can see.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func action(do func(cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		err := do(cmd, args)
		if _, wrongCall := errors.AsType[usageError](err); err == nil || wrongCall {
			return err
		}
		return failure{err}
	}
}

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal does not wait

	logging.Disable() // the gateway reports an outage of Redis once; the client would for every command

	root := &cobra.Command{
		Use:           "iogate",
		Short:         "An API gateway that decides who may call what, and which fields go in and out",
		Version:       versionText(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("iogate {{.Version}}\n")
	root.AddCommand(demoCommand(), serveCommand(), checkCommand(), tokenCommand(), pushCommand(), rollbackCommand(),
		initCommand(), importCommand(), learnCommand(), openapiCommand(), diffCommand(), explainCommand(), testCommand(), verifyCommand(),
		whyCommand(), whoCommand(), driftCommand(), healthCommand(), versionCommand())
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	failed, ok := errors.AsType[failure](err)
	if !ok {
		fmt.Fprintf(os.Stderr, "iogate: %v\nRun '%s --help' for usage.\n", err, cmd.CommandPath())
		return exitUsage
	}
	if found, ok := errors.AsType[iostate.Diagnostics](failed.error); ok {
		fmt.Fprintln(os.Stderr, found)
	} else if !errors.Is(failed.error, errReported) {
		fmt.Fprintln(os.Stderr, "iogate:", err)
	}
	return exitFailed
}
