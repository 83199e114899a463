package proxy_test

import (
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestCreates(t *testing.T) {
	adding := func(name, fields string) string {
		return `"` + name + `": {"METHOD": ["POST", "GET"], "CREATES": "show", "RESPONSE": {"permitAll": [` + fields + `]}},`
	}
	r := rig.Start(t, rig.Setup{Config: "apps: {1.0: {upstream: BACKEND, mount: /m}}", Rules: []string{rig.Controller("p", "",
		adding("add", `"id"`)+adding("all", `"*"`)+adding("hidden", `"n"`)+adding("masked", `{"field": "id", "mask": "last4"}`)+adding("none", "")+`
		"under": {"METHOD": "POST", "PATH": "/depts/{deptId}/people", "CREATES": "one", "REQUEST": {"permitAll": ["deptId"]}, "RESPONSE": {"permitAll": ["id"]}},
		"one": {"METHOD": "GET", "PATH": "/depts/{deptId}/people/{id}", "REQUEST": {"permitAll": ["deptId", "id"]}, "RESPONSE": {"permitAll": ["id"]}},
		"show": {"METHOD": "GET", `+rig.IDOnly+`}`)}})
	const record = `{"id":"a b/c","n":1}`
	r.Replies(200, record)
	r.Do("POST /v1.0/p/add", rig.User).Is(t, 201, `{"id":"a b/c"}`).Has(t, "Location", "/v1.0/p/show/a%20b%2Fc")
	r.Do("POST /m/depts/4/people", rig.User).Has(t, "Location", "/m/depts/4/people/a%20b%2Fc")
	r.Do("POST /v1.0/p/hidden", rig.User).Is(t, 201, `{"n":1}`).Has(t, "Location")
	r.Do("POST /v1.0/p/masked", rig.User).Has(t, "Location")
	r.Do("POST /v1.0/p/none", rig.User).Is(t, 201, "").Has(t, "Location")
	r.Do("GET /v1.0/p/add", rig.User).Is(t, 200, `{"id":"a b/c"}`).Has(t, "Location")
	r.Do(`POST /c1.0 {"steps":[{"call":"p/add"}]}`, rig.User).Mentions(t, `"status":201`)
	r.Do("GET /-/openapi.json", rig.User).Mentions(t, `"Location"`)

	r.Replies(200, rig.Gzipped(record), "Content-Encoding: gzip")
	r.Do("POST /v1.0/p/all", rig.User, "Accept-Encoding: gzip").Is(t, 201, record).Has(t, "Location", "/v1.0/p/show/a%20b%2Fc")
	r.Replies(200, `{"id":`, "Content-Type: text/plain")
	r.Do("POST /v1.0/p/all", rig.User).Is(t, 201, `{"id":`).Has(t, "Location")
	r.Replies(200, `{"id":".."}`)
	r.Do("POST /v1.0/p/add", rig.User).Has(t, "Location")
	r.Replies(200, record, "Location: /p/show/9")
	r.Do("POST /v1.0/p/add", rig.User).Has(t, "Location", "/v1.0/p/show/9")
	r.Replies(202, record)
	r.Do("POST /v1.0/p/add", rig.User).Is(t, 202, `{"id":"a b/c"}`).Has(t, "Location")
}
