package policy

import (
	"slices"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// A request may have a field that the caller may send only to some records, as when a manager searches by salary.
// That is a partial search. It must find no other record, and the reply must not show whether another record matched.

// Asking returns the policy for the reply to a read. The result does not refer to the request.
func (p Policy) Asking(request *input.Checked) Policy {
	p.asked = partialSearch(p.view, request)
	return p.with(p.view)
}

// IsPartialSearch reports whether the policy is for the reply to a partial search.
func (p Policy) IsPartialSearch() bool { return p.asked != nil }

// partialSearch returns a copy of the request's fields, or nil if the caller may send those to every record that it reaches.
func partialSearch(view *rules.View, request *input.Checked) *input.Footprint {
	if view.Scope == nil || len(view.Scope.Lenders) <= 1 {
		return nil
	}
	sent := request.Footprint()
	if !slices.ContainsFunc(view.Floors(), func(floor *rules.View) bool { return !sent.Within(floor.Request) }) {
		return nil
	}
	return sent.Clone()
}

// appendWithoutCounts appends the filtered reply to a partial search without the parts of its envelope that could tell how
// many records matched. Numbers always go. Other members, such as a cursor, stay only if the caller has found a record.
func appendWithoutCounts(dst []byte, value rawjson.Value, toRecords iostate.Path, foundSome bool) []byte {
	if len(toRecords) == 0 {
		return append(dst, value...)
	}
	return jsonedit.AppendObjects(dst, value, func(dst []byte, envelope rawjson.Value) []byte {
		return jsonedit.AppendObject(dst, envelope, func(dst, name []byte, member rawjson.Value) []byte {
			switch {
			case string(name) == toRecords[0].Name:
				dst = appendWithoutCounts(dst, member, toRecords[1:], foundSome)
			case foundSome && member.Kind() != rawjson.Number:
				dst, _ = copyMembers(dst, member, 0, func(_ string, start int) bool { return rawjson.KindOf(member[start]) != rawjson.Number })
			}
			return dst
		})
	})
}
