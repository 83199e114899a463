package drift_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

var requestRules = show(`"VALUES": {"created": {}},`, rig.AnyBatch+`, "MCP": ["permitAll"], "IGNORE": ["etag"], "UPLOAD": "10MiB",
	"REQUEST": {"permitAll": ["id", "a.x", "byName.*.x", "items.sku"], "ROLE_ADMIN": ["role"]}, "RESPONSE": {"permitAll": ["id", "url"]}`)

func TestARefusedOrStrippedFieldIsDriftOnlyIfNoRuleNamesIt(t *testing.T) {
	const jsonPatch = "Content-Type: application/json-patch+json"
	upload := rig.Parts(`name="id"; filename="f"`, strings.Repeat("x", 1<<20), `name="new"`, "1")
	cases := map[string]struct {
		call, header string
		want         []string
	}{
		"fields that the rules name": {`POST /v1.0/p?trace=1 {"role":1,"created":1,"url":1,"etag":1}`, "", nil},
		"a body":                     {`POST /v1.0/p {"new":{"ann":1},"a":{"new":1},"items":[{"new":1},{"new":2}]}`, "", []string{"a.new", "items.new", "new"}},
		"a name with a dot":          {`POST /v1.0/p {"a.new":1}`, "", []string{`a\.new`}},
		"keys that are data":         {`POST /v1.0/p {"byName":{"ann":{"new":1}},"ann@example.com":1,"\u001b":1}`, "", []string{"*", "byName.*.new"}},
		"a query":                    {"GET /v1.0/p?new=ann&a[new][]=1&filter[ann]=1", "", []string{"a.new", "filter", "new"}},
		"a value in place of a name": {"GET /v1.0/p?ann.lee@example.com&a.ann.lee@example.com=1&new=ann&ann+lee", "", []string{"*", "a.*", "new"}},
		"a form":                     {"POST /v1.0/p new=1", rig.Form, []string{"new"}},
		"a multipart body":           {"POST /v1.0/p " + rig.Parts(`name="new"`, "1"), rig.Multipart, []string{"new"}},
		"a JSON Patch":               {`PATCH /v1.0/p [{"op":"add","path":"/new","value":1},{"op":"add","path":"/items/-","value":{"new":1}}]`, jsonPatch, []string{"items.new", "new"}},
		"a body that is not JSON":    {`POST /v1.0/p {"new":1,`, "", nil},
		"a batch":                    {`POST /b1.0/p/show {"batch":[{"new":1}]}`, "", []string{"new"}},
		"a step":                     {`POST /c1.0 {"steps":[{"call":"p/show","data":{"new":1}}]}`, "", []string{"new"}},
		"a tool":                     {rig.ToolCall("p_show", `{"new":1}`), "", []string{"new"}},
		"a streamed upload":          {"POST /v1.0/p " + upload, rig.Multipart, []string{"new"}},
	}
	for _, mode := range []string{"unknownFields: reject", "unknownFields: strip", "mode: audit", "mode: audit, records: true"} {
		for name, c := range cases {
			if strings.HasPrefix(mode, "mode: audit") && name == "a streamed upload" {
				continue // audit mode does not read such a body
			}
			t.Run(mode+"/"+name, func(t *testing.T) {
				r := start(t, rig.MCPOn+"alwaysAllow: [trace]\nenforce: {"+mode+"}", requestRules)
				r.Replies(200, `{"id":1}`)
				r.Do(c.call, rig.User, c.header)
				// The fields of a streamed upload are noted after the response has been sent.
				rig.Eventually(t, "the fields are noted", func() bool { return len(r.DriftLines()) >= len(c.want) })
				r.HasDrift(fields("request_field", c.want...)...)
				for _, finding := range r.Drift().Findings {
					rig.Equal(t, finding.Count, 1)
				}
			})
		}
	}
}

func TestTheFieldsOfACallersSocketMessageAreNoted(t *testing.T) {
	r := start(t, "enforce: {unknownFields: strip}", rig.Controller("p", "", `"show": {"METHOD": "GET", "SOCKET": true, `+rig.IDOnly+`}`))
	caller, backend := r.Open("/v1.0/p?early=1", rig.User)
	caller.Says(`{"id":1,"new":2}`)
	backend.Hears(`{"id":1}`)
	r.HasDrift(fields("request_field", "early", "new")...)
}

func TestFieldsCountOnlyForCallersWhoAreAdmitted(t *testing.T) {
	r := start(t, "", rig.OneController[0], rig.Controller("free", `"NETWORKGRP": "open",`, `"show": {"METHOD": "GET", `+rig.IDOnly+`}`))
	for _, who := range []string{"", rig.Bearer("wrong"), rig.Token("stranger", "ROLE_OTHER")} {
		r.Do("GET /v1.0/p?new=1", who)
	}
	r.Do("GET /v1.0/free?new=1").Refuses(t, 400, rig.NotAllowed, "new")
	r.HasDrift("request_field free/show new")
}
