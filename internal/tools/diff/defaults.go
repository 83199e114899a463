package diff

import (
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/jsondefault"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// changedDefault is a request field whose default differs. A side that has none has an empty value.
type changedDefault struct {
	path     iostate.Path
	from, to string // JSON
}

// changedDefaults compares defaults member by member, since a caller may be allowed to send only a part of an object.
func changedDefaults(was, is *rules.Action) (changed []changedDefault) {
	byField := map[string]changedDefault{}
	for side, action := range []*rules.Action{was, is} {
		for _, leaf := range jsondefault.Leaves(action.Rule.Defaults.Request, nil) {
			entry := byField[leaf.Path.Escaped()]
			if entry.path = leaf.Path; side == 0 {
				entry.from = compactJSON(leaf.Value)
			} else {
				entry.to = compactJSON(leaf.Value)
			}
			byField[leaf.Path.Escaped()] = entry
		}
	}
	for _, field := range slices.Sorted(maps.Keys(byField)) {
		if entry := byField[field]; entry.from != entry.to {
			changed = append(changed, entry)
		}
	}
	return changed
}

// defaultChanges returns the changes to defaults that the caller cannot replace. Any of them
// makes the backend get a request that this caller could not cause before, so each is an exposure.
func defaultChanges(old, next access) (changes []Change) {
	changed := changedDefaults(old.action, next.action)
	if changed == nil {
		return nil
	}
	// On some records only some of the caller's roles lend their lists.
	kinds, _ := lendings(old, old, false)
	for _, kind := range kinds {
		sendable, _ := old.grant(kind.own, lists.Request) // with an error it is nil, and every default is fixed
		for _, entry := range changed {
			grant := sendable.At(entry.path)
			replaceable := func(value string) bool {
				return value == "" || grant == filter.Everything || grant.Scalars() && rawjson.Value(value).Kind().Scalar()
			}
			if !replaceable(entry.from) || !replaceable(entry.to) {
				changes = append(changes, Change{
					Kind: Exposure, Message: "gets another fixed default in", Field: entry.path.Escaped(),
					Detail: fromTo(entry.from, entry.to), Position: next.action.Rule.Name.At,
				})
			}
		}
	}
	return changes
}
