package route_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func routed(name, method, path, more string) string {
	return fmt.Sprintf(`%q: {"METHOD": %q, "PATH": %q, %s "REQUEST": {"permitAll": ["id", "petId", "countryId", "name"]}, "RESPONSE": {"permitAll": ["id"]}}`, name, method, path, more)
}

func TestRESTPaths(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{
		rig.Controller("pet", `"VALUES": {"countryId": {"type": "Long"}},`, strings.Join([]string{
			`"show": {"METHOD": "GET", ` + rig.IDOnly + `}`,
			routed("get", "GET", "/pet/{petId}", `"UPSTREAM": "/pets/{petId}", "BATCH": ["permitAll"],`), routed("drop", "DELETE", "/pet/{id}", ""),
			routed("byStatus", "GET", "/pet/findByStatus", ""), routed("byTags", "GET", "/pet/findByTags/", ""),
			routed("image", "GET", "/pet/{petId}/image", ""), routed("odd", "GET", "/pet/show/odd", ""), routed("post", "POST", "/pet/show", ""),
			routed("json", "GET", "/größe/{name}.json", ""), routed("any", "GET", "/größe/{name}", ""), routed("root", "GET", "/", ""),
			routed("city", "GET", "/countries/{countryId}/cities/{id}", ""), routed("found", "POST", "/countries/{countryId}/cities", ""),
		}, ",")),
		`{"NAME": "v", "CURRENTSTABLE": 2, "VERSION": {"1": {"URI": {` + routed("a", "GET", "/old", "") + `}}, "2": {"URI": {` + routed("a", "GET", "/new", "") + `}}}}`,
	}})
	for line, want := range map[string]string{
		"GET /v1.0/countries/7/cities/3": "GET /pet/city/3?countryId=7", "GET /v1.0/countries/7/cities/3/?countryId=7&name=a": "GET /pet/city/3?countryId=7&name=a",
		"GET /v1.0/pet/7": "GET /pets/7", "GET /v1.0/pet/a%2Fb": "GET /pets/a%2Fb", "GET /v1.0/pet/findBy": "GET /pets/findBy", "DELETE /v1.0/pet/7": "DELETE /pet/drop/7",
		"GET /v1.0/pet/findByStatus": "GET /pet/byStatus", "GET /v1.0/pet/%66indByTags": "GET /pet/byTags", "GET /v1.0/pet/findByTags/image": "GET /pet/image?petId=findByTags",
		"GET /v1.0/pet/show": "GET /pet/show", "POST /v1.0/pet/show": "POST /pet/post", "GET /v1.0/pet/show/image": "GET /pet/show/image", "GET /v1.0/pet/show/odd": "GET /pet/odd",
		"GET /v1.0/pet": "GET /pet/show", "GET /v1.0/pet/get?petId=1": "GET /pets/1", "GET /v1.0": "GET /pet/root",
		"GET /v1.0/gr%C3%B6%C3%9Fe/a.b.json": "GET /pet/json?name=a.b", "GET /v1.0/gr%c3%b6%c3%9fe/a.xml": "GET /pet/any?name=a.xml",
		"GET /v1.0/new": "GET /v/a", "GET /v1.0-1/old": "GET /v/a", `POST /b1.0/pet/9 {"batch":[{}]}`: "",
	} {
		if got := r.Do(line, rig.User); want != "" {
			got.Is(t, 200, `{"id":1}`)
			r.Got(want)
		}
		r.Take()
	}
	r.Do(`GET /b1.0/pet/9 {"batch":[{}]}`, rig.User).Is(t, 200, `{"id":1}`)
	r.Got("GET /pets/9")
	r.Do("PUT /v1.0/pet/7", rig.User).Refuses(t, 405, "method_not_allowed").Has(t, "Allow", "DELETE, GET, HEAD")
	r.Do("DELETE /v1.0/pet/findByStatus", rig.User).Refuses(t, 405, "method_not_allowed")
	r.Do("GET /v1.0/countries/x/cities/3", rig.User).Refuses(t, 400, "invalid_value", "countryId")
	r.Do("GET /v1.0/countries/7/cities/3?countryId=8", rig.User).Refuses(t, 400, "invalid_value", "countryId")
	r.Do("GET /v1.0/gr%C3%B6%C3%9Fe/...json", rig.User).Refuses(t, 400, "malformed_request")
	for _, target := range []string{"/v1.0/old", "/v1.0-1/new", "/v1.0-77/new", "/v1.0/countries/7", "/v1.0/countries/7/cities/3/4"} {
		r.Do("GET "+target, rig.User).Refuses(t, 404, "not_found")
	}
	r.Untouched(t)

	r.Replies(201, ``, "Location: /pet/city/9")
	r.Do("POST /v1.0/countries/7/cities", rig.User).Has(t, "Location", "/v1.0/countries/7/cities/9")
}

func TestShapingKeysThatCannotBeAreLoadErrors(t *testing.T) {
	for want, actions := range map[string]string{
		`GET /a/{name} is already served by the action "one" at`: routed("one", "GET", "/a/{id}", "") + "," + routed("two", "GET", "/a/{name}/", ""),
		`GET /p/one/{id} is already served`:                      routed("one", "GET", "/a", "") + "," + routed("two", "GET", "/p/one/{id}", ""),
		"twice":                                                  routed("one", "GET", "/{id}/{id}", ""),
		"with no query":                                          routed("one", "GET", "a", ""),
		"none of them empty":                                     routed("one", "GET", "/a//b", ""),
		`did you mean "depth"`:                                   routed("one", "GET", "/a", `"DEFAULTS": {"OPTIONS": {"dept": 1}},`),
		"prettiness must be":                                     routed("one", "GET", "/a", `"DEFAULTS": {"OPTIONS": {"prettiness": 1}},`),
		"over MAX":                                               routed("one", "GET", "/a", `"PAGING": {"SIZE": 9, "MAX": 8},`),
		"UPLOAD must be a size":                                  routed("one", "GET", "/a", `"UPLOAD": "lots",`),
		`UNDO names the action "two"`:                            routed("one", "POST", "/a", `"UNDO": {"ACTION": "two"},`),
		"is not a GET":                                           routed("one", "POST", "/a", "") + `}, "RELATIONS": {"r": {"CALL": "p/one"}`,
		"names no action; write":                                 `}, "RELATIONS": {"r": {"CALL": "q/one"}`,
	} {
		r := &rig.Rig{T: t, Dir: t.TempDir()}
		r.Write("p.json", rig.Controller("p", "", actions))
		found := gateway.Check(gateway.Options{ConfigFile: r.Write("c.yaml", "rules: {dir: .}\napps: {1.0: {upstream: http://backend.test}}")})
		if got := fmt.Sprint(found.Err()); !strings.Contains(got, want) || !strings.Contains(got, "p.json:1:") {
			t.Errorf("got %s\nwant %s", got, want)
		}
	}
}

func TestOtherWaysToSendAField(t *testing.T) {
	const fields = `"REQUEST": {"permitAll": ["id", "firstName", "depth", "tags", "n", "director.country", "director.home.city", "writer.country", "rows.n", "kind"]}, "RESPONSE": {"permitAll": ["id"]}`
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", `"VALUES": {"n": {"type": "Long"}, "rows.n": {"type": "Long"}, "tags": {"type": "List"}},`, `
		"show": {"METHOD": "GET", `+fields+`},
		"find": {"METHOD": "GET", "UPSTREAM": "POST /find/{id}", `+fields+`},
		"add": {"METHOD": ["GET", "POST"], "DEFAULTS": {"REQUEST": {"status": "draft", "kind": 1.0, "director.country": "AT"}}, "REQUIRED": ["status"], `+fields+`}`)}})
	for _, c := range []struct{ line, header, want string }{
		{"GET /v1.0/p?director=@d&d.country=Austria", "", "GET /p/show?director.country=Austria"},
		{"GET /v1.0/p?h.city=Wien&@d.home=%40h&director=@d&firstName=@alice", "", "GET /p/show?director.home.city=Wien&firstName=@alice"},
		{"GET /v1.0/p?director=@x&writer=@x&x.country=a+b", "", "GET /p/show?director.country=a+b&writer.country=a+b"},
		{"GET /v1.0/p", "gm-first-name: Zoë & co", "GET /p/show?firstName=Zo%C3%AB+%26+co"},
		{"GET /v1.0/p?firstName=a", "GM-Service.First-Name: a", "GET /p/show?firstName=a"},
		{"GET /v1.0/p?depth=x&endpoint.depth=1&service.n=2&prettiness=none", "gm-fields: id", "GET /p/show?depth=x&n=2"},
		{"GET /v1.0/p", "gm-depth: x", "GET /p/show?depth=x"},
		{"GET /v1.0/p/find/7?director=@d&d.country=AT&n=5&tags=a&rows[0][n]=1&rows[1][n]=2&firstName=5&_=1", "",
			`POST /find/7?_=1 {"director":{"country":"AT"},"n":5,"tags":["a"],"rows":[{"n":1},{"n":2}],"firstName":"5"}`},
		{"GET /v1.0/p/add?kind=2", "", "GET /p/add?status=draft&director.country=AT&kind=2"},
		{"POST /v1.0/p/add", "", `POST /p/add {"status":"draft","kind":1.0,"director":{"country":"AT"}}`},
		{`POST /v1.0/p/add [{"kind":null,"director":{"home":{}}}]`, "", `POST /p/add [{"kind":null,"director":{"home":{},"country":"AT"},"status":"draft"}]`},
		{"POST /v1.0/p/add?director[country]=NL n=1", rig.Form, "POST /p/add?director[country]=NL status=draft&kind=1.0&n=1"},
	} {
		r.Do(c.line, rig.User, c.header).Is(t, 200, `{"id":1}`)
		got := r.Only(t)
		rig.Equal(t, got.Line(), c.want)
		rig.Equal(t, strings.Contains(fmt.Sprint(got.Header), "Gm-"), false)
	}
	r.Do("GET /v1.0/p?director=@d&d.pay=1", rig.User).Refuses(t, 400, "field_not_allowed", "director.pay")
	r.Do("GET /v1.0/p", rig.User, "gm-is-admin: 1").Refuses(t, 400, "field_not_allowed", "isAdmin")
	r.Do("GET /v1.0/p?n=1", rig.User, "gm-n: 2").Refuses(t, 400, "invalid_value", "n")
	r.Do("GET /v1.0/p?service.fields=1", rig.User).Refuses(t, 400, "field_not_allowed", "fields")
	r.Do(`POST /v1.0/p/add {"status":"live"}`, rig.User).Refuses(t, 400, "field_not_allowed", "status")
	r.Do("GET /v1.0/p/find/7?kind=1&kind.a=2", rig.User).Refuses(t, 400, "invalid_value")
	r.Do("GET /v1.0/p?a.x=@b&b.y=@a", rig.User).Refuses(t, 400, "invalid_value").Mentions(t, "leads back to itself")
	doubling := "kind=@a0"
	for i := range 30 {
		doubling += fmt.Sprintf("&a%d.x=@a%d&a%d.y=@a%d", i, i+1, i, i+1)
	}
	r.Do("GET /v1.0/p?"+doubling+"&a30.z=1", rig.User).Refuses(t, 400, "too_large")
	r.Untouched(t)
}
