package filter_test

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/testkit"
)

// eachScalar visits the scalars of the valid value at i.
func eachScalar(text []byte, i int, visit func(start, end int)) int {
	switch text[i] {
	case '{':
		return rawjson.EachMember(text, i, func(_ rawjson.Value, start int) int { return eachScalar(text, start, visit) })
	case '[':
		return rawjson.EachElement(text, i, func(start int) int { return eachScalar(text, start, visit) })
	}
	end := rawjson.Skip(text, i)
	visit(i, end)
	return end
}

// patternOf has a hole for each scalar of a value, or none if it is not valid.
func patternOf(value []byte) *filter.Pattern {
	p := &filter.Pattern{}
	p.Begin(0)
	if json.Valid(value) {
		eachScalar(value, rawjson.SkipSpace(value, 0), func(start, end int) { p.AddHole(start, end) })
	}
	p.End(len(value))
	return p
}

// split returns a valid value with a question mark for each scalar, and those scalars.
func split(value []byte) (frame []byte, scalars [][]byte) {
	from := 0
	eachScalar(value, 0, func(start, end int) {
		frame, scalars, from = append(append(frame, value[from:start]...), '?'), append(scalars, value[start:end]), end
	})
	return append(frame, value[from:]...), scalars
}

func TestAPatternMatchesJustTheValuesThatDifferInTheirScalars(t *testing.T) {
	if !filter.HasVectors() {
		t.Skip("nothing matches without the vector instructions")
	}
	const frame = `{"a":%, "a rather long name, which is over one vector" : [%,% ,{"":%}],"\u0062":{"c":[[%]]}}`
	scalars := []string{`0`, `-12.5e+3`, `1E9`, `7`, `true`, `false`, `null`, `""`, `"x"`, `"\"\\\u00e9"`, `"` + strings.Repeat("long ", 20) + `"`}
	r := rand.New(rand.NewPCG(7, 8))
	fill := func() (value []byte) {
		for i, piece := range strings.Split(frame, "%") {
			if i > 0 {
				value = append(value, scalars[r.IntN(len(scalars))]...)
			}
			value = append(value, piece...)
		}
		return value
	}
	outcomes := map[bool]int{}
	for range testkit.Cases(50_000) {
		first, second := fill(), fill()
		if at, bytes := r.IntN(len(second)), "\"\\,:{}[]0 -.eu\x00\n"; r.IntN(8) > 0 {
			second = slices.Concat(second[:at], []byte{bytes[r.IntN(len(bytes))]}[:r.IntN(2)], second[at+r.IntN(2):])
		}
		src := slices.Concat(first, second, bytes.Repeat([]byte(" "), 100))
		wantEnd := rawjson.SkipValue(src, len(first), 9)
		var wantScalars [][]byte
		want := wantEnd > 0
		if want {
			var got []byte
			got, wantScalars = split(src[len(first):wantEnd])
			want = string(got) == strings.ReplaceAll(frame, "%", "?")
		}
		p := patternOf(first)
		end, ok := p.Match(src, len(first))
		if outcomes[ok]++; ok != want || ok && end != wantEnd {
			t.Fatalf("%s: got %v at %d, want %v at %d", second, ok, end, want, wantEnd)
		}
		for hole := 0; ok && hole < len(wantScalars); hole++ {
			if !bytes.Equal(p.Hole(src, hole), wantScalars[hole]) {
				t.Fatalf("%s: hole %d has %s", second, hole, p.Hole(src, hole))
			}
		}
	}
	if min(outcomes[false], outcomes[true]) < testkit.Cases(5000) {
		t.Fatal(outcomes)
	}
}
