package input

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/record"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// Lookup returns the request that fetches the record which this write will change. That request has the write's values for the fields in
// keys and, if everyParam is true, all other path and query parameters. Each key must have a single value, sent where the backend
// reads that key. Otherwise the gateway could authorize one record while the write changes another record, or every record.
func (c *Checked) Lookup(keys []iostate.Path, everyParam bool) (read Request, err error) {
	finder, done := keyFinder{&c.request}, map[string]bool{}
	var unread iostate.Path
	for _, path := range keys {
		field := fieldname.Of(path)
		if done[field] {
			continue
		}
		done[field] = true
		values := c.valuesAt(path, nil)
		if len(values) == 0 {
			// Fall back to the key inside an envelope, as in {"issue": {"id": 7}}. If both keys are sent, CheckWrappedKeys compares them.
			values = c.Values(path)
		}
		if len(values) == 0 {
			continue
		}
		differs := func(value rawjson.Value) bool {
			return !value.Kind().Scalar() || !bytes.Equal(value.Text(), values[0].Text())
		}
		if slices.ContainsFunc(values, differs) || c.hasList(path) {
			return read, takesOneValue(path.String())
		}
		given, place := finder.keyAsSent(path)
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
		read.Query, err = finder.appendOtherParams(read.Query, done)
	}
	if unread != nil && err == nil && read.ID == "" && read.Path == nil && read.Query == nil {
		err = keyOutOfPlace(unread)
	}
	return read, err
}

// CheckWrappedKeys refuses a body such as {"issue": {"id": 7}} if the key inside the envelope ("issue") identifies another record
// than stored. That key must equal either the value that the record was fetched by, or the stored record's own key.
// The two can differ, as when the URL has a record's slug and the body has its numeric ID.
func (c *Checked) CheckWrappedKeys(stored rawjson.Value) error {
	l := c.rules.Names.layout
	if l.Wrapper == nil {
		return nil
	}
	for _, path := range l.LookupKeys {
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

// keyFinder finds the values, such as an id, that identify the record which a checked write request changes.
type keyFinder struct{ *request }

// appendOtherParams appends the request's path and query parameters to query, except for the fields in the given set.
// The body is not consulted, because agreementChecker has made sure that the body does not contradict these parameters.
func (c keyFinder) appendOtherParams(query []route.Param, fields map[string]bool) ([]route.Param, error) {
	values := map[string]string{}
	for _, p := range c.params {
		if p.source == fromForm || p.alwaysAllowed || fields[p.field] {
			continue
		}
		if first, again := values[p.field]; !again {
			values[p.field], query = p.Value, append(query, route.NewParam(p.Name, p.Value))
		} else if first != p.Value {
			return nil, takesOneValue(p.dotted())
		}
	}
	return query, nil
}

func takesOneValue(field string) error {
	return fault.Invalid(field, fmt.Sprintf("says which record is written, so it takes one value, of at most %v", configs.Size(maxValueSize)))
}

func keyOutOfPlace(path iostate.Path) error {
	return fault.Invalid(path.String(), "says which record is written, and the backend may not read it where it was sent; send it as a single value in the path or the query")
}

// keyPlace says where a write request carries a key, which is a field such as id that identifies the record to change.
type keyPlace uint8

const (
	keyInPathOrBody keyPlace = iota
	keyInQuery
	// misplacedKey is a value that some backends use as the key and others ignore, such as one in the body of a DELETE.
	misplacedKey
	// notAKey means that the field's value is only data to store, as in a JSON Patch, and does not select the record to change.
	notAKey
)

// keyAsSent returns the name and the value of a field that identifies the record, such as id,
// as the backend will receive them. It also returns the part of the request that carries the field.
func (c keyFinder) keyAsSent(path iostate.Path) (route.Field, keyPlace) {
	given, place := c.keyAt(path)
	if l := c.rules.Names.layout; place == notAKey && l.ListsWrapper {
		if given, place = c.keyAt(slices.Concat(l.Wrapper, path)); place == keyInQuery {
			place = misplacedKey // The write would send ?issue[id]=7 while the read of the record would send ?id=7, which is a different field.
		}
		given.Name = path.String()
	}
	return given, place
}

// keyAt is like keyAsSent, but looks only at the given path: for id, it does not also try an envelope, as in {"issue": {"id": 7}}.
func (c keyFinder) keyAt(path iostate.Path) (route.Field, keyPlace) {
	field, readsBody := fieldname.Of(path), takesBody(c.rules.BackendMethod)
	if i := slices.IndexFunc(c.params, func(p param) bool { return p.field == field }); i >= 0 {
		p := &c.params[i]
		given := route.Field{Name: path.String(), Value: p.Value, Segments: p.segments}
		switch {
		case p.inTarget():
		case strings.Contains(p.indexed, fieldname.ListMark), p.source == fromForm && !readsBody:
			return given, misplacedKey
		case p.source == fromQuery:
			given.Name = p.Name // Keep the caller's spelling, so that the backend treats the name alike in the write and in the read of the record.
		}
		if p.source == fromQuery {
			return given, keyInQuery
		}
		return given, keyInPathOrBody
	}
	body := c.forwardedJSON()
	if body == nil {
		return route.Field{}, notAKey
	}
	var key rawjson.Value
	record.EachValue(body, 0, path, func(value rawjson.Value) {
		if value != nil {
			key = value
		}
	})
	given := route.Field{Name: path.String(), Value: string(key.Text())}
	// A key in the body counts only if the backend's URL template uses it, or if every record in the body has a scalar for it.
	switch {
	case key == nil:
		return given, notAKey
	case slices.Contains(c.inTemplate, field), readsBody && Holds(body, path) && !hasKindAt(body, field, rawjson.Array, rawjson.Object):
		return given, keyInPathOrBody
	}
	return given, misplacedKey
}
