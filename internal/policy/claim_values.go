package policy

import (
	"errors"
	"slices"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// ClaimValues returns a copy of the values that one response gives a claim which CLAIMS defines. It returns ErrNoRecords
// if the response has nothing at the path of the claim's records. The values are unfiltered, so they must not reach the caller.
func (p Policy) ClaimValues(claim *rules.Claim, document Document) (values []rawjson.Value, _ error) {
	reply, err := rawjson.Parse(document.text, p.set.depth)
	if err != nil {
		return nil, err
	}
	if reply.Kind().Scalar() {
		return nil, errors.New("the reply is not a JSON object or array")
	}
	records := claim.Records()
	if reply.Kind() == rawjson.Object && len(records) > 0 && !hasPath(reply, claim) {
		return nil, ErrNoRecords
	}
	w := p.newWalker(nil)
	eachAt(reply, records, func(record rawjson.Value) {
		if where := claim.Rule.Where; where == nil || record.Kind() == rawjson.Object && w.meets(where, record) {
			eachAt(record, claim.Rule.Value, func(value rawjson.Value) {
				if value.Kind().Scalar() {
					values = append(values, slices.Clone(value))
				}
			})
		}
	})
	return values, nil
}

// hasPath reports whether a reply has the path of a claim's records, at least as far as the first list on that path.
func hasPath(reply rawjson.Value, claim *rules.Claim) bool {
	for _, step := range claim.Records() {
		if reply.Kind() == rawjson.Array {
			break
		}
		reply, _ = reply.Only(step.Name)
	}
	return reply != nil
}

// eachAt visits each value at a path, through any lists. A member that an object has twice is skipped.
func eachAt(value rawjson.Value, path iostate.Path, visit func(rawjson.Value)) {
	for element := range value.Records() {
		if len(path) == 0 {
			visit(element)
		} else if member, _ := element.Only(path[0].Name); member != nil {
			eachAt(member, path[1:], visit)
		}
	}
}
