package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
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

func (c *Checked) addJSON(body []byte, mediaType string) error {
	value, err := ParseJSON(body, c.rules.Depth)
	if err != nil {
		return err
	}
	if declaresPatch(mediaType, value) {
		c.Body = value
		return c.addPatch(value)
	}
	w := walker{Checked: c, text: value}
	w.value(0, c.rules.Fields, c.rules.Types, c.rules.Names.action, true)
	if w.err != nil {
		return w.err
	}
	c.Body, c.json = rawjson.TrimBOM(body), value
	if w.sawUnlisted && c.rules.Strip || w.sawIgnored {
		if c.Body, err = c.rules.Fields.Append(make([]byte, 0, len(value)), value, c.rules.Depth); err != nil {
			return err
		}
		c.json = c.Body
	}
	if c.rules.Sortable != nil {
		c.checkPagingInBody()
	}
	c.checkJSONLimits(c.json, "", c.rules.Types, false)
	return c.checkAsPatch(c.json, mediaType)
}

// CheckDistinct refuses valid JSON in which an object has one key twice.
func CheckDistinct(value rawjson.Value) error {
	w := walker{Checked: &Checked{}, text: value}
	w.value(0, filter.Everything, nil, nil, true)
	return w.err
}

// walker checks valid JSON in one pass. Its methods return the offset past what they read, or -1 with err set.
type walker struct {
	*Checked
	text        []byte
	path        [][]byte
	keys        []key // of the members of every open object
	keepsAll    bool  // nothing of this text can be stripped
	sawUnlisted bool
	sawIgnored  bool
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
func (w *walker) value(i int, grant *filter.Tree, types *rules.Types, names *NameTree, whole bool) int {
	kind := rawjson.KindOf(w.text[i])
	var end int
	switch kind {
	case rawjson.Object:
		end = w.object(i, grant, types, names)
	case rawjson.Array:
		end = rawjson.EachElement(w.text, i, func(start int) int { return w.value(start, grant, types, names, false) })
	default:
		end = rawjson.SkipValue(w.text, i, 0)
	}
	switch {
	case end < 0:
	case kind.Scalar() && grant != filter.Everything && len(w.path) == 0:
		w.err = problem.Malformed.New("the body must be a JSON object, or an array of them")
		return -1
	case kind.Scalar() && !grant.Scalars():
		if !w.ignores(i) {
			w.refuseValue(mustBeObject)
		}
	case whole && len(w.path) > 0 && !Fits(types.Type(), w.text[i:end]):
		w.refuseValue(mustBe[types.Type()])
	}
	return end
}

func (w *walker) object(i int, grant *filter.Tree, types *rules.Types, names *NameTree) int {
	first := len(w.keys)
	end := rawjson.EachMember(w.text, i, func(quoted rawjson.Value, start int) int {
		name := rawjson.Unquote(nil, quoted)
		w.keys = appendKey(w.keys, newKey(name, rawjson.Offset(w.text, quoted)), w.text[start:])
		w.path = append(w.path, name)
		end := w.member(start, name, grant, types, names)
		w.path = w.path[:len(w.path)-1]
		return end
	})
	if end < 0 {
		return end
	}
	// Of a key that is given twice, a backend may take either.
	if name, found := repeated(w.keys[first:], w.text, topHashByte); found {
		w.path = append(w.path, name)
		field := problem.Clip(w.field())
		w.err = problem.Malformed.New("the body has the key %s twice", field).About(field)
		return -1
	}
	w.keys = w.keys[:first]
	return end
}

// member checks the value at i as the member of an object with that grant.
func (w *walker) member(i int, name []byte, around *filter.Tree, types *rules.Types, names *NameTree) int {
	grant := around.Member(string(name))
	if grant == nil && w.ignores(i) {
		return rawjson.Skip(w.text, i)
	}
	if grant == nil {
		w.sawUnlisted = true
		if w.keepsAll {
			w.unlisted.add(w.field(), notGranted)
		} else if !w.unlisted.full() && (!w.rules.Strip || w.rules.Pending != nil) {
			w.refuseUnlisted(w.field())
		}
		return rawjson.Skip(w.text, i)
	}
	if around != filter.Everything && w.rules.Names.hasRivals {
		names = names.member(string(name))
		if rival := names.rival(string(name), around); rival != "" {
			w.refuseMisread(w.field(), rival)
		}
	}
	return w.value(i, grant, types.Member(string(name)), names, true)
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
