//go:build !race

// The race detector makes a sync.Pool drop what is put into it, so regular expressions allocate far more than they otherwise do.

package drift

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

func TestOneSampleHasABoundedCost(t *testing.T) {
	tree := `{"id":1,"new":1}`
	for range 18 {
		tree = `{"l":` + tree + `,"r":` + tree + `}`
	}
	w := newWorld(t)
	var wide strings.Builder
	for range 400_000 {
		fmt.Fprintf(&wide, `,"%s":{"a":"b"}`, w.word())
	}
	for name, body := range map[string]string{
		"a recursive shape": tree,
		"many names":        `{"id":1` + wide.String() + "}",
		"a long list":       "[" + strings.Repeat(`{"id":1,"new":{"a":["b"]}},`, 400_000) + "{}]",
		"deep lists":        strings.Repeat("[", 1<<20),
	} {
		text := []byte(body)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		w.NoteResponse(Call{w.app, w.actions[0], user("ann")}, text)
		runtime.ReadMemStats(&after)
		if got := after.TotalAlloc - before.TotalAlloc; got > 10<<20 {
			t.Errorf("%s: the sample allocated %d MiB, want at most 10", name, got>>20)
		}
	}
}
