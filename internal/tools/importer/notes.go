package importer

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
)

// Kind is a category of the notes (warnings) in an import report. The report groups notes by kind.
type Kind struct {
	Name  string // the identifier in the --json output
	Title string
}

// MarshalText returns the name.
func (k Kind) MarshalText() ([]byte, error) { return []byte(k.Name), nil }

var (
	unfilteredReply  = Kind{"unfiltered_reply", "Replies that pass unfiltered"}
	uncheckedRequest = Kind{"unchecked_request", "Requests that pass with any fields"}
	grantedWhole     = Kind{"granted_whole", "Objects that pass with any fields"}
	otherRoute       = Kind{"other_route", "Fields that may choose another route"}
	sharedPath       = Kind{"shared_path", "Operations that share a path"}
	widePath         = Kind{"wide_path", "Paths that may take more URLs than they should"}
	leftOut          = Kind{"left_out", "Operations that were left out"}
	flawed           = Kind{"flaw", "Flaws in the document"}
	narrowed         = Kind{"narrowed", "Fields or bodies that clients may miss"}
	otherMedia       = Kind{"other_media", "Media types that are not served beside JSON"}
	notBuilt         = Kind{"not_built", "Calls that a tool or a batch cannot make as the document says"}
	looserCheck      = Kind{"looser_check", "Values that are checked less than the document says"}
	possibleRead     = Kind{"possible_read", "POSTs that may only read"}
	notCarried       = Kind{"not_carried", "What rules have no place for"}
	renamed          = Kind{"renamed", "Parameters that became other fields"}

	byRisk = []Kind{
		unfilteredReply, uncheckedRequest, grantedWhole, otherRoute, sharedPath, widePath, leftOut, flawed,
		narrowed, otherMedia, notBuilt, looserCheck, possibleRead, notCarried, renamed,
	}
)

// Note is an item of the import report. It describes a part of the imported document that the generated rules do not reproduce exactly.
type Note struct {
	source.Position
	Kind      Kind   `json:"kind"`
	Operation string `json:"operation,omitempty"`
	Message   string `json:"message"`
}

func (n Note) String() string {
	text := n.Message
	if n.Operation != "" {
		text = n.Operation + ": " + text
	}
	if n.Position == (source.Position{}) { // Live calls are in no file.
		return text
	}
	return fmt.Sprintf("%s: %s", n.Position, text)
}

// NotesByKind groups the notes by kind, with the riskiest kind first. Kinds without notes are omitted.
func (r *Result) NotesByKind() (groups [][]Note) {
	for _, kind := range byRisk {
		if notes := slices.DeleteFunc(slices.Clone(r.Notes), func(n Note) bool { return n.Kind != kind }); len(notes) > 0 {
			groups = append(groups, notes)
		}
	}
	return groups
}

// flaw is an error at a position in the imported document.
type flaw struct {
	at      source.Position
	message string
}

func flawAt(n *document.Node, format string, args ...any) *flaw {
	return &flaw{n.At, fmt.Sprintf(format, args...)}
}

// notebook collects the notes for the import report, and discards duplicates.
type notebook struct {
	notes []Note
	seen  map[Note]bool
}

func (b *notebook) add(n Note) {
	if !b.seen[n] {
		b.seen[n] = true
		b.notes = append(b.notes, n)
	}
}

func (b *notebook) note(kind Kind, at source.Position, format string, args ...any) {
	b.add(Note{Position: at, Kind: kind, Message: fmt.Sprintf(format, args...)})
}

func (b *notebook) noteOn(op *operation, kind Kind, format string, args ...any) {
	b.add(Note{Position: op.at, Kind: kind, Operation: op.String(), Message: fmt.Sprintf(format, args...)})
}

// noteFlaw adds the document error f to the import report, followed by outcome, which says how the error was handled,
// such as "it is ignored". It does nothing if f is nil.
func (b *notebook) noteFlaw(f *flaw, outcome string) {
	if f != nil {
		b.note(flawed, f.at, "%s; %s", f.message, outcome)
	}
}

// leaveOut records in the import report that the operation was not imported because of the document error f.
func (b *notebook) leaveOut(op *operation, f *flaw) {
	b.add(Note{Position: f.at, Kind: leftOut, Operation: op.String(), Message: "left out: " + f.message})
}

func (b *notebook) sorted() []Note {
	notes := append([]Note{}, b.notes...)
	slices.SortStableFunc(notes, func(a, b Note) int { return a.Compare(b.Position) })
	return notes
}

// some formats a list of names for a message, as in `"a", "b", "c", "d" and 2 more`.
func some(names []string) string {
	const most = 4
	quoted := collect.Map(names[:min(len(names), most)], func(name string) string { return strconv.Quote(sentence(name)) })
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(quoted, ", "), len(names)-most)
	}
	return strings.Join(quoted, ", ")
}
