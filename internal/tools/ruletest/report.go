package ruletest

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/source"
)

const (
	maxListed = 20  // maxListed is the most uncovered actions that the report lists.
	maxQuoted = 200 // maxQuoted is the most characters of a name or a value that a message quotes.
)

// Report holds the results of a test run, and the actions that no test case covered.
type Report struct {
	results     []*result
	unenforced  string
	actions     int
	uncovered   []action
	severalApps bool
}

// Failed returns how many cases failed.
func (r *Report) Failed() (failed int) {
	for _, result := range r.results {
		if result.failed() {
			failed++
		}
	}
	return failed
}

// Print writes the test cases that failed or have a warning, then the numbers of passed and failed cases, and then the
// actions that no case covers.
func (r *Report) Print(w io.Writer) error {
	out := printer{bufio.NewWriter(w)}
	for _, result := range r.results {
		out.result(result)
	}
	if r.unenforced != "" {
		out.line("The configuration is in audit mode, which %s. The cases ran with the rules enforced.", r.unenforced)
	}
	out.line("%d passed, %d failed", len(r.results)-r.Failed(), r.Failed())
	if len(r.uncovered) == 0 {
		out.line("Every action has a case (%d of %[1]d).", r.actions)
		return out.Flush()
	}
	out.line("Actions that no case covers (%d of %d):", len(r.uncovered), r.actions)
	for _, a := range r.uncovered[:min(len(r.uncovered), maxListed)] {
		out.line("  %s", a.label(r.severalApps))
	}
	if more := len(r.uncovered) - maxListed; more > 0 {
		out.line("  and %d more", more)
	}
	return out.Flush()
}

type printer struct{ *bufio.Writer }

func (p printer) line(format string, args ...any) {
	fmt.Fprintln(p, printable(fmt.Sprintf(format, args...)))
}

func (p printer) result(r *result) {
	if len(r.Diagnostics) == 0 {
		return
	}
	verdict := "ok  "
	if r.failed() {
		verdict = "FAIL"
	}
	p.line("%s  %s:%d: %s", verdict, r.at.File, r.at.Line, clip(r.name))
	for _, finding := range r.Diagnostics {
		if finding.Severity == source.Note {
			finding.Message = "note: " + finding.Message
		}
		p.line("      %s:%d: %s", finding.File, finding.Line, finding.Message)
	}
	p.line("")
}

// printable escapes control characters and other non-graphic characters, so that text from a test file cannot break a
// line or send commands to the terminal.
func printable(text string) string {
	var out strings.Builder
	for _, c := range text {
		if unicode.IsGraphic(c) {
			out.WriteRune(c)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(c), "'"))
		}
	}
	return out.String()
}

func clip(text string) string {
	if utf8.RuneCountInString(text) <= maxQuoted {
		return text
	}
	return fmt.Sprintf("%.*s…", maxQuoted, text)
}
