package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/input/jsondefault"
	"github.com/iogate/iogate/internal/input/record"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

// Under enforce.records, a request passes with fields that its allowlist lacks, while WHERE and BIND are enforced. The author of the
// rules has relied on that allowlist to keep out whatever a backend could read in a way that the gateway does not predict.
// So the check in this file refuses the unlisted fields that may affect which records a call reads or writes.
// The same goes for types and limits, so a listed field counts as unlisted if it has a value that those would refuse.

// Unlisted is what CheckUnlisted needs to know about a call.
type Unlisted struct {
	Listed *filter.Tree // The request allowlist that the rules give the caller.
	// Tested holds the fields of a record that WHERE tests, or that BIND sets.
	Tested []iostate.Path
	// TestsAbsence says that WHERE has the test {"EXISTS": false}, which holds if a parameter makes the backend leave the field out.
	TestsAbsence bool
	// IsReplyJudged says that the request only reads, and that WHERE then judges the response. The request may filter by any field.
	IsReplyJudged bool
	// Keys holds the fields that tell records apart, if the request is a write. Many backends write to the record that such a field names.
	Keys []iostate.Path

	// Stored is the record that a write changes, or nil if there is none.
	Stored rawjson.Value
	// AwaitsStored says that Stored is not known yet, and that the check will be repeated once it is.
	AwaitsStored bool
}

// CheckUnlisted refuses a request for which Check has succeeded under "*", if a field outside u.Listed could get round WHERE or BIND.
func (c *Checked) CheckUnlisted(u Unlisted) error {
	// A value that is still to come has a placeholder now. The check is repeated once the value is known.
	var values fieldrules.Node
	if c.rules.audited != nil && !c.faults.HasPending() {
		values = *c.rules.audited
	}
	sent := c.Footprint()
	switch isListed := sent.Within(u.Listed); {
	case isListed && values == fieldrules.Node{}:
		return nil
	case !isListed && sent.isOpaque:
		return problem.UnsupportedMediaType.New("the rules on records cannot check this body; send JSON, a form or multipart/form-data")
	}
	checker := newUnlistedChecker(&c.request, u, values)
	for i := range c.params {
		checker.checkParam(&c.params[i])
	}
	if c.json != nil {
		checker.checkMembers(c.json, 0, checker.top)
	}
	for _, change := range sent.changes {
		checker.checkChange(change.Field, change.Value)
	}
	return checker.err
}

type unlistedChecker struct {
	*request
	Unlisted
	top sentField // the request as a whole
	err error     // the refusal of the first field

	// An unlisted field's path may not have the words of one of anywhere, nor start with those of one of leading.
	// The text of an unlisted parameter may not have the words of one of tested.
	anywhere, leading, tested []fieldname.Words
	// storedTexts caches the texts of the stored record's values for each field, by its path.
	storedTexts map[string]map[string]bool
}

func wordsOf(path iostate.Path) fieldname.Words { return fieldname.Words{}.Append(fieldname.Of(path)) }

func newUnlistedChecker(r *request, u Unlisted, values fieldrules.Node) *unlistedChecker {
	c := &unlistedChecker{request: r, Unlisted: u, storedTexts: map[string]map[string]bool{}}
	c.top = sentField{grant: u.Listed, watched: r.rules.Names.watched, values: values}
	c.tested, c.leading = collect.Map(u.Tested, wordsOf), collect.Map(r.rules.Watched, wordsOf)
	for i, path := range u.Tested {
		// Nearly every object has an id, so a tested id counts only at the start of a path.
		if (!u.IsReplyJudged || filter.ContainsPath(r.rules.Watched, path)) && !slices.Equal(c.tested[i], fieldname.Words{"id"}) {
			c.anywhere = append(c.anywhere, c.tested[i])
		} else if !u.IsReplyJudged {
			c.leading = append(c.leading, c.tested[i])
		}
	}
	// A default that the caller may not override, such as scope=own, often selects records too.
	for _, d := range jsondefault.Leaves(r.rules.Defaults, nil) {
		if u.Listed.At(d.Path) == nil {
			c.leading = append(c.leading, wordsOf(d.Path))
		}
	}
	return c
}

// maxOuterWords bounds the work for each of the many members that an object with a long path may have.
const maxOuterWords = 16

// sentField is a field of the request, with what the rules say about it.
type sentField struct {
	path    iostate.Path
	words   fieldname.Words // of the field's name, after at most maxOuterWords of the path to it
	grant   *filter.Tree    // nil if the field is unlisted
	watched *watchedName    // nil unless authorization reads the field, or one inside it
	values  fieldrules.Node // the type and the limits
	// isInvalid says that the field is listed, but that its value or that of an object around it is not valid. grant is then nil.
	isInvalid bool
}

func (f sentField) member(name string) sentField {
	member := sentField{path: append(f.path, filter.Step{Name: name}), grant: f.grant.Member(name)}
	member.values, member.isInvalid = f.values.Member(name), f.isInvalid
	member.words = f.words[max(len(f.words)-maxOuterWords, 0):].Append(name)
	if f.watched != nil {
		member.watched = f.watched.member(name)
	}
	return member
}

var anyObject = rawjson.Value("{}")

// accepts reports whether the field's type and limits allow a value that is no list. The value may be an element of the field.
func (f sentField) accepts(value rawjson.Value) bool {
	t := f.values.Type()
	return (t == iostate.Array || valuetype.Fits(t, value)) && (value.Kind() == rawjson.Null || f.isWithinLimits(value))
}

// acceptsParam is like accepts, for a parameter.
func (f sentField) acceptsParam(p *param) bool {
	t, value := f.values.Type(), anyObject // no limit on values allows a file, or a text that is too long to be read
	if !p.opaque {
		value = valuetype.Convert(jsonedit.AppendString(nil, p.Value), t)
	}
	return p.separate || p.fits(t) && f.isWithinLimits(value)
}

func (f sentField) isWithinLimits(value rawjson.Value) bool {
	for _, limit := range f.values.Limits.Own() {
		if fieldrules.ValueViolation(limit, value) != "" {
			return false
		}
	}
	return true
}

// unlistUnless returns the field as it is if its value is valid. Otherwise it returns the field as an unlisted one, and checks its name.
// A field that authorization reads stays as it is, since Check has enforced its type and its limits.
func (c *unlistedChecker) unlistUnless(isValid bool, f sentField) sentField {
	if !isValid && f.grant != nil && f.watched == nil && f.path != nil {
		f.grant, f.isInvalid = nil, true
		c.checkName(f)
	}
	return f
}

func (c *unlistedChecker) refuse(f sentField, reason string) {
	if c.err != nil {
		return
	}
	if field := problem.Clip(f.path.String()); f.isInvalid {
		c.err = problem.InvalidValue.New("%s does not fit the type or the limits in the rules, and %s", field, reason).About(field)
	} else {
		c.err = problem.FieldNotAllowed.New("%s %s, and %s", field, fault.NotGranted, reason).About(field)
	}
}

// locate checks the names on the way to a field, and returns that field.
func (c *unlistedChecker) locate(field string) sentField {
	at := c.top
	for _, step := range fieldname.Path(field) {
		at = c.unlistUnless(at.accepts(anyObject), at).member(step.Name)
		c.checkName(at)
	}
	return at
}

// checkName refuses an unlisted field whose name suggests that it selects the response's fields, or sets or filters by a deciding field.
func (c *unlistedChecker) checkName(f sentField) {
	name := f.path[len(f.path)-1].Name
	switch {
	case f.grant != nil:
	case LooksLikeSelector(strings.TrimLeft(name, " .")) && (len(f.path) == 1 || c.rules.reads()):
		c.refuse(f, "could hide or replace a field that decides which records you reach")
	case strings.HasPrefix(name, "$"):
		c.refuse(f, "may be an operator that changes which records you reach")
	case f.watched == nil && (slices.ContainsFunc(c.anywhere, f.words.Contains) || slices.ContainsFunc(c.leading, f.words.StartsWith)):
		c.refuse(f, "is named like a field that decides which records you reach")
	}
}

// checkParam checks a parameter. One from the path is part of the action's own URL, and always passes.
func (c *unlistedChecker) checkParam(p *param) {
	if p.isDefault || p.source == fromPath || p.source == fromQuery && slices.Contains(c.rules.AlwaysAllow, p.Name) {
		return
	}
	f := c.top.member(p.Name) // the rules may list the name as it is, even if it has dots or brackets
	if !c.Listed.Names(p.Name) || !f.grant.Scalars() {
		f = c.locate(p.field)
	}
	switch f = c.unlistUnless(f.acceptsParam(p), f); {
	case f.grant.Scalars():
	case p.source == fromForm && !c.rules.reads():
		c.checkWritten(f, p.Value)
	default:
		c.checkSelecting(f, p.Value)
	}
}

// checkSelecting checks an unlisted value that may select records or fields: one in the query, or in the body of a search.
func (c *unlistedChecker) checkSelecting(f sentField, text string) {
	switch {
	case f.watched != nil:
		c.refuse(f, "decides which records you reach")
	case c.isKey(f):
		c.refuse(f, namesRecord)
	case c.TestsAbsence:
		c.refuse(f, "could hide a field that decides which records you reach")
	case slices.ContainsFunc(c.tested, fieldname.Words{}.Append(text).Contains):
		c.refuse(f, "its value names a field that decides which records you reach")
	}
}

const namesRecord = "could make the backend write to another record"

// checkWritten checks an unlisted value that a write stores. If authorization reads the field, or if it is the record's key, the value
// must be the stored one, as it is when a client sends back the record that it has read. A key may also be empty, or the path's id.
func (c *unlistedChecker) checkWritten(f sentField, text string) {
	switch {
	case c.AwaitsStored:
	case f.watched != nil && !c.isStored(f, text):
		c.refuse(f, "decides which records you reach")
	case !c.isKey(f) || text == "" || text == "null" || c.pathID() != nil && c.pathID().Value == text:
	case !c.isStored(f, text):
		c.refuse(f, namesRecord)
	}
}

// isKey reports whether a field is one of Keys, in any letter case.
func (c *unlistedChecker) isKey(f sentField) bool {
	isSame := func(a, b filter.Step) bool { return strings.EqualFold(a.Name, b.Name) }
	return slices.ContainsFunc(c.Keys, func(key iostate.Path) bool {
		return slices.EqualFunc(key, f.path, isSame) || slices.EqualFunc(key, c.inRecord(f), isSame)
	})
}

// inRecord returns the field's path without the wrapper around the record.
func (c *unlistedChecker) inRecord(f sentField) iostate.Path {
	if wrapper := c.rules.Names.layout.Wrapper; wrapper != nil && wrapper.Covers(f.path) {
		return f.path[len(wrapper):]
	}
	return f.path
}

func (c *unlistedChecker) isStored(f sentField, text string) bool {
	field := f.path.Escaped()
	texts := c.storedTexts[field]
	if texts == nil && c.Stored != nil {
		texts = map[string]bool{}
		record.EachValue(c.Stored, 0, c.inRecord(f), func(value rawjson.Value) { texts[string(value.Text())] = true })
		c.storedTexts[field] = texts
	}
	return texts[text]
}

// checkChange checks an operation of a JSON Patch. value is nil for one that removes, copies or moves.
func (c *unlistedChecker) checkChange(field string, value rawjson.Value) {
	at := c.top
	if field != "" {
		at = c.locate(field)
	}
	if value != nil {
		c.checkMembers(value, 0, at)
	} else if at.grant != filter.Everything && at.watched != nil {
		c.refuse(at, "decides which records you reach")
	}
}

// checkMembers checks the JSON value of a field at offset i, and returns the offset past that value.
func (c *unlistedChecker) checkMembers(text []byte, i int, f sentField) int {
	if f.grant == filter.Everything && f.values == (fieldrules.Node{}) {
		return rawjson.Skip(text, i)
	}
	return rawjson.EachRecord(text, i, func(start int) int {
		if text[start] == '{' {
			f := c.unlistUnless(f.accepts(anyObject), f)
			return rawjson.EachMember(text, start, func(name rawjson.Value, start int) int {
				member := f.member(string(name.Text()))
				c.checkName(member)
				return c.checkMembers(text, start, member)
			})
		}
		end := rawjson.Skip(text, start)
		value := rawjson.Value(text[start:end])
		switch f := c.unlistUnless(f.accepts(value), f); {
		case f.grant != nil || f.path == nil:
		case c.rules.reads():
			c.checkSelecting(f, string(value.Text()))
		default:
			c.checkWritten(f, string(value.Text()))
		}
		return end
	})
}
