package compose

import (
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

// readEnvelope reads the request body, which must be a JSON object. example is a valid body to show in the error message if
// the body is not an object.
func (r *run) readEnvelope(example string) (rawjson.Value, error) {
	body, err := envelope.Read(r.outer.Body, r.outer.ContentType, int(r.limits.RequestBody))
	if err != nil {
		return nil, err
	}
	depth := r.limits.Depth + envelope.Wrapping
	object, err := input.ParseJSON(body, depth)
	if err != nil && len(body) > 0 {
		var stillBad error
		if object, stillBad = input.ParseJSON(envelope.Requote(body), depth); stillBad != nil {
			return nil, err
		}
		if !r.pipeline.Config.Enforce.LenientJSON {
			return nil, problem.Malformed.New(`the body has single quotes or none where JSON needs double quotes; mend it, or set enforce.lenientJSON`)
		}
	}
	if object.Kind() != rawjson.Object {
		return nil, problem.Malformed.New("the body must be a JSON object, as in %s", example)
	}
	return object, input.CheckDistinct(object)
}

// checkID refuses an id that cannot be a URL path segment, such as "..". It is for ids that come from a body or from an
// earlier response, which the router has not validated.
func checkID(id string) error {
	if id != "" && !route.IsSegment(id) {
		return problem.InvalidValue.New(`id goes into a path, so it cannot be "." or ".."`).About("id")
	}
	return nil
}
