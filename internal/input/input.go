// Package input checks a request's fields against the caller's list, by every
// way in, and keeps only what passed. It is not enough that the backend gets the
// bytes that were checked: its parser must find the same fields in them.
package input

import (
	"cmp"
	"io"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Request is what a caller sent.
type Request struct {
	ID          string        // the path's id, decoded; empty if there is none
	Path        []route.Field // the other parameters of a PATH
	Headers     []route.Field
	Query       []route.Param
	ContentType string
	Body        []byte

	Stream       io.Reader // in place of Body, for an upload
	StreamLength int       // negative if it is not known

	// Added is query pairs of the gateway's own, which the caller cannot repeat.
	Added string
}

// Rules is what a request is held to.
type Rules struct {
	Fields                *filter.Tree
	Visible               *filter.Tree // what the caller sees of a reply, and so may ask about
	Ignored               *filter.Tree // what is dropped, not refused, where Fields lacks it
	Names                 *Names       // nil knows none
	Types                 *rules.Types // nil checks none
	Declared              *rules.Types // what VALUES says, even if Types is nil; it tells lists from single values
	Required              []iostate.Field
	Defaults              []iostate.DefaultField
	Method, BackendMethod string
	AlwaysAllow           []string
	Nesting               configs.Nesting
	Strip                 bool
	Depth                 int
	MaxBody               int // of what is forwarded; 0 for no limit

	Body   string        // "object" or "array", if a body must be that
	Limits *rules.Limits // nil checks none

	// Watched is the fields by whose values the gateway decides. With those or with Limits,
	// the body must be one that it can read, unless the action TakesFiles.
	Watched    []iostate.Path
	TakesFiles bool
	// HoldsBody says that a JSON body will be read again after the check, so its defaults must not be streamed into it.
	HoldsBody bool

	// Methods holds the methods that the field _method may name, unless REQUEST lists that field. With nil it may name any.
	Methods []string
	// Bound is fields that BIND sets. Each goes where the backend reads it, wherever else the caller has sent it.
	Bound []Bound

	// Sortable, if set, says by which fields the caller may have a list sorted or filtered.
	Sortable func(iostate.Path) bool

	// Pending names fields whose values are stand-ins, so that only their names can be at fault.
	// They are refused rather than stripped, since the call is pointless without them.
	Pending []string
}

// IsRead reports whether a method changes nothing.
func IsRead(method string) bool { return method == "GET" || method == "HEAD" }

func takesBody(method string) bool { return method == "POST" || method == "PUT" || method == "PATCH" }

// Checked is a request that passed. Check fills it, and it can be used again.
type Checked struct {
	ContentType string
	Body        []byte

	// Stream, in place of Body, writes the body. It may check an upload as it
	// goes. If it fails, the backend's request must be cut off.
	Stream func(io.Writer) error
	// StreamLength is how much Stream writes, or negative if that is not known.
	StreamLength int

	rules   Rules
	form    string // the body's media type, if it has parameters
	added   string
	fixed   []fixedPair
	params  []param
	sorted  []*param
	json    rawjson.Value // the body, before defaults; nil if it is a patch
	presets *preset       // the defaults of a JSON body
	patch   []operation   // not nil if the body is a JSON Patch

	singleByte bool            // the body has text in another charset than UTF-8
	inTemplate []string        // the fields that UPSTREAM has taken from the JSON body
	onlyInBody map[string]bool // see isOnlyInBody

	heldByBody uint64 // a bit for each of Required that the walk has found in every record

	alsoPatch []operation // what the body does if a backend takes it for one

	unlisted, invalid, missing faults
}

// Check checks a request. On success c holds all that the backend may be sent.
func (c *Checked) Check(in Request, rules Rules) error {
	err := c.addHead(in, rules)
	if err == nil && (len(in.Body) > 0 || in.Stream != nil) {
		err = c.addBody(in)
	}
	if err == nil {
		err = c.complete()
	}
	return cmp.Or(c.refusal(), err)
}

// CheckHead refuses what Check would refuse whatever the body is. With withType, that includes the body's type.
func (c *Checked) CheckHead(in Request, rules Rules, withType bool) error {
	err := c.addHead(in, rules)
	if err == nil && withType {
		c.ContentType = in.ContentType
		_, _, err = c.readContentType()
	}
	c.checkAgreement()
	return cmp.Or(c.refusal(), err)
}

func (c *Checked) addHead(in Request, rules Rules) error {
	c.Reset()
	c.rules, c.added = rules, in.Added
	c.rules.Names = cmp.Or(rules.Names, noNames)
	c.invalid.excused, c.missing.excused = rules.Pending, rules.Pending
	if rules.Bound != nil {
		c.bind(&in)
	}
	if in.ID != "" {
		c.add(param{source: fromPath, name: "id", value: in.ID})
	}
	c.addFields(in.Path, fromPath)
	c.addFields(in.Headers, fromHeader)
	return c.addParams(slices.Values(in.Query), fromQuery)
}

// complete runs the checks that need the whole request, and adds the defaults.
func (c *Checked) complete() error {
	c.checkAgreement()
	c.checkWatched()
	c.checkBindable()
	if c.form != multipart || !takesBody(c.rules.BackendMethod) {
		if err := c.addDefaults(); err != nil {
			return err
		}
	}
	if c.form == multipart && c.Stream != nil {
		return nil // the rest is checked before the last boundary is sent
	}
	c.checkWithDefaults()
	if err := c.checkCharset(); err != nil {
		return err
	}
	if c.form == Form {
		return c.writeForm()
	}
	return c.checkSize(len(c.Body))
}

// checkWithDefaults runs the checks that need every parameter, the gateway's own included.
func (c *Checked) checkWithDefaults() {
	c.checkRequired()
	c.checkReach()
	c.checkParamCounts()
	c.checkNesting()
	c.checkBoundElements()
}

// Object returns the body if it is one JSON object, and else nil.
func (c *Checked) Object() rawjson.Value {
	if body := c.sentJSON(); body.Kind() == rawjson.Object {
		return body
	}
	return nil
}

// ReplaceObject makes another JSON object the body that is sent and judged. The caller's Footprint stays as it was.
func (c *Checked) ReplaceObject(body rawjson.Value) { c.Body = body }

// IsPatch reports whether the body is a JSON Patch.
func (c *Checked) IsPatch() bool { return c.patch != nil }

// checkSize holds what is forwarded to the limit of what is accepted.
func (c *Checked) checkSize(size int) error {
	if limit := c.rules.MaxBody; limit > 0 && size > limit {
		return problem.BodyTooLarge.New("with its defaults and escapes, the body would be over the limit of %v", configs.Size(limit))
	}
	return nil
}

// Reset lets go of the request.
func (c *Checked) Reset() {
	c.Forget()
	// A literal with these fields would be built on the stack, and double that of every idle connection.
	params, sorted := c.params, c.sorted
	*c = Checked{}
	c.params, c.sorted = params, sorted
}

// Forget lets go of the parameters once the target is built. They take far more room than their text.
func (c *Checked) Forget() {
	const maxKept = 16
	if cap(c.params) > maxKept {
		c.params, c.sorted = nil, nil
	}
	clear(c.params)
	c.params, c.sorted, c.patch, c.alsoPatch = c.params[:0], c.sorted[:0], nil, nil
}
