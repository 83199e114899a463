// Package lists turns field lists, with the shapes that they name, into trees.
package lists

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
)

// maxLinkers bounds the sets of roles for which an app's shapes are kept compiled.
const maxLinkers = 256

// maxScratchEntries bounds the compiled entries that the result of NewScratchShapes keeps.
const maxScratchEntries = 50_000

// Use is what a tree is for.
type Use uint8

const (
	// Reply is what a caller sees, with masks and conditions.
	Reply Use = iota
	// Request is what a caller may send, if every condition on the values holds. An entry of a shape that has a mask or a where grants nothing there.
	Request
	// Widest is Reply where every condition holds.
	Widest
	// Echo is what a caller may send back of a reply: Widest, with a string in the place of each mask.
	Echo
	// Excluded is what the lists, and those of their shapes, take out with a minus.
	Excluded
	// RequestKept is Request with a guard for each keep, and without the entries that have a condition on their values.
	RequestKept
	// RequestGuarded is Request with a guard for each keep and for each condition on values. It is for comparing two lists.
	RequestGuarded
)

// Shapes is the shapes of one app. It is safe for concurrent use.
type Shapes struct {
	byName map[string]*iostate.Shape
	naming map[string][]iostate.FieldList
	roles  map[string]bool // that any of them has a list for

	mu      sync.Mutex
	linkers map[linkerKey]*filter.Linker
	entries map[listKey][]*filter.Entry // a linker knows an entry by its address

	maxCached int // the most entries that the linkers may hold together, or 0 if only their number is limited
	cached    int
}

type linkerKey struct {
	roles string
	use   Use
}

// listKey tells lists apart by where their entries are.
type listKey struct {
	fields *iostate.Field
	shapes *iostate.ShapeUse
	use    Use
}

// NewShapes returns those shapes. Of two with one name, the first counts.
func NewShapes(all ...*iostate.Shape) *Shapes {
	s := &Shapes{byName: map[string]*iostate.Shape{}, naming: map[string][]iostate.FieldList{}, roles: map[string]bool{}, entries: map[listKey][]*filter.Entry{}}
	for _, shape := range slices.Backward(all) {
		s.byName[shape.Name.Text] = shape
		s.naming[shape.Name.Text] = []iostate.FieldList{{Role: iostate.Name{Text: iostate.PermitAll}, Shapes: []iostate.ShapeUse{{Name: shape.Name}}}}
		for _, list := range shape.Lists {
			s.roles[list.Role.Text] = true
		}
	}
	return s
}

// NewScratchShapes is NewShapes for a tool that compiles the lists for very many sets of roles.
// It drops what it has compiled whenever that comes to more than maxScratchEntries.
func NewScratchShapes(all ...*iostate.Shape) *Shapes {
	s := NewShapes(all...)
	s.maxCached = maxScratchEntries
	return s
}

// Shape returns the shape of that name, or nil.
func (s *Shapes) Shape(name string) *iostate.Shape { return s.byName[name] }

// Names returns the names of the shapes, in order.
func (s *Shapes) Names() []string { return slices.Sorted(maps.Keys(s.byName)) }

// All returns the shapes, in the order of their names.
func (s *Shapes) All() []*iostate.Shape { return collect.Map(s.Names(), s.Shape) }

// Holds reports whether a list counts for those roles.
func Holds(roles []string, list iostate.FieldList) bool {
	return list.Role.Text == iostate.PermitAll || slices.Contains(roles, list.Role.Text)
}

// Grant returns what the lists of those roles, and of permitAll, grant together. Its error is filter.ErrTooManyCombinations.
func (s *Shapes) Grant(lists []iostate.FieldList, roles []string, use Use) (*filter.Tree, error) {
	held := slices.DeleteFunc(slices.Clone(lists), func(list iostate.FieldList) bool { return !Holds(roles, list) })
	if use != Excluded && !slices.ContainsFunc(held, func(list iostate.FieldList) bool { return !list.IsPlain() }) {
		var granted *filter.Tree
		for _, list := range held {
			granted = granted.Union(list.Grants())
		}
		return granted, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	linker := s.linker(roles, use)
	granted, err := linker.Link(s.entriesOf(held, roles, use))
	if s.cached += linker.Work(); s.maxCached > 0 && s.cached > s.maxCached {
		s.linkers, s.cached = nil, 0
	}
	return granted, err
}

// ForAnyRole is Grant for a caller with every role. The load has compiled that, so it cannot fail.
func (s *Shapes) ForAnyRole(lists []iostate.FieldList, use Use) *filter.Tree {
	granted, _ := s.Grant(lists, s.everyRole(lists...), use)
	return granted
}

func (s *Shapes) everyRole(lists ...iostate.FieldList) []string {
	roles := slices.Collect(maps.Keys(s.roles))
	for _, list := range lists {
		roles = append(roles, list.Role.Text)
	}
	slices.Sort(roles)
	return slices.Compact(roles)
}

// Naming returns the lists that grant just one of the shapes, to everyone.
func (s *Shapes) Naming(name string) []iostate.FieldList { return s.naming[name] }

// linker returns the one that all callers share whose roles count alike in the shapes.
func (s *Shapes) linker(roles []string, use Use) *filter.Linker {
	roles = slices.DeleteFunc(slices.Sorted(slices.Values(roles)), func(role string) bool { return !s.roles[role] })
	key := linkerKey{strings.Join(roles, "\x00"), use}
	if s.linkers[key] != nil {
		return s.linkers[key]
	}
	if s.linkers == nil || len(s.linkers) >= maxLinkers {
		s.linkers = map[linkerKey]*filter.Linker{}
	}
	s.linkers[key] = &filter.Linker{Shape: func(name string) []*filter.Entry {
		if shape := s.byName[name]; shape != nil {
			return s.entriesOf(shape.Lists, roles, use)
		}
		return nil
	}}
	return s.linkers[key]
}

func (s *Shapes) entriesOf(lists []iostate.FieldList, roles []string, use Use) (all []*filter.Entry) {
	for _, list := range lists {
		if !Holds(roles, list) {
			continue
		}
		key := listKey{first(list.Fields), first(list.Shapes), use}
		if s.entries[key] == nil {
			s.entries[key] = entries(list, use)
		}
		all = append(all, s.entries[key]...)
	}
	return all
}

func first[T any](items []T) *T {
	if len(items) == 0 {
		return nil
	}
	return &items[0]
}

func entries(list iostate.FieldList, use Use) (all []*filter.Entry) {
	var exclusions []filter.Path
	for _, field := range list.Fields {
		if field.Excluded {
			exclusions = append(exclusions, field.Path)
		}
	}
	if use == Excluded {
		return excludedEntries(exclusions, list.Shapes)
	}
	add := func(entry filter.Entry, where, keep, valueWhere *iostate.Condition, spared bool) {
		if (use == Request || use == RequestKept || use == RequestGuarded) && (where != nil || entry.Mask != filter.Unmasked) || use == RequestKept && valueWhere != nil {
			return
		}
		if keep != nil && (use == Reply || use == RequestKept || use == RequestGuarded) && !keep.Always() {
			entry.Keep = keep
		}
		if use == Echo && entry.Mask != filter.Unmasked {
			entry.Mask, entry.Scalars = filter.Unmasked, true
		}
		if where = cmp.Or(where, valueWhere); where != nil && (use == Reply || use == RequestGuarded) && !where.Always() {
			entry.When = where
		}
		for _, exclusion := range exclusions {
			if exclusion.Overlaps(entry.Path) && (!spared || !exclusion.Covers(entry.Path)) {
				entry.Except = append(entry.Except, exclusion)
			}
		}
		all = append(all, &entry)
	}
	for _, field := range list.Fields {
		entry := filter.Entry{Path: field.Path, Scalars: field.Scalars, Mask: field.Mask}
		if len(field.Path) == 1 && field.Path[0].Any && !field.Scalars && field.Mask == filter.Unmasked {
			entry.Path = nil // a lone "*" is the value itself
		}
		if !field.Excluded {
			add(entry, field.Where, field.Keep, field.ValueWhere, !field.IsPlain() || field.Scalars && hasShapeAt(list, field.Path))
		}
	}
	for _, shape := range list.Shapes {
		add(filter.Entry{Path: shape.Path, Shape: shape.Name.Text}, shape.Where, shape.Keep, shape.ValueWhere, true)
	}
	return all
}

// excludedEntries leaves out the conditions of the shapes, so their exclusions hold for every record.
func excludedEntries(exclusions []filter.Path, shapes []iostate.ShapeUse) (all []*filter.Entry) {
	for _, path := range exclusions {
		all = append(all, &filter.Entry{Path: path})
	}
	for _, shape := range shapes {
		all = append(all, &filter.Entry{Path: shape.Path, Shape: shape.Name.Text})
	}
	return all
}

func hasShapeAt(list iostate.FieldList, path filter.Path) bool {
	return slices.ContainsFunc(list.Shapes, func(use iostate.ShapeUse) bool { return slices.Equal(use.Path, path) })
}
