package input_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestAValueOutsideItsLimitsIsRefusedByEveryWayIn(t *testing.T) {
	rules := []string{rig.Controller("p", `"VALUES": {
		"status": {"accepts": {"enum": ["open", 7]}}, "name": {"type": "String", "accepts": {"minLength": 2, "maxLength": 3, "pattern": "^[a-zé]+$"}},
		"id": {"type": "Long", "accepts": {"minimum": 1, "maximum": 9007199254740993}}, "tags": {"accepts": {"minItems": 2, "maxItems": 3, "maxLength": 1}},
		"items": {"accepts": {"maxItems": 1}}, "items.n": {"accepts": {"maximum": 5}}},`,
		`"plain": {"METHOD": "POST", "REQUEST": {"permitAll": ["*"]}},
		"save": {"METHOD": ["POST", "PATCH", "GET"], `+rig.AnyBatch+`, "UPLOAD": "1MiB", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*"]}}`)}
	const patch = "Content-Type: application/json-patch+json"
	for _, config := range []string{"", "enforce: {types: false}"} {
		r := rig.Start(t, rig.Setup{Rules: rules, Config: config})
		for _, way := range [][]string{
			{"enum", `POST /v1.0/p/save {"status":"paid"}`}, {"enum", `POST /v1.0/p/save {"status":null}`}, {"enum", `POST /v1.0/p/save {"STATUS":"paid"}`},
			{"enum", `POST /v1.0/p/save [{"status":"open"},{"status":["open","07"]}]`}, {"accepts", `POST /v1.0/p/save {"status":{"a":1}}`},
			{"enum", `GET /v1.0/p/save?status=open&status=paid`}, {"enum", `GET /v1.0/p/save?%20status=paid`}, {"accepts", `GET /v1.0/p/save?status[a]=open`},
			{"enum", `GET /v1.0/p/save`, "gm-status: paid"}, {"enum", `POST /v1.0/p/save status=`, rig.Form}, {"enum", `POST /v1.0/p/save ` + rig.Parts(`name="status"`, "paid"), rig.Multipart},
			{"accepts", `POST /v1.0/p/save ` + rig.Parts(`name="name"`, strings.Repeat("a", 100<<10)), rig.Multipart},
			{"enum", `POST /b1.0/p/save {"batch":[{},{"status":"paid"}]}`}, {"enum", `POST /c1.0 {"steps":[{"call":"p/save","data":{"status":1}}]}`},
			{"enum", `PATCH /v1.0/p/save [{"op":"add","path":"/status","value":"paid"}]`, patch}, {"enum", `PATCH /v1.0/p/save [{"op":"add","path":"/status","value":"paid"}]`},
			{"accepts", `PATCH /v1.0/p/save [{"op":"copy","from":"/a","path":"/status"}]`, patch}, {"maxItems", `PATCH /v1.0/p/save [{"op":"add","path":"/tags/-","value":"a"}]`, patch},
			{"minLength", `POST /v1.0/p/save {"name":"é"}`}, {"maxLength", `POST /v1.0/p/save {"name":"abcd"}`}, {"pattern", `POST /v1.0/p/save {"name":"ab\n"}`},
			{"minimum", `GET /v1.0/p/save/0`}, {"minimum", `GET /v1.0/p/save?id=-01`}, {"maximum", `POST /v1.0/p/save {"id":9007199254740994}`},
			{"minItems", `POST /v1.0/p/save {"tags":["a"]}`}, {"maxItems", `POST /v1.0/p/save {"tags":[["a","b"],["c","d"]]}`}, {"maxLength", `POST /v1.0/p/save {"tags":["a","bc"]}`},
			{"maxItems", `GET /v1.0/p/save?tags=a&tags=a&tags[]=c&tags[3]=d`}, {"minItems", `POST /v1.0/p/save tags=a`, rig.Form},
			{"maxItems", `GET /v1.0/p/save?items[0].n=1&items[1].n=1`}, {"maximum", `POST /v1.0/p/save {"items":[{"n":"0x9"}]}`},
		} {
			r.Do(way[1], append(way[2:], rig.User)...).Refuses(t, 400, "invalid_value").Mentions(t, way[0]+")")
			r.Untouched(t)
		}
		r.Do(`POST /v1.0/p/plain {"status":"paid"}`, rig.User, "Content-Type: text/plain").Refuses(t, 415, "unsupported_media_type")
		for _, line := range []string{
			`POST /v1.0/p/save {"status":"open","name":"\u00e9éé","id":9007199254740993,"tags":["a",1],"items":[{"n":5.0}]}`, `POST /v1.0/p/save {"status":7.0,"name":null,"tags":null}`,
			`GET /v1.0/p/save/+01?status=7&tags=a&tags=b&items[0].n=1&items[0].m=1`,
		} {
			r.Do(line, rig.User).Is(t, 200, `{"id":1}`)
		}
	}
}

func TestAShapeInARequest(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{
		`{"SHAPES": {"Node": {"permitAll": ["name", "Role", {"field": "next", "shape": "Node"}, {"field": "card", "mask": "last4"}, {"field": "mail", "where": true}], "ROLE_ADMIN": ["role"]}}}`,
		rig.Controller("p", "", `"save": {"METHOD": "POST", "REQUEST": {"permitAll": [{"shape": "Node"}]}}`)}})
	deep := func(member string) string { return strings.Repeat(`{"next":`, 20) + member + strings.Repeat("}", 20) }
	r.Do("POST /v1.0/p/save "+deep(`{"name":1}`), rig.User).Is(t, 204, ``)
	r.Do("POST /v1.0/p/save?next.next.name=a "+deep(`{"role":1}`), rig.Admin).Is(t, 204, ``)
	r.Take()
	// A backend may read Role as role.
	for _, member := range []string{`{"role":1}`, `{"Role":1}`, `{"card":1}`, `{"mail":1}`} {
		r.Do("POST /v1.0/p/save "+deep(member), rig.User).Refuses(t, 400, "field_not_allowed")
	}
	r.Untouched(t)
}
