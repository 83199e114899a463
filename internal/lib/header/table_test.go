package header_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/lib/header"
)

func TestANameHasOneClassInEveryLetterCase(t *testing.T) {
	const invalid, prefixed = 9, 4
	lists, want := map[uint8]string{prefixed: "sec-*"}, map[string]uint8{"sec-fetch-mode": prefixed, "sec-other": prefixed, "user-agent": 0, "": 0}
	for i := range 400 { // more names than the table has slots, and many that differ in only one byte
		name, class := fmt.Sprintf("x-%03d-name", i), uint8(i%4)
		if want[name] = class; class != 0 {
			lists[class] += " " + name
		}
	}
	table := header.NewTable(invalid, lists)
	for name, class := range want {
		for _, spelling := range []string{name, http.CanonicalHeaderKey(name), strings.ToUpper(name)} {
			if got, onlyDashes := table.Classify([]byte(spelling)); got != class || !onlyDashes {
				t.Errorf("%q: got class %d and onlyDashes %t, want %d and true", spelling, got, onlyDashes, class)
			}
		}
	}
}
