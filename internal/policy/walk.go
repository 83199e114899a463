package policy

import (
	"crypto/sha256"
	"hash"

	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// walker filters valid JSON under trees that have masks and guards. It hands each part without those to the filter.
// Its methods append what is granted of the value at i, which may be nothing, and return the offset past that value.
type walker struct {
	set    *Set
	claims claims.Set
	text   []byte

	guards   map[filter.Condition]*guard
	rooms    []filter.Set // one for each open object
	open     int
	lone     [1]*filter.Tree // the set that Vary begins with
	cutShort bool            // a mask was not written, for the size of the output

	mac hash.Hash // of the mask "hash", once it is needed
	sum [sha256.Size]byte
}

func (p Policy) newWalker(text []byte) walker {
	return walker{set: p.set, claims: *p.claims, text: text}
}

// failure returns why the walk's output is of no use, or nil. A record that was cut short and then left out does no harm.
func (w *walker) failure(out []byte) error {
	if w.cutShort && len(out) > w.set.maxBody {
		return buffer.ErrTooLarge
	}
	return nil
}

// guard is a condition with the claims in place, and room for the members that it reads.
type guard struct {
	condition.Bound
	reads  []string
	values []rawjson.Value
}

// meeting returns the trees with those of the guards that an object meets.
func (w *walker) meeting(trees filter.Set, object rawjson.Value) filter.Set {
	return trees.Meeting(func(when filter.Condition) bool {
		g := w.guards[when]
		if g == nil {
			written := when.(*condition.Condition)
			reads := written.Members()
			g = &guard{written.For(w.claims, reads), reads, make([]rawjson.Value, len(reads))}
			if w.guards == nil {
				w.guards = map[filter.Condition]*guard{}
			}
			w.guards[when] = g
		}
		filter.ReadMembers(g.values, g.reads, object)
		return g.Holds(g.values)
	})
}

func (w *walker) value(dst []byte, i int, trees filter.Set) (_ []byte, end int) {
	switch {
	case len(trees) == 0:
		return dst, rawjson.Skip(w.text, i)
	case trees.Whole():
		return filter.Everything.AppendAt(dst, w.text, i, w.set.depth)
	case len(trees) == 1 && !trees[0].Varies():
		return trees[0].AppendAt(dst, w.text, i, w.set.depth)
	case w.text[i] == '[':
		dst = append(dst, '[')
		end = rawjson.EachElement(w.text, i, func(start int) (end int) {
			before := len(dst)
			if dst, end = w.value(dst, start, trees); len(dst) > before {
				dst = append(dst, ',')
			}
			return end
		})
		return jsonedit.Close(dst, ']'), end
	case w.text[i] == '{' && !trees.OnlyMasks():
		return w.object(dst, i, trees, nil)
	}
	end = rawjson.Skip(w.text, i)
	return w.leaf(dst, w.text[i:end], trees), end
}

// leaf is value for one that is not entered.
func (w *walker) leaf(dst []byte, value rawjson.Value, trees filter.Set) []byte {
	kind, mask := value.Kind(), trees.Mask()
	switch {
	case kind.Scalar() && mask != filter.Unmasked:
		// A mask can be far longer than its value.
		if len(dst) > w.set.maxBody {
			w.cutShort = true
			return append(dst, '0') // keeps the member, and so the output over the limit, where failure sees it
		}
		return w.appendMasked(dst, value, mask)
	case kind == rawjson.Null, kind.Scalar() && trees.Scalars():
		return append(dst, value...)
	}
	return dst
}

// Vary is a filter.Varier.
func (w *walker) Vary(dst []byte, start, end int, tree *filter.Tree) []byte {
	w.lone[0] = tree
	if rawjson.KindOf(w.text[start]).Scalar() {
		return w.leaf(dst, w.text[start:end], w.lone[:])
	}
	dst, _ = w.value(dst, start, w.lone[:])
	return dst
}

// memberFunc is walker.value for the value of a member with that name.
type memberFunc func(dst, name []byte, i int, trees filter.Set) ([]byte, int)

// object gives each member to member, if that is not nil.
func (w *walker) object(dst []byte, i int, trees filter.Set, member memberFunc) (_ []byte, end int) {
	if hasGuards(trees) {
		trees = w.meeting(append(w.takeRoom(), trees...), w.text[i:]) // its members end where it does
		defer w.freeRoom()
	}
	if trees.Whole() && member == nil {
		return w.value(dst, i, trees)
	}
	room := w.takeRoom()
	defer w.freeRoom()
	return jsonedit.AppendObjectAt(dst, w.text, i, func(dst, name []byte, start int) ([]byte, int) {
		inside := trees.AppendMember(room, name)
		if member == nil {
			return w.value(dst, start, inside)
		}
		return member(dst, name, start, inside)
	})
}

func hasGuards(trees filter.Set) bool {
	for _, tree := range trees {
		if len(tree.Guards()) > 0 {
			return true
		}
	}
	return false
}

// takeRoom returns an empty set, which is used again after freeRoom.
func (w *walker) takeRoom() filter.Set {
	const usual = 4
	if w.open == len(w.rooms) {
		w.rooms = append(w.rooms, make(filter.Set, 0, usual))
	}
	w.open++
	return w.rooms[w.open-1]
}

func (w *walker) freeRoom() { w.open-- }
