package diff

import (
	"cmp"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

func sameTypes(was, is *rules.Action) bool {
	return maps.EqualFunc(was.Values(), is.Values(), func(a, b *iostate.Value) bool { return a.Type == b.Type })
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
func typeChanges(old, next access) (changes []Change) {
	was, is := old.action, next.action
	var typed []iostate.Path
	for _, action := range []*rules.Action{was, is} {
		for _, value := range action.Values() {
			typed = append(typed, value.Path)
		}
	}
	watched := is.Watched()
	for _, use := range uses {
		walk := typeWalk{visit: func(path iostate.Path, from, to iostate.Type) {
			at := cmp.Or(grantAt(filter.Gap{Path: path}, next.lending(), listsFor(is, use)), is.Rule.Name.At)
			add := func(kind Kind, message string) {
				changes = append(changes, Change{Kind: kind, Message: message, Field: path.Escaped(), Detail: fromTo(string(from), string(to)), Position: at})
			}
			switch {
			case use == lists.Reply:
				// Replies are not checked, so a type that is only added or dropped changes nothing.
				if from != "" && to != "" {
					add(Breaking, "gets another type in")
				}
			case to == "":
				add(Exposure, "can send any type in")
			default:
				// The type of a field that WHERE, BIND or LOOKUP reads decides whether it may have several values.
				if !fitsNoMore(to, from) || to == iostate.Array && slices.ContainsFunc(watched, path.Covers) {
					add(Exposure, "can now send other values in")
				}
				add(Breaking, "must send another type in")
			}
		}}
		walk.compare(nil, typed, typedField{old.fields(use), was.Types()}, typedField{next.fields(use), is.Types()})
		if walk.steps > maxTypeSteps {
			changes = append(changes, Change{Kind: Exposure, Message: "may have fields of other types, since the rules are too complex to compare in full", Position: is.Rule.Name.At})
		}
	}
	return changes
}

// fitsNoMore reports whether every value that fits one type is sure to fit another, which may be none.
func fitsNoMore(narrow, wide iostate.Type) bool {
	switch wide {
	case "":
		return true
	case iostate.String:
		return narrow != iostate.Array && narrow != iostate.Composite && narrow != iostate.Blob
	}
	return wide == iostate.Float && narrow == iostate.Long
}

// maxTypeSteps bounds the fields whose types are compared for one caller. Wildcards in VALUES can multiply those of a recursive shape.
const maxTypeSteps = 100_000

// typeWalk visits the fields that both sides grant, with different types.
type typeWalk struct {
	visit func(path iostate.Path, from, to iostate.Type)
	steps int
}

// compare walks both sides together. typed is the paths of VALUES that can lie under path.
func (w *typeWalk) compare(path iostate.Path, typed []iostate.Path, was, is typedField) {
	if was.granted == nil || is.granted == nil || was.types == nil && is.types == nil {
		return
	}
	if w.steps++; w.steps > maxTypeSteps {
		return
	}
	if from, to := was.types.Type(), is.types.Type(); from != to {
		w.visit(path, from, to)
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
		w.compare(append(slices.Clip(path), step), deeper, was.member(step), is.member(step))
	}
	for _, name := range distinct(names) {
		descend(filter.Step{Name: name})
	}
	descend(filter.Step{Name: "*", Any: true})
}
