package rules

import (
	"iter"
	"maps"
	"slices"

	"github.com/iogate/iogate/iostate"
)

// ownValues is the compiled VALUES of an action that has some of its own.
type ownValues struct {
	all    map[string]*iostate.Value
	types  *Types
	limits *Limits
}

func newOwnValues(version *iostate.Version, rule *iostate.Action) *ownValues {
	all := make(map[string]*iostate.Value, len(version.Values)+len(rule.Values))
	maps.Copy(all, version.Values)
	maps.Copy(all, rule.Values)
	return &ownValues{all, newTypes(all), newLimits(all)}
}

// Values returns the VALUES that hold for the action, by Path.Escaped: the version's, with the action's own in their place.
func (a *Action) Values() map[string]*iostate.Value {
	if a.ownValues == nil {
		return a.Version.Rule.Values
	}
	return a.ownValues().all
}

// Types returns the field types in Values.
func (a *Action) Types() *Types {
	if a.ownValues == nil {
		return a.Version.Types
	}
	return a.ownValues().types
}

// Limits returns the constraints of accepts in Values.
func (a *Action) Limits() *Limits {
	if a.ownValues == nil {
		return a.Version.Limits
	}
	return a.ownValues().limits
}

// ValuesAbout is Types and Limits for only some fields, with the objects that hold them and the fields inside them.
func (a *Action) ValuesAbout(fields []iostate.Path) (*Types, *Limits) {
	values := maps.Clone(a.Values())
	maps.DeleteFunc(values, func(_ string, value *iostate.Value) bool { return !slices.ContainsFunc(fields, value.Path.Overlaps) })
	return newTypes(values), newLimits(values)
}

// AllValues yields the version's values, and then those of each action. Two of them may have the same name.
func (v *Version) AllValues() iter.Seq[*iostate.Value] {
	return func(yield func(*iostate.Value) bool) {
		for _, value := range v.Rule.Values {
			if !yield(value) {
				return
			}
		}
		for _, action := range v.Rule.Actions {
			for _, value := range action.Values {
				if !yield(value) {
					return
				}
			}
		}
	}
}
