package importer

import (
	"bytes"
	"cmp"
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
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

// observer infers schemas from the values in a HAR capture. It keeps only field names and types, never
// values.
type observer struct {
	at      source.Position
	members map[*schema]map[string]*schema       // every schema that the observer has made, with its properties by name
	styles  map[*schema]map[string]iostate.Style // for a query or a form, the style of each field whose name had brackets
	dropped bool                                 // true if a field name was left out, usually because it looked like data, such as an ID
}

func newObserver(at source.Position) *observer {
	return &observer{at: at, members: map[*schema]map[string]*schema{}, styles: map[*schema]map[string]iostate.Style{}}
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

// inner returns the only element of *schemas, which describes a list's items or a map's values. It creates the element on first use.
func (o *observer) inner(schemas *[]*schema) *schema {
	if *schemas == nil {
		*schemas = []*schema{o.newSchema()}
	}
	return (*schemas)[0]
}

var idName = regexp.MustCompile(`^_?id$|(_id|Id|ID)$`)

// add widens a schema so that it also allows the JSON value n.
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
		s.setKind(floatType) // Even a whole number gets the float type: a price of 10 in the capture may be 10.5 in another request.
	}
}

// addMembers adds an object's members to its schema. If most keys look like data, or there are too
// many, the object is treated as a map and none of its keys is kept.
func (o *observer) addMembers(s *schema, n *document.Node) {
	values := 0
	for _, child := range n.Children() {
		if keyname.IsValue(child.Key) {
			values++
		}
	}
	isMap := values*2 > len(n.Children()) || len(n.Children()) > maxProperties
	for _, child := range n.Children() {
		switch {
		case isMap:
			o.add(o.inner(&s.others), child)
		case keyname.IsValue(child.Key) || len(s.members) >= maxProperties:
			o.dropped = true
		default:
			o.add(o.member(s, child.Key), child)
		}
	}
}

// addPairs adds the parameters of a query string or a URL-encoded form to an object schema.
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

// addText adds a query or form parameter to an object schema, and returns the parameter's schema, or nil if the name is dropped. A name
// such as user[name] denotes a nested field. The type is always string, because a query or form does not reveal types.
func (o *observer) addText(s *schema, name string, isFile bool) *schema {
	steps := strings.Split(strings.ReplaceAll(name, "]", ""), "[")
	isIndex := func(step string) bool { return step == "" || decimal.IsDigits(step) }
	if isIndex(steps[0]) || len(steps) > maxPathDepth || slices.ContainsFunc(steps, func(step string) bool { return !isIndex(step) && keyname.IsValue(step) }) {
		o.dropped = true
		return nil
	}
	if len(steps) > 1 {
		if o.styles[s] == nil {
			o.styles[s] = map[string]iostate.Style{}
		}
		o.styles[s][steps[0]] = iostate.StyleBrackets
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

// finish sets the unseen flag on each schema whose captured values were all null or empty objects. The generated rules
// then do not allow the unknown nested fields of such a value.
func (o *observer) finish() {
	for s := range o.members {
		s.unseen = !s.scalar && len(s.members)+len(s.others)+len(s.items) == 0
	}
}

// bodyOfType returns the schema of the body in *bodies that has the given media type. It adds that body on first use.
func (o *observer) bodyOfType(bodies *[]content, mediaType string) *schema {
	i := slices.IndexFunc(*bodies, func(c content) bool { return c.mediaType == mediaType })
	if i < 0 {
		i, *bodies = len(*bodies), append(*bodies, content{mediaType: mediaType, schema: o.newSchema()})
	}
	return (*bodies)[i].schema
}

// addMessages adds the messages of a WebSocket, as Chromium records them, to the bodies that the client sent and received.
func (o *observer) addMessages(sent, received *[]content, messages *document.Node) {
	const textOpcode, binaryOpcode = "1", "2"
	for _, message := range messages.Children() {
		bodies, opcode := received, cmp.Or(message.Child("opcode").String(), textOpcode)
		if message.Child("type").String() == "send" {
			bodies = sent
		}
		other := content{mediaType: "text/plain"}
		switch value := jsonIn([]byte(message.Child("data").String())); {
		case opcode == textOpcode && value != nil:
			o.add(o.bodyOfType(bodies, jsonType), value)
			continue
		case opcode == binaryOpcode:
			other.mediaType = "application/octet-stream"
		case opcode != textOpcode:
			continue // Pings, pongs and closes pass without a rule.
		}
		if !slices.Contains(mediaTypesOf(*bodies), other.mediaType) {
			*bodies = append(*bodies, other)
		}
	}
}

// addBody adds a HAR postData object to a request body schema. A capture may record a form as raw
// text, as a list of parameters, or as both.
func (o *observer) addBody(s *schema, given *document.Node) {
	text := bodyOf(given)
	switch mediaType := mediaTypeOf(given); {
	case input.IsJSON(mediaType):
		o.add(s, jsonIn(text))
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

// addParts adds the parts of a multipart body to an object schema. It reports whether the body was
// parsed to its end and the schema now has properties.
func (o *observer) addParts(s *schema, contentType string, text []byte) bool {
	_, settings, _ := mime.ParseMediaType(contentType) // Without a boundary, reading the first part fails.
	parts := multipart.NewReader(bytes.NewReader(text), settings["boundary"])
	for {
		part, err := parts.NextRawPart()
		if err != nil {
			return errors.Is(err, io.EOF) && len(s.members) > 0
		}
		o.addText(s, part.FormName(), part.FileName() != "")
	}
}
