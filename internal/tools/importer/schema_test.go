package importer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
)

func TestSchemasBecomeFieldLists(t *testing.T) {
	for _, c := range []struct{ name, schemas, sendable, required, ignored, shown string }{
		{"nested paths, in the document's order", `S: {properties: {id: {type: integer}, z: {properties: {b: {type: string}}}, l: {type: array, items: {properties: {c: {}}}}}}`, "id z.b l.c", "", "", "id z.b l.c"},
		{"readOnly and writeOnly", `S: {required: [r, w], properties: {r: {readOnly: true}, w: {writeOnly: true}}}`, "w", "w", "r", "r"},
		{"readOnly further in", `S: {properties: {l: {items: {$ref: '@A'}}}}, A: {properties: {id: {readOnly: true}, a: {}}}`, "l.a", "", "l.id", "l.id l.a"},
		{"a list of ids that are readOnly in their own records", `S: {properties: {ids: {items: {$ref: '@Id'}}}}, Id: {type: string, readOnly: true}`, "ids", "", "", "ids"},
		{"writeOnly beside a reference", `S: {properties: {a: {$ref: '@A', writeOnly: true}, b: {$ref: '@A'}}}, A: {properties: {c: {}}}`, "a.c b.c", "", "", "b.c"},
		{"writeOnly added by allOf", `S: {allOf: [{$ref: '@A'}, {properties: {pin: {writeOnly: true}}}]}, A: {properties: {a: {}, pin: {type: string}}}`, "a pin", "", "", "a"},
		{"free-form member", `S: {properties: {a: {type: object}}}`, "a", "", "", "a"},
		{"properties and any others", `S: {properties: {a: {properties: {c: {}}, additionalProperties: true}}, additionalProperties: true}`, "a.c", "", "", "a.c"},
		{"map of objects", `S: {properties: {m: {additionalProperties: {properties: {a: {}}}}}}`, "m.*.a", "", "", "m.*.a"},
		{"map of strings", `S: {properties: {m: {additionalProperties: {type: string}}}}`, "m", "", "", "m"},
		{"bare values", `S: {type: array, items: {type: string}}`, "*", "", "", "*"},
		{"items as a list", `S: {properties: {l: {type: array, items: [{properties: {a: {}}}, {properties: {b: {}}}]}}}`, "l.a l.b", "", "", "l.a l.b"},
		{"allOf", `S: {allOf: [{$ref: '@A'}, {required: [b], properties: {b: {}, o: {description: x}}}]}, A: {required: [a], properties: {a: {}, o: {properties: {p: {}}}}}`, "a o.p b", "a b", "", "a o.p b"},
		{"oneOf", `S: {oneOf: [{required: [a, b], properties: {a: {}, b: {}}}, {required: [a], properties: {a: {}, c: {}}}]}`, "a b c", "a", "", "a b c"},
		{"oneOf that only constrains", `S: {properties: {a: {}, b: {}}, oneOf: [{required: [a]}, {required: [b]}]}`, "a b", "", "", "a b"},
		{"a string or an object", `S: {properties: {a: {anyOf: [{type: string}, {properties: {b: {}}}]}}}`, "a? a.b", "", "", "a? a.b"},
		{"null is not required", `S: {required: [a, b], properties: {a: {type: [string, 'null']}, b: {anyOf: [{properties: {c: {}}}, {type: 'null'}]}}}`, "a b.c", "", "", "a b.c"},
		{"required under required only", `S: {required: [a, l], properties: {a: {$ref: '@A'}, o: {$ref: '@A'}, l: {type: array, items: {$ref: '@A'}}}}, A: {required: [b], properties: {b: {}}}`, "a.b o.b l.b", "a l a.b", "", "a.b o.b l.b"},
		{"discriminator", `S: {discriminator: {propertyName: k}, properties: {k: {}}}, A: {allOf: [{$ref: '@S'}, {required: [a], properties: {a: {}}}]}, B: {allOf: [{$ref: '@S'}, {properties: {b: {}}}]}`, "k a b", "", "", "k a b"},
		{"cycle", `S: {properties: {a: {}, next: {$ref: '@S'}}}`, "a next.a", "", "", "a next.a"},
		{"cycle with a secret", `S: {properties: {w: {writeOnly: true}, a: {}, next: {$ref: '@S'}}}`, "w a next.w next.a", "", "", "a next.a"},
		{"a part of itself", `S: {allOf: [{$ref: '@S'}, {properties: {a: {}}}]}`, "a", "", "", "a"},
		{"a member that cannot be read", `S: {properties: {a: {}, b: {$ref: '@Gone'}, c: 3}}`, "a", "", "", "a"},
		{"a property named $ref", `S: {properties: {$ref: {type: string}, a: {}}}`, "$ref a", "", "", "$ref a"},
		{"odd names", `S: {properties: {a.b: {}, -c: {}, _d: {}, '*': {}, ' e': {}, 'f,g': {}}}`, `a\.b \-c _d \* f\,g`, "", "", `a\.b \-c _d \* f\,g`},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := importText(t, echoing(c.schemas))
			a := w.actions["s.postS"]
			expect(t, "REQUEST", w.spelt(a.Request), c.sendable)
			expect(t, "REQUIRED", strings.Join(a.Required, " "), c.required)
			expect(t, "IGNORE", strings.Join(a.Ignore, " "), c.ignored)
			expect(t, "RESPONSE", w.spelt(a.Response), c.shown)
		})
	}
}

func TestEachNamedSchemaIsOneShape(t *testing.T) {
	w := importText(t, echoing(`
  S: {properties: {owner: {$ref: '@User'}, team: {items: {$ref: '@User'}}, tag: {anyOf: [{type: string}, {$ref: '@Tag'}]}, parent: {$ref: '@S'}}},
  User: {properties: {id: {readOnly: true}, email: {}}}, Tag: {properties: {name: {}}}, Unused: {properties: {a: {}}}`))
	expect(t, "the lists", fmt.Sprint(w.actions["s.postS"].Request, w.actions["s.postS"].Response), ":SRequest :S")
	expect(t, "the shapes", fmt.Sprint(w.shapes), "map["+
		"S:owner:User team:User tag?:Tag parent:S SRequest:owner:UserRequest team:UserRequest tag?:Tag parent:SRequest "+
		"Tag:name User:id email UserRequest:email]")
}

func TestASchemaThatMultipliesStaysSmall(t *testing.T) {
	schemas := "S: {$ref: '@L0'}, L30: {type: string}"
	for i := range 30 {
		schemas += fmt.Sprintf(", L%d: {properties: {a: {$ref: '@L%[2]d'}, b: {$ref: '@L%[2]d'}, c: {$ref: '@L%[2]d'}}}", i, i+1)
	}
	w := importText(t, echoing(schemas))
	if len(w.shapes) != 30 || len(w.values) > maxRequestValues+10 || w.shapes["L28"].String() != "a:L29 b:L29 c:L29" {
		t.Errorf("%d shapes and %d values", len(w.shapes), len(w.values))
	}
}

func TestSchemasThatOverlapInTooManyWaysCostOnlyTheirOperations(t *testing.T) {
	// Which shapes hold at a path depends on its last 20 steps.
	schemas := "S: {properties: {a: {anyOf: [{$ref: '@S'}, {$ref: '@L0'}]}, b: {$ref: '@S'}}}, L20: {type: string}, Holder: {properties: {s: {$ref: '@S'}}}"
	for i := range 20 {
		schemas += fmt.Sprintf(", L%d: {properties: {a: {$ref: '@L%[2]d'}, b: {$ref: '@L%[2]d'}}}", i, i+1)
	}
	w := importText(t, withSchemas("/a: {get: {"+gives("{$ref: '@Holder'}")+"}}, /b: {get: {"+gives("{$ref: '@L19'}")+"}}", schemas))
	expect(t, "the actions", w.names(), "b.getB")
	if notes := fmt.Sprint(w.Notes); !strings.Contains(notes, "GET /a: left out: its rule would not load") {
		t.Error(notes)
	}
}

func TestShapesTooLargeForOneFileGetSeveral(t *testing.T) {
	testkit.SkipIfShort(t)
	var fields, schemas, holder []string
	for i := range 500 {
		fields = append(fields, fmt.Sprintf(`"%s%d": {}`, strings.Repeat("f", 100), i))
	}
	for i := range 45 {
		schemas = append(schemas, fmt.Sprintf("A%d: {properties: {%s}}", i, strings.Join(fields, ",")))
		holder = append(holder, fmt.Sprintf("a%d: {$ref: '@A%[1]d'}", i))
	}
	document := withSchemas("/a: {get: {"+gives("{properties: {"+strings.Join(holder, ",")+"}}")+"}}", strings.Join(schemas, ","))
	w := importFile(t, save(t, t.TempDir()+"/api.yaml", document), Options{Roles: []string{admin, "ROLE_USER"}})
	if last := w.Files[len(w.Files)-1].Name; last != "shapes-2.json" || len(w.shapes) != 45 {
		t.Errorf("%d shapes, up to %s", len(w.shapes), last)
	}
}

func TestLimitsBecomeAccepts(t *testing.T) {
	for schema, want := range map[string]string{
		`{type: string, enum: [a, 01]}`:                                     `{"enum": ["a", "01"]}`,
		`{type: string, enum: [a], nullable: true}`:                         `{"enum": ["a", null]}`,
		`{type: string, enum: [a], default: b}`:                             `{"enum": ["a", "b"]}`,
		`{const: 3}`:                                                        `{"enum": [3]}`,
		`{type: string, minLength: 1, maxLength: 9, pattern: '^a'}`:         `{"minLength": 1, "maxLength": 9, "pattern": "^a"}`,
		`{type: string, pattern: '(?=a)b', maxLength: 2}`:                   `{"maxLength": 2}`,
		`{type: integer, minimum: 0, exclusiveMaximum: 9007199254740993}`:   `{"minimum": 0, "maximum": 9007199254740993}`,
		`{type: integer, maxLength: 2}`:                                     ``,
		`{type: integer, minimum: 5, maximum: 1}`:                           ``,
		`{type: array, maxItems: 3, items: {type: string, enum: [a]}}`:      `{"enum": ["a"], "maxItems": 3}`,
		`{allOf: [{type: number, maximum: 9}, {type: number, maximum: 5}]}`: `{"maximum": 5}`,
		`{anyOf: [{type: number, maximum: 9}, {type: number, maximum: 5}]}`: `{"maximum": 9}`,
		`{anyOf: [{type: string, enum: [a]}, {type: string}]}`:              ``,
		`{type: string, enum: [a], x-go-name: F}`:                           `{"enum": ["a", "", null]}`,
	} {
		expect(t, schema, string(importText(t, echoing("S: {properties: {f: "+schema+"}}")).values["f"].Accepts), want)
	}
}

func TestWhatIsNotUnderstoodGrantsNoWholeObjectWithoutANote(t *testing.T) {
	for _, c := range []struct{ field, shown, note string }{
		{`{$dynamicRef: '#node'}`, "a", "$dynamicRef is not followed"},
		{`{type: object, $recursiveRef: '#'}`, "a", "$recursiveRef is not followed"},
		{`{$ref: '@Free', $dynamicRef: '#node'}`, "a", "$dynamicRef is not followed"},
		{`{type: array, items: {$dynamicRef: '#node'}}`, "a", "$dynamicRef is not followed"},
		{`{additionalProperties: {$dynamicRef: '#node'}}`, "a", "$dynamicRef is not followed"},
		{`{if: {required: [b]}, then: {$dynamicRef: '#node'}}`, "a", "$dynamicRef is not followed"},
		{`{anyOf: [{type: string}, {$dynamicRef: '#node'}]}`, "a f?", "$dynamicRef is not followed"},
		{`{type: object, propertes: {b: {}}}`, "a f", `"propertes" is not understood`},
		{`{type: array, contains: {properties: {b: {}}}}`, "a f", `"contains" is not understood`},
		{`{additionalProperties: {not: {required: [b]}}}`, "a f", `"not" is not understood`},
		{`{type: array, unevaluatedItems: {properties: {b: {}}}}`, "a f.b", ""},
		{`{type: string, not: {const: x}}`, "a f", ""},
		{`{type: object, description: Anything, x-internal: true}`, "a f", ""},
	} {
		w := importText(t, withSchemas("/s: {get: {"+gives("{properties: {a: {}, f: "+c.field+"}}")+"}}", "Free: {type: object}"))
		expect(t, c.field, w.spelt(w.actions["s.getS"].Response), c.shown)
		w.expectNote(t, c.note)
	}
}

func TestAnchorsAreResolved(t *testing.T) {
	dir := t.TempDir()
	save(t, dir+"/other.yaml", "$defs: {x: {$anchor: home, properties: {far: {}}}}")
	w := importFile(t, save(t, dir+"/api.yaml", echoing(`
  S: {properties: {a: {$ref: '#home'}, b: {$ref: 'other.yaml#home'}, c: {$ref: '@Own'}, d: {$ref: '#old'}, e: {$ref: '#twice'}, f: {$ref: '#gone'}}},
  Home: {$anchor: home, properties: {city: {}}}, Old: {$id: '#old', properties: {year: {}}},
  Own: {$id: 'https://example.com/own', properties: {in: {$ref: '#home'}}, $defs: {x: {$anchor: home, properties: {near: {}}}}},
  One: {$anchor: twice, properties: {one: {}}}, Two: {$anchor: twice}`)), forAdmin)
	expect(t, "RESPONSE", w.spelt(w.actions["s.postS"].Response), "a.city b.far c.in.near d.year")
	w.expectNote(t, `several schemas have the anchor "twice"`)
	w.expectNote(t, `there is no "gone"`)
}

func TestAnEndlessRowOfSchemasIsCut(t *testing.T) {
	var row strings.Builder
	for i := range maxChain + 1 {
		fmt.Fprintf(&row, `{"items": {"$ref": "#/row/%d"}},`, i+1)
	}
	w := importText(t, `{"swagger": "2.0", "paths": {"/a": {"get": {"responses": {"200": {"schema": {"$ref": "#/row/0"}}}}}}, "row": [`+row.String()+`{}]}`)
	if notes := fmt.Sprint(w.Notes); !strings.Contains(notes, "GET /a: left out: more than 20000 schemas") {
		t.Error(notes)
	}
}
