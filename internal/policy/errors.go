package policy

import (
	"bytes"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// FilterError filters the body of a backend's error response. It keeps the members that errorFields allows and, for status
// 400 and 422, the validation messages about fields that the caller may send. A backend may embed a whole record in those
// members, so hidden fields are then removed by name at any depth.
func (p Policy) FilterError(buffer []byte, document Document, status int, errorFields *filter.Tree) ([]byte, error) {
	if p.ShowsAll() {
		return p.Filter(buffer, document)
	}
	if listed := p.view.Listed(); listed != nil {
		// An error may quote a record that is out of reach. Only the rules' own lists tell its fields from validation messages.
		p.view = listed
	}
	hidden, known := p.set.hidden.Get(p.Key(), p.hiddenNames), errorFields
	if status == http.StatusBadRequest || status == http.StatusUnprocessableEntity {
		errorFields = errorFields.Union(p.messagesIn(document, hidden))
	}
	body, err := p.set.filter(buffer, document.text, errorFields)
	if body == nil {
		return nil, err
	}
	if p.errorMayLeakRecord() {
		return p.keepErrorMembers(body, document, hidden, known), nil
	}
	return hidden.dropFrom(body, nil), nil
}

// errorMayLeakRecord reports whether a backend's error might contain data that removing hidden field names would not catch: a record
// that the caller may not access, or stored values that the gateway merged into the request under the PRESERVE rule.
func (p Policy) errorMayLeakRecord() bool { return p.hidesRecords || p.action.Rule.Preserve }

// errorDetailNames lists the member names that are common inside the details of an error. keepErrorMembers allows these
// names in addition to the configured error fields.
var errorDetailNames = []string{"field", "fields", "loc", "msg", "param", "path", "pointer", "reason", "source", "resource"}

// keepErrorMembers reduces an error body to the members, at any depth, that have the usual names of error details or that hold
// validation messages. It removes every object that looks like a record (see recordDetector).
func (p Policy) keepErrorMembers(body []byte, document Document, hidden hiddenNames, errorFields *filter.Tree) []byte {
	holdsRecord := p.recordDetector(errorFields)
	// Look for records in the unfiltered document, because filtering has already removed the fields that identify one from body.
	if holdsRecord(bytes.TrimSpace(document.text)) {
		return append(body[:0], "{}"...)
	}
	return hidden.dropFrom(body, func(name string, value rawjson.Value) bool {
		isPart := errorFields.Member(name) != nil || slices.Contains(errorDetailNames, name) || name == nonFieldErrors
		return isPart && !holdsRecord(value) || isMessages(value) && p.view.Request.Names(name)
	})
}

// recordDetector returns a function that reports whether a value in an error body is a record, or a list with a record in it.
// An object counts as a record if it has a field that a WHERE condition tests and that errorFields does not list.
func (p Policy) recordDetector(errorFields *filter.Tree) func(rawjson.Value) bool {
	var whereFields []string
	for _, entry := range p.action.Rule.Where {
		for _, field := range entry.Where.Fields() {
			if errorFields.Member(field[0].Name) == nil {
				whereFields = append(whereFields, field[0].Name)
			}
		}
	}
	return func(value rawjson.Value) bool {
		for object := range value.Records() {
			if slices.ContainsFunc(whereFields, func(name string) bool { return object.Get(name) != nil && !isMessages(object.Get(name)) }) {
				return true
			}
		}
		return false
	}
}

const (
	maxMessagePaths = 1000
	maxMessageDepth = 8
	maxMessageName  = 256

	// nonFieldErrors is the member in which Django REST framework puts validation messages that concern no single field.
	nonFieldErrors = "non_field_errors"
)

// messageFinder finds the validation messages in an error body. They are lists of strings under a field's name, as in
// {"email": ["Already in use."]}.
type messageFinder struct {
	Policy
	hidden hiddenNames
	found  map[string]filter.Path
}

// messagesIn finds the validation messages in a backend's error body, such as {"email": ["Already in use."]}, and returns an allowlist
// of their paths. A path is included only if it holds nothing but messages, and the caller may send the field that they are about.
func (p Policy) messagesIn(document Document, hidden hiddenNames) *filter.Tree {
	value, err := rawjson.Parse(document.text, p.set.depth)
	if err != nil {
		return nil
	}
	f := messageFinder{p, hidden, map[string]filter.Path{}}
	// The first pass collects the paths that hold validation messages. The second pass drops each path that also holds other data,
	// such as email in [{"email": ["Taken."]}, {"email": "a@b.c"}].
	f.walk(value, nil, f.add)
	f.walk(value, nil, f.dropIfMixed)
	return filter.Grant(slices.Collect(maps.Values(f.found))...)
}

func (f *messageFinder) walk(value rawjson.Value, path filter.Path, visit func(filter.Path, rawjson.Value)) {
	for record := range value.Records() {
		for name, member := range record.Members() {
			step := filter.Step{Name: string(name.Text())}
			if len(step.Name) > maxMessageName {
				continue
			}
			inner := append(slices.Clip(path), step)
			if visit(inner, member); len(inner) < maxMessageDepth {
				f.walk(member, inner, visit)
			}
		}
	}
}

func (f *messageFinder) add(path filter.Path, value rawjson.Value) {
	if len(f.found) < maxMessagePaths && isMessages(value) && f.isAboutRequest(path) {
		f.found[path.Escaped()] = path
	}
}

func (f *messageFinder) dropIfMixed(path filter.Path, value rawjson.Value) {
	if len(f.found) > 0 && !isMessages(value) {
		delete(f.found, path.Escaped())
	}
}

// isAboutRequest reports whether a list of strings at a path in an error body can safely be treated as validation messages, as
// opposed to the value of a hidden field. The caller must be allowed to send the field, and the field must either be named in the
// request allowlist or be visible to the caller anyway.
func (f *messageFinder) isAboutRequest(path filter.Path) bool {
	sendable, visible, types := f.view.Request, f.alwaysVisible(), f.action.Types()
	named, isHidden := true, false
	for i, step := range path {
		isIndex := i > 0 && strings.Trim(step.Name, "0123456789") == "" && types.Type() != iostate.Composite
		switch {
		case step.Name == nonFieldErrors && i == len(path)-1:
			return i == 0 || sendable != nil
		case isIndex && !sendable.Names(step.Name):
			// A numeric step such as "0" usually is an array index. But if the request allowlist accepts any content at this path, the
			// step could also be an object's key. In that case, treat it as an index only if the field is declared as an array.
			named = named && (sendable != filter.Everything || types.Type() == iostate.Array)
			continue
		}
		_, hides := f.hidden[normalizeName(step.Name)]
		named, isHidden = named && sendable.Names(step.Name), isHidden || hides
		sendable, visible, types = sendable.Member(step.Name), visible.Member(step.Name), types.Member(step.Name)
	}
	mayBeItsValue := isHidden && types.Type() == iostate.Array
	return sendable != nil && (visible == filter.Everything || named && !mayBeItsValue)
}
