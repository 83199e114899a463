package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"time"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/address"
	"github.com/iogate/iogate/internal/tools/infer"
	"github.com/iogate/iogate/internal/tools/learn"
)

const (
	countInterval = time.Second
	writeInterval = 10 * time.Second
	// memoryPerField gives the heap size at which the garbage collector starts to work harder. It keeps the default run under 100 MiB.
	memoryPerField                = 3_000
	leastMaxFields, mostMaxFields = 1_000, 10_000_000
)

func learnCommand() *cobra.Command {
	var upstream, listen string
	var maxFields int
	choices := &importChoices{}
	cmd := &cobra.Command{
		Use:   "learn DIR --upstream URL",
		Short: "Learn rules from live traffic, as a proxy that enforces nothing",
		Long: "Forward every call to the backend unchanged, and learn the API's endpoints and the names and types of their fields.\n" +
			"Every 10 s and at the end, write iogate.yaml, iogate.test.yaml and the rules in iostate into DIR.\n" +
			"A file that someone has edited is left alone. A second run in the same DIR goes on where the first stopped.",
		Args: cobra.ExactArgs(1),
	}
	cmd.Flags().StringVar(&upstream, "upstream", "", "the backend's `URL`; only the calls under its path are learned")
	cmd.Flags().StringVar(&listen, "listen", "127.0.0.1:8080", "the `address` to listen on")
	cmd.Flags().IntVar(&maxFields, "max-fields", learn.DefaultFields, "keep at most this `number` of fields, over all endpoints; each takes up to 3 KB of memory")
	choices.commonFlags(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, args []string) (err error) {
		if upstream == "" {
			return usagef("name the backend with --upstream")
		}
		if maxFields < leastMaxFields || maxFields > mostMaxFields {
			return usagef("--max-fields must be from %d to %d", leastMaxFields, mostMaxFields)
		}
		backendURL, err := configs.ParseUpstream(upstream)
		if err != nil {
			return usagef("--upstream: %w", err)
		}
		if choices.roles, err = importRoles(choices.roles); err != nil {
			return err
		}
		backend := address.Of(backendURL)
		listener, err := listenBeside(cmd.Context(), listen, backend)
		if err != nil {
			return err
		}
		defer listener.Close()
		output, earlier, err := openLearnOutput(args[0], upstream, backend.Base, choices)
		if err != nil {
			return err
		}
		if os.Getenv("GOMEMLIMIT") == "" {
			debug.SetMemoryLimit(int64(max(maxFields, learn.DefaultFields)) * memoryPerField)
		}
		recorder := infer.NewRecorder(learn.LimitsFor(maxFields), earlier)
		run := &learning{recorder: recorder, proxy: learn.NewProxy(backendURL, recorder), output: output, progress: newProgress(cmd.OutOrStdout())}
		run.progress.say("Learning from %s, listening on http://%s", backendURL.Redacted(), listener.Addr())
		run.progress.say("This proxy enforces nothing: whoever reaches it reaches the backend. Use every feature of your clients, then press Ctrl-C.")
		if earlier != nil {
			run.progress.say("Going on from the %s that an earlier run learned.", count(len(earlier.Endpoints), "endpoint"))
		}
		if err := run.serve(cmd.Context(), listener); err != nil {
			return err
		}
		return output.report(cmd.OutOrStdout(), run.api, run.proxy.Traffic())
	})
	return cmd
}

// listenBeside listens on an address, unless that is the backend's own. The proxy would then call itself without end.
func listenBeside(ctx context.Context, listen string, backend address.Backend) (net.Listener, error) {
	name, port := address.Split(listen)
	if ip := net.ParseIP(name); name == "" || ip.IsUnspecified() {
		name = "localhost"
	}
	if address.ServerAt(name, port) == backend.Server() {
		return nil, usagef("--listen and --upstream are the same address")
	}
	return (&net.ListenConfig{}).Listen(ctx, "tcp", listen)
}

// learning is one run of iogate learn.
type learning struct {
	recorder *infer.Recorder
	proxy    *learn.Proxy
	output   *learnOutput
	progress *progress

	api              *infer.API // the most recent result of the recorder
	counted, written int        // the recorder's number of changes when api was made, and when the files were last written
}

// serve runs the proxy until ctx ends, and then writes the files a last time.
func (l *learning) serve(ctx context.Context, listener net.Listener) error {
	server := &http.Server{
		Handler: l.proxy, Protocols: &http.Protocols{}, ReadHeaderTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		DisableGeneralOptionsHandler: true, ErrorLog: log.New(io.Discard, "", 0),
	}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	counting, writing := time.NewTicker(countInterval), time.NewTicker(writeInterval)
	defer counting.Stop()
	defer writing.Stop()
	var stopped error
	for l.count(); stopped == nil; {
		select {
		case <-counting.C:
			l.count()
		case <-writing.C:
			if l.recorder.Changes() == l.written {
				continue
			}
			// The calls go on passing while the files cannot be written, and the next attempt may succeed.
			if err := l.write(); err != nil {
				l.progress.say("The files were not written: %v", err)
			}
		case stopped = <-failed:
		case <-ctx.Done():
			// A stream may never end, so the calls that are under way get only a moment.
			grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
			_, _ = server.Shutdown(grace), server.Close()
			cancel()
			stopped = <-failed
		}
	}
	l.proxy.Close()
	err := l.write()
	l.progress.end()
	if !errors.Is(stopped, http.ErrServerClosed) {
		return errors.Join(fmt.Errorf("the proxy stopped: %w", stopped), err)
	}
	return err
}

func (l *learning) count() {
	if changes := l.recorder.Changes(); l.api == nil || changes != l.counted {
		l.api, l.counted = l.recorder.API(), changes
	}
	l.progress.show(l.api, l.proxy.Traffic(), time.Now())
}

func (l *learning) write() error {
	l.count()
	notices, err := l.output.write(l.api)
	for _, notice := range notices {
		l.progress.say("%s", notice)
	}
	if err == nil {
		l.written = l.counted
	}
	return err
}
