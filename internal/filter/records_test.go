package filter_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// byKey chooses a grant by the one digit of the member k, and notes all that it is shown.
type byKey struct {
	src      []byte
	watchers []*filter.Watcher
	chosen   *filter.Watcher
	shown    []string
}

func (c *byKey) Choose(_ rawjson.Value, values []rawjson.Value) *filter.Watcher {
	c.shown, c.chosen = append(c.shown, fmt.Sprintf("%s", values)), nil
	if key := values[0]; len(key) == 1 && int(key[0]-'0') < len(c.watchers) {
		c.chosen = c.watchers[key[0]-'0']
	}
	return c.chosen
}

func (c *byKey) AppendChosen(dst []byte, i int) []byte {
	dst, _ = c.chosen.Grant.AppendAt(dst, c.src, i, 99)
	return dst
}

func (*byKey) AppendOther(dst []byte, _ rawjson.Value) []byte { return dst }

func (*byKey) Vary([]byte, int, int, *filter.Tree) ([]byte, int) { panic("none of the grants varies") }

// The vector path notes the watched members as it filters. It must find what a plain reading does, wherever it stops.
func TestAListIsFilteredAsEachOfItsObjectsWouldBe(t *testing.T) {
	names, w := []string{"k", "w"}, rig.NewWorld(7)
	var watchers []*filter.Watcher
	for _, grant := range []*filter.Tree{filter.Grant(path("a"), path("w.k")), filter.Everything.Without(path("k")), filter.Everything, filter.GrantScalars(path("w"))} {
		watchers = append(watchers, filter.NewWatcher(grant, names))
	}
	for range 500 {
		var objects []string
		for range w.IntN(12) {
			members := []string{`"k":` + rig.Pick(w, "0", "0", "0", "1", "2", "3", "9")}
			for range rig.Pick(w, 0, 3, 3, 5, 60) {
				value := rig.Pick(w, "0", "null", `"\u00e9"`, `{"k":1,"w":[2]}`, `[ {"k" : 2}, 1e5 ]`, `"`+strings.Repeat("x", w.IntN(5000))+`"`, strings.Repeat("[", 50)+strings.Repeat("]", 50))
				members = append(members, rig.Pick(w, `"a":`, `"b":`, `"b":`, `"w":`, `"\u0077" : `, "\n  \"w\": ", `"kk":`)+value)
			}
			w.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
			objects = append(objects, "{"+strings.Join(members, ",")+"}")
		}
		src := []byte("[" + strings.Join(objects, rig.Pick(w, ",", " , ")) + "]")
		plain, kept := &byKey{watchers: watchers}, []string{}
		for _, object := range objects {
			values := make([]rawjson.Value, len(names))
			filter.ReadMembers(values, names, []byte(object))
			if plain.src = []byte(object); plain.Choose(plain.src, values) != nil {
				kept = append(kept, string(plain.AppendChosen(nil, 0)))
			}
		}
		chooser := &byKey{src: src, watchers: watchers}
		got, end := filter.NewSelection(chooser, watchers[0]).Append(nil, src, 0, 99)
		rig.Equal(t, end, len(src))
		rig.Equal(t, fmt.Sprint(chooser.shown), fmt.Sprint(plain.shown))
		rig.Equal(t, string(got), "["+strings.Join(kept, ",")+"]")

		src[1+w.IntN(len(src)-1)] = rig.Pick[byte](w, '"', ',', '}', ']', ':', 0)
		_, end = filter.NewSelection(chooser, watchers[0]).Append(nil, src, 0, 99)
		_, err := rawjson.Parse(src, 99)
		rig.Equal(t, rawjson.Finish(src, end) == nil, err == nil)
	}
}
