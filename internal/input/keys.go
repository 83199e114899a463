package input

import (
	"bytes"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// Lookup returns a read with this request's values for those fields and, with everyParam, for all in its path and query.
// Each field may have one value only, and must be where the backend reads it. Otherwise the read could be for one record
// and the write for another, or for all of them.
func (c *Checked) Lookup(keys []iostate.Path, everyParam bool) (read Request, err error) {
	done := map[string]bool{}
	var unread iostate.Path
	for _, path := range keys {
		field := fieldOf(path)
		if done[field] {
			continue
		}
		done[field] = true
		values := c.valuesAt(path, nil)
		if len(values) == 0 {
			values = c.Values(path) // otherwise CheckWrappedKeys looks into the wrapper
		}
		if len(values) == 0 {
			continue
		}
		differs := func(value rawjson.Value) bool {
			return !value.Kind().Scalar() || !bytes.Equal(value.Text(), values[0].Text())
		}
		if slices.ContainsFunc(values, differs) || c.givesList(path) {
			return read, takesOneValue(path.String())
		}
		given, place := c.keyAsSent(path)
		switch {
		case place == misplacedKey:
			return read, keyOutOfPlace(path)
		case place == notAKey:
			unread = path
		case field == "id" && place != keyInQuery && route.IsSegment(given.Value):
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
	if unread != nil && err == nil && read.ID == "" && read.Path == nil && read.Query == nil {
		err = keyOutOfPlace(unread)
	}
	return read, err
}

// CheckWrappedKeys refuses a key inside the wrapper that names another record than the stored one. That key may differ
// from the one that was looked up, as when a URL has a record's slug and the body has the record's id.
func (c *Checked) CheckWrappedKeys(stored rawjson.Value) error {
	l := c.rules.Names.layout
	if l.wrapper == nil {
		return nil
	}
	for _, path := range l.lookupKeys {
		values, own := c.Values(path), jsonedit.Get(stored, path)
		namesAnother := func(value rawjson.Value) bool {
			return !bytes.Equal(value.Text(), values[0].Text()) && !bytes.Equal(value, own) && !jsonequal.Loose(value, own)
		}
		if slices.ContainsFunc(values, namesAnother) {
			return takesOneValue(path.String())
		}
	}
	return nil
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
	return problem.InvalidValue.New("%s says which record is written, so it takes one value, of at most %v", field, configs.Size(maxValueSize)).About(field)
}

func keyOutOfPlace(path iostate.Path) error {
	field := problem.Clip(path.String())
	return problem.InvalidValue.New("%s says which record is written, and the backend may not read it where it was sent; "+
		"send it as a single value in the path or the query", field).About(field)
}

// keyPlace is where a request has a key of its lookup.
type keyPlace uint8

const (
	keyInPathOrBody keyPlace = iota
	keyInQuery
	// misplacedKey is a value that some backends take for the key and others ignore, as in the body of a DELETE.
	misplacedKey
	// notAKey is a value that says what the field becomes and not which record is written, as in a JSON Patch.
	notAKey
)

// keyAsSent returns a field that has one value, in the spelling that the backend gets.
func (c *Checked) keyAsSent(path iostate.Path) (route.Field, keyPlace) {
	given, place := c.keyAt(path)
	if l := c.rules.Names.layout; place == notAKey && l.listsWrapper {
		if given, place = c.keyAt(slices.Concat(l.wrapper, path)); place == keyInQuery {
			place = misplacedKey // the lookup would get it outside the wrapper
		}
		given.Name = path.String()
	}
	return given, place
}

func (c *Checked) keyAt(path iostate.Path) (route.Field, keyPlace) {
	field, readsBody := fieldOf(path), takesBody(c.rules.BackendMethod)
	if i := slices.IndexFunc(c.params, func(p param) bool { return p.field == field }); i >= 0 {
		p := &c.params[i]
		given := route.Field{Name: path.String(), Value: p.value, Segments: p.segments}
		switch {
		case p.inTarget():
		case strings.Contains(p.route, listMark), p.source == fromForm && !readsBody:
			return given, misplacedKey
		case p.source == fromQuery:
			given.Name = p.name // a backend that ignores this spelling in the write must ignore it in the lookup too
		}
		if p.source == fromQuery {
			return given, keyInQuery
		}
		return given, keyInPathOrBody
	}
	body := c.sentJSON()
	if body == nil {
		return route.Field{}, notAKey
	}
	var key rawjson.Value
	eachValueIn(body, 0, path, func(value rawjson.Value) {
		if value != nil {
			key = value
		}
	})
	given := route.Field{Name: path.String(), Value: string(key.Text())}
	switch {
	case key == nil:
		return given, notAKey
	case slices.Contains(c.inTemplate, field), readsBody && hasSingleKey(body, path):
		return given, keyInPathOrBody
	}
	return given, misplacedKey
}

// hasSingleKey reports whether every record of a body has a scalar at the path.
func hasSingleKey(body rawjson.Value, path iostate.Path) bool {
	for record := range body.Records() {
		if len(path) == 1 && !record.Get(path[0].Name).Kind().Scalar() || len(path) > 1 && !hasSingleKey(record.Get(path[0].Name), path[1:]) {
			return false
		}
	}
	return body != nil
}
