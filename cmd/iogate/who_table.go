package main

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/decisionlog/search"
)

const (
	// measuredRows is how many rows are held back to find the widths of the columns. A later row can still widen them.
	measuredRows = 500
	// maxColumnWidth keeps one long value from widening every row.
	maxColumnWidth = 40
	// A row names at most this many matches, and this many records and fields of each.
	rowMatches, rowRecords, rowFields = 4, 5, 8
)

// resultRow holds the cells of a row. The last one is not padded.
type resultRow [7]string

var resultHeader = resultRow{"TIME", "SUBJECT", "ACTION", "VIA", "STATUS", "REQUEST", "WHAT"}

// resultTable prints results as a table. Unlike a tabwriter, it does not hold every row in memory.
type resultTable struct {
	out   *bufio.Writer
	notes io.Writer

	rows    int
	held    []resultRow
	widths  [len(resultHeader) - 1]int
	scratch []byte
}

func (t *resultTable) print(r *search.Result) error {
	if t.rows++; t.rows == 1 {
		t.hold(resultHeader)
	}
	status := "-"
	if r.Status != 0 {
		status = strconv.Itoa(r.Status)
	}
	t.scratch = appendMatches(t.scratch[:0], r)
	t.hold(resultRow{r.Time.Format(time.RFC3339), subjectWord(r.Subject), word(r.Action), word(r.Via), status, word(r.ID), string(t.scratch)})
	if t.rows < measuredRows {
		return nil
	}
	return t.writeHeld()
}

func (t *resultTable) finish() error {
	if t.rows == 0 {
		fmt.Fprintln(t.notes, "No decision in the log matches.")
	}
	if err := t.writeHeld(); err != nil {
		return err
	}
	return t.out.Flush()
}

func (t *resultTable) hold(row resultRow) {
	t.held = append(t.held, row)
	for i := range t.widths {
		if len(row[i]) > t.widths[i] {
			t.widths[i] = max(t.widths[i], min(utf8.RuneCountInString(row[i]), maxColumnWidth))
		}
	}
}

func (t *resultTable) writeHeld() error {
	for _, row := range t.held {
		b := t.out.AvailableBuffer()
		for i, width := range t.widths {
			b = append(b, row[i]...)
			for range 2 + max(width-utf8.RuneCountInString(row[i]), 0) {
				b = append(b, ' ')
			}
		}
		if _, err := t.out.Write(append(append(b, row[len(row)-1]...), '\n')); err != nil {
			return err
		}
	}
	t.held = t.held[:0]
	return nil
}

// appendMatches says what a result saw and wrote, as in "saw person/2: phone; saw person/1, 3: phone (masked)".
func appendMatches(b []byte, r *search.Result) []byte {
	for i, m := range r.Matches[:min(len(r.Matches), rowMatches)] {
		if i > 0 {
			b = append(b, "; "...)
		}
		b = appendRecords(append(append(b, m.Access...), ' '), r.Action, m.Records, rowRecords, m.MoreRecords)
		separator := ": "
		if len(m.Fields) > 0 {
			b, separator = appendWords(append(b, separator...), m.Fields, rowFields, 0), ", "
		}
		for _, field := range m.Masked[:min(len(m.Masked), rowFields)] {
			b, separator = append(append(append(b, separator...), word(field)...), " (masked)"...), ", "
		}
		if more := len(m.Masked) - rowFields; more > 0 {
			b = fmt.Appendf(b, " and %d more (masked)", more)
		}
		if m.Uncertain {
			b = append(b, " (uncertain)"...)
		}
	}
	if more := len(r.Matches) - rowMatches; more > 0 {
		b = fmt.Appendf(b, "; and %d more", more)
	}
	if r.Pending {
		b = append(b, " (outcome unknown)"...)
	}
	if !r.Enforced {
		b = append(b, " (audit mode)"...)
	}
	return b
}
