package jsonedit_test

import (
	"math/rand/v2"
	"testing"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

func path(text string) filter.Path {
	parsed, _ := filter.ParsePath(text)
	return parsed
}

func TestSetLeavesEveryOtherByteAsItIs(t *testing.T) {
	const given = `{ "a" : [1.50, {"b":null} ], "\u0063":{ } }`
	for at, want := range map[string]string{
		"a.0":     `{ "a" : [9, {"b":null} ], "\u0063":{ } }`,
		"a.1.b.x": `{ "a" : [1.50, {"b":{"x":9}} ], "\u0063":{ } }`,
		"c.x.0":   `{ "a" : [1.50, {"b":null} ], "\u0063":{ "x":{"0":9}} }`,
		"d":       `{ "a" : [1.50, {"b":null} ], "\u0063":{ } ,"d":9}`,
		"a.2":     "", "a.x": "", "a.0.x": "",
	} {
		got, ok := jsonedit.Set(rawjson.Value(given), path(at), rawjson.Value("9"))
		if string(got) != want || ok != (want != "") || ok && string(jsonedit.Find(got, path(at))) != "9" {
			t.Errorf("%s: got %s, want %s", at, got, want)
		}
	}
}

func TestSetAllIsSetInTurn(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	values := []string{`1`, `null`, `{}`, `[{},{"a":{}}]`, `{"a":{"b":[null]},"b":{}}`}
	compared := 0
	for range 5000 {
		given := rawjson.Value(values[r.IntN(len(values))])
		want, ok := given, true
		var edits []jsonedit.Edit
		for i := 1 + r.IntN(4); i > 0 && ok; i-- {
			edit := jsonedit.Edit{Value: rawjson.Value(values[r.IntN(len(values))])}
			for range 1 + r.IntN(3) {
				edit.Path = append(edit.Path, filter.Step{Name: string("ab01"[r.IntN(4)])})
			}
			edits = append(edits, edit)
			want, ok = jsonedit.Set(want, edit.Path, edit.Value)
		}
		if got, _ := jsonedit.SetAll(given, edits...); string(got) != string(want) {
			t.Fatalf("%s with %v: got %s, want %s", given, edits, got, want)
		}
		if ok && len(edits) > 1 {
			compared++
		}
	}
	if compared < 500 {
		t.Fatalf("only %d lists of edits could be made", compared)
	}
}
