package search

import (
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/decisionlog"
)

// MaxRecords is how many keys a Match lists. Why returns them all.
const MaxRecords = 100

// Access is what a caller did with a record.
type Access string

// These are the values of Access.
const (
	Saw   Access = "saw"
	Wrote Access = "wrote"
)

// Result is one decision that showed or wrote something that a query asks for. Its first members are those of a decisionlog.Line.
type Result struct {
	Subject  string    `json:"subject"`
	Time     time.Time `json:"time"`
	ID       string    `json:"id"`
	Call     int       `json:"call,omitempty"`
	App      string    `json:"app"`
	Action   string    `json:"action"`
	Via      string    `json:"via"`
	Source   string    `json:"source,omitempty"`
	Address  string    `json:"address,omitempty"`
	Status   int       `json:"status,omitempty"`
	Enforced bool      `json:"enforced"`
	// Pending marks a write whose outcome is unknown, because the log has no final line for it.
	Pending bool `json:"pending"`

	// Saw and Wrote say which kinds of access are among the Matches.
	Saw   bool `json:"saw"`
	Wrote bool `json:"wrote"`
	// Masked is true if the caller saw matching fields, and all of them only through a mask.
	Masked bool `json:"masked"`
	// Uncertain is true if every match is uncertain.
	Uncertain bool    `json:"uncertain"`
	Matches   []Match `json:"matches"`
}

// Match is the part of a decisionlog.Group, or of a write, that a query asks for. Its fields are spelled as in the log.
type Match struct {
	Access  Access   `json:"access"`
	Records []string `json:"records,omitempty"`
	// MoreRecords counts the keys after the first MaxRecords.
	MoreRecords int      `json:"moreRecords,omitempty"`
	Fields      []string `json:"fields,omitempty"`
	Masked      []string `json:"masked,omitempty"`
	// Uncertain marks a match that the log can neither confirm nor rule out: through a "*", a group without keys or a clipped key.
	Uncertain bool `json:"uncertain,omitempty"`
}

// newResult copies a line's strings, in one allocation, so that the result does not keep the whole line in memory.
func newResult(line *decisionlog.Line) Result {
	rest := line.Subject + line.ID + line.App + line.Action + line.Via + line.Source + line.Address
	next := func(original string) (copied string) {
		copied, rest = rest[:len(original)], rest[len(original):]
		return copied
	}
	return Result{
		Subject: next(line.Subject), Time: line.Time, ID: next(line.ID), Call: line.Call,
		App: next(line.App), Action: next(line.Action), Via: next(line.Via), Source: next(line.Source), Address: next(line.Address),
		Status: line.Status, Enforced: line.Enforced, Pending: line.Pending,
	}
}

// add adds the matches of one line. A group that continues from the line before is joined to it.
func (r *Result) add(matches []Match) {
	if len(r.Matches) == 0 {
		r.Matches = matches
		return
	}
	if last := &r.Matches[len(r.Matches)-1]; last.continuesIn(&matches[0]) {
		if !slices.Equal(last.Records, matches[0].Records) {
			last.addRecords(matches[0].Records)
			last.MoreRecords += matches[0].MoreRecords
		}
		matches = matches[1:]
	}
	r.Matches = append(r.Matches, matches...)
}

// summarize sets the members that follow from the matches.
func (r *Result) summarize() {
	unmasked := false
	r.Uncertain = true
	for _, m := range r.Matches {
		r.Saw, r.Wrote = r.Saw || m.Access == Saw, r.Wrote || m.Access == Wrote
		r.Masked, unmasked = r.Masked || len(m.Masked) > 0, unmasked || m.Access == Saw && len(m.Fields) > 0
		r.Uncertain = r.Uncertain && m.Uncertain
	}
	r.Masked = r.Masked && !unmasked
}

// size estimates the bytes of memory that a result takes while it waits in a window.
func (r *Result) size() int {
	const perResult, perMatch, perName = 400, 112, 24
	size := perResult + len(r.Subject) + len(r.ID) + len(r.App) + len(r.Action) + len(r.Via) + len(r.Source) + len(r.Address)
	for _, m := range r.Matches {
		size += perMatch
		for _, names := range [][]string{m.Records, m.Fields, m.Masked} {
			for _, name := range names {
				size += perName + len(name)
			}
		}
	}
	return size
}

func (m *Match) addRecords(keys []string) {
	listed := min(len(keys), MaxRecords-len(m.Records))
	m.Records = slices.Grow(m.Records, listed)
	for _, key := range keys[:listed] {
		m.Records = append(m.Records, strings.Clone(key))
	}
	m.MoreRecords += len(keys) - listed
}

func (m *Match) continuesIn(next *Match) bool {
	return m.Access == next.Access && m.Uncertain == next.Uncertain && slices.Equal(m.Fields, next.Fields) && slices.Equal(m.Masked, next.Masked)
}
