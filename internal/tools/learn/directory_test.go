package learn

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/infer"
)

func controller(name, list string) []byte {
	return fmt.Appendf(nil, `{"NAME": %q, "VERSION": {"1": {"URI": {"a": {"METHOD": "GET", "RESPONSE": {"ROLE_ADMIN": [%s]}}}}}}`, name, list)
}

func shapes(user, tag string) []byte {
	return fmt.Appendf(nil, `{"SHAPES": {"User": {"ROLE_ADMIN": [%s]}, "Tag": {"ROLE_ADMIN": [%s]}}}`, user, tag)
}

const (
	usersFile, tagsFile, plainFile, shapesFile = "iostate/users.json", "iostate/tags.json", "iostate/plain.json", "iostate/shapes.json"
)

// edition returns files that all depend on the field, except for the shape User.
func edition(field string) Files {
	field = fmt.Sprintf("%q", field)
	return Files{
		ConfigFile: []byte("# " + field), plainFile: controller("plain", field), shapesFile: shapes(`"id", "mail"`, field),
		usersFile: controller("users", `{"shape": "User"}, `+field), tagsFile: controller("tags", `{"shape": "Tag"}, `+field),
	}
}

// writeAnew opens the directory as a new run would, and writes the files.
func writeAnew(t *testing.T, dir string, files Files) Outcome {
	t.Helper()
	d, _, err := Open(dir, "")
	rig.Must(t, err)
	outcome, err := d.Write(files)
	rig.Must(t, err)
	return outcome
}

// inUTF16 encodes ASCII text as Windows PowerShell saves it.
func inUTF16(text []byte) []byte {
	encoded := []byte{0xFF, 0xFE}
	for _, b := range text {
		encoded = append(encoded, b, 0)
	}
	return encoded
}

func contentOf(dir, name string) string {
	data, _ := os.ReadFile(filepath.Join(dir, name))
	return string(data)
}

func TestOnlyFilesThatNobodyHasEditedAreReplaced(t *testing.T) {
	put := func(name string, data []byte) func(string) error {
		return func(dir string) error { return os.WriteFile(filepath.Join(dir, name), data, 0o600) }
	}
	for name, c := range map[string]struct {
		change func(dir string) error
		want   string
	}{
		"nothing":                          {func(string) error { return nil }, "{[] []}"},
		"the configuration":                {put(ConfigFile, []byte("# mine")), "{[iogate.yaml] []}"},
		"an emptied file":                  {put(ConfigFile, nil), "{[iogate.yaml] []}"},
		"a removed file":                   {func(dir string) error { return os.Remove(filepath.Join(dir, plainFile)) }, "{[iostate/plain.json] []}"},
		"a file of one's own":              {put("iostate/mine.jsonc", controller("mine", `"id"`)), "{[] []}"},
		"a controller whose shape stays":   {put(usersFile, controller("users", `{"shape": "User"}`)), "{[iostate/users.json] []}"},
		"a controller whose shape changes": {put(tagsFile, controller("tags", `{"shape": "Tag"}`)), "{[iostate/tags.json] [iostate/shapes.json iostate/users.json]}"},
		"the same in UTF-16":               {put(tagsFile, inUTF16(controller("tags", `{"shape": "Tag"}`))), "{[iostate/tags.json] [iostate/shapes.json iostate/users.json]}"},
		"a shape":                          {put(shapesFile, shapes(`"id"`, `"old"`)), "{[iostate/shapes.json] [iostate/tags.json iostate/users.json]}"},
		"a renamed file": {
			func(dir string) error {
				return os.Rename(filepath.Join(dir, plainFile), filepath.Join(dir, "iostate/mine.json"))
			}, "{[iostate/plain.json] []}"},
		"a link with the same content": {func(dir string) error {
			rig.Must(t, os.Rename(filepath.Join(dir, ConfigFile), filepath.Join(dir, "target")))
			return os.Symlink("target", filepath.Join(dir, ConfigFile))
		}, "{[iogate.yaml] []}"},
	} {
		t.Run(name, func(t *testing.T) {
			dir, wanted, before := t.TempDir(), edition("new"), map[string]string{}
			writeAnew(t, dir, edition("old"))
			rig.Must(t, c.change(dir))
			for name := range wanted {
				before[name] = contentOf(dir, name)
			}
			for range 2 {
				rig.Equal(t, fmt.Sprint(writeAnew(t, dir, wanted)), c.want)
			}
			for name, data := range wanted {
				if strings.Contains(c.want, name) {
					rig.Equal(t, contentOf(dir, name), before[name])
					name = LatestDir + "/" + name
				}
				rig.Equal(t, contentOf(dir, name), string(data))
			}
		})
	}
}

func TestAFileThatIsNoLongerWantedGoesUnlessItWasEdited(t *testing.T) {
	dir, wanted := t.TempDir(), edition("old")
	writeAnew(t, dir, wanted)
	rig.Must(t, os.WriteFile(filepath.Join(dir, usersFile), controller("users", `"id"`), 0o600))
	delete(wanted, plainFile)
	delete(wanted, usersFile)
	writeAnew(t, dir, wanted)
	rig.Equal(t, contentOf(dir, plainFile)+contentOf(dir, usersFile), string(controller("users", `"id"`)))
}

func TestAFileIsLearnsOwnAgainOnceItHasTheLatestContent(t *testing.T) {
	dir := t.TempDir()
	writeAnew(t, dir, edition("old"))
	rig.Must(t, os.WriteFile(filepath.Join(dir, shapesFile), shapes(`"id"`, `"old"`), 0o600))
	writeAnew(t, dir, edition("new"))
	rig.Must(t, os.Rename(filepath.Join(dir, LatestDir, shapesFile), filepath.Join(dir, shapesFile)))
	writeAnew(t, dir, edition("new"))
	rig.Equal(t, fmt.Sprint(writeAnew(t, dir, edition("newer"))), "{[] []}")
	rig.Equal(t, contentOf(dir, LatestDir+"/"+shapesFile), "")
}

func TestStateThatCannotBeUsedIsAnError(t *testing.T) {
	for _, c := range []struct{ file, text, want string }{
		{learnedFile, `{"format":2,"api":7}`, "has format 2, which only a later iogate reads"},
		{learnedFile, `{"format":1,"api":{"endpoints":[null]}}`, "is damaged: an endpoint is missing"},
		{learnedFile, `{"format":1,"basePath":"/api","api":{}}`, `has rules for the base path "/api", and --upstream has ""`},
		{ledgerFile, `{"format":1,"fi`, "is damaged: unexpected end"},
		{ledgerFile, `{"format":1,"files":{"../outside":["absent"]}}`, "is not a file in the directory"},
	} {
		dir := t.TempDir()
		writeAnew(t, dir, edition("old"))
		rig.Must(t, os.WriteFile(filepath.Join(dir, c.file), []byte(c.text), 0o600))
		if _, _, err := Open(dir, ""); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %s", c.text, err, c.want)
		}
	}
}

func TestRemovingTheFilesStartsAfresh(t *testing.T) {
	dir := t.TempDir()
	d, _, err := Open(dir, "")
	rig.Must(t, err)
	rig.Must(t, d.Save("", &infer.API{ErrorFields: []string{"why"}}))
	writeAnew(t, dir, edition("old"))
	_, earlier, err := Open(dir, "")
	rig.Equal(t, fmt.Sprint(earlier.ErrorFields, err), "[why] <nil>")
	rig.Must(t, os.RemoveAll(filepath.Join(dir, RulesDir)))
	rig.Must(t, os.Remove(filepath.Join(dir, ConfigFile)))
	_, earlier, err = Open(dir, "/other")
	rig.Equal(t, fmt.Sprint(earlier, err), "<nil> <nil>")
	rig.Equal(t, fmt.Sprint(writeAnew(t, dir, edition("new"))), "{[] []}")
}
