package replyoptions

import (
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// The decision log lists what the caller really gets. So once the options have been applied, the accounts of the response and of
// each embedded record are reduced to what is left of them.

// Kept is a part of a filtered response, and what an edit has left of that part. Edited has the structure of Source, with any
// related records embedded under the names of their relations.
type Kept struct{ Source, Edited rawjson.Value }

// keptRows pairs each row with its element of the list edited.
func keptRows(rows []Row, edited rawjson.Value) (parts []Kept) {
	sources := make([]rawjson.Value, len(rows))
	for i, row := range rows {
		sources[i] = row.Own
	}
	for source, element := range disclosure.PairsOf(sources, edited) {
		if element != nil {
			parts = append(parts, Kept{source, element})
		}
	}
	return parts
}

// isAccounted reports whether the call is logged.
func (t *transformer) isAccounted() bool { return t.reply.Shown != nil }

// reduceAccounts reduces the accounts of the response and of all related records to the given parts. source is the filtered response.
// If {"_ref": …} objects have been replaced by copies, a field may have left as part of another record, so the accounts stay whole.
func (t *transformer) reduceAccounts(source rawjson.Value, parts ...Kept) {
	if !t.isAccounted() || t.copiedRefs {
		return
	}
	own := t.reply.Shown.Select(source)
	related := make(map[string]*disclosure.Selection, len(t.expander.fetched))
	for key, result := range t.expander.fetched {
		related[key] = result.Shown.Select(result.Body)
	}
	var keep func(into *disclosure.Selection, part Kept, plan []*expansion)
	keep = func(into *disclosure.Selection, part Kept, plan []*expansion) {
		into.Keep(part.Source, part.Edited)
		for _, e := range plan {
			eachEmbedded(e, part, func(l lookup, embedded rawjson.Value) {
				key := e.keyOf(l)
				keep(related[key], Kept{t.expander.fetched[key].Body, embedded}, e.inside)
			})
		}
	}
	for _, part := range parts {
		keep(own, part, t.expansions)
	}
	own.Apply()
	for _, selection := range related {
		selection.Apply()
	}
}

// eachEmbedded visits what is left of each response that a relation has embedded in the objects of a part.
func eachEmbedded(e *expansion, part Kept, visit func(lookup, rawjson.Value)) {
	if part.Source.Kind() == rawjson.Array {
		for source, edited := range disclosure.Pairs(part.Source, part.Edited) {
			eachEmbedded(e, Kept{source, edited}, visit)
		}
		return
	}
	embedded := part.Edited.Get(e.Name)
	if embedded == nil {
		return
	}
	lookups, isList := e.keys.lookups(part.Source)
	if !isList && lookups != nil {
		visit(lookups[0], embedded)
		return
	}
	for element := range embedded.Elements() {
		if len(lookups) > 0 {
			visit(lookups[0], element)
			lookups = lookups[1:]
		}
	}
}

// withoutRelated records that no related record is sent.
func (t *transformer) withoutRelated() {
	for _, result := range t.expander.fetched {
		result.Shown.Clear()
	}
}

// appendUnprojected is the inverse of project: it appends result inside the objects that lead to it. value is what was projected.
func appendUnprojected(dst []byte, value, result rawjson.Value, path filter.Path) []byte {
	switch {
	case result == nil:
		return append(dst, jsonedit.Null...)
	case len(path) == 0:
		return append(dst, result...)
	case value.Kind() == rawjson.Array:
		dst = append(dst, '[')
		for element, projected := range disclosure.Pairs(value, result) {
			dst = append(appendUnprojected(dst, element, projected, path), ',')
		}
		return jsonedit.Close(dst, ']')
	}
	dst = append(dst, '{')
	if member := value.Get(path[0].Name); member != nil {
		dst = appendUnprojected(append(jsonedit.AppendString(dst, path[0].Name), ':'), member, result, path[1:])
	}
	return append(dst, '}')
}
