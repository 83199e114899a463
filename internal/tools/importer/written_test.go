package importer

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const (
	header = "openapi: 3.1.0\ninfo: {title: Test, version: '1'}\n"
	admin  = "ROLE_ADMIN"
)

var forAdmin = Options{Roles: []string{admin}}

func save(t *testing.T, path, text string) string {
	t.Helper()
	os.MkdirAll(filepath.Dir(path), 0o755)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// written is what an import wrote, read back with the standard library.
type written struct {
	*Result
	actions map[string]writtenAction // by controller.action
	shapes  map[string]writtenLists
	values  map[string]writtenValue
}

type writtenAction struct {
	Method, Path, Upstream, Upload, Body string
	Read, Socket                         bool
	Query                                json.RawMessage
	Values                               map[string]writtenValue
	Request, Response                    writtenLists
	Required, Ignore                     []string
}

type writtenValue struct {
	Type, Sensitive   string
	Accepts, MockData json.RawMessage
}

type writtenLists map[string][]writtenEntry

// UnmarshalJSON leaves out the VALUES of a shape.
func (l *writtenLists) UnmarshalJSON(data []byte) error {
	var members map[string]json.RawMessage
	err := json.Unmarshal(data, &members)
	delete(members, "VALUES")
	*l = writtenLists{}
	for role, list := range members {
		var entries []writtenEntry
		err = errors.Join(err, json.Unmarshal(list, &entries))
		(*l)[role] = entries
	}
	return err
}

type writtenEntry struct {
	Field, Shape string
	Scalars      bool
}

func (e *writtenEntry) UnmarshalJSON(data []byte) error {
	type plain writtenEntry
	if data[0] == '"' {
		return json.Unmarshal(data, &e.Field)
	}
	return json.Unmarshal(data, (*plain)(e))
}

// String spells an entry as field, field:Shape or :Shape, with a "?" after the field for scalars.
func (l writtenLists) String() string {
	var texts []string
	for _, e := range l[admin] {
		if e.Scalars {
			e.Field += "?"
		}
		texts = append(texts, strings.TrimSuffix(e.Field+":"+e.Shape, ":"))
	}
	return strings.Join(texts, " ")
}

func importFile(t *testing.T, path string, options Options) written {
	t.Helper()
	result, err := Import(path, options)
	if err != nil {
		t.Fatal(err)
	}
	if len(result.Warnings) > 0 {
		t.Errorf("the files do not pass a strict check:\n%v", result.Warnings)
	}
	w := written{result, map[string]writtenAction{}, map[string]writtenLists{}, map[string]writtenValue{}}
	for _, file := range result.Files {
		content := struct {
			Name    string
			Shapes  map[string]writtenLists
			Values  map[string]writtenValue
			Version map[string]struct{ URI map[string]writtenAction }
		}{Shapes: w.shapes, Values: w.values}
		if err := json.Unmarshal(file.Data, &content); err != nil {
			t.Fatal(err)
		}
		for name, a := range content.Version["1"].URI {
			w.actions[content.Name+"."+name] = a
		}
	}
	return w
}

func importText(t *testing.T, text string) written {
	t.Helper()
	return importFile(t, save(t, filepath.Join(t.TempDir(), "api.yaml"), text), forAdmin)
}

// paths writes a list out through its shapes. It goes once round a cycle.
func (w written) paths(l writtenLists) (paths []string) {
	var add func(l writtenLists, outer string, through []string)
	add = func(l writtenLists, outer string, through []string) {
		for _, e := range l[admin] {
			path := strings.Trim(outer+"."+e.Field, ".")
			if e.Scalars {
				paths = append(paths, path+"?")
			} else if e.Shape == "" {
				paths = append(paths, path)
			}
			if first := slices.Index(through, e.Shape); e.Shape != "" && (first < 0 || !slices.Contains(through[first+1:], e.Shape)) {
				add(w.shapes[e.Shape], path, append(slices.Clip(through), e.Shape))
			}
		}
	}
	add(l, "", nil)
	return collect.Distinct(paths)
}

func (w written) spelt(l writtenLists) string { return strings.Join(w.paths(l), " ") }

// withSchemas ends a document. In both of its parts, @ starts a reference to a named schema.
func withSchemas(paths, schemas string) string {
	return strings.ReplaceAll(header+"paths: {"+paths+"}\ncomponents: {schemas: {"+schemas+"}}", "'@", "'#/components/schemas/")
}

func jsonOf(schema string) string { return "content: {application/json: {schema: " + schema + "}}" }

func takes(schema string) string { return "requestBody: {required: true, " + jsonOf(schema) + "}" }

func gives(schema string) string { return "responses: {'200': {" + jsonOf(schema) + "}}" }

// echoing is a document whose one operation, s.postS, takes and returns the schema S.
func echoing(schemas string) string {
	return withSchemas("/s: {post: {"+takes("{$ref: '@S'}")+", "+gives("{$ref: '@S'}")+"}}", schemas)
}

func expect(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s\n got %s\nwant %s", what, got, want)
	}
}

func (w written) names() string { return strings.Join(slices.Sorted(maps.Keys(w.actions)), " ") }

// expectNote checks that some note contains the text, or that there are no notes if the text is empty.
func (w written) expectNote(t *testing.T, text string) {
	t.Helper()
	if notes := fmt.Sprint(w.Notes); !strings.Contains(notes, text) || text == "" && len(w.Notes) > 0 {
		t.Errorf("the notes\n got %s\nwant %q", notes, text)
	}
}

// serve starts a gateway on the imported rules, mounted at /. Every action is also a tool.
func (w written) serve(t *testing.T) *rig.Rig {
	t.Helper()
	setup := rig.Setup{Config: rig.MCPOn + `apps: {"1.0": {upstream: BACKEND, mount: /}}`}
	for _, file := range w.Files {
		setup.Rules = append(setup.Rules, strings.ReplaceAll(string(file.Data), `"ROLES": [`, `"MCP": ["`+admin+`"], "ROLES": [`))
	}
	return rig.Start(t, setup)
}
