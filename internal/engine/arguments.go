package engine

import (
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// inputFrom builds the request of a call that the rules make, from the REQUEST of a LOOKUP, an ALLOWED_BY or a claim.
// keys has the value of each of arguments.Fields. The result is nil if a claim is missing, or is not known yet.
// The call must then not be made: without one of its fields, it could be about any record.
func (c *call) inputFrom(arguments iostate.Arguments, keys []rawjson.Value) *Input {
	in := &Input{Fields: rawjson.Value("{}"), Strict: true}
	for _, argument := range arguments {
		value := argument.Value
		if argument.Field != nil {
			value, keys = keys[0], keys[1:]
		} else if value == nil {
			if value = c.policy.Claim(argument.Claim); !c.identifies(value) {
				return nil
			}
		}
		if !c.setField(in, argument.To, value) {
			return nil
		}
	}
	return in
}

// identifies reports whether a claim's value can be sent as a field of the call without getting lost on the way.
func (c *call) identifies(claim rawjson.Value) bool {
	if kind := claim.Kind(); kind == rawjson.Array || kind == rawjson.Object {
		return c.admitted.request.Method != http.MethodGet || jsonedit.First(claim) != nil // a query has no empty list
	}
	return claim.Kind().Scalar() && len(claim.Text()) > 0
}

// setField adds one field to the request of a call that the rules make, and reports whether the value fits the field's place.
// A field that belongs in the backend's path is passed as a path parameter, as it would be in a plain call.
func (c *call) setField(in *Input, field iostate.Path, value rawjson.Value) (ok bool) {
	action, text := c.admitted.request.Target.Action, string(value.Text())
	switch {
	case !isInBackendURL(action, field):
		in.Fields, ok = jsonedit.Set(in.Fields, field, value)
		return ok
	case !value.Kind().Scalar():
		return false
	case field.Escaped() == "id":
		in.ID = text
	default:
		in.Path = append(slices.Clip(in.Path), route.Field{Name: field.String(), Value: text})
	}
	return text != ""
}
