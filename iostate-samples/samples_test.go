package samples_test

import (
	"io/fs"
	"testing"

	"github.com/iogate/iogate/iostate"
	samples "github.com/iogate/iogate/iostate-samples"
	"github.com/iogate/iogate/rules"
)

func load(t *testing.T) *rules.App {
	t.Helper()
	names, _ := fs.Glob(samples.Files, "*")
	var files []iostate.File
	for _, name := range names {
		data, err := samples.Files.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, iostate.File{Path: name, Data: data})
	}
	snapshot, found := rules.Compile(rules.Sources{Shared: files}, rules.Settings{Apps: []string{"1.0"}})
	if len(found) > 0 {
		t.Fatalf("the samples must load with no warning:\n%v", found)
	}
	return snapshot.App("1.0")
}

func TestWhatEachRoleSees(t *testing.T) {
	app := load(t)
	const reply = `{"id":1,"username":"u","firstName":"f","email":"e","salary":2,"address":{"city":"c","zip":"z"},"passwordHash":"h","budget":3,"taxId":"t"}`
	for _, test := range []struct {
		controller string
		version    int
		role, want string
	}{
		{"person", 0, "ROLE_USER", `{"id":1,"username":"u","firstName":"f","address":{"city":"c"}}`},
		{"person", 0, "ROLE_ADMIN", `{"id":1,"username":"u","firstName":"f","email":"e","salary":2,"address":{"city":"c","zip":"z"}}`},
		{"person", 1, "ROLE_USER", `{"id":1,"username":"u"}`},
		{"dept", 0, "ROLE_USER", `{"id":1}`},
		{"dept", 0, "ROLE_ADMIN", `{"id":1,"budget":3}`},
		{"company", 0, "ROLE_USER", `{"id":1}`},
		{"company", 0, "ROLE_ADMIN", `{"id":1,"taxId":"t"}`},
	} {
		for _, action := range []string{"show", "list"} {
			view := app.Controller(test.controller).Version(test.version).Action(action).View(rules.NewRoles(test.role))
			if got, err := view.Response.Append(nil, []byte(reply), 8); err != nil || string(got) != test.want {
				t.Errorf("%s/%s version %d as %s: got %s, %v; want %s", test.controller, action, test.version, test.role, got, err, test.want)
			}
		}
	}
}

func TestWhatAUserMayChange(t *testing.T) {
	person, user := load(t).Controller("person").Stable, rules.NewRoles("ROLE_USER")
	for action, want := range map[string]bool{"update": true, "create": false, "delete": false} {
		if got := person.Action(action).View(user).Permits(rules.Call); got != want {
			t.Errorf("a user may call %s: %t, want %t", action, got, want)
		}
	}
	for field, want := range map[string]bool{"firstName": true, "lastName": true, "salary": false} {
		if got := person.Action("update").View(user).Request.Names(field); got != want {
			t.Errorf("a user may send %s: %t, want %t", field, got, want)
		}
	}
}
