package input

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
)

// ParseJSON validates a JSON body, and explains a failure to the caller.
func ParseJSON(body []byte, depth int) (rawjson.Value, error) {
	return parseText(rawjson.TrimBOM(body), depth)
}

func parseText(text []byte, depth int) (rawjson.Value, error) {
	value, err := rawjson.Parse(text, depth)
	if errors.Is(err, rawjson.ErrTooDeep) {
		return nil, problem.TooMany.New("the body is nested more than %d levels deep (limits.depth)", depth)
	}
	if err != nil {
		return nil, problem.Malformed.New("the body has %v", err)
	}
	return value, nil
}

func (c *Checked) addJSON(body []byte, mediaType string) error {
	if mediaType == jsonPatch {
		value, err := ParseJSON(body, c.rules.Depth)
		if err != nil {
			return err
		}
		if declaresPatch(value) {
			c.Body = value
			return c.addPatch(value)
		}
	}
	text := rawjson.TrimBOM(body)
	w := newWalker(c, text)
	defer w.release()
	value, err := w.body()
	if err != nil {
		return err
	}
	c.Body, c.json = text, value
	if !w.sawUnlisted && !w.sawIgnored {
		c.heldByBody = w.heldEverywhere(c.rules.Required)
	} else if c.rules.Strip || w.sawIgnored {
		if c.Body, err = c.rules.Fields.Append(make([]byte, 0, len(value)), value, c.rules.Depth); err != nil {
			return err
		}
		c.json = c.Body
	}
	if c.rules.Sortable != nil {
		c.checkPagingInBody()
	}
	c.checkJSONLimits(c.json, "", c.rules.Types, false)
	if w.sawMethod {
		c.checkMethodInBody()
	}
	if !w.sawOp {
		return nil
	}
	return c.checkAsPatch(c.json, mediaType)
}

// body validates the text as a whole body, and checks its fields.
func (w *walker) body() (rawjson.Value, error) {
	c, text := w.Checked, w.text
	unlisted, invalid := c.unlisted, c.invalid
	top := w.top("", c.rules.Fields, c.rules.Types, c.rules.Names.action)
	top.ignored = c.rules.Ignored
	start := rawjson.SkipSpace(text, 0)
	end := w.value(start, top, c.rules.Depth, true)
	if rawjson.Finish(text, end) == nil {
		return text[start:end], nil
	}
	// A text that is no JSON has that one fault, whatever the walk met before it.
	if _, err := parseText(text, c.rules.Depth); err != nil {
		c.unlisted, c.invalid = unlisted, invalid
		return nil, err
	}
	return nil, cmp.Or(w.err, rawjson.Finish(text, end))
}

// CheckDistinct refuses valid JSON in which an object has one key twice.
func CheckDistinct(value rawjson.Value) error {
	w := newWalker(&Checked{}, value)
	defer w.release()
	w.value(0, w.top("", filter.Everything, nil, nil), math.MaxInt, true)
	return w.err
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
