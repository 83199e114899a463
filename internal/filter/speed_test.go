package filter_test

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/bench/payload"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

func TestAppendDoesNotAllocate(t *testing.T) {
	check := func(name, lists string, src, want []byte) {
		fields, dst := tree(t, lists), make([]byte, 0, len(src))
		var got []byte
		if n := testing.AllocsPerRun(3, func() { got, _ = fields.Append(dst, src, anyDepth) }); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
		if n := testing.AllocsPerRun(3, func() { _, _ = fields.AppendPortable(dst, src, anyDepth) }); n != 0 {
			t.Errorf("%s: %v allocations on the portable path", name, n)
		}
		var compact bytes.Buffer
		if err := json.Compact(&compact, got); err != nil || !bytes.Equal(compact.Bytes(), want) {
			t.Errorf("%s: got %.200s, %v", name, got, err)
		}
	}
	for _, p := range payload.All {
		check(p.Name, strings.Join(p.Keep, " "), p.Body(), p.Filtered())
	}
	escapedName := []byte(`{"a":[{"\n` + strings.Repeat("n", 1000) + `":null}]}`)
	check("a long name with an escape", "a.*.b", escapedName, escapedName)
	full := []byte("[" + strings.Repeat(`{"a":[]},`, 10_000) + "null]")
	check("an output as long as the input", "a", full, full)
	check("everything", "*", escapedName, escapedName)
}

// BenchmarkIrregular measures arrays whose objects defeat the guessing of names.
func BenchmarkIrregular(b *testing.B) {
	g := newGenerator()
	large := payload.All[slices.IndexFunc(payload.All, func(p payload.Payload) bool { return p.Name == "L" })]
	run := func(name string, vary func(members []string) []string) {
		var objects []string
		for object := range rawjson.Value(large.Body()).Elements() {
			var members []string
			for name, value := range object.Members() {
				members = append(members, string(name)+":"+string(value))
			}
			objects = append(objects, "{"+strings.Join(vary(members), ",")+"}")
		}
		src := []byte("[" + strings.Join(objects, ",") + "]")
		fields, dst := tree(b, strings.Join(large.Keep, " ")), make([]byte, 0, len(src))
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(src)))
			for b.Loop() {
				if _, err := fields.Append(dst, src, anyDepth); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	run("shuffled", func(members []string) []string {
		g.Shuffle(len(members), reflect.Swapper(members))
		return members
	})
	run("sparse", func(members []string) []string {
		return slices.DeleteFunc(members, func(string) bool { return g.IntN(5) == 0 })
	})
}

func BenchmarkAppend(b *testing.B) {
	for _, p := range payload.All {
		src := p.Body()
		run := func(name string, once func() error) {
			b.Run(p.Name+"/"+name, func(b *testing.B) {
				b.SetBytes(int64(len(src)))
				b.ReportAllocs()
				for b.Loop() {
					if err := once(); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
		fields, dst := tree(b, strings.Join(p.Keep, " ")), make([]byte, 0, len(src))
		run("filter", func() error {
			_, err := fields.Append(dst, src, anyDepth)
			return err
		})
		run("portable", func() error {
			_, err := fields.AppendPortable(dst, src, anyDepth)
			return err
		})
		run("encoding-json", func() error {
			var decoded any
			if err := json.Unmarshal(src, &decoded); err != nil {
				return err
			}
			_, err := json.Marshal(decoded)
			return err
		})
	}
}
