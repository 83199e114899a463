package importer

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

func TestOnlyAFileThatIsNoDocumentFails(t *testing.T) {
	aliases := "a0: &a0 [" + strings.Repeat("x", 1<<20) + "]\n"
	for i := range 30 {
		aliases += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	for _, c := range []struct{ name, document, want string }{
		{"empty", "", "api.yaml:1:1: error: the file is empty"},
		{"not OpenAPI", "a: 1", `neither "openapi" nor "swagger"`},
		{"a list", "[1]", `neither "openapi" nor "swagger"`},
		{"future version", "\nopenapi: 4.0.0", `api.yaml:2:1: error: OpenAPI "4.0.0" is not supported`},
		{"old version", "swagger: '1.2'", `Swagger "1.2" is not supported`},
		{"bad YAML", header + "a: b: c", "api.yaml:3:5: error: invalid YAML"},
		{"YAML with tabs", header + "a:\n\tb: c", "indent with spaces"},
		{"bad JSON", "{\n\"openapi\": \"3.0.0\" \"a\": 1}", "api.yaml:2:20: error: invalid JSON"},
		{"deep", strings.Repeat("[", 500) + strings.Repeat("]", 500), "more than 128 levels"},
		{"aliases", header + aliases, "counting those of its aliases"},
		{"large", strings.Repeat(" ", maxBytes+1), "larger than 64MiB"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if _, err := Import(save(t, filepath.Join(t.TempDir(), "api.yaml"), c.document), forAdmin); !strings.Contains(fmt.Sprint(err), c.want) {
				t.Errorf("got %v\nwant %s", err, c.want)
			}
		})
	}
}

func TestAFlawIsANoteAtItsPlace(t *testing.T) {
	var wide []string
	for i := range maxProperties + 1 {
		wide = append(wide, fmt.Sprintf("f%d: {}", i))
	}
	const leftOut, fields = "b.putB", "a.getA b.putB"
	for _, c := range []struct{ name, operation, actions, note string }{
		{"a response that is a schema", "responses: {'200': {$ref: '@A'}}", fields, "a schema stands where"},
		{"a schema that is a response", gives("{$ref: '#/x-reply'}"), fields, ""},
		{"a schema in the other version's table", gives("{$ref: '#/definitions/A'}"), fields, `it is read as the schema "A"`},
		{"a table that is a reference", "responses: {'200': {$ref: '#/x-table/x-reply'}}", fields, ""},
		{"a description that is a reference", "description: {$ref: intro.md}, " + gives("{$ref: '@A'}"), fields, ""},
		{"an operation that is a reference", "$ref: '#/x-operation'", fields, ""},
		{"tags of the wrong kind", "tags: {a: 1}, " + gives("{$ref: '@A'}"), fields, `"tags" must be`},
		{"dangling", gives("{$ref: '@T'}"), leftOut, `left out: $ref "#/components/schemas/T": there is no "T"`},
		{"dangling in a request", takes("{$ref: '@T'}"), leftOut, `there is no "T"`},
		{"round in a circle", "$ref: '#/paths/~1a/get'", leftOut, "leads round in a circle"},
		{"remote", gives("{$ref: 'https://schemas.invalid/s.yaml'}"), leftOut, "nothing remote"},
		{"above", gives("{$ref: ../outside.yaml}"), leftOut, "no file outside"},
		{"through a link", gives("{$ref: link.yaml}"), leftOut, `$ref "link.yaml"`},
		{"broken neighbour", gives("{$ref: broken.yaml}"), leftOut, "broken.yaml:1:5: error: invalid YAML"},
		{"wide", gives("{properties: {" + strings.Join(wide, ", ") + "}}"), leftOut, "more than 5000 fields"},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "in")
			save(t, filepath.Join(dir, "broken.yaml"), "a: b: c")
			os.Symlink(save(t, filepath.Join(dir, "../outside.yaml"), "properties: {a: {}}"), filepath.Join(dir, "link.yaml"))
			document := withSchemas("/b: {put: {}},\n  /a: {get: {"+c.operation+"}}", "A: {properties: {a: {}}}") +
				"\nx-table: {$ref: '#'}\nx-reply: {" + jsonOf("{properties: {a: {}}}") + "}\nx-operation: {" + gives("{properties: {a: {}}}") + "}"
			w := importFile(t, save(t, filepath.Join(dir, "api.yaml"), document), forAdmin)
			if expect(t, "the actions", w.names(), c.actions); c.actions == fields {
				expect(t, "RESPONSE", w.spelt(w.actions["a.getA"].Response), "a")
			}
			isWanted := func(n Note) bool { return n.Line == 4 && strings.Contains(n.Message, c.note) }
			if slices.ContainsFunc(w.Notes, isWanted) == (c.note == "") {
				t.Errorf("the notes are %v, want %q on line 4", w.Notes, c.note)
			}
		})
	}
}

func TestDocumentsAreReadHoweverSaved(t *testing.T) {
	document := echoing("S: {$ref: 'parts/s.yaml'}")
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(document)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	const schema = `"responses": {"200": {"description": "\ud83d\ude00 \/", "schema": {"$ref": "parts/s.yaml"}}}`
	for name, text := range map[string]string{
		"plain": document, "UTF-16": string(wide), "BOM and CRLF": "\ufeff" + strings.ReplaceAll(document, "\n", "\r\n"),
		"Swagger as JSON with tabs": "{\n\t\"swagger\": \"2.0\",\n\t\"paths\": {\"/s\": {\"post\": {" + schema + "}}}}",
		"JSON with comments":        "{\"swagger\": \"2.0\", // by: hand\n\"paths\": {\"/s\": {\"post\": {" + schema + ",}}}}",
		"Swagger with a merge key":  "swagger: '2.0'\nx-ok: &ok {schema: {$ref: parts/s.yaml}}\npaths: {/s: {post: {responses: {'200': {<<: *ok}}}}}",
		"Swagger with bare numbers": "swagger: 2.0\ninfo: {version: 1.0}\npaths: {/s: {post: {responses: {200: {schema: {$ref: parts/s.yaml}}}}}}",
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			save(t, filepath.Join(dir, "parts/s.yaml"), "properties: {caf\xe9: {$ref: '../t.json'}}")
			save(t, filepath.Join(dir, "t.json"), `{"properties": {"a": {}}}`)
			w := importFile(t, save(t, filepath.Join(dir, "api.yaml"), text), forAdmin)
			expect(t, "RESPONSE", w.spelt(w.actions["s.postS"].Response), "café.a")
		})
	}
}
