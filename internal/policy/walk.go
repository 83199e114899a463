package policy

import (
	"crypto/sha256"
	"hash"
	"slices"

	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// walker filters valid JSON with allowlists that contain masks or conditional fields (guards). It delegates the parts that
// have neither to the faster package filter. Methods that take an offset i append the allowed part of the value at i,
// which may be nothing, and return the offset past that value.
type walker struct {
	set    *Set
	claims claims.Set
	text   []byte

	// guards caches each condition with the caller's claims substituted.
	guards map[filter.Condition]*guard
	// scratchSets is a stack of reusable sets, of which the first setsInUse belong to the objects being filtered.
	scratchSets []filter.Set
	setsInUse   int
	// singleTree backs the one-element set that Vary starts with, which saves an allocation.
	singleTree [1]*filter.Tree
	// truncated is true if a mask was skipped because the output had exceeded the response size limit.
	truncated bool

	mac hash.Hash // the HMAC for the "hash" mask, created on first use
	sum [sha256.Size]byte
}

func (p Policy) newWalker(text []byte) walker {
	return walker{set: p.set, claims: *p.claims, text: text}
}

// failure returns buffer.ErrTooLarge if a mask was skipped and the final output exceeds the size limit. If the output is
// back within the limit, the record with the skipped mask was removed afterwards, and the output is valid.
func (w *walker) failure(out []byte) error {
	if w.truncated && len(out) > w.set.maxBody {
		return buffer.ErrTooLarge
	}
	return nil
}

// guard is the condition of a conditional field, with the caller's claims substituted. reads names the members that the
// condition tests, and values is reusable space for their values.
type guard struct {
	condition.Bound
	reads  []string
	values []rawjson.Value
}

// applyGuards returns the allowlists extended with the conditional fields whose conditions the JSON object satisfies.
func (w *walker) applyGuards(trees filter.Set, object rawjson.Value) filter.Set {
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

// leaf appends a value that the walker does not descend into. A scalar is masked or copied if the allowlists permit that,
// null is always copied, and anything else is dropped.
func (w *walker) leaf(dst []byte, value rawjson.Value, trees filter.Set) []byte {
	kind, mask := value.Kind(), trees.Mask()
	switch {
	case kind.Scalar() && mask != filter.Unmasked:
		// A masked value can be much longer than the original, so stop masking once the output exceeds the size limit.
		if len(dst) > w.set.maxBody {
			w.truncated = true
			return append(dst, '0') // the placeholder keeps the output over the limit, so that failure reports the error
		}
		return w.appendMasked(dst, value, mask)
	case kind == rawjson.Null, kind.Scalar() && trees.Scalars():
		return append(dst, value...)
	}
	return dst
}

// Vary implements filter.Varier. Package filter calls it for each value whose allowlist has masks or conditions.
func (w *walker) Vary(dst []byte, start, end int, tree *filter.Tree) []byte {
	w.singleTree[0] = tree
	if rawjson.KindOf(w.text[start]).Scalar() {
		return w.leaf(dst, w.text[start:end], w.singleTree[:])
	}
	dst, _ = w.value(dst, start, w.singleTree[:])
	return dst
}

// memberFunc filters the value of the named object member, which starts at offset i. Its results are those of
// walker.value.
type memberFunc func(dst, name []byte, i int, trees filter.Set) ([]byte, int)

// object filters the JSON object at offset i. If member is not nil, it filters each member's value in place of
// walker.value.
func (w *walker) object(dst []byte, i int, trees filter.Set, member memberFunc) (_ []byte, end int) {
	if slices.ContainsFunc(trees, hasGuards) {
		trees = w.applyGuards(append(w.takeSet(), trees...), w.text[i:]) // the slice may run past the object, since reading stops at the closing brace
		defer w.releaseSet()
	}
	if trees.Whole() && member == nil {
		return w.value(dst, i, trees)
	}
	scratch := w.takeSet()
	defer w.releaseSet()
	return jsonedit.AppendObjectAt(dst, w.text, i, func(dst, name []byte, start int) ([]byte, int) {
		inside := trees.AppendMember(scratch, name)
		if member == nil {
			return w.value(dst, start, inside)
		}
		return member(dst, name, start, inside)
	})
}

func hasGuards(tree *filter.Tree) bool { return len(tree.Guards()) > 0 }

// takeSet returns an empty scratch set. Each call must be paired with releaseSet, which makes the set available for reuse.
func (w *walker) takeSet() filter.Set {
	const usual = 4
	if w.setsInUse == len(w.scratchSets) {
		w.scratchSets = append(w.scratchSets, make(filter.Set, 0, usual))
	}
	w.setsInUse++
	return w.scratchSets[w.setsInUse-1]
}

func (w *walker) releaseSet() { w.setsInUse-- }
