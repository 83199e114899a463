package policy

import (
	"crypto/sha256"
	"hash"
	"slices"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/preserve"
)

// walker filters JSON with allowlists that redact values (masks) or show fields only under a condition (guards). It gives as much
// as it can to the faster package filter (see appendFast), and walks the rest itself. Methods that take an offset i append the
// allowed part of the value at i, which may be nothing, and return the offset past that value. Those that take a maxDepth also
// validate the value, and may return a failure in place of the offset. The others need valid JSON.
type walker struct {
	set  *Set
	call condition.Context
	text []byte

	// guards caches the condition of each conditionally shown field, with the caller's claims substituted.
	guards map[*condition.Condition]*guard
	// scratchSets is a stack of reusable allowlist slices. The first setsInUse of them are held by the nested objects now being
	// filtered.
	scratchSets []filter.Set
	setsInUse   int
	// selections holds the filter for the objects under each allowlist that has guards.
	selections map[*filter.Tree]*filter.Selection
	// compiled is the size of what this walker has added to the Set's choices; see maxCompiledPerDocument.
	compiled int
	// truncated is true if a placeholder was written instead of a redacted value, because the output had exceeded the response size
	// limit.
	truncated bool
	// marksHidden is as in Policy.
	marksHidden bool
	dropped     *disclosure.Dropped // usually nil

	// mac computes the HMAC that replaces a field's value under the "hash" mask. It is created on first use.
	mac hash.Hash
	sum [sha256.Size]byte
}

func (p Policy) newWalker(text []byte) walker {
	return walker{set: p.set, call: p.conditionContext(), text: text, marksHidden: p.marksHidden, dropped: p.dropped}
}

// failure returns buffer.ErrTooLarge if out contains placeholders instead of redacted values. The walker writes placeholders once its
// output exceeds the size limit (see w.truncated). If out is back within the limit, the record with the placeholders has since been
// removed, so out is valid.
func (w *walker) failure(out []byte) error {
	if w.truncated && len(out) > w.set.maxBody {
		return buffer.ErrTooLarge
	}
	return nil
}

// guard is the condition under which a field is shown, prepared for the caller. values is reusable space for the members that it tests.
type guard struct {
	condition.Bound
	values []rawjson.Value
}

// applyGuards returns the allowlists in trees, extended with each conditionally shown field whose condition the JSON object
// satisfies.
func (w *walker) applyGuards(trees filter.Set, object rawjson.Value) filter.Set {
	return trees.Meeting(func(when filter.Condition) bool { return w.meets(when.(*condition.Condition), object) })
}

// meets evaluates a condition on a JSON object, and asks for the facts that the result depends on.
func (w *walker) meets(when *condition.Condition, object rawjson.Value) bool {
	g := w.guardOf(when)
	g.values = g.Read(g.values, object)
	return g.Decide(g.values)
}

func (w *walker) guardOf(when *condition.Condition) *guard {
	g := w.guards[when]
	if g == nil {
		members := when.Members()
		g = &guard{Bound: when.For(w.call, members), values: make([]rawjson.Value, len(members))}
		if w.guards == nil {
			w.guards = map[*condition.Condition]*guard{}
		}
		w.guards[when] = g
	}
	return g
}

// document validates and filters the whole text. On an error it appends nothing.
func (w *walker) document(dst []byte, tree *filter.Tree) ([]byte, error) {
	start := rawjson.SkipSpace(w.text, 0)
	if out, end, ok := w.appendFast(dst, start, w.set.depth, tree); ok {
		if err := rawjson.Finish(w.text, end); err != nil {
			return dst, err
		}
		return out, nil
	}
	if err := filter.Validate(w.text, w.set.depth); err != nil {
		return dst, err
	}
	if rawjson.KindOf(w.text[start]).Scalar() {
		return dst, filter.ErrScalar
	}
	out, _ := w.valueUnder(dst, start, tree)
	return out, nil
}

// appendFast filters an object or an array in package filter, by a tree that has masks or guards. It reports false if it cannot.
func (w *walker) appendFast(dst []byte, i, maxDepth int, tree *filter.Tree) (_ []byte, end int, ok bool) {
	switch first := rawjson.At(w.text, i); {
	case first != '{' && first != '[', !w.hasFastPaths():
		return dst, i, false
	case hasGuards(tree):
		dst, end = w.selectionOf(tree).Append(dst, w.text, i, maxDepth)
		return dst, end, true
	}
	return tree.AppendVarying(dst, w.text, i, maxDepth, w)
}

// hasFastPaths reports whether the fast paths apply. They cannot mark the elements that "keep" leaves out.
func (w *walker) hasFastPaths() bool { return !w.marksHidden && !w.set.walksOnly }

// valueUnder is value for a single allowlist.
func (w *walker) valueUnder(dst []byte, i int, tree *filter.Tree) (_ []byte, end int) {
	defer w.releaseSet()
	return w.value(dst, i, append(w.takeSet(), tree))
}

func (w *walker) value(dst []byte, i int, trees filter.Set) (_ []byte, end int) {
	if len(trees) == 1 && trees[0].Varies() {
		if out, end, ok := w.appendFast(dst, i, w.set.depth, trees[0]); ok {
			return out, end
		}
	}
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
			} else if w.marksHidden && slices.ContainsFunc(trees, preserve.HasKeep) {
				dst = append(append(dst, preserve.HiddenElement...), ',')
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

// leaf appends a value that the walker does not descend into. A scalar is redacted or copied if the allowlists permit that, null is
// copied unless the field has only entries with "keep", and anything else is dropped.
func (w *walker) leaf(dst []byte, value rawjson.Value, trees filter.Set) []byte {
	kind, mask := value.Kind(), trees.Mask()
	switch {
	case kind.Scalar() && mask != filter.Unmasked:
		// A redacted value, such as a hash, can be much longer than the original, so stop redacting once the output exceeds the size
		// limit.
		if len(dst) > w.set.maxBody {
			w.truncated = true
			// Write a placeholder, which keeps the output over the size limit so that walker.failure reports the error.
			return append(dst, '0')
		}
		return w.appendMasked(dst, value, mask)
	case kind == rawjson.Null && (mask != filter.Unmasked || trees.Scalars() || !trees.KeepsNothing()), kind.Scalar() && trees.Scalars():
		return append(dst, value...)
	}
	return dst
}

// Vary implements filter.Varier. Package filter calls Vary to append each value whose allowlist redacts fields or shows fields only
// under a condition.
func (w *walker) Vary(dst []byte, i, maxDepth int, tree *filter.Tree) (_ []byte, end int) {
	if out, end, ok := w.appendFast(dst, i, maxDepth, tree); ok {
		return out, end
	}
	switch end = rawjson.SkipValue(w.text, i, maxDepth); {
	case end < 0:
		return dst, end
	case rawjson.KindOf(w.text[i]).Scalar():
		return w.leaf(dst, w.text[i:end], filter.Set{tree}), end
	}
	return w.valueUnder(dst, i, tree)
}

// memberFunc appends the filtered value of the named object member, which starts at offset i. It returns the extended dst and the
// offset past the value.
type memberFunc func(dst, name []byte, i int, trees filter.Set) ([]byte, int)

// object filters the JSON object at offset i. Each member's value is filtered by the member function, or by walker.value if member
// is nil.
func (w *walker) object(dst []byte, i int, trees filter.Set, member memberFunc) (_ []byte, end int) {
	if slices.ContainsFunc(trees, hasGuards) {
		// w.text[i:] runs past the end of the object, which is safe because applyGuards stops reading at the object's closing brace.
		trees = w.applyGuards(append(w.takeSet(), trees...), w.text[i:])
		defer w.releaseSet()
		if trees.KeepsNothing() {
			end = rawjson.Skip(w.text, i)
			w.dropped.Note(w.text[i:end])
			return dst, end
		}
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

// takeSet returns an empty, reusable slice for allowlists. Each call must be paired with a call of releaseSet.
func (w *walker) takeSet() filter.Set {
	const usual = 4
	if w.setsInUse == len(w.scratchSets) {
		w.scratchSets = append(w.scratchSets, make(filter.Set, 0, usual))
	}
	w.setsInUse++
	return w.scratchSets[w.setsInUse-1]
}

func (w *walker) releaseSet() { w.setsInUse-- }
