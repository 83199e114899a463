package input

import (
	"net/url"
	"strconv"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/rawjson"
)

// CheckDistinct refuses valid JSON in which an object has one key twice.
func CheckDistinct(value rawjson.Value) error {
	w := walker{Checked: &Checked{}, text: value}
	w.value(0, filter.Everything, nil, true)
	return w.err
}

// WithFields returns the request with the members of a JSON object as its
// fields: in the query for GET and DELETE, and else as its body.
func (r Request) WithFields(method string, fields rawjson.Value, maxQuery int) (Request, error) {
	if method != "GET" && method != "DELETE" {
		if r.ContentType, r.Body = JSON, fields; fields == nil {
			r.Body = []byte("{}")
		}
		return r, nil
	}
	q := queryBuilder{pairs: []byte(r.Query), limit: maxQuery}
	if q.add(fields); len(q.pairs) > maxQuery {
		return r, problem.TooMany.New("the fields make a query of over %d bytes (limits.headers)", maxQuery)
	}
	r.Query = string(q.pairs)
	return r, nil
}

type queryBuilder struct {
	pairs []byte
	name  []byte // of the value being added
	limit int
}

// add spells a value as a=1, a=1&a=2, a.b=1 or a[0].b=1. A query has no null.
func (q *queryBuilder) add(value rawjson.Value) {
	if len(q.pairs) > q.limit {
		return
	}
	if value.Kind().Scalar() {
		q.pairs = append(append(append(withAmpersand(q.pairs, 0), q.name...), '='), url.QueryEscape(string(value.Text()))...)
	}
	own, index := len(q.name), 0
	for element := range value.Elements() {
		if !element.Kind().Scalar() {
			q.name = append(strconv.AppendInt(append(q.name, "%5B"...), int64(index), 10), "%5D"...)
		}
		q.add(element)
		q.name, index = q.name[:own], index+1
	}
	for key, member := range value.Members() {
		if own > 0 {
			q.name = append(q.name, '.')
		}
		q.name = append(q.name, url.QueryEscape(string(key.Text()))...)
		q.add(member)
		q.name = q.name[:own]
	}
}
