package ruletest

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/internal/tools/mock"
)

// maxErrors is the most errors that are reported for one file.
const maxErrors = 50

var parseOptions = document.Options{Limits: document.Limits{Values: 1_000_000, Bytes: 32 << 20}}

// Read returns the test cases in the files, in order. Its error is a source.Diagnostics with
// the errors of all the files.
func Read(paths ...string) (cases []*Case, err error) {
	var found source.Diagnostics
	for _, path := range paths {
		r := &reader{}
		cases = append(cases, r.file(path)...)
		sorted := r.Sorted()
		found = append(found, sorted[:min(len(sorted), maxErrors)]...)
	}
	for i := range found {
		found[i].File, found[i].Message = printable(found[i].File), printable(found[i].Message)
	}
	return cases, found.Err()
}

// reader converts parsed documents into test cases. It continues after an error, so that one run reports all the
// errors.
type reader struct{ source.Diagnostics }

func (r *reader) file(path string) (cases []*Case) {
	data, err := source.ReadFile(path)
	if err != nil {
		r.Diagnostics = source.Diagnostics{source.Unreadable(path, err)}
		return nil
	}
	roots, found := document.Parse(path, source.Decode(data), parseOptions)
	if len(found) > 0 {
		r.Diagnostics = found[:1]
		return nil
	}
	for _, root := range roots {
		for _, written := range oneOrMany(root) {
			cases = append(cases, r.testCase(written))
		}
	}
	if len(cases) == 0 {
		r.Errorf(source.Start(path), "the file has no case")
	}
	return cases
}

// oneOrMany returns the items of a list. It treats null as an empty list, and any other value
// as a list of one item.
func oneOrMany(n *document.Node) []*document.Node {
	switch {
	case n == nil || n.IsNull():
		return nil
	case n.IsList():
		return n.Children()
	}
	return []*document.Node{n}
}

// members returns the members of a mapping, and reports an error for another kind of value. An
// absent or null value has no members.
func (r *reader) members(n *document.Node, what string) []*document.Node {
	if n == nil {
		return nil
	}
	if !n.IsObject() && !n.IsNull() {
		r.Errorf(n.ValueAt(), "%s must be a mapping of keys to values", what)
		return nil
	}
	return n.Children()
}

// section returns the members of a mapping by key, and reports each key that is not known.
func (r *reader) section(n *document.Node, what string, known ...string) map[string]*document.Node {
	values := map[string]*document.Node{}
	for _, m := range r.members(n, what) {
		if !slices.Contains(known, m.Key) {
			r.Errorf(m.At, "unknown key %q in %s%s", clip(m.Key), what, source.Suggest(m.Key, known))
			continue
		}
		// Errors about the value should point at the value's key. The value itself may be a YAML alias of an anchor in
		// another test case.
		m.SetValueAt(m.At)
		values[m.Key] = m
	}
	return values
}

// text returns the text of a scalar, or "" if the value is absent. It reports an error for an
// empty string and for any other kind of value.
func (r *reader) text(n *document.Node, what string) string {
	if n == nil {
		return ""
	}
	if n.String() == "" {
		r.Errorf(n.ValueAt(), "%s must be a single value, and not empty", what)
		return ""
	}
	return n.Text
}

func (r *reader) status(n *document.Node) int {
	status, err := strconv.Atoi(n.Text)
	if err != nil || status < 200 || status > 599 {
		r.Errorf(n.ValueAt(), "status must be a number from 200 to 599")
	}
	return status
}

// asJSON returns a value as JSON, or nil if the value is absent.
func asJSON(n *document.Node) rawjson.Value {
	if n == nil {
		return nil
	}
	return rawjson.Value(n.JSON())
}

func (r *reader) testCase(n *document.Node) *Case {
	c := &Case{at: n.ValueAt()}
	before := len(r.Diagnostics)
	given := r.section(n, "a case", "name", "as", "call", "headers", "address", "body", "backend", "answers", "expect")
	// A misspelt key has already been reported as unknown, so do not also report the intended key as missing.
	if len(r.Diagnostics) == before {
		if given["call"] == nil {
			r.Errorf(n.ValueAt(), "the case has no call, such as %s", exampleCall)
		}
		if given["expect"] == nil {
			r.Errorf(n.ValueAt(), "the case has no expect, so it could not fail")
		}
	}
	c.request = r.request(given)
	c.request.Caller, c.roles = r.caller(given["as"])
	c.name = cmp.Or(r.text(given["name"], "name"), c.request.Method+" "+c.request.URL)
	c.backend = asJSON(given["backend"])
	c.answers, c.answerAt = r.answers(given["answers"])
	if given["expect"] != nil {
		c.expect = r.expectation(given["expect"])
	}
	return c
}

func (r *reader) answers(n *document.Node) (mock.Answers, map[mock.Call]source.Position) {
	answers, positions := mock.Answers{}, map[mock.Call]source.Position{}
	for _, m := range r.members(n, "answers") {
		given := r.section(m, "an answer", "status", "body")
		answer := mock.Response{Status: http.StatusOK, Body: asJSON(given["body"])}
		if given["status"] != nil {
			answer.Status = r.status(given["status"])
		}
		call := r.backendCall(m.Key, m.At)
		if first, isRepeated := positions[call]; isRepeated && call != "" {
			r.Errorf(m.At, "%s already has an answer, on line %d", clip(m.Key), first.Line)
		}
		answers[call], positions[call] = answer, m.At
	}
	return answers, positions
}

func (r *reader) expectation(n *document.Node) (e expectation) {
	if !n.IsObject() || len(n.Children()) == 0 {
		r.Errorf(n.ValueAt(), "expect needs status, code, body, hides, headers, sent or lookups, as in {status: 200}")
		return e
	}
	given := r.section(n, "expect", "status", "code", "body", "hides", "headers", "sent", "lookups")
	if status := given["status"]; status != nil {
		e.status = located[int]{r.status(status), status.ValueAt()}
	}
	if code := given["code"]; code != nil {
		e.code = located[string]{r.text(code, "code"), code.ValueAt()}
	}
	if body := given["body"]; body != nil {
		e.body = located[rawjson.Value]{asJSON(body), body.ValueAt()}
	}
	if hides := given["hides"]; hides != nil {
		e.hides = r.paths(hides)
	}
	if sent := given["sent"]; sent != nil {
		e.sent = r.sent(sent)
	}
	if lookups := given["lookups"]; lookups != nil {
		e.lookups = r.lookups(lookups)
	}
	e.headers = r.expectedHeaders(given["headers"])
	return e
}

func (r *reader) paths(n *document.Node) (paths []located[filter.Path]) {
	items := oneOrMany(n)
	if len(items) == 0 {
		r.Errorf(n.ValueAt(), "hides names no path, so it could not fail")
	}
	for _, item := range items {
		text := r.text(item, "a path")
		path, err := filter.ParsePath(text)
		if err != nil && text != "" {
			r.Errorf(item.ValueAt(), "%q is not a path: %v", clip(text), err)
		}
		paths = append(paths, located[filter.Path]{path, item.ValueAt()})
	}
	return paths
}
