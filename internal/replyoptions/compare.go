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

// term is a value made ready to compare.
type term struct {
	kind   rawjson.Kind
	text   []byte
	approx float64
}

// newTerm reads a string that spells a number as that number, if the field is numeric.
func newTerm(value rawjson.Value, numeric bool) term {
	t := term{kind: value.Kind()}
	if t.kind.Scalar() {
		t.text = value.Text()
	}
	if t.kind == rawjson.Number || t.kind == rawjson.String && numeric && rawjson.IsNumber(t.text) {
		t.kind = rawjson.Number
		t.approx, _ = strconv.ParseFloat(string(t.text), 64) // out of range it is infinite, which still orders rightly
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
		// Rounding never swaps two numbers; it can only make them equal.
		return cmp.Compare(a.approx, b.approx)
	case bytes.Equal(a.text, b.text):
		return 0
	}
	return decimal.Compare(a.text, b.text)
}

// sortRows sorts by keys read once for each row. What has no single value comes last, either way.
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
