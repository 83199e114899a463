package rules_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/rules"
)

func using(key, list string) string {
	return `{"NAME": "n", "VALUES": {"a": {}}, "VERSION": {"1": {"URI": {"do": {"METHOD": "POST",` + "\n" + `"` + key + `": {"permitAll": [` + list + `]}}}}}}`
}

// tangled is shapes whose union must remember which of the last names were "a": two to the power of their number.
func tangled(count int) string {
	shapes := []string{`"S0": {"permitAll": [{"field": "*", "shape": "S0"}, {"field": "a", "shape": "S1"}]}`, fmt.Sprintf(`"S%d": {"permitAll": ["id"]}`, count)}
	for i := 1; i < count; i++ {
		shapes = append(shapes, fmt.Sprintf(`"S%d": {"permitAll": [{"field": "*", "shape": "S%d"}]}`, i, i+1))
	}
	return `{"SHAPES": {` + strings.Join(shapes, ",") + `}}`
}

func TestBadShapes(t *testing.T) {
	const user = `{"SHAPES": {"User": {"permitAll": ["id"], "ROLE_ADMIN": ["*", "-pin"]}}}`
	for want, texts := range map[string][]string{
		`b.json:1:13: error: shape "User" is already defined at a.json:1:13`:                                         {user, user},
		`b.json:2:38: error: unknown shape "Usr"; did you mean "User"?`:                                              {user, using("RESPONSE", `{"shape": "Usr"}`)},
		`a.json:1:35: error: unknown shape "B"; did you mean "A"?`:                                                   {`{"SHAPES": {"A": {"R": [{"shape": "B"}]}}}`},
		`b.json:2:37: error: shape "User" has "-pin" at a.json:1:63, and only a RESPONSE list can take a field away`: {user, using("REQUEST", `{"shape": "User"}`)},
		`b.json:2:58: error: "-a.ib" takes nothing away: neither this list nor its shapes grant it`:                  {`{"SHAPES": {"U": {"R": "id"}}}`, using("RESPONSE", `{"field": "a", "shape": "U"}, "-a.ib"`)},
		`a.json:1:13: error: in "S0" the shapes overlap in too many ways`:                                            {tangled(30)},
	} {
		snapshot, found := rules.Compile(rules.Sources{Shared: files(texts...)}, rules.Settings{Apps: []string{"1.0"}})
		if snapshot != nil || len(found) != 1 || !strings.HasPrefix(found[0].String(), want) {
			t.Errorf("got %v\nwant %s", found, want)
		}
	}
	compile(t, files(tangled(8)))
}

// Written out, these shapes would have two to the power of their number of paths.
func TestShapesCompileToAGraph(t *testing.T) {
	cost := func(count int) uint64 {
		var shapes []string
		for i := range count {
			shapes = append(shapes, fmt.Sprintf(`"S%d": {"permitAll": ["id", {"fields": ["a", "b"], "shape": "S%d"}], "ROLE_ADMIN": ["pin"]}`, i, (i+1)%count))
		}
		texts := files(`{"SHAPES": {`+strings.Join(shapes, ",")+`}}`, using("RESPONSE", `{"shape": "S0"}`))
		return rig.AllocatedBy(func() {
			fields := compile(t, texts).Controller("n").Stable.Action("do").View(rules.NewRoles("ROLE_USER")).Response
			kept, err := fields.Append(nil, []byte(`{"a":{"b":{"a":{"id":1,"pin":2}}}}`), 9)
			rig.Must(t, err)
			rig.Equal(t, string(kept), `{"a":{"b":{"a":{"id":1}}}}`)
		})
	}
	if few, many := cost(200), cost(2000); many > 13*few {
		t.Errorf("ten times the shapes allocate %d bytes, against %d", many, few)
	}
}

func TestNotesOnPreserveAndConstraints(t *testing.T) {
	notes := func(value, keys string) string {
		snapshot, _ := rules.Compile(rules.Sources{Shared: files(`{"NAME": "n", "VALUES": {"a": {` + value + `}}, "VERSION": {"1": {"URI": {"show": {"METHOD": "GET"},
			"save": {"METHOD": "PUT", ` + keys + `"REQUEST": {"permitAll": [], "ROLE_ADMIN": ["a"]}}}}}}`)}, rules.Settings{Apps: []string{"1.0"}})
		return snapshot.Notes().Error()
	}
	both := notes(`"constraints": {"size": 1}`, "")
	rig.Equal(t, strings.Contains(both, "constraints are not enforced, here or below; accepts is") && strings.Contains(both, "add LOOKUP and PRESERVE"), true)
	rig.Equal(t, notes(`"constraints": {}, "accepts": {}`, `"LOOKUP": "show", "PRESERVE": true,`), "")
}

func TestANoteOnATestedFieldThatHasNoType(t *testing.T) {
	notes := func(values, field string) string {
		snapshot, _ := rules.Compile(rules.Sources{Shared: files(`{"NAME": "n", "VALUES": {` + values + `}, "VERSION": {"1": {"URI": {
			"add": {"METHOD": "POST", "LOOKUP": "request", "WHERE": {"permitAll": {"` + field + `": {"claim": "sub"}}}}}}}}`)}, rules.Settings{Apps: []string{"1.0"}})
		return snapshot.Notes().Error()
	}
	rig.Equal(t, strings.Contains(notes("", "members"), `"members", which has no type`), true)
	rig.Equal(t, strings.Contains(notes("", "project.id"), `"project", which has no type`), true)
	rig.Equal(t, notes("", "ownerId")+notes(`"members": {"type": "List"}`, "members"), "")
}
