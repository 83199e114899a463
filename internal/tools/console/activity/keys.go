package activity

import (
	"slices"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// dropHiddenKeys empties the lists of record keys whose fields the caller has neither seen nor sent. The log names a record even by
// a hidden key, but asking for an explanation must not show a caller more than the call did. The action may be nil.
func dropHiddenKeys(line *decisionlog.Line, action *rules.Action) {
	keys := keyFields(action)
	// A record that lacks its primary key is named by its id.
	hasHiddenID := slices.Contains(line.Removed, "id")
	isShown := false
	for i, group := range line.Shown {
		if holdsAll(group.Fields, slices.Concat(group.Masked, group.Except), keys) && !slices.Contains(group.Masked, "id") && !hasHiddenID {
			isShown = true
		} else {
			line.Shown[i].Records = nil
		}
	}
	if w := line.Written; w != nil && (hasHiddenID || !isShown && !holdsAll(w.Fields, nil, keys)) {
		w.Records = nil
	}
}

// keyFields returns the paths, from a record, of the fields that name it.
func keyFields(action *rules.Action) (keys []iostate.Path) {
	if action == nil || len(action.PrimaryKey()) == 0 {
		return []iostate.Path{{{Name: "id"}}}
	}
	for _, key := range action.PrimaryKey() {
		if records := action.Rule.Records; len(key) > len(records) && records.Covers(key) {
			key = key[len(records):]
		}
		keys = append(keys, key)
	}
	return keys
}

// holdsAll reports whether each key is, or is inside, one of some logged fields and none of the exceptions.
func holdsAll(fields, exceptions []string, keys []iostate.Path) bool {
	holds := func(logged []string, key iostate.Path) bool {
		return slices.ContainsFunc(logged, func(field string) bool {
			path, err := filter.ParsePath(field)
			return err == nil && path.Covers(key)
		})
	}
	return !slices.ContainsFunc(keys, func(key iostate.Path) bool { return !holds(fields, key) || holds(exceptions, key) })
}
