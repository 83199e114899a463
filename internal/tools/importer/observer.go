package importer

import (
	"bytes"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/source"
)

// observer makes schemas from the values that a capture holds. It keeps their names and types only.
type observer struct {
	at      source.Position
	members map[*schema]map[string]*schema // of each schema that it has made
	dropped bool                           // a parameter's name looked like a value
}

func newObserver(at source.Position) *observer {
	return &observer{at: at, members: map[*schema]map[string]*schema{}}
}

func (o *observer) newSchema() *schema {
	s := &schema{at: o.at}
	o.members[s] = nil
	return s
}

func (o *observer) member(s *schema, name string) *schema {
	if o.members[s][name] == nil {
		if o.members[s] == nil {
			o.members[s] = map[string]*schema{}
		}
		o.members[s][name] = o.newSchema()
		s.members = append(s.members, member{named(name), o.members[s][name]})
	}
	return o.members[s][name]
}

// inner returns the one schema of a list's elements, or of a map's members.
func (o *observer) inner(schemas *[]*schema) *schema {
	if *schemas == nil {
		*schemas = []*schema{o.newSchema()}
	}
	return (*schemas)[0]
}

var idName = regexp.MustCompile(`^_?id$|(_id|Id|ID)$`)

// add widens a schema to take a JSON value.
func (o *observer) add(s *schema, n *document.Node) {
	switch {
	case n == nil || n.IsNull():
	case n.IsList():
		s.setKind(listType)
		element := o.inner(&s.items)
		for _, child := range n.Children() {
			o.add(element, child)
		}
	case n.IsObject():
		s.setKind(mapType)
		o.addMembers(s, n)
	case n.IsString():
		s.setKind(stringType)
	case n.IsTrue() || n.IsFalse():
		s.setKind(booleanType)
	case idName.MatchString(n.Key) && decimal.IsDigits(n.JSON()):
		s.setKind(longType)
	default:
		s.setKind(floatType) // a price of 10 may be 10.5 next time
	}
}

// addMembers takes an object for a map if its keys are data, and then keeps none of them.
func (o *observer) addMembers(s *schema, n *document.Node) {
	values := 0
	for _, child := range n.Children() {
		if isValue(child.Key) {
			values++
		}
	}
	isMap := values*2 > len(n.Children()) || len(n.Children()) > maxProperties
	for _, child := range n.Children() {
		switch {
		case isMap:
			o.add(o.inner(&s.others), child)
		case isValue(child.Key) || len(s.members) >= maxProperties:
			o.dropped = true
		default:
			o.add(o.member(s, child.Key), child)
		}
	}
}

// addPairs adds a query or a form.
func (o *observer) addPairs(s *schema, pairs string) {
	seen := map[string]bool{}
	for pair := range strings.SplitSeq(pairs, "&") {
		key, _, _ := strings.Cut(pair, "=")
		name, err := url.QueryUnescape(key)
		if err != nil || name == "" {
			continue
		}
		if field := o.addText(s, name, false); field != nil && seen[name] {
			field.setKind(listType)
		}
		seen[name] = true
	}
}

// addText adds a parameter, whose name may be nested with brackets, and returns its schema. What it spells says nothing of its type.
func (o *observer) addText(s *schema, name string, isFile bool) *schema {
	steps := strings.Split(strings.ReplaceAll(name, "]", ""), "[")
	isIndex := func(step string) bool { return step == "" || decimal.IsDigits(step) }
	if isIndex(steps[0]) || len(steps) > maxPathDepth || slices.ContainsFunc(steps, func(step string) bool { return !isIndex(step) && isValue(step) }) {
		o.dropped = true
		return nil
	}
	for _, step := range steps {
		if isIndex(step) {
			s.setKind(listType)
			s = o.inner(&s.items)
		} else {
			s.setKind(mapType)
			s = o.member(s, step)
		}
	}
	s.setKind(stringType)
	s.binary = s.binary || isFile
	return s
}

// finish marks what the capture has shown nothing of, so that it is not granted whole.
func (o *observer) finish() {
	for s := range o.members {
		s.unseen = !s.scalar && len(s.members)+len(s.others)+len(s.items) == 0
	}
}

// addBody adds a request's body. A form is there as its text, as a list of parameters, or as both.
func (o *observer) addBody(s *schema, given *document.Node) {
	text := bodyOf(given)
	switch mediaType := mediaTypeOf(given); {
	case input.IsJSON(mediaType):
		o.add(s, jsonIn(given))
	case mediaType == input.Form && len(text) > 0:
		o.addPairs(s, string(text))
	case mediaType == multipartForm && o.addParts(s, given.Child("mimeType").String(), text):
	case isForm(mediaType):
		for _, p := range given.Child("params").Children() {
			name := p.Child("name").String()
			if decoded, err := url.QueryUnescape(name); err == nil && mediaType == input.Form {
				name = decoded
			}
			o.addText(s, name, p.Child("fileName") != nil)
		}
	}
}

// addParts reports whether the text could be read to its end.
func (o *observer) addParts(s *schema, contentType string, text []byte) bool {
	_, settings, _ := mime.ParseMediaType(contentType) // without a boundary there is no part
	parts := multipart.NewReader(bytes.NewReader(text), settings["boundary"])
	for {
		part, err := parts.NextRawPart()
		if err != nil {
			return errors.Is(err, io.EOF) && len(s.members) > 0
		}
		o.addText(s, part.FormName(), part.FileName() != "")
	}
}
