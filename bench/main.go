// Command bench measures iogate's CPU time per call beside other gateways.
// It runs on Linux, on loopback, and installs nothing. See go run ./bench -h.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/iogate/iogate/bench/payload"
)

type options struct {
	rounds      int
	duration    time.Duration
	connections int
	warmUp      bool
	contenders  []contender
	rows        []row
	trials      []namedTrial
	growthCases []growthCase
	iogate      string
}

func main() {
	opts, err := parseFlags()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	if err := run(opts); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(opts options) error {
	// A closed stdout must not end the run before its servers are stopped, nor a socket that the gateway has cut off.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	dir, err := os.MkdirTemp("", "iogate-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	l, err := newLab(ctx, dir, opts)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(opts.contenders, func(c contender) bool { return strings.Contains(c.name, "redis") }) {
		if err := l.startRedis(ctx); err != nil {
			return err
		}
		defer l.redis.stop()
	}
	var results []measuredRow
	for _, r := range opts.rows {
		measured, err := l.compare(ctx, r)
		if err != nil {
			return fmt.Errorf("%s: %w", r, errors.Join(context.Cause(ctx), err))
		}
		results = append(results, measured)
	}
	if results != nil {
		printResults(os.Stdout, opts, results)
	}
	for _, t := range opts.trials {
		if err := t.run(l, ctx); err != nil {
			return fmt.Errorf("%s: %w", t.name, err)
		}
	}
	return nil
}

func parseFlags() (options, error) {
	var opts options
	flag.IntVar(&opts.rounds, "rounds", 5, "how many times each contender is measured")
	flag.DurationVar(&opts.duration, "duration", 3*time.Second, "length of one measurement, in whole seconds")
	flag.IntVar(&opts.connections, "connections", 16, "calls in flight over HTTP/1.1; fewer for very large bodies")
	flag.BoolVar(&opts.warmUp, "warm-up", true, "give each contender one turn that is not measured")
	trialNames := flag.String("trials", "none", "`names` from the list below, all or none")
	casePattern := flag.String("cases", "", "run only the cases of the growth trial whose names match this `regexp`, such as PRESERVE|MCP")
	flag.StringVar(&opts.iogate, "iogate", "", "measure this `program`, and do not build ./cmd/iogate")
	beside := flag.String("beside", "", "measure this other build of iogate too, in the same rounds; the `program` of a release, say")
	contenderNames := flag.String("contenders", "bare,nginx,lua,iogate", "`names` from the list below, or all; the name targets adds to each row the contenders that its targets need")
	rowNames := flag.String("rows", "", "`names` such as post/M and post/shapes, from the traffic and the bodies below; targets, which is the default; or none")
	bodyNames := flag.String("bodies", "", "the rows of get with these `names` from the list below, all or none")
	flag.Usage = usage
	flag.Parse()
	if flag.NArg() > 0 {
		return opts, fmt.Errorf("unexpected argument %q; see -h", flag.Arg(0))
	}
	if opts.rounds < 1 || opts.connections < 1 || opts.duration < time.Second || opts.duration%time.Second != 0 {
		return opts, errors.New("-rounds and -connections must be 1 or more, and -duration whole seconds")
	}
	var contenderErr, bodyErr, trialErr, caseErr error
	opts.growthCases, caseErr = chooseGrowthCases(*casePattern)
	opts.trials, trialErr = choose(*trialNames, trials, func(t namedTrial) string { return t.name })
	if *trialNames == "all" {
		opts.trials = opts.trials[:len(opts.trials)-1]
	}
	if *bodyNames == "" {
		*bodyNames, *rowNames = "none", cmp.Or(*rowNames, "targets")
	}
	opts.rows, bodyErr = rowsOf("get", *bodyNames)
	rows, rowErr := chooseRows(cmp.Or(*rowNames, "none"))
	opts.rows = append(opts.rows, rows...)
	opts.contenders, contenderErr = chooseContenders(*contenderNames, *beside, opts.rows)
	return opts, errors.Join(contenderErr, bodyErr, rowErr, trialErr, caseErr)
}

func choose[T any](names string, all []T, nameOf func(T) string) ([]T, error) {
	if names == "all" {
		return all, nil
	}
	if names == "none" {
		return nil, nil
	}
	var chosen []T
	for name := range strings.SplitSeq(names, ",") {
		i := slices.IndexFunc(all, func(item T) bool { return strings.EqualFold(nameOf(item), strings.TrimSpace(name)) })
		if i < 0 {
			return nil, fmt.Errorf("unknown name %q; -h lists the known ones", name)
		}
		chosen = append(chosen, all[i])
	}
	return chosen, nil
}

func usage() {
	out := flag.CommandLine.Output()
	fmt.Fprintln(out, "Usage: go run ./bench [flags]")
	flag.PrintDefaults()
	fmt.Fprintln(out, "\nContenders:")
	for _, c := range contenders {
		fmt.Fprintf(out, "  %-19s %s\n", c.name, c.about)
	}
	fmt.Fprintln(out, "\nTrials:")
	for _, t := range trials {
		fmt.Fprintf(out, "  %-19s %s\n", t.name, t.about)
	}
	fmt.Fprintln(out, "\nTraffic:")
	for _, t := range traffics {
		fmt.Fprintf(out, "  %-19s %s\n", t.name, t.about)
	}
	fmt.Fprintln(out, "\nBodies:")
	for _, p := range payload.All {
		fmt.Fprintf(out, "  %-19s %s\n", p.Name, p.About)
	}
}
