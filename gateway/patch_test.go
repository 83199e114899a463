package gateway_test

import (
	"strings"
	"testing"
)

const jsonPatch = "Content-Type: application/json-patch+json"

func patching(name, keys, request, response string) string {
	return controller(name, `"VALUES": {"age": {"type": "Long"}, "tags": {"type": "List"}},`,
		`"show": {"METHOD": "PATCH", `+keys+` "REQUEST": {"permitAll": [`+request+`]}, "RESPONSE": {"permitAll": [`+response+`]}}`)
}

func TestAJSONPatchIsCheckedByItsTargets(t *testing.T) {
	for _, unknownFields := range []string{"reject", "strip"} {
		r := start(t, setup{config: "enforce: {unknownFields: " + unknownFields + "}", rules: []string{
			patching("p", "", `"id", "name", "age", "tags", "pin", "address.city", "items.sku", "a/b"`, `"id", "name", "age", "items.sku"`),
			patching("any", "", `"*"`, `"*", "-pin", "-items.cost"`),
			patching("imported", "", `"op", "path", "value"`, `"id"`),
		}})
		for operation, code := range map[string]string{
			`p "replace","path":"/name","value":"a"`: "", `p "Replace","path":"/a~1b","value":{}`: "", `p "remove","path":"/tags/0"`: "",
			`p "add","path":"/tags/-","value":1`: "", `p "add","path":"/items/0","value":{"sku":1}`: "", `p "replace","path":"/address","value":{"city":1}`: "",
			`p "test","path":"/items/0/sku","value":1`: "", `p "copy","from":"/name","path":"/pin"`: "", `p "move","from":"/age","path":"/name"`: "",
			`p "replace","path":"/id","value":7`: "", `any "test","path":"/items/0/sku","value":1`: "",

			`imported "replace","path":"/salary","value":9`: notAllowed, `p "replace","path":"/salary","value":9`: notAllowed,
			`p "add","path":"/items/-","value":{"cost":1}`: notAllowed, `p "remove","path":"/address"`: notAllowed, `p "replace","path":"","value":{}`: notAllowed,
			`p "test","path":"/pin","value":1`: notAllowed, `p "copy","from":"/pin","path":"/name"`: notAllowed, `p "move","from":"/pin","path":"/name"`: notAllowed,
			`p "copy","from":"/name","path":"/address"`: notAllowed, `p "test","path":"/items","value":[]`: notAllowed, `p "remove","path":"/name","role":1`: notAllowed,
			`any "test","path":"/Pin","value":1`: notAllowed, `any "copy","from":"/items/0/cost","path":"/name"`: notAllowed, `any "test","path":"","value":{}`: notAllowed,

			`p "replace","path":"/age","value":"x"`: invalidValue, `p "add","path":"/age/x","value":1`: invalidValue, `p "copy","from":"/name","path":"/age"`: invalidValue,
			`p "replace","path":"/address","value":"x"`: invalidValue, `p "replace","path":"/id","value":8`: invalidValue, `p "remove","path":"/id"`: invalidValue,

			`p "replace","path":"name","value":1`: "malformed_request", `p "add","path":"/name"`: "malformed_request", `any "increment","path":"/pin"`: "malformed_request",
			`p "remove","path":"/name","Path":"/salary"`: "malformed_request", `p "remove","path":"/name","path":"/salary"`: "malformed_request",
			`any "test","path":"//pin","value":1`: "malformed_request",
		} {
			name, rest, _ := strings.Cut(operation, " ")
			body, id := `[{"op":`+rest+`}]`, "/7"
			if name == "imported" {
				id = ""
			}
			if code == "" {
				code = "PATCH /" + name + "/show/7 " + body
			}
			r.check(t, sentAs{"PATCH /v1.0/" + name + id + " " + body, jsonPatch, code})
		}
		r.check(t,
			sentAs{`PATCH /v1.0/imported [{"op":"replace","path":"/salary","value":9}]`, "", notAllowed},
			sentAs{`PATCH /v1.0/any {"op":"test","path":"/pin","value":9}`, "", notAllowed},
			sentAs{`PATCH /v1.0/p {"name":"a"}`, jsonPatch, `PATCH /p/show {"name":"a"}`},
		)
	}
}

func TestAJSONPatchKeepsToDefaultsAndRequiredFields(t *testing.T) {
	r := start(t, setup{rules: []string{
		patching("p", `"REQUIRED": ["name"], "DEFAULTS": {"REQUEST": {"at.checked": false, "kind": "a"}},`, `"name", "kind", "at.city"`, `"id"`),
	}})
	const name, checked = `{"op":"add","path":"/name","value":1}`, `{"op":"add","path":"/at/checked","value":false}`
	r.check(t,
		sentAs{"PATCH /v1.0/p [" + name + "]", jsonPatch, "PATCH /p/show [" + name + "," + checked + `,{"op":"add","path":"/kind","value":"a"}]`},
		sentAs{"PATCH /v1.0/p [" + name + `,{"op":"remove","path":"/kind"}]`, jsonPatch, "PATCH /p/show [" + name + `,{"op":"remove","path":"/kind"},` + checked + "]"},
		sentAs{"PATCH /v1.0/p [" + name + `,{"op":"add","path":"/at","value":[]}]`, jsonPatch, invalidValue},
		sentAs{"PATCH /v1.0/p [" + name + `,{"op":"remove","path":"/name"}]`, jsonPatch, "missing_field"},
		sentAs{"PATCH /v1.0/p []", jsonPatch, "missing_field"},
	)
}
