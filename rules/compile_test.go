package rules_test

import (
	"slices"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

var today = time.Date(2030, time.June, 1, 0, 0, 0, 0, time.UTC)

// files names its texts a.json, b.json and so on.
func files(texts ...string) []iostate.File {
	var all []iostate.File
	for i, text := range texts {
		all = append(all, iostate.File{Path: string(rune('a'+i)) + ".json", Data: []byte(text)})
	}
	return all
}

// file puts members on the second line of a controller's file.
func file(name, members string) string {
	return `{"NAME": "` + name + `", "VERSION": {"1": {}},` + "\n" + members + "}"
}

func compile(t testing.TB, shared []iostate.File, groups ...*rules.Group) *rules.App {
	t.Helper()
	snapshot, found := rules.Compile(rules.Sources{Shared: shared}, rules.Settings{Apps: []string{"1.0"}, Groups: groups, Now: today})
	if err := found.Err(); err != nil {
		t.Fatal(err)
	}
	return snapshot.App("1.0")
}

func TestDiagnostics(t *testing.T) {
	version := func(members string) string { return `{"NAME": "n", "VERSION": {"1": {` + "\n" + members + "}}}" }
	for _, test := range []struct {
		files []iostate.File
		want  string
	}{
		{files(file("n", ""), file("n", "")), `b.json:1:10: error: NAME "n" is already taken by a.json`},
		{files(file("n", ""), file("N", "")), `b.json:1:10: error: NAME "N" is already taken by a.json`},
		{files(file("n", `"NETWORKGRP": "pubic"`)), `a.json:2:15: error: unknown network group "pubic"; did you mean "public"?`},
		{files("", file("n", ""), "[]"), "a.json:1:1: error: the file is empty\nc.json:1:1: error: the file must be an object, as in {…}"},
		{files(file("n", `"VALUES": {"v": {"references": "dept"}}`)), `a.json:2:32: warning: references "dept" names no controller`},
		{files(file("n", `"VALUES": {"v": {"references": "DEPT"}, "w": {"reference": "Self"}}`), file("dept", "")), ""},
		{
			files(version(`"URI": {"do": {"METHOD": "PUT", "ROLES": ["ROLE_ADMN", "permitAll"]}}`)),
			`a.json:2:43: warning: network group "public" lacks the role "ROLE_ADMN", so it counts for nothing here; did you mean "ROLE_ADMIN"?`,
		},
		{
			files(version(`"URI": {"do": {"METHOD": "PUT", "REQUEST": {"role_user": []}}}`)),
			`a.json:2:45: warning: network group "public" lacks the role "role_user", so it counts for nothing here; did you mean "ROLE_USER"?`,
		},
		{files(version(`"DEPRECATED": "6/1/2030"`)), "a.json:2:15: warning: version 1 is CURRENTSTABLE but is past its date, so it answers 410"},
		{files(version(`"DEPRECATED": "6/2/2030"`)), ""},
	} {
		snapshot, found := rules.Compile(rules.Sources{Shared: test.files}, rules.Settings{Apps: []string{"1", "2"}, Now: today})
		if found.Error() != test.want {
			t.Errorf("got  %v\nwant %s", found, test.want)
		}
		if (snapshot == nil) != (found.Err() != nil) {
			t.Errorf("%s: there must be a snapshot exactly when there is no error", test.want)
		}
	}
}

func TestAppsAndGroups(t *testing.T) {
	staff, private := &rules.Group{Name: "staff"}, &rules.Group{Name: "private", Roles: []string{"ROOT"}}
	snapshot, found := rules.Compile(rules.Sources{
		Shared: files(file("plain", ""), file("closed", `"NETWORKGRP": "private"`)),
		ByApp:  map[string][]iostate.File{"0.5": files(file("old", ""))},
	}, rules.Settings{Apps: []string{"1.0", "0.5"}, Groups: []*rules.Group{staff, private}, DefaultGroup: "staff"})
	if len(found) > 0 {
		t.Fatal(found)
	}
	var got []string
	for _, app := range snapshot.Apps() {
		for _, controller := range app.Controllers() {
			got = append(got, app.Name+"/"+controller.Name+" in "+controller.Group.Name)
		}
	}
	if want := []string{"0.5/old in staff", "1.0/closed in private", "1.0/plain in staff"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if snapshot.DefaultGroup != staff || len(snapshot.Groups()) != 4 || snapshot.App("1.0").Controller("closed").Group != private {
		t.Error("a configured group must replace the built-in one of its name, and leave the others")
	}
	if snapshot.App("1") != nil || snapshot.App("1.0").Controller("Plain") != nil {
		t.Error("apps and controllers must be found by their exact names only")
	}
}

func TestVersions(t *testing.T) {
	controller := compile(t, files(`{"NAME": "n", "CURRENTSTABLE": 9, "VERSION": {
		"1": {"DEPRECATED": "6/1/2030", "DEFAULTACTION": "gone"},
		"9": {"DEFAULTACTION": "do", "URI": {"do": {"METHOD": "PUT"}}}}}`)).Controller("n")
	for number, want := range map[int]int{-1: 0, 0: 9, 1: 1, 2: 0, 9: 9, 10: 0} {
		if got := controller.Version(number); (got == nil) != (want == 0) || got != nil && got.Number != want {
			t.Errorf("Version(%d) is %v, want number %d", number, got, want)
		}
	}
	old, stable := controller.Version(1), controller.Stable
	if old.Default != nil || stable.Default == nil || stable.Default != stable.Action("do") {
		t.Errorf("the default actions are %v and %v", old.Default, stable.Default)
	}
	if old.Gone(today.Add(-time.Nanosecond)) || !old.Gone(today) || stable.Gone(today) {
		t.Error("a version must be gone from 00:00 UTC of its date, and only then")
	}
}

func TestTypes(t *testing.T) {
	types := compile(t, files(file("n", `"VALUES": {
		"*": {"type": "Long"}, "address": {"type": "Map"}, "address.zip": {"type": "Long"}, "address\\.zip": {"type": "Date"},
		"byId.*.mail": {"type": "Email"}, "byId.me.age": {"type": "Long"}, "byId.*.age": {"type": "Float"},
		"byId.*": {"type": "Map"}}`))).Controller("n").Stable.Types
	for _, test := range []struct {
		path []string
		want iostate.Type
	}{
		{[]string{"address"}, iostate.Composite},
		{[]string{"address", "zip"}, iostate.Long},
		{[]string{"address.zip"}, iostate.Date},
		{[]string{"byId"}, ""},
		{[]string{"byId", "7", "mail"}, iostate.Email},
		{[]string{"byId", "7", "age"}, iostate.Float},
		{[]string{"byId", "me"}, iostate.Composite},
		{[]string{"byId", "me", "mail"}, iostate.Email},
		{[]string{"byId", "me", "age"}, iostate.Long},
		{[]string{"other"}, ""},
		{[]string{"other", "deeper"}, ""},
	} {
		at := types
		for _, name := range test.path {
			at = at.Member(name)
		}
		if at.Type() != test.want {
			t.Errorf("%q has the type %q, want %q", test.path, at.Type(), test.want)
		}
	}
}

func TestBeAPIFilesLoadUnchanged(t *testing.T) {
	read, found := iostate.Read(testkit.Corpus(t, "beapi"))
	if len(found) > 0 {
		t.Fatal(found)
	}
	var names []string
	for _, controller := range compile(t, read).Controllers() {
		names = append(names, controller.Name)
		if len(controller.Stable.Actions()) == 0 {
			t.Errorf("%s has no action", controller.Name)
		}
	}
	if want := []string{"apidoc", "arch", "hook", "iostate", "person", "personRole", "role", "stat", "test"}; !slices.Equal(names, want) {
		t.Errorf("got %q, want %q", names, want)
	}
}
