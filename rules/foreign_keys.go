package rules

import (
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/iostate"
)

// noteForeignKeys notes a write under WHERE in which a restricted role may send a foreign key that no rule looks at.
// Through such a key, a caller may link a record of their own to anyone's.
func (a *Action) noteForeignKeys(notes *iostate.Diagnostics) {
	if !a.Rule.Writes() {
		return
	}
	var open []string
	var mentioned map[string]bool
	for _, list := range a.Version.Shapes.WrittenOut(a.Rule.Request) {
		if !slices.ContainsFunc(a.Rule.Where, func(reach iostate.Reach) bool { return a.restricts(reach, list.Roles) }) {
			continue
		}
		if mentioned == nil {
			mentioned = a.mentionedReferents()
		}
		for _, field := range list.Fields {
			name := field.Path[len(field.Path)-1].Name
			if field.ValueWhere == nil && field.Keep == nil && a.isForeignKey(field.Path) && !mentioned[referent(name)] {
				open = append(open, strconv.Quote(field.Path.String()))
			}
		}
	}
	const maxNamed = 3
	if open = collect.Distinct(open); len(open) > maxNamed {
		open = append(open[:maxNamed], "more")
	}
	if open != nil {
		notes.Notef(a.Rule.Name.At, "action %q writes under WHERE, but no condition or SETS mentions %s, so a caller may link to a record "+
			"that is out of their reach; add a where with ALLOWED_BY in REQUEST, or name the field that is set in SETS", a.Name, strings.Join(open, " or "))
	}
}

// restricts reports whether an entry of WHERE limits the records of a caller who has a list that needs those roles.
func (a *Action) restricts(reach iostate.Reach, roles []string) bool {
	needed := slices.DeleteFunc(slices.Clone(roles), func(role string) bool { return role == iostate.PermitAll })
	hasEntry := slices.ContainsFunc(a.Rule.Where, func(own iostate.Reach) bool { return slices.Contains(needed, own.Role.Text) })
	applies := len(needed) == 0 || slices.Contains(needed, reach.Role.Text) || !hasEntry && reach.Role.Text == iostate.PermitAll
	return applies && !reach.Where.Always()
}

// isForeignKey reports whether VALUES marks a field of the request as a foreign key, or the field is named like one.
func (a *Action) isForeignKey(path iostate.Path) bool {
	name := path[len(path)-1].Name
	if value := a.Values()[path.Escaped()]; value != nil && (value.Key == "FOREIGN" || value.References.Text != "") {
		return true
	}
	return (keyname.IsSingle(name) || keyname.IsList(name)) && referent(name) != ""
}

// mentionedReferents returns the referent of each name in the fields that a condition, SETS, BIND or the lookup reads, and of the
// record's own key. Names are compared so loosely because WHERE also follows project_id to project.id, inside a wrapper too.
func (a *Action) mentionedReferents() map[string]bool {
	paths := slices.Concat(a.Watched(), a.PrimaryKey())
	for _, condition := range a.Conditions() {
		paths = append(paths, condition.Fields()...)
	}
	for _, set := range a.Rule.Sets {
		if set.Target != nil {
			paths = append(paths, set.Field)
		}
	}
	mentioned := map[string]bool{}
	if a.lookup != nil {
		mentioned[referent(a.lookup.Version.Controller.Name)] = true
	} else {
		mentioned[referent(a.Version.Controller.Name)] = true
	}
	for _, step := range slices.Concat(paths...) {
		mentioned[referent(step.Name)] = true
	}
	return mentioned
}

// referent returns the kind of record that a name stands for, in one spelling: "watcher" for watchers, watcherId and watcher_ids.
// It returns "" for id and ids.
func referent(name string) string {
	if keyname.IsList(name) {
		name = name[:len(name)-1]
	}
	if keyname.IsSingle(name) {
		name = keyname.Target(name)
	}
	name = strings.ToLower(strings.NewReplacer("_", "", "-", "").Replace(name))
	if stem, ok := strings.CutSuffix(name, "ies"); ok {
		return stem + "y"
	}
	return strings.TrimSuffix(name, "s")
}
