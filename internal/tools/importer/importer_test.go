package importer

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

const (
	header = "openapi: 3.1.0\ninfo: {title: Test, version: '1'}\n"
	admin  = "ROLE_ADMIN"
)

func save(t *testing.T, path, text string) string {
	t.Helper()
	os.MkdirAll(filepath.Dir(path), 0o755)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func importFile(t *testing.T, path string) *Result {
	t.Helper()
	result, err := Import(path, []string{admin})
	if err != nil {
		t.Fatal(err)
	}
	if len(result.Warnings) > 0 {
		t.Errorf("the files do not pass a strict check:\n%v", result.Warnings)
	}
	return result
}

func importText(t *testing.T, text string) *Result {
	t.Helper()
	return importFile(t, save(t, filepath.Join(t.TempDir(), "api.yaml"), text))
}

type writtenAction struct {
	Request, Response map[string][]string
	Required          []string
}

func actionsOf(t *testing.T, file File) map[string]writtenAction {
	t.Helper()
	var written struct {
		Version map[string]struct{ URI map[string]writtenAction }
	}
	if err := json.Unmarshal(file.Data, &written); err != nil {
		t.Fatal(err)
	}
	return written.Version["1"].URI
}

// echoing is a document whose one operation takes and returns the schema S.
func echoing(schemas string) string {
	const content = `content: {application/json: {schema: {$ref: '#/components/schemas/S'}}}`
	return header + "paths: {/s: {post: {requestBody: {required: true, " + content + "}, responses: {'200': {description: ok, " + content + "}}}}}\n" +
		"components: {schemas: {" + strings.ReplaceAll(schemas, "@", "#/components/schemas/") + "}}"
}

func TestSchemasBecomeFieldLists(t *testing.T) {
	for _, c := range []struct{ name, schemas, sendable, required, shown string }{
		{"nested paths", `S: {properties: {id: {type: integer}, a: {properties: {b: {type: string}}}, l: {type: array, items: {properties: {c: {}}}}}}`, "id a.b l.c", "", "id a.b l.c"},
		{"readOnly and writeOnly", `S: {required: [r, w], properties: {r: {readOnly: true}, w: {writeOnly: true}}}`, "w", "w", "r"},
		{"free-form member", `S: {properties: {a: {type: object}, b: {properties: {c: {}}, additionalProperties: true}}}`, "a b", "", "a b"},
		{"free-form with a hidden member", `S: {properties: {a: {}, w: {writeOnly: true}}, additionalProperties: true}`, "* a w", "", "a"},
		{"map of objects", `S: {properties: {m: {additionalProperties: {properties: {a: {}}}}}}`, "m.*.a", "", "m.*.a"},
		{"bare values", `S: {type: array, items: {type: string}}`, "*", "", "*"},
		{"allOf", `S: {allOf: [{$ref: '@A'}, {required: [b], properties: {b: {}, o: {description: x}}}]}, A: {required: [a], properties: {a: {}, o: {properties: {p: {}}}}}`, "a b o.p", "a b", "a b o.p"},
		{"oneOf", `S: {oneOf: [{required: [a, b], properties: {a: {}, b: {}}}, {required: [a], properties: {a: {}, c: {}}}]}`, "a b c", "a", "a b c"},
		{"oneOf that only constrains", `S: {properties: {a: {}, b: {}}, oneOf: [{required: [a]}, {required: [b]}]}`, "a b", "", "a b"},
		{"a string or an object", `S: {properties: {a: {anyOf: [{type: string}, {properties: {b: {}}}]}}}`, "a", "", "a"},
		{"null is not required", `S: {required: [a, b], properties: {a: {type: [string, 'null']}, b: {anyOf: [{properties: {c: {}}}, {type: 'null'}]}}}`, "a b.c", "", "a b.c"},
		{"required under required only", `S: {required: [a, l], properties: {a: {$ref: '@A'}, o: {$ref: '@A'}, l: {type: array, items: {$ref: '@A'}}}}, A: {required: [b], properties: {b: {}}}`, "a.b l.b o.b", "a a.b l", "a.b l.b o.b"},
		{"discriminator", `S: {discriminator: {propertyName: k}, properties: {k: {}}}, A: {allOf: [{$ref: '@S'}, {required: [a], properties: {a: {}}}]}, B: {allOf: [{$ref: '@S'}, {properties: {b: {}}}]}`, "a b k", "", "a b k"},
		{"cycle", `S: {properties: {a: {}, next: {$ref: '@S'}}}`, "a next", "", "a next"},
		{"cycle with a secret", `S: {properties: {a: {}, w: {writeOnly: true}, next: {$ref: '@S'}}}`, "a next w", "", "a next.a"},
		{"odd names", `S: {properties: {a.b: {}, -c: {}, _d: {}, '*': {}, ' e': {}}}`, `\* \-c _d a\.b`, "", `\* \-c _d a\.b`},
	} {
		t.Run(c.name, func(t *testing.T) {
			a := actionsOf(t, importText(t, echoing(c.schemas)).Files[0])["postS"]
			got := []string{strings.Join(a.Request[admin], " "), strings.Join(a.Required, " "), strings.Join(a.Response[admin], " ")}
			if want := []string{c.sendable, c.required, c.shown}; !slices.Equal(got, want) {
				t.Errorf("REQUEST, REQUIRED and RESPONSE are %q, want %q", got, want)
			}
		})
	}
}

func TestASchemaThatMultipliesIsCutAtTheLevelThatFits(t *testing.T) {
	schemas := "S: {$ref: '@L0'}, L30: {type: string}"
	for i := range 30 {
		schemas += fmt.Sprintf(", L%d: {properties: {a: {$ref: '@L%[2]d'}, b: {$ref: '@L%[2]d'}, c: {$ref: '@L%[2]d'}}}", i, i+1)
	}
	result := importText(t, echoing(schemas))
	if shown := actionsOf(t, result.Files[0])["postS"].Response[admin]; len(shown) != 729 || !strings.Contains(fmt.Sprint(result.Notes), "too large to list") {
		t.Errorf("%d fields, with the notes %v", len(shown), result.Notes)
	}
}

func TestNames(t *testing.T) {
	for _, c := range []struct{ name, paths, want string }{
		{"tag, else segment", `'/a/{id}': {put: {tags: [Pet Store]}, post: {operationId: add-one}}`, "a.json[addOne] petStore.json[putAById]"},
		{"tags that are paths", `/a: {put: {tags: [../../x]}, post: {tags: [..], operationId: _x}}`, "a.json[x] x.json[putA]"},
		{"case alone differs", `/a: {put: {tags: [myPets]}, post: {tags: [mypets]}}`, "myPets.json[putA] mypets2.json[postA]"},
		{"one operationId twice", `/a: {put: {operationId: x}, post: {operationId: x}}`, "a.json[x x2]"},
		{"a plain URL would take a path", `/a: {put: {operationId: b}}, /a/b: {put: {operationId: c}}`, "a.json[b2 c]"},
		{"no operation", ``, "test.json[]"},
	} {
		t.Run(c.name, func(t *testing.T) {
			var got []string
			for _, file := range importText(t, header+"paths: {"+c.paths+"}").Files {
				got = append(got, fmt.Sprint(file.Name, sortedKeys(actionsOf(t, file))))
			}
			if strings.Join(got, " ") != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

func TestWhatIsNotCarriedOverIsListed(t *testing.T) {
	for _, c := range []struct{ document, want string }{
		{`paths: {/a: {trace: {}}}`, "api.yaml:3:14: TRACE /a: left out"},
		{`paths: {/a: {head: {}, get: {}}}`, "the GET action answers HEAD"},
		{`webhooks: {born: {post: {}}}`, `left out the webhooks "born"`},
		{`paths: {/a: {get: {responses: {'200': {content: {text/csv: {}}}}}}}`, `RESPONSE is "*"`},
		{`paths: {}`, "nothing was carried over"},
		{`paths: {/a: {put: {callbacks: {done: {}}}}}`, `left out the callbacks "done"`},
		{`paths: {/a: {put: {parameters: [{name: X-A, in: header}]}}}`, `header parameters "X-A"`},
		{`paths: {/a: {put: {parameters: [{name: s, in: cookie}]}}}`, `cookie parameters "s"`},
		{`paths: {/a: {put: {servers: [{url: /b}]}}}`, `its own server "/b"`},
		{`paths: {'/a/{x}': {put: {}}, '/a/{y}': {put: {}}}`, "PUT /a/{x} takes the same URLs"},
		{`paths: {'/a/{x}{y}': {put: {}}}`, "served only at /controller/action"},
		{`paths: {'/a/{x': {put: {}}}`, "braces do not pair up"},
		{`paths: {/a: {put: {requestBody: {content: {application/json: {}, text/xml: {}}}}}}`, `left out bodies of "text/xml"`},
	} {
		if notes := fmt.Sprint(importText(t, header+c.document).Notes); !strings.Contains(notes, c.want) {
			t.Errorf("%s\ngot %s\nwant %s", c.document, notes, c.want)
		}
	}
}

func TestFaultsNameTheirPlace(t *testing.T) {
	referring := func(target string) string {
		return header + "components:\n  schemas:\n    S: {$ref: '" + target + "'}\n"
	}
	aliases := "a0: &a0 [x, x]\n"
	for i := range 30 {
		aliases += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	var wide []string
	for i := range maxFields + 1 {
		wide = append(wide, fmt.Sprintf("f%d: {}", i))
	}
	for _, c := range []struct{ name, document, want string }{
		{"empty", "", "api.yaml:1:1: error: the file is empty"},
		{"not OpenAPI", "a: 1", `neither "openapi" nor "swagger"`},
		{"future version", "\nopenapi: 4.0.0", `api.yaml:2:1: error: OpenAPI "4.0.0" is not supported`},
		{"old version", "swagger: '1.2'", `Swagger "1.2" is not supported`},
		{"bad YAML", header + "a: b: c", "api.yaml:3:5: error: invalid YAML"},
		{"bad JSON", "{\n\"openapi\": \"3.0.0\" \"a\": 1}", "api.yaml:2:20: error: invalid JSON"},
		{"wrong kind", header + "paths:\n  /a:\n    get:\n      tags: {a: 1}", "api.yaml:6:13: error:"},
		{"wrong kind in Swagger", "swagger: '2.0'\npaths:\n  /a:\n    get:\n      tags: {a: 1}", "api.yaml:5:7: error:"},
		{"wrong kind in JSON", "{\"openapi\": \"3.0.0\",\n\"paths\": 3}", "api.yaml:2:10: error:"},
		{"dangling", referring("#/components/schemas/T"), `api.yaml:5:9: error: $ref "#/components/schemas/T": there is no "T"`},
		{"remote", referring("https://schemas.invalid/s.yaml"), "api.yaml:5:9: error: $ref \"https://schemas.invalid/s.yaml\": nothing remote"},
		{"above", referring("../outside.yaml"), "no file outside"},
		{"through a link", referring("link.yaml"), `api.yaml:5:9: error: $ref "link.yaml"`},
		{"broken neighbour", referring("broken.yaml"), "broken.yaml:1:5: error: invalid YAML"},
		{"deep", strings.Repeat("[", 500) + strings.Repeat("]", 500), "more than 128 levels"},
		{"aliases", header + aliases, "counting those of its aliases"},
		{"large", strings.Repeat(" ", maxBytes+1), "larger than 32MiB"},
		{"wide", echoing("S: {properties: {" + strings.Join(wide, ", ") + "}}"), "api.yaml:3:14: error: POST /s: a schema has more than 2000 fields"},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "in")
			save(t, filepath.Join(dir, "broken.yaml"), "a: b: c")
			os.Symlink(save(t, filepath.Join(dir, "../outside.yaml"), "type: string"), filepath.Join(dir, "link.yaml"))
			if _, err := Import(save(t, filepath.Join(dir, "api.yaml"), c.document), []string{admin}); !strings.Contains(fmt.Sprint(err), c.want) {
				t.Errorf("got %v\nwant %s", err, c.want)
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
		"Swagger with a merge key":  "swagger: '2.0'\nx-ok: &ok {schema: {$ref: parts/s.yaml}}\npaths: {/s: {post: {responses: {'200': {<<: *ok}}}}}",
		"Swagger with bare numbers": "swagger: 2.0\ninfo: {version: 1.0}\npaths: {/s: {post: {responses: {200: {schema: {$ref: parts/s.yaml}}}}}}",
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			save(t, filepath.Join(dir, "parts/s.yaml"), "properties: {caf\xe9: {$ref: '../t.json'}}")
			save(t, filepath.Join(dir, "t.json"), `{"properties": {"a": {}}}`)
			result := importFile(t, save(t, filepath.Join(dir, "api.yaml"), text))
			if shown := actionsOf(t, result.Files[0])["postS"].Response[admin]; !slices.Equal(shown, []string{"café.a"}) {
				t.Errorf("RESPONSE is %q", shown)
			}
		})
	}
}
