package jsoncheck

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/iostate"
)

func randomValue(random *rand.Rand, depth int) string {
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	var parts []string
	switch kind := random.IntN(10); {
	case depth == 0 || depth < 3 && kind < 5:
		return pick("1", `"a:b"`, "null", "true", "[]", "{}")
	case kind == 5:
		for range random.IntN(4) {
			parts = append(parts, randomValue(random, depth-1))
		}
		return "[" + strings.Join(parts, ",") + "]"
	}
	for range random.IntN(4) {
		name := pick("id", "name", "address", "city", "role", "note")
		if random.IntN(30) == 0 {
			name = pick("Role", "op", "_method", `\u0069d`, fmt.Sprint("key", random.Int()))
		}
		parts = append(parts, pick("", "", " ")+`"`+name+pick(`":`, `":`, `" : `)+randomValue(random, depth-1))
	}
	if random.IntN(300) == 0 {
		for i := range maxCachedMembers - random.IntN(10) {
			parts = append(parts, fmt.Sprintf(`"%d":1`, i))
		}
	}
	return "{" + strings.Join(parts, ",") + "}"
}

func TestEarlierBodiesDoNotChangeTheResultOfACheck(t *testing.T) {
	id, city := iostate.Path{{Name: "id"}}, iostate.Path{{Name: "address"}, {Name: "city"}}
	names := &fieldrules.NameTree{}
	names.Add(iostate.Path{{Name: "role"}})
	names.Add(iostate.Path{{Name: "Role"}})
	roots := []fieldrules.Node{
		{Grant: filter.Everything},
		{Grant: filter.Grant(id, city, iostate.Path{{Name: "Role"}}), Names: names},
		{Grant: filter.Grant(id, iostate.Path{{Name: "name"}}), Ignored: filter.Grant(iostate.Path{{Name: "note"}})},
	}
	requirements := [][]iostate.Field{nil, {{Path: id}}, {{Path: city}}, {{Path: city}, {Path: id}}}

	type result struct {
		value, err string
		summary    Summary
		faults     fault.Report
	}
	random, used, kept := rand.New(rand.NewPCG(3, 4)), walkers.New().(*walker), 0
	root, required, fresh := roots[0], requirements[0], walkers.New().(*walker)
	for range 20_000 {
		if random.IntN(20) == 0 {
			root = roots[random.IntN(len(roots))]
		}
		if random.IntN(20) == 0 {
			required = requirements[random.IntN(len(requirements))]
		}
		body := randomValue(random, 3)
		if random.IntN(20) == 0 {
			body = body[:random.IntN(len(body))]
		}
		check := func(w *walker) (r result) {
			w.text, w.faults = []byte(body), &r.faults
			value, summary, err := w.body(root, required, 8)
			r.value, r.summary, r.err = string(value), summary, fmt.Sprint(err)
			text := w.text
			w.finish()
			copy(text, strings.Repeat(`"id":`, len(text))) // the body's memory now holds another request
			return r
		}
		if used.count > 1 {
			kept++
		}
		fresh.reset()
		if got, want := check(used), check(fresh); !reflect.DeepEqual(got, want) {
			t.Fatalf("%s:\n got %+v\nwant %+v", body, got, want)
		}
	}
	if kept < 5_000 {
		t.Errorf("only %d bodies met the fields of an earlier one", kept)
	}
}
