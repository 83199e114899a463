package policy

import (
	"slices"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// IsPartialSearch reports whether the request uses a field that the caller may send for only some of the accessible
// records, as when managers may search by salary only within their own team. The response to such a "partial search" must
// contain only those records, and must not reveal whether any other record matched.
func (p Policy) IsPartialSearch() bool { return p.searchFields != nil }

// partialSearch detects a search by fields that the caller may use on only some of the records they can access, such as salary for a
// manager's own team. It then returns a copy of the set of fields in the request, and otherwise nil.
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

// appendWithoutCounts appends a filtered search response without the members that could reveal how many records matched before
// filtering, such as total in {"items": [], "total": 3}. Numbers outside the records are always removed. Other members outside the
// records, such as a pagination cursor, are kept only if foundSome says that the response still has a record.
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
