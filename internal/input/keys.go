package input

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// Lookup returns a read with this request's values for those fields and, with everyParam, for all in its path and query.
// Each may have one value only, or the read could be for one record and the write for another.
func (c *Checked) Lookup(keys []iostate.Path, everyParam bool) (read Request, err error) {
	done := map[string]bool{}
	for _, path := range keys {
		field := fieldOf(path)
		if done[field] {
			continue
		}
		done[field] = true
		values := c.Values(path)
		if len(values) == 0 {
			continue
		}
		differs := func(value rawjson.Value) bool {
			return !value.Kind().Scalar() || !bytes.Equal(value.Text(), values[0].Text())
		}
		if slices.ContainsFunc(values, differs) {
			return read, takesOneValue(path.String())
		}
		given, isQuery := c.keyAsSent(path)
		switch {
		case field == "id" && !isQuery && route.IsSegment(given.Value):
			read.ID = given.Value
		case given.Segments != "":
			read.Path = append(read.Path, given)
		default:
			read.Query = append(read.Query, route.NewParam(given.Name, given.Value))
		}
	}
	if everyParam {
		read.Query, err = c.appendOtherParams(read.Query, done)
	}
	return read, err
}

// appendOtherParams adds those of the path and the query that are not for these fields. The check has held the body to them.
func (c *Checked) appendOtherParams(query []route.Param, fields map[string]bool) ([]route.Param, error) {
	values := map[string]string{}
	for _, p := range c.params {
		if p.source == fromForm || p.tolerated || fields[p.field] {
			continue
		}
		if first, again := values[p.field]; !again {
			values[p.field], query = p.value, append(query, route.NewParam(p.name, p.value))
		} else if first != p.value {
			return nil, takesOneValue(p.shown())
		}
	}
	return query, nil
}

func takesOneValue(field string) error {
	field = problem.Clip(field)
	return problem.InvalidValue.New("%s says which record is written, so it takes one value", field).About(field)
}

// keyAsSent returns a field that has one value, in the very spelling that the backend gets.
func (c *Checked) keyAsSent(path iostate.Path) (_ route.Field, inQuery bool) {
	field := fieldOf(path)
	if i := slices.IndexFunc(c.params, func(p param) bool { return p.field == field }); i >= 0 {
		p := c.params[i]
		return route.Field{Name: path.String(), Value: p.value, Segments: p.segments}, p.source == fromQuery
	}
	var text string
	visit := func(value rawjson.Value) { text = string(value.Text()) }
	c.eachInBody(path, visit)
	for _, op := range c.patch {
		if rest, above := op.above(path); above {
			eachValue(op.value, 0, rest, visit)
		}
	}
	return route.Field{Name: path.String(), Value: text}, false
}
