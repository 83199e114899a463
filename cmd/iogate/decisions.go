package main

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/decisionlog/search"
	"github.com/iogate/iogate/internal/lib/printable"
	"github.com/iogate/iogate/internal/problem"
)

// logSource is where why and who find the decision log: -c FILE or --log FILE....
type logSource struct {
	config string
	files  []string
	// leadingArgs is how many arguments stood before the first --log. Those after it may be further files.
	leadingArgs int
}

func logFlags(cmd *cobra.Command) *logSource {
	s := &logSource{}
	configFlag(cmd, &s.config)
	cmd.Flags().Func("log", "the log `files`, plain or gzipped, or - for standard input", func(name string) error {
		if s.files == nil {
			s.leadingArgs = cmd.Flags().NArg()
		}
		s.files = append(s.files, name)
		return nil
	})
	cmd.MarkFlagsOneRequired("config", "log")
	cmd.MarkFlagsMutuallyExclusive("config", "log")
	return s
}

// read opens the log, with any further files that followed --log, and passes it to use. It then reports the skipped lines.
func (s *logSource) read(cmd *cobra.Command, moreFiles []string, use func(*search.Log) error) (err error) {
	var log *search.Log
	switch {
	case s.files != nil:
		log, err = search.Open(append(s.files, moreFiles...), cmd.InOrStdin())
	case len(moreFiles) > 0:
		return usagef("unexpected argument %q; log files follow --log", moreFiles[0])
	default:
		log, err = openConfiguredLog(s.config)
	}
	if err == nil {
		defer log.Close()
		err = use(log)
		printSkipped(cmd.ErrOrStderr(), log.Skipped)
	}
	if err != nil {
		return errors.New(printable.Text(err.Error())) // it may have a file's name
	}
	return nil
}

func printSkipped(out io.Writer, skipped search.Skipped) {
	if skipped.Damaged > 0 {
		fmt.Fprintf(out, "iogate: skipped %s, first at %s\n", count(skipped.Damaged, "damaged line"), printable.Text(skipped.FirstDamaged))
	}
	for _, name := range skipped.Broken {
		fmt.Fprintf(out, "iogate: %s is a truncated or corrupt gzip file, and was read only up to the fault\n", printable.Text(name))
	}
	if skipped.Later > 0 {
		fmt.Fprintf(out, "iogate: skipped %s of a later format; this iogate reads format %d, so use a newer one\n",
			count(skipped.Later, "line"), decisionlog.Format)
	}
}

// word returns a name from the log as it is safe to print. A name longer than any that the gateway logs is clipped.
func word(name string) string { return printable.Word(problem.Clip(name)) }

// subjectWord is word for a subject. No subject can pass for an anonymous caller, because word quotes parentheses.
func subjectWord(subject string) string {
	if subject == "" {
		return "(anonymous)"
	}
	return word(subject)
}

// appendWords appends at most limit names with commas, and then the number of the others. unlisted counts those that names lacks.
func appendWords(b []byte, names []string, limit, unlisted int) []byte {
	for i, name := range names[:min(len(names), limit)] {
		if i > 0 {
			b = append(b, ", "...)
		}
		b = append(b, word(name)...)
	}
	if more := max(len(names)-limit, 0) + unlisted; more > 0 {
		b = append(strconv.AppendInt(append(b, " and "...), int64(more), 10), " more"...)
	}
	return b
}

// appendRecords appends the records of an action's controller, as in "person/1, 3 and 20 more".
func appendRecords(b []byte, action string, keys []string, limit, unlisted int) []byte {
	controller, _, _ := strings.Cut(action, "/")
	if b = append(b, word(controller)...); len(keys) == 0 {
		return append(b, " (no key)"...)
	}
	return appendWords(append(b, '/'), keys, limit, unlisted)
}
