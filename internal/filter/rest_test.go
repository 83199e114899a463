package filter_test

import (
	"testing"

	"github.com/iogate/iogate/internal/filter"
)

func TestRestLeavesWhatWithoutLeaves(t *testing.T) {
	g := newGenerator()
	for range 2000 {
		paths, want := make([]filter.Path, g.IntN(5)), filter.Everything
		for i := range paths {
			for range 1 + g.IntN(longestEntry) {
				step := filter.Step{Name: g.pick(listedNames...)}
				if g.IntN(4) == 0 {
					step = filter.Step{Any: true}
				}
				paths[i] = append(paths[i], step)
			}
			want = want.Without(paths[i])
		}
		got := filter.Grant(paths...).Rest()
		if got.Beyond(want) != nil || want.Beyond(got) != nil {
			t.Fatalf("the rest of %v is %v, want %v", paths, got, want)
		}
	}
}
