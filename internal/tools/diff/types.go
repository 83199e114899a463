package diff

import (
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

func sameTypes(was, is *rules.Version) bool {
	return maps.EqualFunc(was.Rule.Values, is.Rule.Values, func(a, b *iostate.Value) bool { return a.Type == b.Type })
}

// typedField is one field on one side: what a caller has of it, and its types.
type typedField struct {
	granted *rules.Fields
	types   *rules.Types
}

func (f typedField) member(step filter.Step) typedField {
	if step.Any {
		// No path has an empty name, so that one finds the wildcard's types.
		return typedField{f.granted.Others(), f.types.Member("")}
	}
	return typedField{f.granted.Member(step.Name), f.types.Member(step.Name)}
}

// typeChanges returns the fields that a caller has on both sides, with different types.
func typeChanges(was, is *rules.Action, old, next *rules.View) (changes []Change) {
	var typed []iostate.Path
	for _, version := range []*rules.Version{was.Version, is.Version} {
		for _, value := range version.Rule.Values {
			typed = append(typed, value.Path)
		}
	}
	eachRetyped(nil, typed, typedField{old.Request, was.Version.Types}, typedField{next.Request, is.Version.Types},
		func(path iostate.Path, from, to iostate.Type) {
			change := Change{Breaking, "must send another type in", path.Escaped(), fromTo(string(from), string(to)), grantAt(filter.Gap{Path: path}, next.Lending, is.Rule.Request)}
			if to == "" {
				change.Kind, change.Message = Note, "can send any type in"
			}
			changes = append(changes, change)
		})
	eachRetyped(nil, typed, typedField{old.Response, was.Version.Types}, typedField{next.Response, is.Version.Types},
		func(path iostate.Path, from, to iostate.Type) {
			// Replies are not checked, so a type that is only added or dropped changes nothing.
			if from != "" && to != "" {
				changes = append(changes, Change{Breaking, "gets another type in", path.Escaped(), fromTo(string(from), string(to)), grantAt(filter.Gap{Path: path}, next.Lending, is.Rule.Response)})
			}
		})
	return changes
}

// eachRetyped walks both sides together. typed is the paths of VALUES that can lie under path.
func eachRetyped(path iostate.Path, typed []iostate.Path, was, is typedField, visit func(path iostate.Path, from, to iostate.Type)) {
	if was.granted == nil || is.granted == nil || was.types == nil && is.types == nil {
		return
	}
	if from, to := was.types.Type(), is.types.Type(); from != to {
		visit(path, from, to)
	}
	names := filter.MemberNames(was.granted, is.granted)
	var deeper []iostate.Path
	for _, candidate := range typed {
		if len(candidate) > len(path) && candidate[:len(path)].Covers(path) {
			if deeper = append(deeper, candidate); !candidate[len(path)].Any {
				names = append(names, candidate[len(path)].Name)
			}
		}
	}
	descend := func(step filter.Step) {
		eachRetyped(append(slices.Clip(path), step), deeper, was.member(step), is.member(step), visit)
	}
	for _, name := range distinct(names) {
		descend(filter.Step{Name: name})
	}
	descend(filter.Step{Name: "*", Any: true})
}
