package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/jsondefault"
	"github.com/iogate/iogate/internal/input/record"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

// Under enforce.records, a request passes with fields that its allowlist lacks, while WHERE and BIND are enforced. The author of the
// rules has relied on that allowlist to keep out whatever a backend could read in a way that the gateway does not predict.
// So the check in this file refuses the unlisted fields that may affect which records a call reads or writes.

// Unlisted is what CheckUnlisted needs to know about a call.
type Unlisted struct {
	Listed *filter.Tree // The request allowlist that the rules give the caller.
	// Tested holds the fields of a record that WHERE tests, or that BIND sets.
	Tested []iostate.Path
	// TestsAbsence says that WHERE has the test {"EXISTS": false}, which holds if a parameter makes the backend leave the field out.
	TestsAbsence bool
	// IsReplyJudged says that the request only reads, and that WHERE then judges the response. The request may filter by any field.
	IsReplyJudged bool

	// Stored is the record that a write changes, or nil if there is none.
	Stored rawjson.Value
	// AwaitsStored says that Stored is not known yet, and that the check will be repeated once it is.
	AwaitsStored bool
}

// CheckUnlisted refuses a request for which Check has succeeded under "*", if a field outside u.Listed could get round WHERE or BIND.
func (c *Checked) CheckUnlisted(u Unlisted) error {
	sent := c.Footprint()
	if sent.Within(u.Listed) {
		return nil
	}
	if sent.isOpaque {
		return problem.UnsupportedMediaType.New("the rules on records cannot check this body; send JSON, a form or multipart/form-data")
	}
	checker := newUnlistedChecker(&c.request, u)
	for i := range c.params {
		checker.checkParam(&c.params[i])
	}
	if c.json != nil {
		checker.checkMembers(c.json, 0, sentField{grant: u.Listed, watched: checker.root})
	}
	for _, change := range sent.changes {
		checker.checkChange(change.Field, change.Value)
	}
	return checker.err
}

type unlistedChecker struct {
	*request
	Unlisted
	root *watchedName
	err  error // the refusal of the first field

	// An unlisted field's path may not have the words of one of anywhere, nor start with those of one of leading.
	// The text of an unlisted parameter may not have the words of one of tested.
	anywhere, leading, tested []fieldname.Words
	// storedTexts caches the texts of the stored record's values for each field.
	storedTexts map[*watchedName]map[string]bool
}

func wordsOf(path iostate.Path) fieldname.Words { return fieldname.Words{}.Append(fieldname.Of(path)) }

func newUnlistedChecker(r *request, u Unlisted) *unlistedChecker {
	c := &unlistedChecker{request: r, Unlisted: u, root: r.rules.Names.watched, storedTexts: map[*watchedName]map[string]bool{}}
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
}

func (f sentField) member(name string) sentField {
	member := sentField{path: append(f.path, filter.Step{Name: name}), grant: f.grant.Member(name)}
	member.words = f.words[max(len(f.words)-maxOuterWords, 0):].Append(name)
	if f.watched != nil {
		member.watched = f.watched.member(name)
	}
	return member
}

func (c *unlistedChecker) refuse(f sentField, reason string) {
	if c.err == nil {
		field := problem.Clip(f.path.String())
		c.err = problem.FieldNotAllowed.New("%s %s, and %s", field, fault.NotGranted, reason).About(field)
	}
}

// locate checks the names on the way to a field, and returns that field.
func (c *unlistedChecker) locate(field string) sentField {
	at := sentField{grant: c.Listed, watched: c.root}
	for _, step := range fieldname.Path(field) {
		at = at.member(step.Name)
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
	if c.Listed.Names(p.Name) && c.Listed.Member(p.Name).Scalars() {
		return // the rules list the name as it is, even if it has dots or brackets
	}
	switch f := c.locate(p.field); {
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
	case c.TestsAbsence:
		c.refuse(f, "could hide a field that decides which records you reach")
	case slices.ContainsFunc(c.tested, fieldname.Words{}.Append(text).Contains):
		c.refuse(f, "its value names a field that decides which records you reach")
	}
}

// checkWritten checks an unlisted value that a write stores. If authorization reads the field, the value must be the stored one,
// as it is when a client sends back the record that it has read.
func (c *unlistedChecker) checkWritten(f sentField, text string) {
	if f.watched != nil && !c.AwaitsStored && !c.isStored(f, text) {
		c.refuse(f, "decides which records you reach")
	}
}

func (c *unlistedChecker) isStored(f sentField, text string) bool {
	texts := c.storedTexts[f.watched]
	if texts == nil && c.Stored != nil {
		path := f.path
		if wrapper := c.rules.Names.layout.Wrapper; wrapper != nil && wrapper.Covers(path) {
			path = path[len(wrapper):]
		}
		texts = map[string]bool{}
		record.EachValue(c.Stored, 0, path, func(value rawjson.Value) { texts[string(value.Text())] = true })
		c.storedTexts[f.watched] = texts
	}
	return texts[text]
}

// checkChange checks an operation of a JSON Patch. value is nil for one that removes, copies or moves.
func (c *unlistedChecker) checkChange(field string, value rawjson.Value) {
	at := sentField{grant: c.Listed, watched: c.root}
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
	if f.grant == filter.Everything {
		return rawjson.Skip(text, i)
	}
	return rawjson.EachRecord(text, i, func(start int) int {
		if text[start] == '{' {
			return rawjson.EachMember(text, start, func(name rawjson.Value, start int) int {
				member := f.member(string(name.Text()))
				c.checkName(member)
				return c.checkMembers(text, start, member)
			})
		}
		end := rawjson.Skip(text, start)
		switch value := rawjson.Value(text[start:end]); {
		case f.grant != nil || f.path == nil:
		case c.rules.reads():
			c.checkSelecting(f, string(value.Text()))
		default:
			c.checkWritten(f, string(value.Text()))
		}
		return end
	})
}
