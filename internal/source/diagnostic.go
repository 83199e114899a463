package source

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
)

// Position is a place in a file. Lines and columns count characters from 1.
type Position struct {
	File   string `json:"file"`
	Line   int    `json:"line"`
	Column int    `json:"column"`
}

// Start is the position of what concerns a file as a whole.
func Start(file string) Position { return Position{File: file, Line: 1, Column: 1} }

func (p Position) String() string { return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column) }

// Severity says whether a Diagnostic stops a load.
type Severity string

// An Error stops a load. A Warning does not, and a Note does not even fail a strict check.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
	Note    Severity = "note"
)

// Diagnostic is one finding about a file.
type Diagnostic struct {
	Position
	Severity Severity `json:"severity"`
	Message  string   `json:"message"`
}

func (d Diagnostic) String() string {
	return fmt.Sprintf("%s: %s: %s", d.Position, d.Severity, d.Message)
}

// Diagnostics is all that one load found.
type Diagnostics []Diagnostic

// oneLine keeps a file's own text from starting a line that looks like another finding.
var oneLine = strings.NewReplacer("\n", `\n`, "\r", `\r`)

// Errorf adds an error.
func (ds *Diagnostics) Errorf(at Position, format string, args ...any) {
	*ds = append(*ds, Diagnostic{at, Error, oneLine.Replace(fmt.Sprintf(format, args...))})
}

// Warnf adds a warning.
func (ds *Diagnostics) Warnf(at Position, format string, args ...any) {
	*ds = append(*ds, Diagnostic{at, Warning, oneLine.Replace(fmt.Sprintf(format, args...))})
}

// Notef adds a note.
func (ds *Diagnostics) Notef(at Position, format string, args ...any) {
	*ds = append(*ds, Diagnostic{at, Note, oneLine.Replace(fmt.Sprintf(format, args...))})
}

// Unreadable returns the error of a file or directory that could not be read.
func Unreadable(path string, err error) Diagnostic {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return Diagnostic{Start(path), Error, "cannot be read: " + err.Error()}
}

// Only returns the diagnostics of one severity.
func (ds Diagnostics) Only(severity Severity) Diagnostics {
	return slices.DeleteFunc(slices.Clone(ds), func(d Diagnostic) bool { return d.Severity != severity })
}

// Err returns the errors as one error of type Diagnostics, or nil if there are none.
func (ds Diagnostics) Err() error {
	if errs := ds.Only(Error); len(errs) > 0 {
		return errs
	}
	return nil
}

func (ds Diagnostics) Error() string {
	return strings.Join(collect.Map(ds, Diagnostic.String), "\n")
}

// Sorted returns the diagnostics in reading order, each once.
func (ds Diagnostics) Sorted() Diagnostics {
	return slices.Compact(slices.SortedFunc(slices.Values(ds), func(a, b Diagnostic) int {
		return cmp.Or(a.Compare(b.Position), cmp.Compare(a.Message, b.Message))
	}))
}

// Compare orders two places as they are read.
func (p Position) Compare(other Position) int {
	return cmp.Or(cmp.Compare(p.File, other.File), p.Line-other.Line, p.Column-other.Column)
}
