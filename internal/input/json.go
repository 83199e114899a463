package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/rawjson"
	"github.com/iogate/iogate/rules"
)

// ParseJSON validates a JSON body, and explains a failure to the caller.
func ParseJSON(body []byte, depth int) (rawjson.Value, error) {
	value, err := rawjson.Parse(rawjson.TrimBOM(body), depth)
	if errors.Is(err, rawjson.ErrTooDeep) {
		return nil, problem.TooMany.New("the body is nested more than %d levels deep (limits.depth)", depth)
	}
	if err != nil {
		return nil, problem.Malformed.New("the body has %v", err)
	}
	return value, nil
}

func (c *Checked) addJSON(body []byte) error {
	value, err := ParseJSON(body, c.rules.Depth)
	if err != nil {
		return err
	}
	w := walker{Checked: c, text: value}
	w.value(0, c.rules.Fields, c.rules.Types, true)
	if w.err != nil {
		return w.err
	}
	c.Body, c.json = rawjson.TrimBOM(body), value
	if w.sawUnlisted && c.rules.Strip {
		c.Body, err = c.rules.Fields.Append(nil, value, c.rules.Depth)
		c.json = c.Body
	}
	return err
}

// walker checks valid JSON in one pass. Its methods return the offset past what they read.
type walker struct {
	*Checked
	text        []byte
	path        [][]byte
	names       [][]byte // of the members of every open object
	sawUnlisted bool
	err         error
}

// field copies no more of the path than a problem shows, since it may be asked for at every element.
func (w *walker) field() string {
	var joined []byte
	for i := 0; i < len(w.path) && len(joined) <= problem.MaxQuoted+1; i++ {
		joined = append(append(joined, '.'), w.path[i][:min(len(w.path[i]), problem.MaxQuoted+1)]...)
	}
	return string(joined[1:])
}

func (w *walker) refuseValue(reason string) {
	if !w.invalid.full() {
		w.invalid.add(w.field(), reason)
	}
}

// value checks the value at i. The field's own type holds for the whole of a
// list, not for each element.
func (w *walker) value(i int, grant *filter.Tree, types *rules.Types, whole bool) int {
	kind := rawjson.KindOf(w.text[i])
	var end int
	switch kind {
	case rawjson.Object:
		end = w.object(i, grant, types)
	case rawjson.Array:
		end = w.array(i, grant, types)
	default:
		end = rawjson.SkipValue(w.text, i, 0)
	}
	switch {
	case kind.Scalar() && grant != filter.Everything && len(w.path) == 0:
		w.err = problem.Malformed.New("the body must be a JSON object, or an array of them")
	case kind.Scalar() && grant != filter.Everything:
		w.refuseValue(mustBeObject)
	case whole && len(w.path) > 0 && !kindFits(types.Type(), kind, w.text[i:end]):
		w.refuseValue(mustBe[types.Type()])
	}
	return end
}

// next steps over the comma or bracket at or after i, and reports whether more follows.
func (w *walker) next(i int) (int, bool) {
	i = rawjson.SkipSpace(w.text, i)
	if w.text[i] == ']' || w.text[i] == '}' {
		return i + 1, false
	}
	if i = rawjson.SkipSpace(w.text, i+1); w.text[i] == ']' || w.text[i] == '}' {
		return i + 1, false
	}
	return i, true
}

func (w *walker) array(i int, grant *filter.Tree, types *rules.Types) int {
	i, more := w.next(i)
	for more {
		i, more = w.next(w.value(i, grant, types, false))
	}
	return i
}

func (w *walker) object(i int, grant *filter.Tree, types *rules.Types) int {
	first := len(w.names)
	i, more := w.next(i)
	for more {
		end := rawjson.SkipString(w.text, i)
		name := rawjson.Unquote(nil, w.text[i:end])
		w.names, w.path = append(w.names, name), append(w.path, name)
		i = rawjson.SkipSpace(w.text, rawjson.SkipSpace(w.text, end)+1)
		if member := grant.Member(string(name)); member != nil {
			i = w.value(i, member, types.Member(string(name)), true)
		} else {
			if w.sawUnlisted = true; !w.unlisted.full() {
				w.refuseUnlisted(w.field())
			}
			i = rawjson.SkipValue(w.text, i, math.MaxInt)
		}
		w.path = w.path[:len(w.path)-1]
		i, more = w.next(i)
	}
	w.checkDistinct(w.names[first:])
	w.names = w.names[:first]
	return i
}

// checkDistinct refuses a key given twice, of which a backend may take either.
func (w *walker) checkDistinct(names [][]byte) {
	slices.SortFunc(names, bytes.Compare)
	for i := 1; i < len(names) && w.err == nil; i++ {
		if bytes.Equal(names[i-1], names[i]) {
			w.path = append(w.path, names[i])
			field := problem.Clip(w.field())
			w.path = w.path[:len(w.path)-1]
			w.err = problem.Malformed.New("the body has the key %s twice", field).About(field)
		}
	}
}

// Decode reads a JSON object of the gateway's own into a struct, and refuses a key that it lacks.
func Decode(body []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(rawjson.TrimBOM(body)))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return problem.InvalidValue.New("%s cannot be a JSON %s", wrong.Field, wrong.Value).About(wrong.Field)
	}
	if name, ok := strings.CutPrefix(fmt.Sprint(err), "json: unknown field "); ok {
		name = problem.Clip(strings.Trim(name, `"`))
		return problem.FieldNotAllowed.New("%s is not a field of this route", name).About(name)
	}
	if err != nil || decoder.More() {
		return problem.Malformed.New("the body must be one JSON object")
	}
	return nil
}
