package input_test

import (
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const strictTypes = "enforce: {strictTypes: true}\n"

func TestStrictTypes(t *testing.T) {
	files := []string{rig.Controller("p", `"VALUES": {"id": {}, "uuid": {"type": "uuid"}, "blob": {"type": "BLOB"}, "int": {"type": "int"}, "decimal": {"type": "decimal"},
		"bool": {"type": "bool"}, "datetime": {"type": "datetime"}, "json": {"type": "json"}, "jsonarray": {"type": "jsonarray"},
		"enum": {"type": "enum", "accepts": {"enum": ["a", "b"]}}},`, `"show": {"METHOD": "POST", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["id"]}}`)}
	strict, lax := rig.Start(t, rig.Setup{Rules: files, Config: strictTypes}), rig.Start(t, rig.Setup{Rules: files})
	const uuid = `"123E4567-e89b-12d3-a456-426614174000"`
	for field, values := range map[string][2][]string{
		"uuid":      {{uuid, "null"}, {`"123e4567e89b12d3a456426614174000"`, `"123e4567-e89b-12d3-a456-42661417400g"`, "7"}},
		"blob":      {{`"SGk="`, `"SGk"`, `"_-8"`, `"SG\r\nk="`, `""`}, {`"S"`, `"SGk=="`, `"SG=k"`, `"a b"`, "1234", "{}"}},
		"int":       {{"7", `"-7"`}, {"7.5"}},
		"decimal":   {{"7.5"}, {`"x"`}},
		"bool":      {{"true"}, {"2"}},
		"datetime":  {{`"2030-01-31T12:00:00Z"`, "1900000000000"}, {`"soon"`}},
		"json":      {{`{"a":[1]}`}, {"[]", "1"}},
		"jsonarray": {{"[1]"}, {"{}"}},
		"enum":      {{`"a"`}, {`["a"]`}},
	} {
		for _, value := range values[0] {
			strict.Do(`POST /v1.0/p {"`+field+`":`+value+`}`, rig.User).Is(t, 200, `{"id":1}`)
		}
		strict.Take()
		for _, value := range values[1] {
			strict.Do(`POST /v1.0/p [{"`+field+`":null},{"`+field+`":`+value+`}]`, rig.User).Refuses(t, 400, rig.InvalidValue, field)
			lax.Do(`POST /v1.0/p {"`+field+`":`+value+`}`, rig.User).Is(t, 200, `{"id":1}`)
		}
		strict.Untouched(t)
	}
	strict.Do(`POST /v1.0/p {"enum":"c"}`, rig.User).Refuses(t, 400, rig.InvalidValue, "enum")
	strict.Do("POST /v1.0/p?uuid=7", rig.User).Refuses(t, 400, rig.InvalidValue, "uuid")
	strict.Do("POST /v1.0/p "+rig.Parts(`name="blob"; filename="a.png"`, "\x89PNG"), rig.User, rig.Multipart).Is(t, 200, `{"id":1}`)
	strict.Do("GET /-/openapi.json", rig.User).Mentions(t, `"uuid"`).Mentions(t, `"byte"`)

	rig.Equal(t, gateway.CheckWithNotes(gateway.Options{ConfigFile: strict.Path("iogate.yaml")}).Error(), "")
	rig.Equal(t, gateway.CheckWithNotes(gateway.Options{ConfigFile: lax.Path("iogate.yaml")}).Error(),
		lax.Path("rules/0.json")+`:1:53: note: the type "uuid", and any like it below, is checked only under enforce.strictTypes`)
}

func TestABlobBringsItsSiblings(t *testing.T) {
	showing := func(name, list string) string {
		return `"` + name + `": {"METHOD": ["GET", "POST"], "REQUEST": {"permitAll": ["scan"]}, "RESPONSE": {"permitAll": [` + list + `]}}`
	}
	files := []string{rig.Controller("p", `"VALUES": {"scan": {"type": "blob"}}, "SHAPES": {"S": {"permitAll": ["id", "scan"]}},`,
		showing("show", `"scan"`)+","+showing("shaped", `{"shape": "S"}`)+","+showing("hidden", `"*", "-scan"`)+","+showing("less", `{"shape": "S"}, "-scan"`)+","+
			showing("masked", `{"field": "scan", "mask": "redact"}`)+","+showing("guarded", `{"field": "scan", "where": {"id": 2}}`))}
	const siblings = `"scan_fname__":"a.txt","scan_size__":2,"scan_mtype__":"text/plain"`
	r := rig.Start(t, rig.Setup{Rules: files, Config: strictTypes})
	r.Replies(200, `{"id":1,"scan":"SGk=",`+siblings+`,"scan_key__":3}`)
	for action, want := range map[string]string{
		"show": `"scan":"SGk=",` + siblings, "shaped": `"id":1,"scan":"SGk=",` + siblings, "hidden": `"id":1,"scan_key__":3`, "less": `"id":1`, "masked": `"scan":"***"`, "guarded": "",
	} {
		r.Do("GET /v1.0/p/"+action, rig.User).Is(t, 200, "{"+want+"}")
	}
	rig.Equal(t, r.Do("POST /v1.0/p {"+siblings+"}", rig.User).Status, 200)
	r.Do(`POST /v1.0/p {"scan_size__":"big"}`, rig.User).Refuses(t, 400, rig.InvalidValue)

	lax := rig.Start(t, rig.Setup{Rules: files, Backend: r.Backend})
	lax.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"scan":"SGk="}`)
	lax.Do("POST /v1.0/p {"+siblings+"}", rig.User).Refuses(t, 400, rig.NotAllowed)
}

func TestBodyRefusesTheOtherKind(t *testing.T) {
	const lists = `"METHOD": "POST", "BATCH": ["permitAll"], "REQUEST": {"permitAll": ["id"], "ROLE_ADMIN": ["*"]}, "RESPONSE": {"permitAll": ["id"]}`
	files := []string{rig.Controller("p", "", `"show": {"BODY": "object", `+lists+`}, "many": {"BODY": "Array", `+lists+`}`)}
	r := rig.Start(t, rig.Setup{Rules: files})
	for _, request := range [][]string{{"show \ufeff {}"}, {"show id=1", rig.Form}, {"show"}, {`many  [{"id":1}]`}} {
		r.Do("POST /v1.0/p/"+request[0], append(request[1:], rig.User)...).Is(t, 200, `{"id":1}`)
	}
	r.Take()
	for _, request := range [][]string{{`show [{"id":1}]`}, {"show 7"}, {`many {"id":1}`}, {"many id=1", rig.Form}, {"many " + rig.Parts(`name="id"`, "1"), rig.Multipart}} {
		r.Do("POST /v1.0/p/"+request[0], append(request[1:], rig.Admin)...).Refuses(t, 400, "malformed_request").Mentions(t, "the body of this action must be")
	}
	r.Do("POST /v1.0/p/show []", rig.Admin, "Content-Type: text/plain").Refuses(t, 415, "unsupported_media_type")
	r.Do(`POST /b1.0/p/many {"batch":[{"id":1}]}`, rig.User).Refuses(t, 400, "malformed_request")
	r.Untouched(t)

	explained, err := gateway.Explain(gateway.Options{ConfigFile: r.Path("iogate.yaml")}, gateway.Question{Method: "POST", URL: "/v1.0/p/many", Roles: []string{"ROLE_USER"}, Body: []byte("{}")})
	rig.Must(t, err)
	rig.Equal(t, explained.Code+" "+explained.Body, "malformed_request array")

	r = rig.Start(t, rig.Setup{Rules: files, Config: rig.AdminOn + "enforce: {mode: audit}"})
	r.Do("POST /v1.0/p/many {}", rig.User).Is(t, 200, `{"id":1}`)
	r.Admin("GET /-/audit").Mentions(t, "malformed_request")
}
