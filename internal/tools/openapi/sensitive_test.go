package openapi_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/tools/importer"
	"github.com/iogate/iogate/iostate"
)

// No name here would make an import guess a mark.
const markedRules = `{"NAME": "p",
	"VALUES": {"a": {"sensitive": "personal"}, "code": {"type": "String", "sensitive": "secret"}, "unseen": {"sensitive": "secret"}},
	"SHAPES": {"User": {"VALUES": {"b": {"sensitive": "personal"}, "unseen": {"sensitive": "secret"}},
		"permitAll": ["id", "b", {"field": "boss", "shape": "User"}], "ROLE_ADMIN": ["unseen"]}},
	"VERSION": {"1": {"URI": {"add": {"METHOD": "POST", "REQUEST": {"permitAll": ["code"]},
		"RESPONSE": {"permitAll": [{"field": "a", "mask": "last4"}, {"field": "by", "shape": "User"}], "ROLE_ADMIN": ["unseen"]}}}}}}`

func TestMarksSurviveAnExportAndAnImport(t *testing.T) {
	save := func(name string, data []byte) string {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	text := export(t, compile(t, save("p.json", []byte(markedRules))), 0, "ROLE_USER")
	valid(t, text)
	if strings.Contains(text, "unseen") {
		t.Errorf("the document names a field that its reader cannot see:\n%s", text)
	}
	result, err := importer.Import(save("api.json", []byte(text)), importer.Options{Roles: []string{"ROLE_USER"}})
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	if err := result.Write(dir, false); err != nil {
		t.Fatal(err)
	}
	imported := compile(t, dir).Controller("p").Stable.Actions()[0]
	for field, want := range map[string]iostate.Sensitivity{"a": iostate.Personal, "code": iostate.Secret, "by.boss.boss.b": iostate.Personal, "by.id": ""} {
		path, _ := filter.ParsePath(field)
		if got := imported.Sensitivity(path); got != want {
			t.Errorf("%s: got %q, want %q", field, got, want)
		}
	}
}
