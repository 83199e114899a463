package filter_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/testkit"
)

const longestEntry = 3

var (
	listedNames = []string{"a", "é/😀", "a-name-past-sixteen-bytes"}
	allNames    = append([]string{"a-name-PAST-sixteen-bytes"}, listedNames...)
)

type generator struct{ *rand.Rand }

func newGenerator() generator { return generator{rand.New(rand.NewPCG(1, 2))} }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) several(most int, separator string, one func() string) string {
	all := make([]string, g.IntN(most+1))
	for i := range all {
		all[i] = one()
	}
	return strings.Join(all, separator)
}

func (g generator) lists() string {
	step := func() string { return g.pick(append([]string{"*"}, listedNames...)...) }
	entry := func() string {
		return g.pick("", "", "-") + step() + g.several(longestEntry-1, "", func() string { return "." + step() })
	}
	list := func() string { return g.several(5, " ", entry) }
	return list() + g.several(2, "", func() string { return " | " + list() })
}

func (g generator) spaced(text string) string {
	return g.pick("", "", "", " ", "\r\n\t") + text + g.pick("", "", "", " ", "\n  ")
}

func (g generator) name() string {
	var spelt strings.Builder
	for _, r := range g.pick(g.pick(allNames...), g.pick(allNames...), g.pick(listedNames...), "") {
		if g.IntN(8) > 0 {
			spelt.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&spelt, g.pick(`\u%04x`, `\u%04X`), unit)
		}
	}
	return g.spaced(`"` + spelt.String() + `"`)
}

func (g generator) value(depth int) string {
	switch kind := g.IntN(8); {
	case depth > 0 && kind < 4:
		return g.spaced("{" + g.spaced(g.several(4, ",", func() string { return g.name() + ":" + g.value(depth-1) })) + "}")
	case depth > 0 && kind < 6:
		return g.spaced("[" + g.spaced(g.several(3, ",", func() string { return g.value(depth - 1) })) + "]")
	case kind%2 == 0:
		return g.spaced(g.pick("null", "null", "true", "false", "0", "-0.50", "1E+2", "2e-07", "9007199254740993"))
	}
	piece := func() string {
		return g.pick("x", "plain text", `\"`, `\\`, `\/`, `\n`, `\ud800`, "é", "\xff", "},", "]", ":")
	}
	return g.spaced(`"` + g.several(5, "", piece) + `"`)
}

// similar makes an array of objects that mostly repeat their labels, as guesses expect.
func (g generator) similar(most int) string {
	labels := []string{g.name(), g.name(), g.name(), g.name()}
	return "[" + g.several(most, ",", func() string {
		var members []string
		for _, label := range labels {
			if g.IntN(8) == 0 {
				label = g.name()
			}
			if g.IntN(8) > 0 {
				members = append(members, label+":"+g.value(g.IntN(3)))
			}
		}
		return "{" + strings.Join(members, ",") + "}"
	}) + "]"
}

// agree checks the filter against the model, or against json.Valid where src is not JSON.
func agree(t *testing.T, lists string, src []byte) {
	t.Helper()
	got, err := onEveryPath(t, tree(t, lists), src, anyDepth)
	if !json.Valid(src) {
		if _, syntax := errors.AsType[*rawjson.SyntaxError](err); len(got) > 0 || !syntax && !errors.Is(err, rawjson.ErrTooDeep) {
			t.Fatalf("[%s] of the invalid %q: got %q, %v", lists, src, got, err)
		}
		return
	}
	var wantErr error
	want := newModel(lists).filter(bytes.TrimSpace(src), nil)
	if want == "" {
		wantErr = filter.ErrScalar
	}
	if string(got) != want || !errors.Is(err, wantErr) {
		t.Fatalf("[%s] of %q:\n got %q, %v\nwant %q, %v", lists, src, got, err, want, wantErr)
	}
}

func agreeOnEveryTruncation(t *testing.T, lists string, src []byte) {
	t.Helper()
	for end := range src {
		agree(t, lists, src[:end])
	}
}

func TestRandomDocumentsMatchTheModel(t *testing.T) {
	g := newGenerator()
	for range testkit.Cases(5000) {
		src := []byte(g.value(4))
		if !json.Valid(src) {
			t.Fatalf("the generator made %q", src)
		}
		agree(t, g.lists(), src)
	}
	for range testkit.Cases(200) {
		agree(t, g.lists(), []byte(g.similar(12)))
	}
}

func TestDamageIsRefusedExactlyWhenItBreaksTheGrammar(t *testing.T) {
	const telling = "{}[],:\"\\ \t\n0123-+.eEutfn\x00\x1f\x7f\x80"
	g := newGenerator()
	for range testkit.Cases(300) {
		lists, src := g.lists(), []byte(g.pick(g.value(3), g.value(3), g.value(3), g.similar(2)))
		agreeOnEveryTruncation(t, lists, src)
		for range 30 {
			at, c := g.IntN(len(src)), []byte{telling[g.IntN(len(telling))], byte(g.Uint32())}[g.IntN(2):][:1]
			agree(t, lists, slices.Concat(src[:at], c, src[at+1:]))
			agree(t, lists, slices.Concat(src[:at], c, src[at:]))
			agree(t, lists, slices.Concat(src[:at], src[at+1:]))
		}
	}
}

func FuzzAppend(f *testing.F) {
	g := newGenerator()
	for seed := range uint64(20) {
		f.Add(seed, []byte(g.value(3)))
		f.Add(seed, []byte(g.similar(3)))
	}
	f.Fuzz(func(t *testing.T, seed uint64, src []byte) {
		lists := generator{rand.New(rand.NewPCG(seed, 0))}.lists()
		agree(t, lists, src)
		_, _ = onEveryPath(t, tree(t, lists), src, int(seed%8))
	})
}
