package rules

import "github.com/iogate/iogate/iostate"

// Types is what VALUES says of a field and of the fields inside it. The nil
// Types says nothing.
type Types struct {
	own    iostate.Type
	named  map[string]*Types
	others *Types
}

func newTypes(values map[string]*iostate.Value) *Types {
	root := &Types{}
	for _, value := range values {
		// A value named "*" documents the wildcard; it does not type every field.
		if len(value.Path) == 1 && value.Path[0].Any {
			continue
		}
		at := root
		for _, step := range value.Path {
			at = at.add(step.Name, step.Any)
		}
		at.own = value.Type
	}
	return root
}

func (t *Types) add(name string, wildcard bool) *Types {
	if wildcard {
		if t.others == nil {
			t.others = &Types{}
		}
		return t.others
	}
	if t.named == nil {
		t.named = map[string]*Types{}
	}
	if t.named[name] == nil {
		t.named[name] = &Types{}
	}
	return t.named[name]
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
