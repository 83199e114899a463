package fieldname_test

import (
	"testing"

	"github.com/iogate/iogate/internal/input/fieldname"
)

func TestWordsFindANameHoweverItIsJoined(t *testing.T) {
	for _, c := range []struct {
		text, name       string
		starts, contains bool
	}{
		{"owner_ids", "ownerId", true, true},
		{"OWNERID__ne", "owner.id", true, true},
		{"members[0][id]", "member_id", true, true},
		{"(a.eq.1,owner-id.eq.2)", "ownerId", false, true},
		{"größe\xffÜbung", "übung", false, true},
		{"ownerName", "ownerId", false, false},
		{"postal_code", "post", false, false},
		{"owner", "ownerId", false, false},
		{"owner", "", false, false},
		{"", "owner", false, false},
	} {
		text, name := fieldname.Words{}.Append(c.text), fieldname.Words{}.Append(c.name)
		if starts, contains := text.StartsWith(name), text.Contains(name); starts != c.starts || contains != c.contains {
			t.Errorf("%q and %q: got StartsWith %t and Contains %t, want %t and %t", c.text, c.name, starts, contains, c.starts, c.contains)
		}
	}
}
