package ruletest

import (
	"bytes"
	"os"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/iogate/iogate/internal/document"
)

func TestTheSchemaAgreesWithTheReader(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile("../../../schemas/test.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	samples, err := os.ReadFile("../../../iostate-samples/samples.test.yaml")
	if err != nil {
		t.Fatal(err)
	}
	const everyKey = `{name: a, as: {sub: 7, roles: A, claims: {b: [1]}}, call: GET /a, headers: {B: c}, address: "::1", body: 1, backend: null,
  answers: {a/b: {status: 404, body: {}}, "GET /a?b=1": null}, expect: {lookups: [a/b, GET /a], status: 200, code: a, body: [], hides: a, headers: {A: null},
  sent: {method: get, path: /a, query: {a: [1, ""]}, headers: {B: c}, body: null}}}`
	for text, valid := range map[string]bool{
		string(samples):                                               true,
		everyKey:                                                      true,
		`{call: GET /a, expect: {sent: null}}`:                        true,
		`{call: GET /a, expect: {sent: {}}}`:                          false,
		`{call: GET /a, expect: {sent: {url: /a}}}`:                   false,
		`{call: GET /a, expect: {sent: {query: {a: {b: 1}}}}}`:        false,
		`{call: GET /a, expect: {headers: {}}}`:                       false,
		`{call: GET /a, expect: {lookups: []}}`:                       true,
		`{call: GET /a, expect: {lookups: a/b}}`:                      true,
		`{call: GET /a, expect: {lookups: [/a]}}`:                     false,
		`{call: GET /a, expect: {lookups: {a: b}}}`:                   false,
		`{call: GET /a, answers: {GET a: {}}, expect: {status: 200}}`: false,
		`[]`:                                     false,
		`{call: GET /a}`:                         false,
		`{call: GET /a, expect: {}}`:             false,
		`{call: /a, expect: {status: 200}}`:      false,
		`{call: GET /a, expect: {hides: []}}`:    false,
		`{call: GET /a, expect: {statuss: 200}}`: false,
	} {
		roots, found := document.Parse("t.yaml", []byte(text), parseOptions)
		if len(found) > 0 {
			t.Fatal(found)
		}
		value, err := jsonschema.UnmarshalJSON(bytes.NewReader(asJSON(roots[0])))
		if err != nil {
			t.Fatal(err)
		}
		bySchema := schema.Validate(value)
		_, byReader := readText(t, text)
		if (bySchema == nil) != valid || (byReader == nil) != valid {
			t.Errorf("%.80s\nthe schema says %v\nthe reader says %v", text, bySchema, byReader)
		}
	}
}
