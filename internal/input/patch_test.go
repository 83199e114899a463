package input_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

const jsonPatch = "Content-Type: application/json-patch+json"

func patching(name, keys, request, response string) string {
	return rig.Controller(name, `"VALUES": {"age": {"type": "Long"}, "tags": {"type": "List"}},`,
		`"show": {"METHOD": "PATCH", `+keys+` "REQUEST": {"permitAll": [`+request+`]}, "RESPONSE": {"permitAll": [`+response+`]}}`)
}

func TestAJSONPatchIsCheckedByItsTargets(t *testing.T) {
	for _, unknownFields := range []string{"reject", "strip"} {
		r := rig.Start(t, rig.Setup{Config: "enforce: {unknownFields: " + unknownFields + "}", Rules: []string{
			patching("p", "", `"id", "name", "age", "tags", "pin", "address.city", "items.sku", "a/b"`, `"id", "name", "age", "items.sku"`),
			patching("any", "", `"*"`, `"*", "-pin", "-items.cost"`),
			patching("imported", "", `"op", "path", "value"`, `"id"`),
		}})
		for operation, code := range map[string]string{
			`p "replace","path":"/name","value":"a"`: "", `p "Replace","path":"/a~1b","value":{}`: "", `p "remove","path":"/tags/0"`: "",
			`p "add","path":"/tags/-","value":1`: "", `p "add","path":"/items/0","value":{"sku":1}`: "", `p "replace","path":"/address","value":{"city":1}`: "",
			`p "test","path":"/items/0/sku","value":1`: "", `p "copy","from":"/name","path":"/pin"`: "", `p "move","from":"/age","path":"/name"`: "",
			`p "replace","path":"/id","value":7`: "", `any "test","path":"/items/0/sku","value":1`: "",

			`imported "replace","path":"/salary","value":9`: rig.NotAllowed, `p "replace","path":"/salary","value":9`: rig.NotAllowed,
			`p "add","path":"/items/-","value":{"cost":1}`: rig.NotAllowed, `p "remove","path":"/address"`: rig.NotAllowed, `p "replace","path":"","value":{}`: rig.NotAllowed,
			`p "test","path":"/pin","value":1`: rig.NotAllowed, `p "copy","from":"/pin","path":"/name"`: rig.NotAllowed, `p "move","from":"/pin","path":"/name"`: rig.NotAllowed,
			`p "copy","from":"/name","path":"/address"`: rig.NotAllowed, `p "test","path":"/items","value":[]`: rig.NotAllowed, `p "remove","path":"/name","role":1`: rig.NotAllowed,
			`any "test","path":"/Pin","value":1`: rig.NotAllowed, `any "copy","from":"/items/0/cost","path":"/name"`: rig.NotAllowed, `any "test","path":"","value":{}`: rig.NotAllowed,

			`p "replace","path":"/age","value":"x"`: rig.InvalidValue, `p "add","path":"/age/x","value":1`: rig.InvalidValue, `p "copy","from":"/name","path":"/age"`: rig.InvalidValue,
			`p "replace","path":"/address","value":"x"`: rig.InvalidValue, `p "replace","path":"/id","value":8`: rig.InvalidValue, `p "remove","path":"/id"`: rig.InvalidValue,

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
			check(t, r, sentAs{"PATCH /v1.0/" + name + id + " " + body, jsonPatch, code})
		}
		check(t, r,
			sentAs{`PATCH /v1.0/imported [{"op":"replace","path":"/salary","value":9}]`, "", rig.NotAllowed},
			sentAs{`PATCH /v1.0/any {"op":"test","path":"/pin","value":9}`, "", rig.NotAllowed},
			sentAs{`PATCH /v1.0/p {"name":"a"}`, jsonPatch, `PATCH /p/show {"name":"a"}`},
		)
	}
}

func TestAJSONPatchKeepsToDefaultsAndRequiredFields(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{
		patching("p", `"REQUIRED": ["name"], "DEFAULTS": {"REQUEST": {"at.checked": false, "kind": "a"}},`, `"name", "kind", "at.city"`, `"id"`),
	}})
	const name, checked = `{"op":"add","path":"/name","value":1}`, `{"op":"add","path":"/at/checked","value":false}`
	check(t, r,
		sentAs{"PATCH /v1.0/p [" + name + "]", jsonPatch, "PATCH /p/show [" + name + "," + checked + `,{"op":"add","path":"/kind","value":"a"}]`},
		sentAs{"PATCH /v1.0/p [" + name + `,{"op":"remove","path":"/kind"}]`, jsonPatch, "PATCH /p/show [" + name + `,{"op":"remove","path":"/kind"},` + checked + "]"},
		sentAs{"PATCH /v1.0/p [" + name + `,{"op":"add","path":"/at","value":[]}]`, jsonPatch, rig.InvalidValue},
		sentAs{"PATCH /v1.0/p [" + name + `,{"op":"remove","path":"/name"}]`, jsonPatch, "missing_field"},
		sentAs{"PATCH /v1.0/p []", jsonPatch, "missing_field"},
	)
}

// sentAs is a request, and what the backend gets of it or else the code of its refusal.
type sentAs struct{ line, header, want string }

func check(t *testing.T, r *rig.Rig, cases ...sentAs) {
	t.Helper()
	for _, c := range cases {
		t.Run(rig.Clip(c.line), func(t *testing.T) {
			got := r.Do(c.line, rig.User, c.header)
			if !strings.Contains(c.want, " ") {
				got.Refuses(t, 400, c.want)
				r.Untouched(t)
				return
			}
			got.Is(t, 200, `{"id":1}`)
			rig.Equal(t, r.Only(t).Line(), strings.TrimSpace(c.want))
		})
	}
}
