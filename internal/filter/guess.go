package filter

import "encoding/binary"

// guesses remembers the names that one element of an array had, in their
// order, since the next one mostly has the same. A name that was guessed right
// needs neither a scan nor a lookup. Outside arrays there are none: nil.
type guesses struct {
	at   uint
	ring [32]guess
}

// guess is a label, the text from a name's first quote to its colon, and what
// a tree grants of that member.
type guess struct {
	text, mask  [2]uint64
	tree, grant *Tree
	name, label int // lengths
}

const longestGuess = 16

func (k *guesses) next() *guess {
	if k == nil {
		return nil
	}
	k.at++
	return &k.ring[k.at%uint(len(k.ring))]
}

// fits reports whether the label at i is the guessed one.
func (g *guess) fits(t *Tree, src []byte, i int) bool {
	if g.tree != t || i+longestGuess > len(src) {
		return false
	}
	text := src[i : i+longestGuess : i+longestGuess]
	return (binary.LittleEndian.Uint64(text)^g.text[0])&g.mask[0]|(binary.LittleEndian.Uint64(text[8:])^g.text[1])&g.mask[1] == 0
}

// learn makes g the label that text starts with, unless it is too long.
func (g *guess) learn(t, grant *Tree, text []byte, name, label int) {
	if label <= longestGuess && len(text) >= longestGuess {
		g.text[0], g.text[1] = binary.LittleEndian.Uint64(text), binary.LittleEndian.Uint64(text[8:])
		g.mask, g.tree, g.grant, g.name, g.label = prefixMasks[label], t, grant, name, label
	}
}

var prefixMasks = func() (masks [longestGuess + 1][2]uint64) {
	for n := range masks {
		masks[n] = [2]uint64{1<<(8*n) - 1, 1<<(8*max(n-8, 0)) - 1}
	}
	return masks
}()
