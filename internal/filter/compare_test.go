package filter_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// ring returns a cycle of that many shapes, each of which grants x and has the next one at next.
func ring(t *testing.T, size int) *filter.Tree {
	shapes := map[string][]*filter.Entry{}
	for i := range size {
		shapes[fmt.Sprint(i)] = []*filter.Entry{{Path: path("x")}, {Path: path("next"), Shape: fmt.Sprint((i + 1) % size)}}
	}
	linker := filter.Linker{Shape: func(name string) []*filter.Entry { return shapes[name] }}
	tree, err := linker.Link([]*filter.Entry{{Shape: "0"}})
	rig.Must(t, err)
	return tree
}

func TestCyclesOfDifferentLengthsAreCompared(t *testing.T) {
	if gaps := ring(t, 13).Beyond(ring(t, 17)); gaps != nil {
		t.Errorf("got the gaps %v, want none", gaps)
	}
}

func TestAComparisonStopsAtItsLimit(t *testing.T) {
	// The two meet in a million different pairs of shapes.
	a, b := ring(t, 1009), ring(t, 1013)
	var gaps []filter.Gap
	rig.AllocatesUnder(t, 100<<20, func() { gaps = a.Beyond(b) })
	if !slices.ContainsFunc(gaps, func(gap filter.Gap) bool { return gap.Undecided }) {
		t.Errorf("got the gaps %v, want an undecided one", gaps)
	}
	rig.Equal(t, a.Within(b), false)
}
