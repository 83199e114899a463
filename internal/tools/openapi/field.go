package openapi

import (
	"cmp"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/tools/mock"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// field is a granted value, with what VALUES says of it.
type field struct {
	iostate.Value
	grant   *filter.Tree
	members []*field
	others  *field // what a wildcard grants, if more is known of it than that it is granted

	marks rules.Marks

	// shared says that it is a shape, which has a schema of its own. Of its members it has only those that hold no more.
	shared bool
	// hasValueEnum says that Accepts.Enum comes from the "where" of the field's entries in REQUEST.
	hasValueEnum bool
}

// fieldsOf returns the top of a request or a reply. Under a wildcard, its
// members are those that VALUES describes and those named in also.
func fieldsOf(action *rules.Action, grant *filter.Tree, also ...iostate.Path) *field {
	// Even the first steps of a hidden path are not the reader's to know. A value named "*" documents the wildcard; it does not type every field.
	described := action.Values()
	var keys []string
	for key, value := range described {
		if key != "*" && covers(grant, value.Path) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	values := collect.Map(keys, func(key string) *iostate.Value { return described[key] })
	for _, path := range also {
		if covers(grant, path) {
			values = append(values, &iostate.Value{Path: path})
		}
	}
	return newField(nil, grant, values, map[*filter.Tree]bool{}).withMarks(action.Marks())
}

// withMarks gives the field, and each field inside it, its marks and its class. It returns f.
func (f *field) withMarks(marks rules.Marks) *field {
	f.marks, f.Sensitive = marks, marks.Class()
	for _, member := range f.members {
		member.withMarks(marks.At(member.Path[len(f.Path):]))
	}
	if f.others != nil {
		f.others.withMarks(marks.At(f.others.Path[len(f.Path):]))
	}
	return f
}

// covers reports whether a grant has something of any field that the path fits.
func covers(grant *filter.Tree, path iostate.Path) bool {
	switch {
	case grant == nil || len(path) == 0:
		return grant != nil
	case !path[0].Any:
		return covers(grant.Member(path[0].Name), path[1:])
	}
	return covers(grant.Others(), path[1:]) || slices.ContainsFunc(grant.Named(), func(name string) bool { return covers(grant.Member(name), path[1:]) })
}

// newField builds a field from the values whose paths start with its own. Where several fit, the first wins.
func newField(path iostate.Path, grant *filter.Tree, values []*iostate.Value, seen map[*filter.Tree]bool) *field {
	f := &field{grant: grant}
	var anyMember []*iostate.Value
	byName := map[string][]*iostate.Value{}
	for _, name := range grant.Named() {
		byName[name] = nil
	}
	for _, value := range values {
		if len(value.Path) == len(path) {
			f.Type, f.Description = cmp.Or(f.Type, value.Type), cmp.Or(f.Description, value.Description)
			f.Accepts = cmp.Or(f.Accepts, value.Accepts)
			if f.MockData == nil {
				f.MockData = value.MockData
			}
		} else if step := value.Path[len(path)]; step.Any {
			anyMember = append(anyMember, value)
		} else if grant.Member(step.Name) != nil {
			byName[step.Name] = append(byName[step.Name], value)
		}
	}
	if f.Path = path; f.whole() && f.Type != "" && f.Type != iostate.Array && f.Type != iostate.Composite {
		return f
	}
	isDescribed := slices.ContainsFunc(values, func(value *iostate.Value) bool { return len(value.Path) > len(path) })
	f.shared = path != nil && !isDescribed && holdsMore(grant) && (grant.Shape() != "" || seen[grant])
	if seen[grant] = grant.Linked(); f.shared {
		maps.DeleteFunc(byName, func(name string, _ []*iostate.Value) bool { return holdsMore(grant.Member(name)) })
	}
	inside := func(step filter.Step) iostate.Path { return append(slices.Clip(path), step) }
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		f.members = append(f.members, newField(inside(filter.Step{Name: name}), grant.Member(name), slices.Concat(byName[name], anyMember), seen))
	}
	if others := grant.Others(); others != nil && !f.shared && (others != filter.Everything || anyMember != nil) {
		f.others = newField(inside(filter.Step{Name: "*", Any: true}), others, anyMember, seen)
	}
	return f
}

func holdsMore(grant *filter.Tree) bool {
	return grant != filter.Everything && (grant.Others() != nil || len(grant.Named()) > 0)
}

func (f *field) mask() filter.Mask { return filter.Set{}.With(f.grant).Mask() }

func (f *field) name() string { return f.Path[len(f.Path)-1].Name }

func (f *field) whole() bool { return f.grant == filter.Everything }

// structured reports whether the field is known to be an object, or a list of them.
func (f *field) structured() bool {
	return f.Path == nil || !f.whole() && (f.mask() == filter.Unmasked || holdsMore(f.grant)) || f.members != nil || f.others != nil
}

// blank reports whether VALUES says nothing of a field that is granted whole, or of any field inside it.
func (f *field) blank() bool {
	return f.whole() && f.Type == "" && f.Description == "" && f.Accepts == nil && f.MockData == nil && f.others == nil &&
		!slices.ContainsFunc(f.members, func(member *field) bool { return !member.blank() })
}

func (f *field) has(name string) bool {
	return slices.ContainsFunc(f.members, func(member *field) bool { return member.name() == name })
}

// withoutTypes returns the field with its members and descriptions, but with no type, limits or example.
func (f *field) withoutTypes() *field {
	bare := &field{Value: iostate.Value{Path: f.Path, Description: f.Description}, grant: f.grant, shared: f.shared}
	if f.whole() {
		return bare
	}
	for _, member := range f.members {
		bare.members = append(bare.members, member.withoutTypes())
	}
	if f.others != nil {
		bare.others = f.others.withoutTypes()
	}
	return bare
}

// at returns the field at a granted path, described or not.
func (f *field) at(path iostate.Path) *field {
	if len(path) == 0 {
		return f
	}
	for _, member := range f.members {
		if member.name() == path[0].Name {
			return member.at(path[1:])
		}
	}
	return &field{Value: iostate.Value{Path: path}, grant: filter.Everything}
}

// example returns a value that fits the field's schemas and holds only what is granted.
// The mockData of the field around it may supply a fallback.
func (f *field) example(fallback rawjson.Value) []byte {
	value := f.Value
	if value.MockData == nil {
		value.MockData = fallback
	}
	if !f.structured() {
		return leafExample(value)
	}
	var given rawjson.Value
	if f.Path != nil {
		given = mock.Value(&value)
	}
	if given.Kind() == rawjson.Array {
		given = jsonedit.First(given)
	}
	object := rawjson.Value("{}")
	if f.others != nil {
		object, _ = jsonedit.Set(object, iostate.Path{{Name: "key"}}, f.others.example(nil))
	} else if given.Kind() == rawjson.Object {
		object = given
	}
	for _, member := range f.members {
		object, _ = jsonedit.Set(object, iostate.Path{{Name: member.name()}}, member.example(given.Get(member.name())))
	}
	if object = f.granted(object); f.Type == iostate.Array {
		return slices.Concat([]byte("["), object, []byte("]"))
	}
	return object
}

// granted returns the part of a value that the field's grant covers, or nil.
func (f *field) granted(value []byte) []byte {
	const deeperThanAnyRuleFile = 128
	part, _ := f.grant.Append(nil, value, deeperThanAnyRuleFile)
	return part
}

func leafExample(value iostate.Value) []byte {
	example := mock.Value(&value)
	if value.Type == iostate.String && example.Kind().Scalar() {
		return jsonedit.AppendString(nil, string(example.Text()))
	}
	if !fitsSchema(example, value.Type) {
		value.MockData = nil
		return mock.Value(&value)
	}
	return example
}

// fitsSchema reports whether a value is of the JSON type that a request's schema gives.
func fitsSchema(value rawjson.Value, t iostate.Type) bool {
	return t == "" || value.Kind() == input.KindOf(t) && (t != iostate.Long || input.Fits(t, value))
}
