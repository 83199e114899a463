// Package input checks a request's fields against the caller's list, by every
// way in, and keeps only what passed.
package input

import (
	"cmp"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Request is what a caller sent.
type Request struct {
	ID          string  // the path's id, decoded; empty if there is none
	Path        []Field // the other parameters of a PATH
	Headers     []Field
	Query       string
	ContentType string
	Body        []byte
	Stream      io.Reader // in place of Body, for an upload

	// Added is query pairs of the gateway's own, which the caller cannot repeat.
	Added string
}

// Field is a field that came by itself.
type Field struct{ Name, Value string }

// Rules is what a request is held to.
type Rules struct {
	Fields                *filter.Tree
	Types                 *rules.Types // nil checks none
	Required              []iostate.Field
	Defaults              []iostate.DefaultField
	Method, BackendMethod string
	AlwaysAllow           []string
	Strip                 bool
	Depth                 int

	// Pending names fields whose values are stand-ins, so that only their names can be at fault.
	Pending []string
}

func isRead(method string) bool { return method == "GET" || method == "HEAD" }

func takesBody(method string) bool { return method == "POST" || method == "PUT" || method == "PATCH" }

// trustAll reads the gateway's own parameters.
var trustAll = Rules{Fields: filter.Everything}

// Checked is a request that passed. Check fills it, and it can be used again.
type Checked struct {
	ContentType string
	Body        []byte

	// Stream, in place of Body, writes an upload while it checks it. If it fails, the backend's request must be cut off.
	Stream func(io.Writer) error
	// Exact says that Stream writes just as many bytes as it reads.
	Exact bool

	rules  Rules
	form   string // the body's media type, if it has parameters
	added  string
	params []param
	sorted []*param
	json   rawjson.Value

	unlisted, invalid, missing faults
}

// Check checks a request. On success c holds all that the backend may be sent.
func (c *Checked) Check(in Request, rules Rules) error {
	c.Reset()
	c.rules = rules
	c.invalid.excused, c.missing.excused = rules.Pending, rules.Pending
	if in.ID != "" {
		c.add(param{source: fromPath, name: "id", value: in.ID})
	}
	c.addFields(in.Path, fromPath)
	c.addFields(in.Headers, fromHeader)
	c.added = in.Added
	err := c.addPairs(in.Query, fromQuery)
	if err == nil && (len(in.Body) > 0 || in.Stream != nil) {
		err = c.addBody(in)
	}
	if err == nil {
		c.checkAgreement()
		if c.form != multipart || !takesBody(rules.BackendMethod) {
			c.addDefaults(false)
		}
		if c.form != multipart || c.Stream == nil {
			c.checkRequired()
		}
	}
	if c.form == Form {
		c.Body = c.appendPairs(nil, 0, true, nil)
	}
	return cmp.Or(c.refusal(), err)
}

// Reset lets go of the request.
func (c *Checked) Reset() {
	c.Forget()
	*c = Checked{params: c.params, sorted: c.sorted}
}

// Forget lets go of the parameters once the target is built. They take far more room than their text.
func (c *Checked) Forget() {
	const maxKept = 16
	if cap(c.params) > maxKept {
		c.params, c.sorted = nil, nil
	}
	clear(c.params)
	c.params, c.sorted = c.params[:0], c.sorted[:0]
}

func (c *Checked) refusal() error {
	switch {
	case c.unlisted.fields != nil:
		return c.unlisted.problem(problem.FieldNotAllowed)
	case c.invalid.fields != nil:
		return c.invalid.problem(problem.InvalidValue)
	case c.missing.fields != nil:
		return c.missing.problem(problem.MissingField)
	}
	return nil
}

// Faults yields every field that the last Check found at fault, in whichever way.
func (c *Checked) Faults() iter.Seq2[problem.Kind, string] {
	return func(yield func(problem.Kind, string) bool) {
		for kind, f := range map[problem.Kind]faults{problem.FieldNotAllowed: c.unlisted, problem.InvalidValue: c.invalid, problem.MissingField: c.missing} {
			for _, field := range f.fields {
				if !yield(kind, field) {
					return
				}
			}
		}
	}
}

// refuseUnlisted notes a field that the caller may not send, unless such fields are stripped.
func (c *Checked) refuseUnlisted(field string) {
	if !c.rules.Strip {
		c.unlisted.add(field, "is not a field that you may send")
	}
}

const (
	maxFaults          = 100
	maxFaultsExplained = 5
)

// faults is the fields that are wrong in one way.
type faults struct{ fields, reasons, excused []string }

func (f *faults) full() bool { return len(f.fields) == maxFaults }

func (f *faults) add(field, reason string) {
	if slices.ContainsFunc(f.excused, func(pending string) bool { return strings.HasPrefix(field+".", pending+".") }) {
		return
	}
	if field = problem.Clip(field); !f.full() && !slices.Contains(f.fields, field) {
		f.fields, f.reasons = append(f.fields, field), append(f.reasons, field+" "+reason)
	}
}

func (f *faults) problem(kind problem.Kind) *problem.Problem {
	detail := strings.Join(f.reasons[:min(len(f.reasons), maxFaultsExplained)], "; ")
	if len(f.reasons) > maxFaultsExplained {
		detail += "; and more"
	}
	return kind.New("%s", detail).About(f.fields...)
}
