//go:build !race

package input_test

import (
	"testing"

	"github.com/iogate/iogate/bench/payload"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestTheCheckDoesNotAllocate(t *testing.T) {
	against := personRules(t)
	for _, p := range payload.All {
		in := input.Request{ContentType: input.JSON, Body: p.WithWebsite().Body()}
		var checked input.Checked
		if n := testing.AllocsPerRun(3, func() { rig.Must(t, checked.Check(in, against)) }); n != 0 {
			t.Errorf("%s: %v allocations", p.Name, n)
		}
	}
}

func BenchmarkCheck(b *testing.B) {
	against := personRules(b)
	for _, p := range payload.All {
		in := input.Request{ContentType: input.JSON, Body: p.WithWebsite().Body()}
		b.Run(p.Name, func(b *testing.B) {
			b.SetBytes(int64(len(in.Body)))
			b.ReportAllocs()
			var checked input.Checked
			for b.Loop() {
				if err := checked.Check(in, against); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
