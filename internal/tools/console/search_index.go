package console

import (
	"slices"
	"sync"
	"time"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/rules"
)

// Searches answers the searches of one load of the rules, one at a time. The zero value is ready.
// It keeps the index of the last search, since building that takes longer than the search itself.
type Searches struct {
	mu    sync.Mutex
	key   indexKey
	index *index
}

// indexKey has the day because a version of the rules ends with a day.
type indexKey struct {
	app       *rules.App
	role, day string
}

// An index is the part of a search that does not depend on the query's text.
type index struct {
	candidates []candidate // every action, not yet ranked
	graph      *fieldGraph
}

// Prepare builds the index for a search over every role, so that the first such search is as quick as later ones.
func (all *Searches) Prepare(app *rules.App, now time.Time) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.index == nil {
		_, _ = all.indexFor(app, "", now) // Only an unknown role is an error.
	}
}

// indexFor needs all.mu.
func (all *Searches) indexFor(app *rules.App, role string, now time.Time) (*index, error) {
	if key := (indexKey{app, role, now.UTC().Format(time.DateOnly)}); key != all.key {
		built, err := newIndex(app, role, now)
		if err != nil {
			return nil, err
		}
		all.key, all.index = key, built
	}
	return all.index, nil
}

// newIndex links the lists of every action of an app.
func newIndex(app *rules.App, role string, now time.Time) (*index, error) {
	roles, err := chooseRoles(rolesOf(app), role)
	if err != nil {
		return nil, err
	}
	x := &index{graph: &fieldGraph{objects: map[*filter.Tree]*object{}}}
	for _, controller := range app.Controllers() {
		for _, version := range stableFirst(controller) {
			for _, action := range actionsInFileOrder(version) {
				c := candidate{action: action, rank: rankNone}
				for _, held := range roles {
					if alone := newCaller(action, now, held); alone.sides != nil {
						c.callers = append(c.callers, alone)
					}
				}
				// The last role is the anonymous one, which every caller holds.
				if len(roles) > 2 {
					c.together = newCaller(action, now, roles...)
				}
				if role == "" || c.callers != nil {
					x.candidates = append(x.candidates, c)
				}
			}
		}
	}
	for _, c := range x.candidates {
		for _, who := range append(slices.Clip(c.callers), c.together) {
			for _, side := range who.sides {
				x.graph.add(side.fields)
			}
		}
	}
	return x, nil
}

// newCaller returns a caller with no sides if those roles cannot call the action.
func newCaller(action *rules.Action, now time.Time, roles ...string) caller {
	response, request, mayCall := sidesOf(action, roles...)
	if !mayCall || action.Version.Gone(now) {
		return caller{roles: roles}
	}
	return caller{roles, []side{response, request}}
}
