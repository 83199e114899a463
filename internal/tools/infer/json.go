package infer

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/input/mediatype"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// peekSize is the number of bytes in which a body must show that it may be JSON.
const peekSize = 512

// IsJSON reports whether a body is a JSON object or array.
func IsJSON(body []byte) bool { return parseJSON(body) != nil }

// parseJSON returns nil if the text is invalid JSON, or is only a string, a number, a boolean or null.
func parseJSON(text []byte) rawjson.Value {
	value, err := rawjson.Parse(rawjson.TrimBOM(text), document.MaxDepth)
	if kind := value.Kind(); err != nil || kind != rawjson.Object && kind != rawjson.Array {
		return nil
	}
	return value
}

// readJSON reads a body, whatever its media type, and parses it like parseJSON. Of a body that is longer than c.maxBody,
// it returns the part before that limit. It reads only the start of a body that cannot be JSON.
func (c *Call) readJSON(body *bufio.Reader) rawjson.Value {
	if !mayBeDocument(body) {
		return nil
	}
	text, err := io.ReadAll(io.LimitReader(body, int64(c.maxBody)))
	if value := parseJSON(text); value != nil || len(text) < c.maxBody && err == nil {
		return value
	}
	if !errors.Is(err, io.ErrUnexpectedEOF) && !errors.Is(err, context.Canceled) { // A call that was broken off has met no limit.
		c.room.dropped.Bodies++
	}
	return parseJSON(closeJSON(text))
}

// readBareJSON reads a body that is a JSON string, number or boolean. It returns nil for any other, and for null, which may stand for an object.
func (c *Call) readBareJSON(body *bufio.Reader) rawjson.Value {
	text, _ := io.ReadAll(io.LimitReader(body, int64(c.maxBody))) // An incomplete string fails to parse.
	value, err := rawjson.Parse(rawjson.TrimBOM(text), 1)
	if kind := value.Kind(); err != nil || kind != rawjson.String && kind != rawjson.Number && kind != rawjson.Bool {
		return nil
	}
	return value
}

// mayBeDocument reports whether a body starts as a JSON object or array does. It consumes nothing.
func mayBeDocument(body *bufio.Reader) bool {
	start, _ := body.Peek(peekSize) // A shorter body is returned whole.
	start = bytes.TrimSpace(rawjson.TrimBOM(start))
	return len(start) == 0 || start[0] == '{' || start[0] == '['
}

// closeJSON cuts the start of a JSON text at its last comma, and closes the objects and arrays that are open there. It modifies text.
func closeJSON(text []byte) []byte {
	var closers, closersAtCut []byte
	cut := 0
	for i := 0; i >= 0 && i < len(text) && len(closers) <= document.MaxDepth; i++ {
		switch text[i] {
		case '"':
			if i = rawjson.SkipString(text, i); i > 0 {
				i--
			} else {
				i = len(text)
			}
		case '{':
			closers = append(closers, '}')
		case '[':
			closers = append(closers, ']')
		case '}', ']':
			closers = closers[:max(0, len(closers)-1)]
		case ',':
			cut, closersAtCut = i, append(closersAtCut[:0], closers...)
		}
	}
	slices.Reverse(closersAtCut)
	return append(text[:cut], closersAtCut...)
}

var idName = regexp.MustCompile(`^_?id$|(_id|Id|ID)$`)

// addJSON widens v so that it also describes a JSON value, which is that of the field with the given name. Both v and value may be nil.
func (c *Call) addJSON(v *Value, value rawjson.Value, name string) {
	if v == nil {
		return
	}
	switch value.Kind() {
	case rawjson.Array:
		v.Kinds |= List
		items := need(&v.Items, &c.room)
		for element := range value.Elements() {
			c.addJSON(items, element, "")
		}
	case rawjson.Object:
		v.Kinds |= Object
		c.addMembers(v, value)
	case rawjson.String:
		v.addText(string(value.Text()))
	case rawjson.Bool:
		v.Kinds |= Boolean
	case rawjson.Number:
		if v.Kinds&Number == 0 && decimal.IsDigits(string(value)) && (v.Kinds&Key != 0 || idName.MatchString(name)) {
			v.Kinds |= Key
		} else {
			v.Kinds |= Number // Even a whole number may have a fraction in another call, as a price may.
		}
	case rawjson.Absent, rawjson.Null:
	}
}

// addMembers adds an object's members to v. If most keys look like data, or there are too many, the object is a map, and no key is kept.
func (c *Call) addMembers(v *Value, object rawjson.Value) {
	type member struct {
		name   string
		value  rawjson.Value
		isData bool
	}
	var members []member
	data := 0
	for key, value := range object.Members() {
		name := strings.ToValidUTF8(string(key.Text()), "\uFFFD")
		isData := v.field(name) == nil && keyname.IsValue(name)
		if members = append(members, member{name, value, isData}); isData {
			data++
		}
		if len(members) > maxMembers {
			break
		}
	}
	isMap := data*2 > len(members) || len(members) > maxMembers
	isSeries := map[string]bool{}
	for _, m := range members {
		if stem, isFirst := strings.CutSuffix(m.name, "1"); isFirst && data > 0 && !m.isData {
			isSeries[stem] = true
		}
	}
	// A name such as level_10 is no data if the object also has level_1.
	isInSeries := func(name string) bool {
		cut := max(0, len(name)-2)
		return isSeries[name[:cut]] && decimal.IsDigits(name[cut:])
	}
	for _, m := range members {
		switch {
		case isMap:
			c.addJSON(need(&v.Others, &c.room), m.value, "")
		case m.isData && !isInSeries(m.name):
			c.endpoint.NamesLeftOut = true
		default:
			c.addJSON(v.needField(m.name, &c.room), m.value, m.name)
		}
	}
}

// readEvents reads server-sent events or JSON lines until the stream ends, or a line is longer than c.maxBody.
// The gateway filters a stream event by event, so each event counts as one JSON response.
func (c *Call) readEvents(mediaType string, body io.Reader, afterEvent func()) {
	afterEvent() // The endpoint is known to exist before its first event.
	var data []byte
	endEvent := func() {
		if value := parseJSON(data); value != nil {
			c.addReply(value)
			afterEvent()
		} else if text := bytes.TrimSpace(data); len(text) > 0 {
			bodyOfType(&c.endpoint.Replies, mediaType)
		}
		data = data[:0]
	}
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, c.maxBody)
	for lines.Scan() && len(data) <= c.maxBody {
		if mediaType != mediatype.EventStream {
			data = append(data, lines.Bytes()...)
			endEvent()
		} else if value, isData := bytes.CutPrefix(rawjson.TrimBOM(lines.Bytes()), []byte("data:")); isData && string(bytes.TrimSpace(value)) != "[DONE]" {
			data = append(append(data, value...), '\n')
		} else if len(lines.Bytes()) == 0 {
			endEvent()
		}
	}
}
