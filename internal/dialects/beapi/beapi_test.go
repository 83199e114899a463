package beapi_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

const beapi = "apps: {1.0: {upstream: BACKEND, dialect: beapi}}\n"

// onCorpus serves BeAPI's own files. Its backend answers with every field that those know of a record.
func onCorpus(t *testing.T, config string) *rig.Rig {
	r := rig.Start(t, rig.Setup{Config: config + fmt.Sprintf("rules: {dir: %q}\n", testkit.Corpus(t, "beapi"))})
	r.Handles(func(w http.ResponseWriter, req *http.Request) {
		fmt.Fprint(w, map[string]string{
			"person":     `{"id":7,"version":1,"username":"ann","pin":"SECRET"}`,
			"personRole": `{"personId":7,"roleId":2,"pin":"SECRET"}`,
			"hook":       `{"id":3,"version":1,"user":7,"pin":"SECRET"}`,
			"test":       `{"id":5,"version":1,"name":"t","pin":"SECRET"}`,
		}[strings.Split(req.URL.Path, "/")[1]])
	})
	return r
}

// refuses checks that a reply has just the members of BeAPI's refusals.
func refuses(t *testing.T, got rig.Reply, status int, path, message string) {
	t.Helper()
	var refusal struct {
		Timestamp            time.Time
		Status               int
		Error, Message, Path string
	}
	decoder := json.NewDecoder(strings.NewReader(got.Body))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&refusal)
	if err != nil || got.Status != status || refusal.Status != status || refusal.Error != http.StatusText(status) || refusal.Path != path ||
		!strings.Contains(refusal.Message, message) || refusal.Timestamp.IsZero() {
		t.Fatalf("got %d %s (%v)\nwant %d for %s, with %q", got.Status, got.Body, err, status, path, message)
	}
	got.Has(t, "Content-Type", "application/json")
}

func TestSigningIn(t *testing.T) {
	for _, app := range []struct{ config, mount string }{{"", ""}, {", mount: /", ""}, {", mount: /be", "/be"}} {
		r := onCorpus(t, strings.Replace(beapi, "beapi", "beapi"+app.config, 1)+rig.EverySource(t))
		for _, request := range [][]string{
			{`/authenticate {"username":"ops","password":"pw"}`}, {`/api/login {'username':'ops','password':'pw'}`, "Content-Type: text/json"},
			{"/api/login/ username=ops&password=pw", rig.Form},
		} {
			grant := rig.Decode[map[string]any](t, r.Do("POST "+app.mount+request[0], request[1:]...))
			rig.Equal(t, grant["token"], grant["access_token"])
			r.Do("GET /v1.0/person/show", rig.Bearer(grant["token"].(string))).Is(t, 200, `{"id":7,"version":1,"username":"ann"}`)
		}
		path := app.mount + "/authenticate"
		refuses(t, r.Do("POST "+path+` {"username":"ops","password":"no"}`), 401, path, "")
		refuses(t, r.Do("POST "+path+` {"user":"ops","password":"pw"}`), 400, path, "takes username and password")
		refuses(t, r.Do("GET "+path).Has(t, "Allow", "POST"), 405, path, "")
		refuses(t, r.Do("POST "+path+" {}", "Origin: https://other.example"), 403, path, "may not call")
	}
}

func TestAnActionAtThePathOfSigningInWins(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: "apps: {1.0: {upstream: BACKEND, dialect: beapi, mount: /}}", Rules: []string{rig.Controller("auth", `"NETWORKGRP": "open",`,
		`"show": {"METHOD": "POST", "PATH": "/authenticate", "UPSTREAM": "/authenticate", "REQUEST": {"permitAll": "*"}, "RESPONSE": {"permitAll": "id"}}`)}})
	r.Do(`POST /authenticate {'username':'a'}`).Is(t, 200, `{"id":1}`)
	r.Got(`POST /authenticate {"username":"a"}`)
}

func TestTheListsDecideWhoMayCall(t *testing.T) {
	corpus := onCorpus(t, beapi)
	refuses(t, corpus.Do("GET /v1.0/person/list", rig.User), 403, "/v1.0/person/list", "none of your roles")
	corpus.Untouched(t)
	rig.Equal(t, corpus.Do("GET /v1.0/person/list", rig.Admin).Status, 200)
}

func TestTheListsDecideOnlyUnderTheDialect(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: "apps: {1.0: {upstream: BACKEND, dialect: beapi}, 2.0: {upstream: BACKEND}}", Rules: []string{rig.Controller("p", "", `
		"drop": {"METHOD": "DELETE", "BATCH": ["permitAll"], "REQUEST": {"ROLE_ADMIN": []}, "RESPONSE": {"permitAll": ["id"]}},
		"wipe": {"METHOD": "DELETE", "RESPONSE": {"ROLE_ADMIN": ["id"]}}, "ping": {"METHOD": "DELETE", "REQUEST": {}}`)}})
	for _, line := range []string{"DELETE /v1.0/p/drop", "DELETE /v1.0/p/wipe", `POST /b1.0/p/drop {"batch":[{}]}`, `POST /c1.0 {"steps":[{"call":"p/wipe"}]}`} {
		rig.Equal(t, r.Do(line, rig.User).Status, 403)
		r.Untouched(t)
		rig.Equal(t, r.Do(line, rig.Admin).Status, 200)
		rig.Equal(t, r.Do(strings.Replace(line, "1.0", "2.0", 1), rig.User).Status/100, 2)
		r.Take()
	}
	rig.Equal(t, r.Do("DELETE /v1.0/p/ping", rig.User).Status, 204)
	r.Do("DELETE /v2.0/p/drop/1", rig.User).Refuses(t, 400, rig.NotAllowed)
	rig.Equal(t, strings.Contains(r.Do("GET /-/openapi.json?app=1.0", rig.User).Mentions(t, `"Refusal"`).Body, "drop"), false)
}

func TestBatchesAndChainsCombine(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := onCorpus(t, beapi)
		const person, role, hook = `{"id":7,"version":1,"username":"ann"}`, `{"roleId":2}`, `{"id":3,"version":1,"user":7}`
		r.Do(`POST /b1.0/test/create {'batch':[{'name':'a'},{'name':'it\'s "b"'}]}`, rig.Admin).Is(t, 200, `[{"id":5,"version":1,"name":"t"},{"id":5,"version":1,"name":"t"}]`)
		r.Got(`POST /test/create {"name":"a"}`, `POST /test/create {"name":"it's \"b\""}`)
		r.Do(`POST /b1.0/test/create {'combine':'false','batch':[{'name':'a'},{'name':'b'}]}`, rig.Admin).Is(t, 200, `{"id":5,"version":1,"name":"t"}`)
		r.Take()

		r.Do(`POST /c1.0/hook/show?id=3 {"chain":{"initdata":"user","chaintype":"blankchain","order":{"person/show":"return"}}}`, rig.Admin).Is(t, 200, "["+hook+","+person+"]")
		r.Got("GET /hook/show?id=3", "GET /person/show/7")
		r.Do(`PUT /c1.0/hook/show?id=3 {"id":7,"lastName":"B","chain":{"initdata":"user","chaintype":"postchain","order":{"person/show":"id","person/update":"return"}}}`, rig.Admin).
			Is(t, 200, "["+hook+","+person+`,{"id":7}]`)
		r.Got("GET /hook/show?id=3", "GET /person/show/7", `PUT /person/update/7 {"id":7,"lastName":"B"}`)
		r.Do(`POST /c1.0/personRole/create {personId:7,roleId:2,chain:{key:'roleId',type:'prechain',order:{'test/show':'return'}}}`, rig.Admin, "Content-Type: text/json").
			Is(t, 200, "["+role+`,{"id":5}]`)
		r.Got(`POST /personRole/create {"personId":7,"roleId":2}`, "GET /test/show/2")
		r.Do(`POST /c1.0/hook/show/3 {"chain":{"key":"user","combine":false,"order":{"person/show":"return"}}}`, rig.Admin).Is(t, 200, person)
	})
}

func TestBodiesAreMadeStrictAndTypesOnlyDocument(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: beapi, Rules: rig.RequestRules})
	for _, contentType := range []string{"application/json", "text/json", "Text/JSON; charset=UTF-8"} {
		r.Do(`POST /v1.0/p/show {'age':'old',q:'a:b'}`, rig.User, "Content-Type: "+contentType).Is(t, 200, `{"id":1}`)
		seen := r.Only(t)
		rig.Equal(t, seen.Body, `{"age":"old","q":"a:b"}`)
		rig.Equal(t, strings.HasPrefix(seen.Header.Get("Content-Type"), "application/json"), true)
	}
	for body, want := range map[string]string{`{'pin':1}`: "pin is not a field", `{'q':'a',"q":'b'}`: "twice", `{'q':'a`: "invalid JSON"} {
		refuses(t, r.Do("POST /v1.0/p/show "+body, rig.User), 400, "/v1.0/p/show", want)
	}
	refuses(t, r.Do("POST /v1.0/p/show <q/>", rig.User, "Content-Type: text/xml"), 415, "/v1.0/p/show", "send JSON")
	r.Untouched(t)
}

type docField struct {
	Name, Type, Desc string
	MockData         any
}

type doc map[string]map[string]map[string]struct {
	Method, Name      string
	Batch, Hook       bool
	Receives, Returns []docField
}

func TestAPIDocIsTheCallersOwn(t *testing.T) {
	r := onCorpus(t, beapi)
	user, admin := rig.Decode[doc](t, r.Do("GET /v1.0/apidoc/show", rig.User)), rig.Decode[doc](t, r.Do("GET /v1.0/apidoc", rig.Admin))
	rig.Equal(t, fmt.Sprint(slices.Sorted(maps.Keys(user))), "[apidoc hook person personRole]")
	rig.Equal(t, fmt.Sprint(slices.Sorted(maps.Keys(user["person"]["1"]))), "[create delete getByUsername show update]")
	rig.Equal(t, len(admin), 9)
	rig.Equal(t, fmt.Sprint(user["personRole"]["1"]["delete"]), "{DELETE delete false false [{personId Long ID for Person }] [{personId Long ID for Person }]}")
	rig.Equal(t, fmt.Sprint(admin["test"]["1"]["show"]), "{GET show true true [{id Long ID for Event 1}] [{id Long ID for Event 1}]}")
	rig.Equal(t, fmt.Sprint(user["person"]["1"]["show"].Receives, admin["person"]["1"]["show"].Receives), "[] [{id Long  112}]")
	refuses(t, r.Do("GET /v1.0/apidoc/show"), 401, "/v1.0/apidoc/show", "")
	refuses(t, r.Do("POST /v1.0/apidoc/show", rig.User), 405, "/v1.0/apidoc/show", "")
	r.Untouched(t)
}

func TestAPIDocNeedsNoFileAndNamesNoHiddenField(t *testing.T) {
	files := []string{rig.Controller("p", `"VALUES": {"pin": {"type": "Long"}, "card": {"mockData": {"no": 1, "cvc": 2}}, "mail": {"mockData": "a@b.c"}},`,
		`"show": {"METHOD": "GET", "RESPONSE": {"permitAll": ["*", "-pin", "-card.cvc", "-mail", {"field": "mail", "mask": "email"}], "ROLE_ADMIN": ["pin"]}}`)}
	r := rig.Start(t, rig.Setup{Config: beapi, Rules: files})
	rig.Equal(t, fmt.Sprint(rig.Decode[doc](t, r.Do("GET /v1.0/apidoc/show", rig.User))["p"]["1"]["show"].Returns), "[{*   <nil>} {card   map[no:1]} {mail   <nil>}]")
	r.Do("GET /v1.0/apidoc/show").Is(t, 200, "{}\n")
	r = rig.Start(t, rig.Setup{Config: beapi + "docs: {enabled: false}", Rules: files})
	refuses(t, r.Do("GET /v1.0/apidoc/show", rig.User), 404, "/v1.0/apidoc/show", "")
}

func TestLinkRelations(t *testing.T) {
	r := onCorpus(t, beapi)
	const wanted = "X-LINK-RELATIONS: true"
	r.Do("GET /v1.0/personRole/showByPerson?personId=7", rig.Admin, wanted).Is(t, 200, `[{"roleId":2},`+
		`{"path":"/v1.0/role/create","receives":["authority"],"returns":["id","version","authority"]},`+
		`{"path":"/v1.0/role/delete","receives":["authority"],"returns":["authority"]},`+
		`{"path":"/v1.0/role/list","receives":[],"returns":["id","version","authority"]}]`)
	rig.Equal(t, r.Only(t).Header.Get("X-Link-Relations"), "")
	// role is for admins, and personId, which the backend sends too, is hidden here.
	r.Do("GET /v1.0/personRole/showByPerson?personId=7", rig.User, wanted).Is(t, 200, `[{"roleId":2}]`)
	got := r.Do("GET /v1.0/personRole/showByRole?roleId=2&projection=personId", rig.User, wanted).Mentions(t, `[7,{"path":"/v1.0/person/create"`)
	rig.Equal(t, strings.Count(got.Body, `"path"`), 5)
	plain := r.Do("GET /v1.0/personRole/showByRole?roleId=2", rig.User, "X-Link-Relations: false").Is(t, 200, `{"personId":7}`)
	rig.Equal(t, slices.Contains(plain.Header.Values("Vary"), "X-Link-Relations"), true)
	r.Replies(409, `{"message":"no"}`)
	r.Do("GET /v1.0/personRole/showByRole?roleId=2", rig.User, wanted).Is(t, 409, `{"message":"no"}`)
}

func TestEveryRefusalHasTheShape(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: beapi, Rules: rig.ComposeRules})
	r.Handles(rig.ServeRecords)
	refuses(t, r.Do("GET /v1.0/nope?q=1", rig.User), 404, "/v1.0/nope", "no controller")
	refuses(t, r.Do("GET /v1.0/p//x", rig.User), 400, "/v1.0/p//x", "empty")
	refuses(t, r.Do(`POST /b1.0/p/set {"batch":[{"n":1},{"pin":1}]}`, rig.User), 400, "/b1.0/p/set", "call 1: pin")
	r.Do(`POST /b1.0/p/set {"batch":[{"id":1,"n":1},{"id":"fail","n":1}]}`, rig.User).
		Mentions(t, `"message":"call 1: the backend answered 409: <no>","path":"/b1.0/p/set","index":1,"completed":[{"id":"1","next":"1+"}]}`)
	r.Replies(500, "<h1>SECRET</h1>", "Content-Type: text/html")
	refuses(t, r.Do("GET /v1.0/q", rig.User), 500, "/v1.0/q", "the backend answered 500")
	r.Do("GET /-/nope").Refuses(t, 404, "not_found")
	r.Do("GET /nope").Refuses(t, 404, "not_found")
}
