//go:build !race

package input_test

import (
	"testing"

	"github.com/iogate/iogate/bench/payload"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/iostate"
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

func BenchmarkCheck(b *testing.B) { benchmarkCheck(b, personRules(b)) }

func BenchmarkCheckOfAPatchWithRequiredFields(b *testing.B) {
	against := personRules(b)
	against.BackendMethod = "PATCH"
	against.Required = []iostate.Field{{Path: iostate.Path{{Name: "email"}}}, {Path: iostate.Path{{Name: "deptId"}}}}
	benchmarkCheck(b, against)
}

func benchmarkCheck(b *testing.B, against input.Rules) {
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
