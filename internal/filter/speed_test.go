package filter_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/iogate/iogate/bench/payload"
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
