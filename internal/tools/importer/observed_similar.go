package importer

import (
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/sensitive"
)

// A backend often returns one kind of record with a few more fields here and a few less there: a user in a list, by id and as /me.
// The fields that several such objects have in common become a shape that each of them includes, so that one line hides an e-mail
// address everywhere. Each object still gets exactly the fields that it has shown.

const (
	// minCommonFields is the fewest fields that similar objects have in common, and the fewest that are worth a shape.
	minCommonFields = 4
	// maxFamiliesPerName limits the families that an object is compared with for each of its field names.
	maxFamiliesPerName = 32
)

// splitSimilar moves the fields that similar objects have in common into named schemas.
func (x *structures) splitSimilar() {
	for _, family := range familiesOf(x.shown) {
		if len(family) > 1 {
			x.split(family)
		}
	}
}

// familiesOf groups objects. An object joins a family if it has at least half of the field names of the family's largest object.
// It may have a few names of its own.
func familiesOf(objects []*schema) (families [][]*schema) {
	objects = slices.Clone(objects)
	slices.SortStableFunc(objects, func(a, b *schema) int { return len(b.members) - len(a.members) })
	withName := map[string][]int{}
	for _, s := range objects {
		common, best := map[int]int{}, -1
		for _, m := range s.members {
			for _, i := range withName[m.step.Name] {
				common[i]++
				isSimilar := common[i] >= minCommonFields && common[i]*2 >= len(families[i][0].members) && common[i]*4 >= len(s.members)*3
				if isSimilar && (best < 0 || common[i] > common[best]) {
					best = i
				}
			}
		}
		if best >= 0 {
			families[best] = append(families[best], s)
			continue
		}
		for _, m := range s.members {
			if len(withName[m.step.Name]) < maxFamiliesPerName {
				withName[m.step.Name] = append(withName[m.step.Name], len(families))
			}
		}
		families = append(families, []*schema{s})
	}
	return families
}

// sharedField is a field, with the objects of one family that have it.
type sharedField struct {
	member
	copies []*schema // the field's schema in each of the objects
	owners []*schema
}

// split makes one named schema of each set of fields that the same objects of a family have, if the set is large or has a sensitive field.
func (x *structures) split(family []*schema) {
	var fields []*sharedField
	var places []string
	byKey := map[string]*sharedField{}
	for _, s := range family {
		places = append(places, x.places[s]...)
		for _, m := range s.members {
			key := x.keyOf(m)
			if byKey[key] == nil {
				byKey[key] = &sharedField{member: m}
				fields = append(fields, byKey[key])
			}
			byKey[key].copies, byKey[key].owners = append(byKey[key].copies, m.schema), append(byKey[key].owners, s)
		}
	}
	sets := collect.GroupBy(fields, func(f *sharedField) string {
		return fmt.Sprint(collect.Map(f.owners, func(s *schema) int { return x.ids[s] }))
	})
	sets = slices.DeleteFunc(sets, func(set []*sharedField) bool {
		return len(set[0].owners) == 1 || len(set) < minCommonFields && !slices.ContainsFunc(set, (*sharedField).isSensitive)
	})
	if len(sets) == 0 {
		return
	}
	slices.SortStableFunc(sets, func(a, b []*sharedField) int { return len(b[0].owners) - len(a[0].owners) })
	name := shapeName(family[0], places)
	for i, set := range sets {
		part := sharedPart(set)
		if part.name = name; i > 0 {
			part.name += capitalized(set[0].step.Name)
		}
	}
	for _, s := range family {
		switch own := slices.IndexFunc(s.members, func(m member) bool { return !m.schema.writeOnly }); {
		case s.name == "" || s.all == nil:
		case own >= 0:
			s.name = name + "With" + capitalized(s.members[own].step.Name)
		default:
			s.name = "" // The rules grant nothing of the object but its parts.
		}
	}
}

func (f *sharedField) isSensitive() bool {
	return !f.schema.writeOnly && (f.schema.sensitive != sensitive.None || f.schema.scalar && sensitive.OfField([]string{f.step.Name}) != sensitive.None)
}

// sharedPart moves fields that have the same owners into a new schema, which each owner then includes.
func sharedPart(set []*sharedField) *schema {
	part, isMoved := &schema{at: set[0].owners[0].at}, map[string]bool{}
	part.setKind(mapType)
	for _, f := range set {
		for _, other := range f.copies {
			widenLeaf(f.schema, other)
		}
		part.members, isMoved[f.step.Name] = append(part.members, f.member), true
	}
	for _, s := range set[0].owners {
		s.all = append(s.all, part)
		s.members = slices.DeleteFunc(s.members, func(m member) bool { return isMoved[m.step.Name] })
	}
	return part
}
