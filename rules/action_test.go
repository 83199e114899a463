package rules_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/iogate/iogate/rules"
)

// action compiles one action. Besides the built-in groups there is "any", which has every role.
func action(t testing.TB, group, members string) *rules.Action {
	t.Helper()
	text := `{"NAME": "n", "NETWORKGRP": "` + group + `", "VERSION": {"1": {"URI": {"do": {"METHOD": ["PUT", "GET"], ` + members + `}}}}}`
	return compile(t, files(text), &rules.Group{Name: "any", Roles: []string{"*"}}).Controller("n").Stable.Action("do")
}

func roles(names string) rules.Roles { return rules.NewRoles(strings.Fields(names)...) }

func TestWhoMayDoWhat(t *testing.T) {
	for _, test := range []struct{ group, members, caller, want string }{
		{"public", ``, "ROLE_USER", "call chain"},
		{"public", ``, "", ""},
		{"public", ``, "ROLE_OTHER", ""},
		{"public", ``, "role_user", ""},
		{"private", ``, "ROLE_USER", ""},
		{"private", ``, "ROLE_ADMIN", "call chain"},
		{"open", ``, "", "call chain"},
		{"any", ``, "", "call chain"},
		{"public", `"ROLES": ["permitAll"]`, "", ""},
		{"public", `"ROLES": ["permitAll"]`, "ROLE_USER", "call chain"},
		{"public", `"ROLES": []`, "ROLE_ADMIN", ""},
		{"public", `"ROLES": ["ROLE_ADMIN"]`, "ROLE_USER", ""},
		{"public", `"ROLES": ["ROLE_OTHER"]`, "ROLE_USER ROLE_OTHER", ""},
		{"open", `"ROLES": ["ROLE_ANONYMOUS"]`, "ROLE_USER", "call chain"},
		{"any", `"ROLES": ["A"]`, "permitAll *", ""},
		{"any", `"ROLES": {"BATCH": ["A"], "HOOK": ["B"]}`, "A", "call batch chain"},
		{"any", `"ROLES": {"BATCH": ["A"], "HOOK": ["permitAll"], "CHAIN": []}`, "B", "call hook"},
		{"any", `"ROLES": {"DEFAULT": ["A"], "BATCH": ["B"], "HOOK": ["B"], "CHAIN": ["B"]}`, "B", ""},
		{"any", `"ROLES": {"DEFAULT": ["A"], "BATCH": ["B"], "HOOK": ["B"], "CHAIN": ["B"]}`, "A B", "call batch chain hook"},
	} {
		view := action(t, test.group, test.members).View(roles(test.caller))
		var got []string
		for kind, name := range []string{rules.Call: "call", rules.Batch: "batch", rules.Chain: "chain", rules.Hook: "hook"} {
			if view.Permits(rules.Kind(kind)) {
				got = append(got, name)
			}
		}
		if strings.Join(got, " ") != test.want {
			t.Errorf("%s in %s: %q may %q, want %q", test.members, test.group, test.caller, got, test.want)
		}
	}
}

func TestWhoGetsWhichFields(t *testing.T) {
	const lists = `{"permitAll": ["id"], "ROLE_USER": ["a.x"], "ROLE_ADMIN": ["a.y", "pin"], "ROLE_OTHER": ["*"]}`
	const document = `{"id":1,"a":{"x":2,"y":3},"pin":4}`
	for _, test := range []struct{ group, lists, caller, want string }{
		{"open", lists, "", `{"id":1}`},
		{"public", lists, "", `{}`},
		{"public", lists, "ROLE_USER", `{"id":1,"a":{"x":2}}`},
		{"public", lists, "ROLE_USER ROLE_ADMIN", document},
		{"public", lists, "ROLE_USER ROLE_OTHER", `{"id":1,"a":{"x":2}}`},
		{"private", lists, "ROLE_USER ROLE_ADMIN", `{"id":1,"a":{"y":3},"pin":4}`},
		{"any", lists, "ROLE_OTHER", document},
		{"any", `{}`, "A", `{}`},
	} {
		view := action(t, test.group, `"REQUEST": `+test.lists+`, "RESPONSE": `+test.lists).View(roles(test.caller))
		for _, fields := range []*rules.Fields{view.Request, view.Response} {
			if got, err := fields.Append(nil, []byte(document), 8); err != nil || string(got) != test.want {
				t.Errorf("%q in %s gets %s, %v; want %s", test.caller, test.group, got, err, test.want)
			}
		}
	}
}

func TestAnExclusionBindsOnlyItsOwnList(t *testing.T) {
	do := action(t, "any", `"RESPONSE": {"permitAll": ["-pin", "*"], "A": ["pin"]}`)
	for caller, want := range map[string]string{"B": `{"id":1}`, "A": `{"id":1,"pin":2}`} {
		if got, _ := do.View(roles(caller)).Response.Append(nil, []byte(`{"id":1,"pin":2}`), 8); string(got) != want {
			t.Errorf("%s gets %s, want %s", caller, got, want)
		}
	}
}

func TestMethods(t *testing.T) {
	do := action(t, "public", "")
	for method, want := range map[string]bool{"GET": true, "HEAD": true, "PUT": true, "POST": false, "get": false} {
		if do.Answers(method) != want {
			t.Errorf("Answers(%s) is %t", method, !want)
		}
	}
	if got := do.Allow(); got != "PUT, GET, HEAD" {
		t.Errorf("Allow is %q", got)
	}
}

func TestARememberedViewCostsNoAllocation(t *testing.T) {
	do, caller := action(t, "public", ""), roles("ROLE_USER")
	if n := testing.AllocsPerRun(100, func() { do.View(caller) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestViewsStayRightWhenTooManyToRemember(t *testing.T) {
	do := action(t, "any", "")
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() {
			for i := range 3000 {
				role := fmt.Sprint("R", i)
				if got := do.View(roles(role)).Roles; !slices.Equal(got, []string{role, rules.Anonymous}) {
					t.Errorf("%s got the view of %q", role, got)
				}
			}
		})
	}
	callers.Wait()
}

func TestRolesAreASet(t *testing.T) {
	if rules.NewRoles("B", "A", "B", "", rules.Anonymous) != roles("A B") || roles(rules.Anonymous) != (rules.Roles{}) {
		t.Error("order, repeats and the anonymous role must not matter")
	}
	if got := rules.NewRoles("A\x00B", "C").Names(); !slices.Equal(got, []string{"C", rules.Anonymous}) {
		t.Errorf("a name that holds the separator gave %q", got)
	}
}
