package main

import (
	"bufio"
	"runtime/debug"
	"time"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/internal/decisionlog/search"
	"github.com/iogate/iogate/internal/filter"
)

// who keeps little and allocates for every line, so it collects garbage less often than by default, within a soft limit.
// The limit grows with the number of files, or their buffers would fill it and the collector would never rest.
const (
	whoGCPercent     = 400
	whoMemoryLimit   = 52 << 20
	whoMemoryPerFile = 128 << 10
)

// resultPrinter prints the results of who as they come.
type resultPrinter interface {
	print(*search.Result) error
	// finish prints what is left, after the last result.
	finish() error
}

func whoCommand() *cobra.Command {
	var asJSON, onlySensitive bool
	var rulesDir string
	cmd := &cobra.Command{
		Use:     "who [--record CONTROLLER/KEY] [--field FIELD] [--sensitive] [--subject NAME] (-c FILE | --log FILE...)",
		Short:   "List who saw or wrote a record or a field, from the decision log",
		Example: "  iogate who --record person/2 --field email --since 7d -c iogate.yaml",
	}
	source, q := logFlags(cmd), queryFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().BoolVar(&onlySensitive, "sensitive", false, "only the fields that the rules mark as sensitive")
	cmd.Flags().StringVar(&rulesDir, "rules", "", "the `directory` of rule files for --sensitive, in place of the configuration's")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		switch {
		case source.leadingArgs > 0:
			return usagef("unexpected argument %q; log files follow --log", args[0])
		case !q.Until.IsZero() && q.Until.Before(q.Since):
			return usagef("--until is before --since")
		case rulesDir != "" && !onlySensitive:
			return usagef("--rules is only for --sensitive")
		}
		if onlySensitive {
			marks, err := loadMarks(source.config, rulesDir)
			if err != nil {
				return err
			}
			defer marks.printUnknown(cmd.ErrOrStderr())
			q.Marks = marks.of
		}
		out := bufio.NewWriterSize(cmd.OutOrStdout(), 64<<10)
		var printer resultPrinter = &resultTable{out: out, notes: cmd.ErrOrStderr()}
		if asJSON {
			printer = &resultArray{out: out}
		}
		return source.read(cmd, args, func(log *search.Log) error {
			debug.SetGCPercent(whoGCPercent)
			debug.SetMemoryLimit(whoMemoryLimit + int64(log.Files())*whoMemoryPerFile)
			if err := log.Who(cmd.Context(), *q, printer.print); err != nil {
				return err
			}
			return printer.finish()
		})
	})
	return cmd
}

func queryFlags(cmd *cobra.Command) *search.Query {
	q, flags, now := &search.Query{}, cmd.Flags(), time.Now()
	// once defines a flag that may not be repeated. A second value would otherwise replace the first, and hide its results.
	once := func(name, usage string, set func(text string) error) {
		flags.Func(name, usage, func(text string) error {
			if flags.Changed(name) {
				return usagef("give this flag only once")
			}
			return set(text)
		})
	}
	once("record", "only this `record`, as person/2, or any record of a controller, as person", func(text string) (err error) {
		q.Record, err = search.ParseRecord(text)
		return err
	})
	once("field", "only this `field`, as email or address.city", func(text string) (err error) {
		q.Field, err = filter.ParsePath(text)
		return err
	})
	once("subject", "only the caller of this `name`; '' for anonymous callers", func(text string) error {
		q.Subject = &text
		return nil
	})
	once("since", "only from this `time` on: 7d, 12h or 30m ago, a date in UTC, or an RFC 3339 time", func(text string) (err error) {
		q.Since, _, err = search.ParseTime(text, now)
		return err
	})
	once("until", "only up to this `time`, written as for --since; a date includes that day", func(text string) (err error) {
		_, q.Until, err = search.ParseTime(text, now)
		return err
	})
	return q
}

// resultArray prints a JSON array, with one result on each line.
type resultArray struct {
	out     *bufio.Writer
	started bool
}

func (a *resultArray) print(r *search.Result) error {
	before := ",\n  "
	if !a.started {
		before, a.started = "[\n  ", true
	}
	_, err := a.out.Write(r.AppendJSON(append(a.out.AvailableBuffer(), before...)))
	return err
}

func (a *resultArray) finish() error {
	end := "\n]\n"
	if !a.started {
		end = "[]\n"
	}
	_, _ = a.out.WriteString(end) // Flush returns the error
	return a.out.Flush()
}
