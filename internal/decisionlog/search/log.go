// Package search reads the decision log back, for the commands why and who. It reads plain and gzipped files as streams,
// merges them by time, and skips and counts the lines that it cannot read.
package search

import (
	"container/heap"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
)

// Stdin is the file name that stands for standard input.
const Stdin = "-"

// maxListings is how often OpenListed lists a log's files before it gives up on a log that keeps rotating.
const maxListings = 100

// Log is a set of open log files, which one call of Who or Why reads to the end.
// Every file is open from the start, so that a rotation cannot take it away. Each costs about 128 KiB of memory.
type Log struct {
	// Skipped is complete once Who or Why has returned.
	Skipped Skipped

	sources []*source
	files   []*os.File
}

// Skipped counts what could not be read.
type Skipped struct {
	// Damaged counts the lines that are not decisions, and one line for each file in Broken.
	Damaged int
	// FirstDamaged is the "file:line" of the first damaged line that was found.
	FirstDamaged string
	// Broken names the gzipped files that are truncated or corrupt. Each was read up to the fault.
	Broken []string
	// Later counts the lines whose format is later than decisionlog.Format.
	Later int
}

// Open opens the named files. A file that is named twice is read once. If a file has gone and a file of the same name
// with ".gz" is there, a rotation has just compressed it, and Open takes that one.
func Open(names []string, stdin io.Reader) (*Log, error) {
	log := &Log{}
	if slices.Contains(names, Stdin) {
		log.sources = append(log.sources, &source{name: "standard input", file: stdin, skipped: &log.Skipped})
	}
	var opened []fs.FileInfo
	for _, name := range names {
		if name == Stdin {
			continue
		}
		file, info, err := openFile(name)
		if file != nil {
			log.files = append(log.files, file)
		}
		if err != nil {
			log.Close()
			return nil, err
		}
		if !slices.ContainsFunc(opened, func(other fs.FileInfo) bool { return os.SameFile(info, other) }) {
			opened = append(opened, info)
			log.sources = append(log.sources, &source{name: file.Name(), file: file, skipped: &log.Skipped})
		}
	}
	return log, nil
}

func openFile(name string) (*os.File, fs.FileInfo, error) {
	file, err := os.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		if compressed, gzipErr := os.Open(name + ".gz"); gzipErr == nil {
			file, err = compressed, nil
		}
	}
	if err != nil {
		return nil, nil, err
	}
	info, err := file.Stat()
	return file, info, err
}

// OpenListed opens the files of a log that a gateway may be rotating. It calls list before and after it opens them,
// and starts again if the answers differ, since lines have then moved to a file that it did not open.
func OpenListed(list func() ([]string, error)) (*Log, error) {
	names, err := list()
	if err != nil {
		return nil, err
	}
	for range maxListings {
		log, openErr := Open(names, nil)
		after, err := list()
		if err == nil && slices.Equal(names, after) {
			return log, openErr
		}
		if log != nil {
			log.Close()
		}
		if err != nil {
			return nil, err
		}
		names = after
	}
	return nil, fmt.Errorf("the log was rotated %d times while its files were being opened", maxListings)
}

// Files returns the number of files that are read.
func (l *Log) Files() int { return len(l.sources) }

// Close closes the files.
func (l *Log) Close() {
	for _, file := range l.files {
		file.Close()
	}
}

// each visits every sound line. It always continues with the file whose next line is the earliest. The visitor finds the
// line in decoder.line, whose lists are valid only until it returns, unless it calls decoder.take.
func (l *Log) each(ctx context.Context, visit func(*decoder) error) error {
	var open byNextLine
	for _, s := range l.sources {
		if more, err := s.next(); err != nil {
			return err
		} else if more {
			open = append(open, s)
		}
	}
	for heap.Init(&open); len(open) > 0; {
		s := open[0]
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := visit(&s.decoder); err != nil {
			return err
		}
		switch more, err := s.next(); {
		case err != nil:
			return err
		case more:
			heap.Fix(&open, 0)
		default:
			heap.Pop(&open)
		}
	}
	return nil
}

// byNextLine is a heap of files, ordered by the time of the line that each has decoded.
type byNextLine []*source

func (h byNextLine) Len() int           { return len(h) }
func (h byNextLine) Less(i, j int) bool { return h[i].line.Time.Before(h[j].line.Time) }
func (h byNextLine) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *byNextLine) Push(s any)        { *h = append(*h, s.(*source)) }

func (h *byNextLine) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
