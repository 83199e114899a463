package diff

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/filter"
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
		for _, preset := range action.Rule.Defaults.Request {
			eachLeaf(preset.Path, preset.Value, func(path iostate.Path, value string) {
				entry := byField[path.Escaped()]
				if entry.path = path; side == 0 {
					entry.from = value
				} else {
					entry.to = value
				}
				byField[path.Escaped()] = entry
			})
		}
	}
	for _, field := range slices.Sorted(maps.Keys(byField)) {
		if entry := byField[field]; entry.from != entry.to {
			changed = append(changed, entry)
		}
	}
	return changed
}

// eachLeaf visits the values inside a default that are not objects with members. The nesting of a rule file bounds its depth.
func eachLeaf(path iostate.Path, value rawjson.Value, visit func(path iostate.Path, value string)) {
	isLeaf := true
	for name, member := range value.Members() {
		isLeaf = false
		eachLeaf(append(slices.Clip(path), filter.Step{Name: string(name.Text())}), member, visit)
	}
	if isLeaf {
		var compact bytes.Buffer
		_ = json.Compact(&compact, value) // it was read from JSON
		visit(path, compact.String())
	}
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
