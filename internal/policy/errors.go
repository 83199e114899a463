package policy

import (
	"bytes"
	"net/http"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// FilterError is Filter for a backend's error, of which the errorFields are kept, and the messages of a failed
// validation. A backend may put a whole record in one of those, at any depth, so hidden fields go by their names.
func (p Policy) FilterError(buffer []byte, document Document, status int, errorFields *filter.Tree) ([]byte, error) {
	if p.ShowsAll() {
		return p.Filter(buffer, document)
	}
	hidden, known := p.set.hidden.Get(p.Key(), p.hiddenNames), errorFields
	if status == http.StatusBadRequest || status == http.StatusUnprocessableEntity {
		errorFields = errorFields.Union(p.messagesIn(document, hidden))
	}
	body, err := p.set.filter(buffer, document.text, errorFields)
	if body == nil {
		return nil, err
	}
	if p.mayQuoteStrangers() {
		return p.strictly(body, document, hidden, known), nil
	}
	return hidden.dropFrom(body, nil), nil
}

// mayQuoteStrangers reports whether an error may hold what no name in the rules gives away: another's record, or what PRESERVE has added.
func (p Policy) mayQuoteStrangers() bool { return p.guarded || p.action.Rule.Preserve }

// partsOfErrors is the names, beside errorFields, that the details of an error commonly have.
var partsOfErrors = []string{"field", "fields", "loc", "msg", "param", "path", "pointer", "reason", "source", "resource"}

// strictly keeps, at any depth, only members that are named like the parts of an error, and no object that has a field of WHERE.
func (p Policy) strictly(body []byte, document Document, hidden hiddenNames, errorFields *filter.Tree) []byte {
	var marks []string
	for _, reach := range p.action.Rule.Where {
		for _, field := range reach.Where.Fields() {
			if errorFields.Member(field[0].Name) == nil {
				marks = append(marks, field[0].Name)
			}
		}
	}
	isRecord := func(object rawjson.Value) bool {
		return slices.ContainsFunc(marks, func(name string) bool { return object.Get(name) != nil && !isMessages(object.Get(name)) })
	}
	// errorFields has already taken those fields out of the top.
	for object := range rawjson.Value(bytes.TrimSpace(document.text)).Records() {
		if isRecord(object) {
			return append(body[:0], "{}"...)
		}
	}
	return hidden.dropFrom(body, func(name string, value rawjson.Value) bool {
		isPart := errorFields.Member(name) != nil || slices.Contains(partsOfErrors, name) || name == ofWholeObject
		for object := range value.Records() {
			isPart = isPart && !isRecord(object)
		}
		return isPart || isMessages(value) && p.view.Request.Names(name)
	})
}

const (
	maxMessagePaths = 1000
	maxMessageDepth = 8
	maxMessageName  = 256

	// ofWholeObject is where Django REST framework puts the messages that are about no one field.
	ofWholeObject = "non_field_errors"
)

// messageFinder finds lists of messages under the names of fields, as in {"email": ["Already in use."]}.
type messageFinder struct {
	Policy
	hidden hiddenNames
	found  map[string]*messagePath
}

type messagePath struct {
	path filter.Path
	// spoilt says that the path also leads to something else, as it may in another element of a list.
	spoilt bool
}

// messagesIn returns the paths at which a document has nothing but messages about what the caller may send.
func (p Policy) messagesIn(document Document, hidden hiddenNames) *filter.Tree {
	value, err := rawjson.Parse(document.text, p.set.depth)
	if err != nil {
		return nil
	}
	f := messageFinder{p, hidden, map[string]*messagePath{}}
	// The first pass finds the paths, and the second all else that they lead to.
	f.walk(value, nil, f.add)
	f.walk(value, nil, f.spoil)
	var paths []filter.Path
	for _, found := range f.found {
		if !found.spoilt {
			paths = append(paths, found.path)
		}
	}
	return filter.Grant(paths...)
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
		f.found[path.Escaped()] = &messagePath{path: path}
	}
}

func (f *messageFinder) spoil(path filter.Path, value rawjson.Value) {
	if len(f.found) == 0 || isMessages(value) {
		return
	}
	if found := f.found[path.Escaped()]; found != nil {
		found.spoilt = true
	}
}

// isAboutRequest reports whether a list of strings at a path can be taken for messages, and not for a hidden value.
// So the caller's list must name the field, or else the caller must see it anyway.
func (f *messageFinder) isAboutRequest(path filter.Path) bool {
	sendable, visible, types := f.view.Request, f.sureToSee(), f.action.Version.Types
	named, isHidden := true, false
	for i, step := range path {
		isIndex := i > 0 && strings.Trim(step.Name, "0123456789") == "" && types.Type() != iostate.Composite
		switch {
		case step.Name == ofWholeObject && i == len(path)-1:
			return i == 0 || sendable != nil
		case isIndex && !sendable.Names(step.Name):
			// Inside a value that may be anything, it may as well be the name of a member.
			named = named && (sendable != filter.Everything || types.Type() == iostate.Array)
			continue
		}
		_, hides := f.hidden[looseName(step.Name)]
		named, isHidden = named && sendable.Names(step.Name), isHidden || hides
		sendable, visible, types = sendable.Member(step.Name), visible.Member(step.Name), types.Member(step.Name)
	}
	mayBeItsValue := isHidden && types.Type() == iostate.Array
	return sendable != nil && (visible == filter.Everything || named && !mayBeItsValue)
}
