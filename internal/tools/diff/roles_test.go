package diff

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// withRoles is an action that gives each of 200 roles a field. Every second role may call it.
func withRoles(t *testing.T, lastField string) *rules.Action {
	var callers, lists []string
	for i := range 199 {
		lists = append(lists, fmt.Sprintf(`"R%d": ["f%d"]`, i, i))
		if i%2 == 0 {
			callers = append(callers, fmt.Sprintf(`"R%d"`, i))
		}
	}
	text := fmt.Sprintf(`{"NAME": "c", "VERSION": {"1": {"URI": {"show": {"METHOD": "GET", "ROLES": [%s], "RESPONSE": {%s, "R199": [%q]}}}}}}`,
		strings.Join(callers, ","), strings.Join(lists, ","), lastField)
	snapshot, found := rules.Compile(
		rules.Sources{ByApp: map[string][]iostate.File{"a": {{Path: "c", Data: []byte(text)}}}},
		rules.Settings{Apps: []string{"a"}, Groups: []*rules.Group{{Name: "all", Roles: []string{"*"}}}, DefaultGroup: "all"})
	if snapshot == nil {
		t.Fatal(found)
	}
	return snapshot.App("a").Controller("c").Version(1).Action("show")
}

func TestOnlyARoleThatChangedIsComparedInPairs(t *testing.T) {
	const alone = 200 + 1 // with the anonymous caller
	was := withRoles(t, "x")
	for field, want := range map[string]int{"x": alone, "y": alone + 100} {
		if got := len(new(comparison).newPlan(was, withRoles(t, field)).sets.all); got != want {
			t.Errorf("with the field %s: %d sets of roles, want %d", field, got, want)
		}
	}
}
