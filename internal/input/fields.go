package input

import (
	"net/url"
	"slices"
	"strconv"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

// InQuery reports whether an inner call with that method takes its fields in the query.
func InQuery(method string) bool { return method == "GET" || method == "DELETE" }

// WithFields returns the request with the members of a JSON object as its
// fields: in the query for GET and DELETE, and else as its body. It refuses
// what a query would lose, since a call without its ids may apply to every record.
func (r Request) WithFields(method string, fields rawjson.Value, maxQuery int) (Request, error) {
	if !InQuery(method) {
		if r.ContentType, r.Body = JSON, fields; fields == nil {
			r.Body = []byte("{}")
		}
		return r, nil
	}
	if len(fields) == 0 {
		return r, nil
	}
	q := queryBuilder{text: fields, limit: maxQuery, nullIsAbsent: method == "GET"}
	for _, given := range r.Query {
		q.limit -= len(given.Raw) + len("&")
	}
	if q.add(0) < 0 {
		return r, problem.TooMany.New("the fields make a query of over %d bytes (limits.headers)", maxQuery)
	}
	if q.lost != nil {
		return r, Unspellable(*q.lost)
	}
	r.Query = slices.AppendSeq(slices.Clip(r.Query), route.Params(string(q.pairs)))
	return r, nil
}

// Unspellable is the refusal of a field whose value a query cannot carry.
func Unspellable(field string) error {
	field = problem.Clip(field)
	return problem.InvalidValue.New("%s is null or empty, which a query cannot carry; the call would be sent without it", field).About(field)
}

// queryBuilder spells JSON as a=1, a=1&a=2, a.b=1 or a[0].b=1.
type queryBuilder struct {
	text  []byte
	pairs []byte
	name  []byte // of the value being added
	limit int
	// marksLists spells a list of scalars as a[]=1&a[]=2, which is how PHP and Rails read a list.
	marksLists bool

	// nullIsAbsent lets a null be left out, if what holds it has something else to send.
	nullIsAbsent bool
	firstNull    []byte
	lost         *string // the first field of which nothing is sent
}

func (q *queryBuilder) lose(name []byte) {
	if q.lost == nil {
		field, _ := url.QueryUnescape(string(name))
		q.lost = &field
	}
}

// add adds the value at i. It returns the offset past it, or -1 past the limit.
func (q *queryBuilder) add(i int) (end int) {
	before := len(q.pairs)
	switch kind := rawjson.KindOf(q.text[i]); kind {
	case rawjson.Object:
		end = q.addMembers(i)
	case rawjson.Array:
		end = q.addElements(i)
	case rawjson.Null:
		if !q.nullIsAbsent {
			q.lose(q.name)
		} else if len(q.firstNull) == 0 {
			q.firstNull = append(q.firstNull, q.name...)
		}
		return i + len("null")
	default:
		end = rawjson.Skip(q.text, i)
		value := rawjson.Value(q.text[i:end]).Text()
		if len(q.pairs)+len(value) > q.limit {
			return -1
		}
		q.pairs = append(append(append(withAmpersand(q.pairs, 0), q.name...), '='), url.QueryEscape(string(value))...)
	}
	switch {
	case len(q.pairs) > max(q.limit, 0):
		return -1
	case len(q.pairs) > before:
	case i > 0:
		q.lose(q.name)
	case q.firstNull != nil:
		q.lose(q.firstNull)
	}
	return end
}

func (q *queryBuilder) addMembers(i int) int {
	own := len(q.name)
	defer func() { q.name = q.name[:own] }()
	return rawjson.EachMember(q.text, i, func(key rawjson.Value, start int) int {
		if q.name = q.name[:own]; own+len(key) > q.limit {
			return -1
		}
		if own > 0 {
			q.name = append(q.name, '.')
		}
		q.name = append(q.name, url.QueryEscape(string(key.Text()))...)
		return q.add(start)
	})
}

func (q *queryBuilder) addElements(i int) int {
	own, index := len(q.name), int64(0)
	defer func() { q.name = q.name[:own] }()
	return rawjson.EachElement(q.text, i, func(start int) int {
		if q.name = q.name[:own]; q.text[start] == '{' || q.text[start] == '[' {
			q.name = append(strconv.AppendInt(append(q.name, "%5B"...), index, 10), "%5D"...)
		} else if q.marksLists {
			q.name = append(q.name, "%5B%5D"...)
		}
		index++
		return q.add(start)
	})
}
