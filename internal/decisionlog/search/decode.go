package search

import (
	"math"
	"strconv"
	"time"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// maxDepth is how deeply an unknown member may nest.
const maxDepth = 64

// decoder checks and decodes a line in one pass, several times faster than encoding/json. It skips unknown members,
// and reads null as an absent member. All the strings of a line share one copy of its text, and its lists reuse the last line's memory.
type decoder struct {
	line decisionlog.Line

	raw    []byte
	text   string // a copy of raw
	at     int    // the offset of the next token
	failed bool

	names   []string // holds every list of strings in the line
	groups  []decisionlog.Group
	reasons []decisionlog.Reason
}

// take returns the decoded line for the caller to keep.
func (d *decoder) take() decisionlog.Line {
	d.names, d.groups, d.reasons = nil, nil, nil
	return d.line
}

// decode reads text into d.line, and reports whether it is a sound line of the current format.
func (d *decoder) decode(text []byte) bool {
	d.raw, d.text, d.at, d.failed = text, string(text), 0, false
	d.names, d.groups, d.reasons = d.names[:0], d.groups[:0], d.reasons[:0]
	d.line = decisionlog.Line{Enforced: true}
	d.object(d.member)
	l := &d.line
	return !d.failed && rawjson.SkipSpace(text, d.at) == len(text) && l.Format == decisionlog.Format && !l.Time.IsZero() &&
		(l.Outcome == decisionlog.Allowed || l.Outcome == decisionlog.Refused)
}

// hasLaterFormat reports whether text is a JSON object from a later release. Its other members may have any form.
func hasLaterFormat(text []byte) bool {
	value, err := rawjson.Parse(text, maxDepth)
	if err != nil {
		return false
	}
	format, err := strconv.ParseFloat(string(value.Get("format")), 64)
	return err == nil && format > decisionlog.Format
}

func (d *decoder) member(name string) {
	switch l := &d.line; name {
	case "format":
		l.Format = d.integer()
	case "time":
		l.Time = d.time()
	case "id":
		l.ID = d.string()
	case "call":
		l.Call = d.integer()
	case "part":
		l.Part = d.integer()
	case "pending":
		l.Pending = d.boolean()
	case "revision":
		l.Revision = d.string()
	case "app":
		l.App = d.string()
	case "action":
		l.Action = d.string()
	case "version":
		l.Version = d.integer()
	case "via":
		l.Via = d.string()
	case "event":
		l.Event = d.string()
	case "source":
		l.Source = d.string()
	case "subject":
		l.Subject = d.string()
	case "roles":
		l.Roles = d.strings()
	case "address":
		l.Address = d.string()
	case "outcome":
		l.Outcome = d.string()
	case "code":
		l.Code = d.string()
	case "enforced":
		l.Enforced = d.boolean()
	case "recordsEnforced":
		l.RecordsEnforced = d.boolean()
	case "status":
		l.Status = d.integer()
	case "reasons":
		d.sequence('[', ']', func() { d.reasons = append(d.reasons, d.reason()) })
		l.Reasons = d.reasons
	case "shown":
		d.sequence('[', ']', func() { d.groups = append(d.groups, d.group()) })
		l.Shown = d.groups
	case "written":
		l.Written = d.written()
	case "refused":
		l.Refused = d.strings()
	case "removed":
		l.Removed = d.strings()
	case "withheld":
		l.Withheld = d.integer()
	default:
		d.skip()
	}
}

func (d *decoder) reason() (r decisionlog.Reason) {
	d.object(func(name string) {
		switch name {
		case "rule":
			r.Rule = d.string()
		case "text":
			r.Text = d.string()
		default:
			d.skip()
		}
	})
	return r
}

func (d *decoder) group() decisionlog.Group {
	g := decisionlog.Group{Records: []string{}, Fields: []string{}}
	d.object(func(name string) {
		switch name {
		case "records":
			g.Records = d.strings()
		case "fields":
			g.Fields = d.strings()
		case "masked":
			g.Masked = d.strings()
		case "except":
			g.Except = d.strings()
		default:
			d.skip()
		}
	})
	return g
}

func (d *decoder) written() *decisionlog.Written {
	w := &decisionlog.Written{Records: []string{}, Fields: []string{}}
	d.object(func(name string) {
		switch name {
		case "records":
			w.Records = d.strings()
		case "fields":
			w.Fields = d.strings()
		case "preserved":
			w.Preserved = d.strings()
		default:
			d.skip()
		}
	})
	return w
}

func (d *decoder) time() time.Time {
	at, err := time.Parse(time.RFC3339, d.string())
	at = at.UTC()
	// An offset can move a time out of the years that RFC 3339 can write.
	d.require(err == nil && 0 <= at.Year() && at.Year() <= 9999)
	return at
}

// strings reads a list of strings. The result has no spare capacity, so appending to it cannot overwrite another list.
func (d *decoder) strings() []string {
	start := len(d.names)
	d.sequence('[', ']', func() { d.names = append(d.names, d.string()) })
	if len(d.names) == start {
		return []string{}
	}
	return d.names[start:len(d.names):len(d.names)]
}

// object calls member, which must read the value, for each member of an object that is not null.
func (d *decoder) object(member func(name string)) {
	d.sequence('{', '}', func() {
		name := d.string()
		if d.require(d.accept(':')); d.peek() == 'n' {
			d.skip()
		} else {
			member(name)
		}
	})
}

// sequence calls item for each of the comma-separated items between two brackets.
func (d *decoder) sequence(opening, closing byte, item func()) {
	if d.require(d.accept(opening)); d.failed || d.accept(closing) {
		return
	}
	for item(); !d.failed && d.accept(','); {
		item()
	}
	d.require(d.accept(closing))
}

func (d *decoder) string() string {
	if d.peek() != '"' {
		d.failed = true
		return ""
	}
	start := d.at
	end, escaped := rawjson.ScanString(d.raw, start)
	if end < 0 {
		d.failed = true
		return ""
	}
	if d.at = end; escaped {
		return string(rawjson.Unquote(nil, d.raw[start:end]))
	}
	return d.text[start+1 : end-1]
}

// integer reads a whole number, also in a spelling such as 200.0, which a log shipper may give it.
func (d *decoder) integer() int {
	text := d.skip()
	if n, err := strconv.Atoi(text); err == nil {
		return n
	}
	n, err := strconv.ParseFloat(text, 64)
	d.require(err == nil && n == math.Trunc(n) && math.Abs(n) <= math.MaxInt32)
	return int(n)
}

func (d *decoder) boolean() bool {
	text := d.skip()
	d.require(text == "true" || text == "false")
	return text == "true"
}

// skip checks the next value, and returns its text.
func (d *decoder) skip() string {
	start := rawjson.SkipSpace(d.raw, d.at)
	end := rawjson.SkipValue(d.raw, start, maxDepth)
	if end < 0 {
		d.failed = true
		return ""
	}
	d.at = end
	return d.text[start:end]
}

// peek skips space, and returns the next byte, or 0 at the end.
func (d *decoder) peek() byte {
	d.at = rawjson.SkipSpace(d.raw, d.at)
	return rawjson.At(d.raw, d.at)
}

// accept reads c if that is the next token.
func (d *decoder) accept(c byte) bool {
	if d.peek() != c {
		return false
	}
	d.at++
	return true
}

func (d *decoder) require(ok bool) { d.failed = d.failed || !ok }
