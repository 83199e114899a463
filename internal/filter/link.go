package filter

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// MaxLinkWork bounds one Link. An entry counts once for each different combination of entries that it appears in.
const MaxLinkWork = 250_000

// ErrTooManyCombinations is a Link that went past MaxLinkWork.
var ErrTooManyCombinations = errors.New("the shapes overlap in too many ways")

// Entry is one entry of a field list. It grants the whole of the value at Path, unless Scalars, Mask or Shape says otherwise.
type Entry struct {
	Path    Path
	Scalars bool
	Mask    Mask
	Shape   string
	When    Condition // of the object that the list applies to; nil for always, and with a Shape that has no Path
	Keep    Condition // of the value at Path, or of each element if that is a list; nil to keep all
	Except  []Path    // the exclusions of its list
}

// Linker turns entries into trees. A shape becomes one tree, which all who name it point to,
// so the result is a graph, and as large as what was written. It is not safe for concurrent use.
type Linker struct {
	// Shape returns the entries of a shape.
	Shape func(name string) []*Entry

	trees map[string]*Tree // by the key of their parts
	ids   map[*Entry]int
	fresh map[string]*Tree // those of the Link under way
	work  int
}

// part is what is left of an entry some way down its path.
type part struct {
	*Entry
	depth  int
	met    bool   // its condition holds
	kept   bool   // its Keep holds
	except []Path // from here on
}

func (p part) waits() bool { return p.When != nil && !p.met }

func (p part) waitsForKeep() bool { return p.Keep != nil && !p.kept && p.arrived() }

func (p part) arrived() bool { return p.depth == len(p.Path) }

func (p part) isWhole() bool { return p.arrived() && !p.Scalars && p.Mask == Unmasked && p.Shape == "" }

// step returns the part as it applies to a member, unless an exclusion ends there. The empty name is any that is not named.
func (p part) step(name string) (_ part, ok bool) {
	var except []Path
	for _, path := range p.except {
		if !path[0].Any && path[0].Name != name {
			continue
		}
		if len(path) == 1 {
			return p, false
		}
		except = append(except, path[1:])
	}
	p.depth, p.except = min(p.depth+1, len(p.Path)), except
	return p, true
}

// Link returns what the entries grant together.
func (l *Linker) Link(entries []*Entry) (*Tree, error) {
	if l.trees == nil {
		l.trees, l.ids = map[string]*Tree{}, map[*Entry]int{}
	}
	parts := make([]part, len(entries))
	for i, entry := range entries {
		parts[i] = part{Entry: entry, except: entry.Except}
	}
	l.fresh, l.work = map[string]*Tree{}, 0
	top := l.tree(parts)
	if l.work > MaxLinkWork {
		return nil, ErrTooManyCombinations
	}
	empty := settle(l.fresh)
	for key, t := range l.fresh {
		if l.trees[key] = t; empty[t] {
			l.trees[key] = nil
		}
	}
	if empty[top] {
		return nil, nil
	}
	return top, nil
}

// Work returns how many entries the last Link went through, which is a measure of the memory that it added.
func (l *Linker) Work() int { return l.work }

// partKey is equal for parts that grant alike from here on.
func (l *Linker) partKey(p part) string {
	var key string
	switch {
	case !p.arrived() || p.waits() || p.waitsForKeep():
		if l.ids[p.Entry] == 0 {
			l.ids[p.Entry] = len(l.ids) + 1
		}
		key = strconv.Itoa(l.ids[p.Entry]) + "+" + strconv.Itoa(p.depth) + strconv.FormatBool(p.waits())
	case p.Shape != "":
		key = strconv.Quote(p.Shape)
	case p.Scalars:
		return "scalars"
	case p.Mask != Unmasked:
		return p.Mask.String()
	}
	paths := make([]string, len(p.except))
	for i, path := range p.except {
		paths[i] = strconv.Quote(path.Escaped())
	}
	return key + "-" + joinDistinct(paths)
}

func joinDistinct(texts []string) string {
	slices.Sort(texts)
	return strings.Join(slices.Compact(texts), ",")
}

// tree returns the tree of some parts. It is noted before it is filled, since it may hold itself.
func (l *Linker) tree(parts []part) *Tree {
	if len(parts) == 0 || l.work > MaxLinkWork {
		return nil
	}
	if slices.ContainsFunc(parts, grantsAll) {
		return Everything
	}
	keys := make([]string, len(parts))
	for i, p := range parts {
		keys[i] = l.partKey(p)
		l.work += 1 + len(p.except)
	}
	key := joinDistinct(keys)
	if t, known := l.trees[key]; known {
		return t
	}
	if t := l.fresh[key]; t != nil {
		return t
	}
	t := &Tree{linked: true, named: map[string]*Tree{}}
	if key == strconv.Quote(parts[0].Shape)+"-" {
		t.shape = parts[0].Shape
	}
	if parts, t.shapes = l.openShapes(parts); slices.ContainsFunc(parts, grantsAll) {
		l.trees[key] = Everything
		return Everything
	}
	l.fresh[key] = t
	l.fill(t, parts)
	return t
}

func grantsAll(p part) bool {
	return p.isWhole() && !p.waits() && !p.waitsForKeep() && len(p.except) == 0
}

// openShapes puts the entries of each shape that starts here in its place. It also returns the names of those shapes.
func (l *Linker) openShapes(parts []part) (opened []part, shapes []string) {
	seen := map[string]bool{}
	for i := 0; i < len(parts) && l.work <= MaxLinkWork; i++ {
		p := parts[i]
		key := l.partKey(p)
		if seen[key] {
			continue
		}
		seen[key] = true
		if !p.arrived() || p.Shape == "" || p.waitsForKeep() {
			opened = append(opened, p)
			continue
		}
		shapes = append(shapes, p.Shape)
		for _, entry := range l.Shape(p.Shape) {
			parts = append(parts, part{Entry: entry, except: distinctPaths(p.except, entry.Except)})
			l.work += 1 + len(p.except)
		}
	}
	return opened, shapes
}

func distinctPaths(a, b []Path) []Path {
	all := slices.Clip(a)
	for _, path := range b {
		if !slices.ContainsFunc(a, func(other Path) bool { return slices.Equal(path, other) }) {
			all = append(all, path)
		}
	}
	return all
}

func (l *Linker) fill(t *Tree, parts []part) {
	var anyMember []part
	byName, guarded, kept := map[string][]part{}, map[string][]part{}, map[string][]part{}
	for _, p := range parts {
		switch {
		case p.waits():
			p.met = true
			guarded[p.When.String()] = append(guarded[p.When.String()], p)
		case p.waitsForKeep():
			p.kept = true
			kept[p.Keep.String()] = append(kept[p.Keep.String()], p)
		case p.isWhole() || !p.arrived() && p.Path[p.depth].Any:
			anyMember = append(anyMember, p)
		case p.arrived():
			t.scalars, t.mask = t.scalars || p.Scalars, max(t.mask, p.Mask)
		default:
			byName[p.Path[p.depth].Name] = append(byName[p.Path[p.depth].Name], p)
		}
	}
	for _, p := range anyMember {
		for _, path := range p.except {
			if step := path[0]; !step.Any && byName[step.Name] == nil {
				byName[step.Name] = []part{} // an exception must be named
			}
		}
	}
	for name, own := range byName {
		t.named[name] = l.member(name, append(own, anyMember...))
	}
	t.others = l.member("", anyMember)
	for _, condition := range slices.Sorted(maps.Keys(guarded)) {
		t.guards = append(t.guards, Guard{When: guarded[condition][0].When, Grant: l.tree(guarded[condition])})
	}
	for _, condition := range slices.Sorted(maps.Keys(kept)) {
		t.guards = append(t.guards, Guard{When: kept[condition][0].Keep, Grant: l.tree(kept[condition]), Keeps: true})
	}
}

func (l *Linker) member(name string, parts []part) *Tree {
	var inside []part
	for _, p := range parts {
		if p, ok := p.step(name); ok {
			inside = append(inside, p)
		}
	}
	return l.tree(inside)
}
