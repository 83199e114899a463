package replyoptions

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// term is a JSON value that has been decoded for comparison. For a number, approx is the nearest float64.
type term struct {
	kind   rawjson.Kind
	text   []byte
	approx float64
}

// newTerm decodes a value for comparison. If numeric is true, a string that holds a number, such as "7", is treated as
// that number.
func newTerm(value rawjson.Value, numeric bool) term {
	t := term{kind: value.Kind()}
	if t.kind.Scalar() {
		t.text = value.Text()
	}
	if t.kind == rawjson.Number || t.kind == rawjson.String && numeric && rawjson.IsNumber(t.text) {
		t.kind = rawjson.Number
		// A number outside the range of float64 becomes an infinity, which still sorts correctly.
		t.approx, _ = strconv.ParseFloat(string(t.text), 64)
	}
	return t
}

// compare orders two scalars: booleans, then numbers, then strings by code point.
func (a *term) compare(b *term) int {
	switch {
	case a.kind != b.kind:
		return cmp.Compare(a.kind, b.kind)
	case a.kind != rawjson.Number:
		return bytes.Compare(a.text, b.text)
	case a.approx != b.approx:
		// Rounding to float64 can make two numbers equal, but cannot reverse their order.
		return cmp.Compare(a.approx, b.approx)
	case bytes.Equal(a.text, b.text):
		return 0
	}
	return decimal.Compare(a.text, b.text)
}

// sortRows returns the rows, stably sorted by the given keys. Each key is read only once for each row. A row whose key is
// missing or is not a scalar comes last, in both ascending and descending order.
func sortRows(rows []Row, keys []column) []Row {
	terms, order := make([]term, 0, len(rows)*len(keys)), make([]int32, len(rows))
	for i, row := range rows {
		for _, key := range keys {
			terms = append(terms, newTerm(jsonedit.Get(key.recordOf(row), key.field), key.numeric))
		}
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(i, j int32) int {
		for k, key := range keys {
			a, b := &terms[int(i)*len(keys)+k], &terms[int(j)*len(keys)+k]
			switch aHas, bHas := a.kind.Scalar(), b.kind.Scalar(); {
			case aHas && bHas:
				if order := a.compare(b); order != 0 && key.descending {
					return -order
				} else if order != 0 {
					return order
				}
			case aHas:
				return -1
			case bHas:
				return 1
			}
		}
		return cmp.Compare(i, j)
	})
	sorted := make([]Row, len(rows))
	for i, from := range order {
		sorted[i] = rows[from]
	}
	return sorted
}
