package rawjson_test

import (
	"fmt"
	"testing"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

func TestAnIndexFindsWhatGetFinds(t *testing.T) {
	text := `{ "a" : [1], "\u0062":{"a":2}, "a":3, "":4`
	names := []string{"a", "b", "", "absent"}
	for i := range 300 {
		text, names = text+fmt.Sprintf(`,"n%d":%d`, i, i), append(names, fmt.Sprint("n", i), fmt.Sprint("m", i))
	}
	for _, value := range []rawjson.Value{rawjson.Value(text + "}"), rawjson.Value("{}"), rawjson.Value(`["a"]`), nil} {
		index := rawjson.NewIndex(value)
		for _, name := range names {
			if got, want := index.Get([]byte(name)), value.Get(name); string(got) != string(want) {
				t.Errorf("member %q: got %s, want %s", name, got, want)
			}
		}
	}
}
