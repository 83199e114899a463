package rules

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/iostate"
)

// Types is what VALUES says of a field and of the fields inside it. The nil
// Types says nothing.
type Types struct {
	own    iostate.Type
	named  map[string]*Types
	others *Types
}

func newTypes(values map[string]*iostate.Value) *Types {
	// A value named "*" documents the wildcard; it does not type every field.
	typed := slices.DeleteFunc(sortedValues(values), func(value *iostate.Value) bool {
		return value.Type == "" || len(value.Path) == 1 && value.Path[0].Any
	})
	return typesAt(0, typed)
}

// typesAt builds the types of one field from the values whose first depth steps
// lead to it. Where several fit, the first wins.
func typesAt(depth int, values []*iostate.Value) *Types {
	if len(values) == 0 {
		return nil
	}
	t := &Types{named: map[string]*Types{}}
	ending, byName, anyMember := splitValues(depth, values, func(name string) string { return name })
	for _, value := range ending {
		t.own = cmp.Or(t.own, value.Type)
	}
	for name, own := range byName {
		t.named[name] = typesAt(depth+1, slices.Concat(own, anyMember))
	}
	t.others = typesAt(depth+1, anyMember)
	return t
}

// splitValues sorts values by the step that their paths take at a depth, if they go on.
func splitValues(depth int, values []*iostate.Value, key func(name string) string) (ending []*iostate.Value, byName map[string][]*iostate.Value, anyMember []*iostate.Value) {
	byName = map[string][]*iostate.Value{}
	for _, value := range values {
		if len(value.Path) == depth {
			ending = append(ending, value)
		} else if step := value.Path[depth]; step.Any {
			anyMember = append(anyMember, value)
		} else {
			byName[key(step.Name)] = append(byName[key(step.Name)], value)
		}
	}
	return ending, byName, anyMember
}

// Type returns the type of the field itself.
func (t *Types) Type() iostate.Type {
	if t == nil {
		return ""
	}
	return t.own
}

// Member returns the types of one member.
func (t *Types) Member(name string) *Types {
	if t == nil {
		return nil
	}
	if member := t.named[name]; member != nil {
		return member
	}
	return t.others
}

// At returns the types at the end of a path of names.
func (t *Types) At(path iostate.Path) *Types {
	for _, step := range path {
		t = t.Member(step.Name)
	}
	return t
}
