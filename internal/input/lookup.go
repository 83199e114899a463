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
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// Lookup builds the read request that fetches the record which the checked write request will change. The argument keys lists the fields
// that identify the record, such as id, and their values are copied from the write. If everyParam is true, all other path and query
// parameters are copied too. Lookup fails if a key has several values, or is sent in a part of the request that the backend may ignore.
// Without that rule, the gateway could authorize one record while the write changes another record, or every record.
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
			// The identifying field was not sent at the top level, so look inside the envelope, as in {"issue": {"id": 7}}.
			// If the field is sent in both places, CheckWrappedKeys compares the two values.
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
		case place == keyInJSONText:
			if !slices.ContainsFunc(read.Query, func(p route.Param) bool { return p.Name == given.Name }) {
				read.Query = append(read.Query, route.NewParam(given.Name, given.Value))
			}
			done[given.Name] = true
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

// OnlyValue returns a copy of the single scalar that the request has for a field, or nil if it has none. Like Lookup,
// it fails if the field has several values, or is sent in a part of the request that the backend may ignore.
func (c *Checked) OnlyValue(path iostate.Path) (rawjson.Value, error) {
	values := c.Values(path)
	if len(values) == 0 {
		return nil, nil
	}
	if _, err := c.Lookup([]iostate.Path{path}, false); err != nil {
		return nil, err
	}
	return slices.Clone(values[0]), nil
}

// CheckSearchFields refuses a search by POST that has a field which authorizes it in the query, unless UPSTREAM or QUERY puts the
// field there. A backend that reads only the body would search without that field, and so find the records of other callers.
func (c *Checked) CheckSearchFields(fields []iostate.Path) error {
	if !takesBody(c.rules.Method) || !takesBody(c.rules.BackendMethod) {
		return nil
	}
	for _, path := range slices.Concat(fields, c.rules.Names.layout.Derived) {
		field := fieldname.Of(path)
		isMisplaced := func(p param) bool {
			return p.field == field && p.source == fromQuery && !p.inTarget() && !c.rules.readsInQuery(p.field)
		}
		if slices.ContainsFunc(c.params, isMisplaced) {
			return fault.Invalid(path.String(), "says which records are meant, and the backend may not read it in the query; send it in the body")
		}
	}
	return nil
}

// CheckWrappedKeys refuses a body such as {"issue": {"id": 7}} if the id inside the envelope ("issue") does not identify stored,
// the record that was fetched to authorize the write. That id must equal either the value used to fetch the record or the record's own id.
// Those two values can differ, as when the URL has a record's slug and the body has its numeric ID.
func (c *Checked) CheckWrappedKeys(stored rawjson.Value) error {
	l := c.rules.Names.layout
	if l.Wrapper == nil && !l.HasSets() {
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

// appendOtherParams appends the request's path and query parameters to query, skipping those whose field is in fields.
// It need not look at the body, because a request whose body contradicts these parameters has already been refused.
func (c keyFinder) appendOtherParams(query []route.Param, fields map[string]bool) ([]route.Param, error) {
	values := map[string]string{}
	for _, p := range c.params {
		if p.style == iostate.StyleJSON {
			p.Param, p.field = c.jsonTextOf(&p), p.Name
		}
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
	return fault.Invalid(field, fmt.Sprintf("says which record is meant, so it takes one value, of at most %v", configs.Size(maxValueSize)))
}

func keyOutOfPlace(path iostate.Path) error {
	return fault.Invalid(path.String(), "says which record is meant, and the backend may not read it where it was sent; send it as a single value in the path or the query")
}

// keyPlace says where a write request carries a key, which is a field such as id that identifies the record to change.
type keyPlace uint8

const (
	keyInPathOrBody keyPlace = iota
	keyInQuery
	// keyInJSONText means that the key is inside a query parameter in the style json. The lookup gets that whole parameter.
	keyInJSONText
	// misplacedKey means that the field which identifies the record is sent where some backends ignore it, as in the body of a DELETE.
	misplacedKey
	// notAKey means that the request does not use the field to select the record to change.
	// The field is either absent or only data to store, as in a JSON Patch.
	notAKey
)

// keyAsSent returns the name and the value of a field that identifies the record, such as id,
// as the backend will receive them. It also returns the part of the request that carries the field.
func (c keyFinder) keyAsSent(path iostate.Path) (route.Field, keyPlace) {
	given, place := c.keyAt(path)
	if l := c.rules.Names.layout; place == notAKey && l.ListsWrapper {
		if given, place = c.keyAt(slices.Concat(l.Wrapper, path)); place == keyInQuery || place == keyInJSONText {
			// The write has ?issue[id]=7, but the request that fetches the record would have ?id=7. To the backend, those are different fields.
			place = misplacedKey
		}
		given.Name = path.String()
	}
	return given, place
}

// keyAt returns the name and the value of the field at path, which identifies the record, and the part of the request that carries it.
// Unlike keyAsSent, it does not also look inside an envelope such as {"issue": {"id": 7}}.
func (c keyFinder) keyAt(path iostate.Path) (route.Field, keyPlace) {
	field, readsBody := fieldname.Of(path), takesBody(c.rules.BackendMethod)
	if i := slices.IndexFunc(c.params, func(p param) bool { return p.field == field }); i >= 0 {
		p := &c.params[i]
		given := route.Field{Name: path.String(), Value: p.Value, Segments: p.segments}
		switch {
		case p.inTarget():
		case strings.Contains(p.indexed, fieldname.ListMark), p.source == fromForm && !readsBody:
			return given, misplacedKey
		case p.style == iostate.StyleJSON && p.source != fromForm:
			return route.Field{Name: p.Name, Value: c.jsonTextOf(p).Value}, keyInJSONText
		case p.source == fromQuery:
			// Keep the caller's spelling of the name, so that the request that fetches the record selects the same record as the write.
			given.Name = p.Name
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
	if c.rules.Types.At(path).Type() == iostate.Long {
		key = valuetype.AsInteger(key)
	}
	given := route.Field{Name: path.String(), Value: string(key.Text())}
	// A field in the body reliably identifies the record in two cases: it fills a placeholder in the backend's URL,
	// or the backend reads the body and every record there has a scalar value for the field.
	switch {
	case key == nil:
		return given, notAKey
	case slices.Contains(c.inTemplate, field), readsBody && Holds(body, path) && !hasKindAt(body, field, rawjson.Array, rawjson.Object):
		return given, keyInPathOrBody
	}
	return given, misplacedKey
}
