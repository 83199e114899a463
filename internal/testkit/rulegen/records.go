package rulegen

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// Subject is the claim sub of the caller who owns half of the objects in Records.
const Subject = "me"

// secret is every value that the lists may grant. Each mask shows it differently.
const secret = `"ann@example.com"`

// Records returns records of four levels, which together meet the rules' conditions in every combination at the top, and in many below.
func Records() (records []string) {
	w := rig.NewWorld(1)
	var object func(tests, depth int) string
	object = func(tests, depth int) string {
		members := fmt.Sprintf(`"k":%d,"j":%d,"owner":%q,"x":%s,"y":%[4]s`, tests&1, tests>>1&1, []string{"other", Subject}[tests>>2&1], secret)
		if depth == 0 {
			return members + `,"o":` + secret
		}
		return fmt.Sprintf(`%s,"o":{%s},"p":{%s}`, members, object(w.IntN(8), depth-1), object(w.IntN(8), 0))
	}
	for n := range 8 {
		records = append(records, fmt.Sprintf(`{"n":%d,%s}`, n, object(n, 3)))
	}
	return records
}

// List returns Records as one JSON array.
func List() string { return "[" + strings.Join(Records(), ",") + "]" }

// Shown is the filtered copies of List that one caller got.
type Shown []string

// scalars holds each form in which a scalar was seen, by its record's number and its path.
type scalars map[string][]string

func (s Shown) scalars() scalars {
	all := scalars{}
	for _, list := range slices.Compact(slices.Clone(s)) {
		for record := range rawjson.Value(list).Elements() {
			all.add(string(record.Get("n")), record)
		}
	}
	return all
}

func (s scalars) add(path string, value rawjson.Value) {
	if value.Kind().Scalar() {
		s[path] = append(s[path], string(value))
	}
	for name, member := range value.Members() {
		s.add(path+"."+string(name.Text()), member)
	}
}

var unmasked = sync.OnceValue(func() scalars { return Shown{List()}.scalars() })

// Beyond describes a scalar of which s tells something that the other does not. It is empty if there is none.
func (s Shown) Beyond(other Shown) string {
	const redacted = `"***"`
	if slices.Equal(s, other) {
		return ""
	}
	others := other.scalars()
	for path, forms := range s.scalars() {
		known := others[path]
		for _, form := range forms {
			if known == nil || form != redacted && !slices.Contains(known, form) && !slices.Contains(known, unmasked()[path][0]) {
				return fmt.Sprintf("record %s as %s, where the other has %s", path, form, known)
			}
		}
	}
	return ""
}
