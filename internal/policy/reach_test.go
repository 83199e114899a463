package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const (
	mine   = `{"id":1,"ownerId":"u","title":"a"}`
	theirs = `{"id":2,"ownerId":"v","title":"b"}`
)

func reading(keys string) string {
	return rig.Controller("p", "", `"show": {"METHOD": "GET", `+rig.AnyBatch+`, `+keys+`}`)
}

func TestARecordOutOfReachIsAnAbsentOne(t *testing.T) {
	for _, fields := range []string{`"id", "title"`, `"*"`, ``} {
		r := rig.Start(t, rig.Setup{Rules: []string{reading(rig.OwnOrAdmin + `, "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": [` + fields + `]}`)}})
		r.Keeps(map[string]string{"1": mine, "2": theirs, "3": `{"id":3}`, "4": `null`, "5": `{"ownerId":"u","ownerId":"u"}`, "6": `{"ownerId":null}`})
		rig.Equal(t, r.Do("GET /v1.0/p/1", rig.User).Status/100, 2)
		rig.Equal(t, r.Do("GET /v1.0/p/2", rig.Admin).Status/100, 2)
		absent := r.Do("GET /v1.0/p/9", rig.User, "X-Request-Id: 1").Refuses(t, 404, "not_found").Has(t, "X-Backend")
		r.Do("GET /v1.0/p/9", rig.Admin, "X-Request-Id: 1").Is(t, 404, absent.Body).Has(t, "X-Backend")
		absent.Header.Del("Date")
		for _, id := range "23456" {
			got := r.Do("GET /v1.0/p/"+string(id), rig.User, "X-Request-Id: 1", "If-None-Match: *", `If-Match: "x"`, "If-Unmodified-Since: Sat, 01 Jan 2000 00:00:00 GMT")
			got.Header.Del("Date")
			rig.Equal(t, fmt.Sprint(got), fmt.Sprint(absent))
		}
		r.Do("HEAD /v1.0/p/2", rig.User).Is(t, 404, "").Has(t, "X-Backend")
		for _, seen := range r.Take() {
			rig.Equal(t, seen.Method+seen.Header.Get("If-None-Match")+seen.Header.Get("If-Match")+seen.Header.Get("If-Unmodified-Since"), "GET")
		}
	}
}

func TestOnlyASuccessShowsWhoseARecordIs(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{reading(rig.OwnOrAdmin + `, "RESPONSE": {"permitAll": ["*"]}`)}})
	r.Replies(302, ``, "Location: https://files.example.com/SECRET")
	r.Do("GET /v1.0/p", rig.User).Refuses(t, 404, "not_found").Has(t, "Location")
	rig.Equal(t, r.Do("GET /v1.0/p", rig.Admin).Status, 302)
	r.Replies(503, `{"message":"SECRET is locked"}`, "Retry-After: 3", "X-Title: SECRET")
	got := r.Do("GET /v1.0/p", rig.User).Has(t, "Retry-After", "3").Has(t, "X-Title")
	rig.Equal(t, fmt.Sprint(got.Status, strings.Contains(got.Body, "SECRET")), "503 false")
	r.Replies(204, ``, "X-Title: SECRET")
	r.Do("GET /v1.0/p", rig.User).Is(t, 204, "").Has(t, "X-Title")
	for _, body := range []string{`"SECRET"`, `<p>SECRET</p>`, `[` + mine + `,]`, `[` + mine, `[[` + mine + `]]]`, `[7 ` + mine + `]`} {
		r.Replies(200, body)
		r.Do("GET /v1.0/p", rig.User).Refuses(t, 502, "upstream_unfilterable")
	}
	for body, want := range map[string]string{
		`{"message":"Bad.","errors":[{"field":"q","code":"long","row":` + theirs + `,"input":"SECRET"}]}`: `{"message":"Bad.","errors":[{"field":"q","code":"long"}]}`,
		`{"errors":[` + theirs + `],"code":7}`: `{"code":7}`,
		theirs:                                 `{}`,
	} {
		r.Replies(400, body)
		r.Do("GET /v1.0/p", rig.User).Is(t, 400, want)
	}
}

func TestAListHasOnlyTheRecordsInReach(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `
		"list": {"METHOD": "GET", `+rig.OwnOrAdmin+`, "RESPONSE": {"permitAll": ["id"]}},
		"paged": {"METHOD": "GET", `+rig.OwnOrAdmin+`, "PAGING": {"SIZE": 1}, "RESPONSE": {"permitAll": ["id"]}},
		"theirs": {"METHOD": "GET", `+rig.OwnOrAdmin+`, "PAGING": {"SIZE": 3, "BY": "upstream"}, "RESPONSE": {"permitAll": ["id"]}},
		"wrapped": {"METHOD": "GET", `+rig.OwnOrAdmin+`, "RECORDS": "data.rows", "RESPONSE": {"permitAll": ["next", "data.rows.id", "data.cursor"]}}`)}})
	const link = `</p?page=2>; rel="next"`
	r.Replies(200, ` [ `+mine+` , `+theirs+`, null, 7, [`+theirs+`,`+mine+`], [] ] `, "X-Total-Count: 4", "Content-Range: items 0-3/4", "X-Total-Pages: 2", "X-Account: a",
		"Link: "+link+`, </p?page=9>; rel="last"`)
	got := r.Do("GET /v1.0/p/list", rig.User).Is(t, 200, `[{"id":1},[{"id":1}],[]]`)
	got.Has(t, "X-Total-Count").Has(t, "Content-Range").Has(t, "X-Total-Pages").Has(t, "X-Account", "a")
	rig.Equal(t, strings.Contains(got.Header.Get("Link"), "next") && !strings.Contains(got.Header.Get("Link"), "page=9"), true)
	r.Do("GET /v1.0/p/list", rig.Admin).Has(t, "X-Total-Count", "4")

	r.Replies(200, `[`+theirs+`,`+mine+`,`+theirs+`]`, "X-Total-Count: 3")
	r.Do("GET /v1.0/p/paged", rig.User).Mentions(t, `{"p":[{"id":1}]}`).Mentions(t, `"totalElements":1,"totalPages":1`)
	r.Do("GET /v1.0/p/theirs", rig.User).Mentions(t, `"next"`).Mentions(t, `"page":{"size":3,"number":1}`)

	for body, want := range map[string]string{
		`{"next":1,"n":2,"data":{"rows":[` + mine + `,` + theirs + `]}}`:                      `{"next":1,"data":{"rows":[{"id":1}]}}`,
		`{"data":{"rows":[` + mine + `],"rows":[` + theirs + `]}}`:                            `{"data":{"rows":[{"id":1}],"rows":[]}}`,
		`{"data":[{"cursor":1,"rows":` + mine + `},{"cursor":2,"rows":` + theirs + `},{},5]}`: `{"data":[{"cursor":1,"rows":{"id":1}}]}`,
		`{"data":{"rows":null}}`:         `{"data":{"rows":null}}`,
		`{"data":{"rows":` + mine + `}}`: `{"data":{"rows":{"id":1}}}`,
	} {
		r.Replies(200, body)
		r.Do("GET /v1.0/p/wrapped", rig.User).Is(t, 200, want)
	}
	r.Replies(200, `{"data":{"rows":`+theirs+`}}`)
	r.Do("GET /v1.0/p/wrapped", rig.User).Refuses(t, 404, "not_found")
	for _, body := range []string{`{"data":{}}`, `{"rows":[]}`, `{"data":{"rows":"x"}}`, `[` + mine + `]`} {
		r.Replies(200, body)
		r.Do("GET /v1.0/p/wrapped", rig.User).Refuses(t, 502, "upstream_unfilterable").Mentions(t, "RECORDS")
		r.Do("GET /v1.0/p/wrapped", rig.Admin).Refuses(t, 502, "upstream_unfilterable")
	}
}

func TestARolesListsCountOnlyWhereItReaches(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole, Rules: []string{`{"SHAPES": {"P": {"HR": ["ssn"]}}}`, reading(`"ROLES": ["STAFF", "HR", "GUEST"],
		"WHERE": {"STAFF": true, "HR": {"dept": {"claim": "depts"}}},
		"REQUEST": {"HR": ["pay"]}, "RESPONSE": {"permitAll": ["id", {"shape": "P"}], "STAFF": ["name"], "HR": ["pay"], "GUEST": ["*"]}`),
		rig.Controller("q", "", `"show": {"METHOD": "GET", "ROLES": ["STAFF", "HR"], "WHERE": {"permitAll": true, "STAFF": {"dept": 1}},
			"RESPONSE": {"permitAll": ["id"], "EXTRA": ["name"]}}`)}})
	r.Replies(200, `[{"id":1,"dept":1,"name":"a","pay":5,"ssn":6},{"id":2,"dept":2,"name":"b","pay":7,"ssn":8}]`)
	both := rig.Claiming(`"sub":"u","roles":["STAFF","HR","GUEST"],"depts":["1",3]`)
	r.Do("GET /v1.0/p", both).Is(t, 200, `[{"id":1,"name":"a","pay":5,"ssn":6},{"id":2,"name":"b"}]`)
	r.Do("GET /v1.0/p?pay=7", both).Is(t, 200, `[{"id":1,"name":"a","pay":5,"ssn":6}]`)
	r.Do("GET /v1.0/p", rig.Token("u", "HR")).Is(t, 200, `[]`)
	r.Do("GET /v1.0/p", rig.Token("u", "GUEST")).Is(t, 200, `[]`)

	// A role that may not call, as ROLE_ANONYMOUS here, lends its list and opens no record.
	r.Do("GET /v1.0/q", rig.Token("u", "STAFF", "EXTRA")).Is(t, 200, `[{"id":1,"name":"a"}]`)
	r.Do("GET /v1.0/q", rig.Token("u", "HR")).Is(t, 200, `[{"id":1},{"id":2}]`)
}

func TestTheCacheAndETagsKeepToTheClaims(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{reading(`"UPDATECACHE": true, "WHERE": {"permitAll": {"org": {"claim": "org"}}}, "RESPONSE": {"permitAll": ["org"]}`)}})
	r.Replies(200, `[{"org":1},{"org":2}]`, `ETag: "all"`)
	of := func(org string) string { return rig.Claiming(`"sub":"u","roles":["ROLE_USER"],"org":` + org) }
	tag := r.Do("GET /v1.0/p", of("1")).Is(t, 200, `[{"org":1}]`).Header.Get("ETag")
	r.Do("GET /v1.0/p", of("1"), "If-None-Match: "+tag).Is(t, 304, ``)
	r.Only(t)
	r.Do("GET /v1.0/p", of("2"), "If-None-Match: "+tag).Is(t, 200, `[{"org":2}]`)
	r.Do("GET /v1.0/p", of("null")).Is(t, 200, `[]`)
}

func TestAnEventOutOfReachLeavesNoTrace(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{reading(rig.OwnOrAdmin + `, "RESPONSE": {"permitAll": ["id"]}`)}})
	r.Replies(200, "id: 2\nevent: b\ndata: "+theirs+"\n\nid: 3\n\nid: 4\ndata: ["+theirs+"]\n\n: x\nid: 1\ndata: "+mine+"\n\ndata: [DONE]\n\n", "Content-Type: text/event-stream")
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, ":\nid: 1\ndata: {\"id\":1}\n\ndata: [DONE]\n\n")
	r.Replies(200, theirs+"\n"+mine+"\n", "Content-Type: application/x-ndjson")
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, "{\"id\":1}\n")
}

func TestMasks(t *testing.T) {
	rules := []string{reading(`"RESPONSE": {"permitAll": [{"field": "a", "mask": "last4"}, {"field": "b", "mask": "email"}, {"field": "c", "mask": "redact"},
		{"field": "h", "mask": "hash"}], "ROLE_ADMIN": ["a", {"field": "b", "mask": "redact"}, "c.id"]}`)}
	r := rig.Start(t, rig.Setup{Rules: rules})
	for body, want := range map[string]string{
		`{"a":"4242424242424242","b":"alice@example.com","c":"x"}`:            `{"a":"****4242","b":"a***@example.com","c":"***"}`,
		`{"a":["1234","",12345,false,"é\"\u00e9😀x",null,{"n":1},["123456"]]}`: `{"a":["****","****","****2345","****","****\"é😀x",null,["****3456"]]}`,
		`{"b":["nobody","@x.org","éa@b@c.org","a@b: pin 1",7]}`:               `{"b":["***","***","é***@c.org","***","***"]}`,
		`{"a":{"n":1},"b":null,"c":true}`:                                     `{"b":null,"c":"***"}`,
	} {
		r.Replies(200, body)
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, want)
	}
	r.Replies(200, `{"a":"123456","b":"a@b.c","c":[{"id":1,"n":2},3]}`)
	r.Do("GET /v1.0/p", rig.Admin).Is(t, 200, `{"a":"123456","b":"***","c":[{"id":1},"***"]}`)
	r.Replies(409, `{"errors":{"a":"123456","b":"a@b.c"}}`)
	r.Do("GET /v1.0/p", rig.User).Is(t, 409, `{"errors":{}}`)

	r.Replies(200, `{"h":["é","\u00e9","e"]}`)
	hashes := func(node *rig.Rig) []string {
		return rig.Decode[struct{ H []string }](t, node.Do("GET /v1.0/p", rig.User)).H
	}
	own := hashes(r)
	rig.Equal(t, own[0] == own[1] && own[0] != own[2] && len(own[0]) == 32, true)
	rig.Equal(t, hashes(rig.Start(t, rig.Setup{Rules: rules, Backend: r.Backend}))[0], own[0])
	rig.Equal(t, hashes(rig.Start(t, rig.Setup{Rules: rules, Backend: r.Backend, Config: "etagKey: " + strings.Repeat("k", 32)}))[0] != own[0], true)

	keyless := rig.Start(t, rig.Setup{Rules: rules, Config: "auth: {whoami: {url: BACKEND}}"})
	rig.Equal(t, strings.Contains(keyless.Log.String(), "no etagKey") && !strings.Contains(r.Log.String(), "no etagKey"), true)

	r = rig.Start(t, rig.Setup{Rules: rules, Config: "limits: {responseBody: 4KiB}"})
	r.Replies(200, `{"h":[`+strings.Repeat("1,", 1000)+`1]}`)
	r.Do("GET /v1.0/p", rig.User).Refuses(t, 502, "upstream_unfilterable").Mentions(t, "limits.responseBody")
}

func TestMasksInAListUnderWhere(t *testing.T) {
	const shapes = `{"SHAPES": {"In": {"permitAll": ["id", {"field": "pay", "where": {"id": 1}}]}}}`
	action := reading(`"WHERE": {"permitAll": {"card": {"NE": "theirs"}}},
		"RESPONSE": {"permitAll": ["id", {"field": "card", "mask": "last4"}, {"field": "h", "mask": "hash"}, {"field": "in", "shape": "In"}]}`)
	r := rig.Start(t, rig.Setup{Rules: []string{action, shapes}, Config: "limits: {responseBody: 16KiB}"})
	// The list is long, so that the vector path meets the masked member that the condition reads.
	const sent = `{"id":1,"card":"123456","pin":1,"in":{"id":1,"pay":2}},{"id":2,"card":"theirs"},{"card":"654321","in":[{"id":2,"pay":3}]}`
	const seen = `{"id":1,"card":"****3456","in":{"id":1,"pay":2}},{"card":"****4321","in":[{"id":2}]}`
	r.Replies(200, "["+strings.Repeat(sent+",", 50)+sent+"]")
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, "["+strings.Repeat(seen+",", 50)+seen+"]")

	// Only a record in reach can make the reply too large, or a failure would tell of the other.
	hashed := `"h":[` + strings.Repeat("1,", 2000) + `1]`
	r.Replies(200, `[{"card":"theirs",`+hashed+`},{"card":"123456"}]`)
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `[{"card":"****3456"}]`)
	r.Replies(200, `[{"card":"123456",`+hashed+`},{"card":"theirs"}]`)
	r.Do("GET /v1.0/p", rig.User).Refuses(t, 502, "upstream_unfilterable")
}

func TestShapesAndConditionalFields(t *testing.T) {
	const shapes = `{"SHAPES": {
		"User": {"permitAll": ["login", {"fields": ["email"], "where": {"login": {"claim": "sub"}}}], "ROLE_ADMIN": ["email"]},
		"Repo": {"permitAll": ["id", {"field": "owner", "shape": "User", "scalars": true}, {"field": "parent", "shape": "Repo"}]},
		"Most": {"permitAll": ["*", "-owner", {"field": "owner", "shape": "User"}, "-parent", {"field": "parent", "shape": "Most"}]},
		"Loop": {"permitAll": [{"field": "parent", "shape": "Loop"}, {"shape": "Loop"}]}}}`
	const repo = `{"id":1,"owner":{"login":"u","email":"U"},"parent":{"id":2,"pin":3,"owner":{"login":"v","email":"V"},"parent":{"owner":"w"}}}`
	r := rig.Start(t, rig.Setup{Rules: rig.OneController})
	r.Replies(200, repo)
	for list, want := range map[string]string{
		`{"shape": "Repo"}`: `{"id":1,"owner":{"login":"u","email":"U"},"parent":{"id":2,"owner":{"login":"v"},"parent":{"owner":"w"}}}`,
		`{"shape": "Repo"}, "-owner.email", "-parent.id"`: `{"id":1,"owner":{"login":"u"},"parent":{"owner":{"login":"v"},"parent":{"owner":"w"}}}`,
		`{"shape": "Most"}`:       `{"id":1,"owner":{"login":"u","email":"U"},"parent":{"id":2,"pin":3,"owner":{"login":"v"},"parent":{}}}`,
		`"id", {"shape": "Loop"}`: `{"id":1}`,
		`{"fields": ["parent.id"], "where": {"owner.email": "U"}}, {"fields": ["id"], "where": {"id": 2}}`: `{"parent":{"id":2}}`,
	} {
		r.WriteRules([]string{rig.Showing("p", list), shapes})
		rig.Must(t, r.Gateway.Reload())
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, want)
	}
	r.WriteRules([]string{rig.Showing("p", `{"shape": "Repo"}`)})
	rig.Must(t, r.Gateway.Reload())
	r.Do("GET /v1.0/p", rig.Admin).Mentions(t, `"email":"V"`)
	r.Replies(409, `{"errors":[{"login":"v","email":"V"}]}`)
	r.Do("GET /v1.0/p", rig.User).Is(t, 409, `{"errors":[{"login":"v"}]}`)
}

func TestSortingByAFieldThatIsMaskedOrConditional(t *testing.T) {
	const lists = `"RESPONSE": {"permitAll": ["id", {"field": "card", "mask": "redact"}, {"field": "pay", "where": ` + rig.Own + `}]}`
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"here": {"METHOD": "GET", "PAGING": {}, `+lists+`},
		"there": {"METHOD": "GET", "PAGING": {"BY": "upstream"}, `+lists+`}`)}})
	r.Replies(200, `[{"id":1,"card":"b","pay":2},{"id":2,"card":"a","pay":1},{"id":3,"ownerId":"u","pay":3}]`)
	r.Do("GET /v1.0/p/here?sortby=card&fields=id", rig.User).Mentions(t, `[{"id":1},{"id":2},{"id":3}]`)
	r.Do("GET /v1.0/p/here?sortby=pay&fields=id", rig.User).Mentions(t, `[{"id":3},{"id":1},{"id":2}]`)
	r.Do("GET /v1.0/p/here?filter[pay]=1", rig.User).Mentions(t, `"totalElements":0`)
	r.Take()
	for _, query := range []string{"sortby=card", "sortby=pay", "filter[pay][GT]=1", "filter[card]=a"} {
		r.Do("GET /v1.0/p/there?"+query, rig.User).Refuses(t, 400, "invalid_value")
	}
	r.Untouched(t)
}

func TestASubscriberHearsOnlyOfItsOwnRecords(t *testing.T) {
	for _, keys := range []string{rig.OwnOrAdmin + `, "LOOKUP": "request"`, `"BIND": {"ROLE_USER": {"ownerId": "sub"}, "ROLE_ADMIN": {}}`} {
		receiver := testkit.NewReceiver(t)
		rules := func(more string) []string {
			return []string{rig.Controller("p", "", `"add": {"METHOD": "POST", "HOOK": ["permitAll"], `+keys+`, "REQUEST": {"permitAll": ["*"]},
				"RESPONSE": {"permitAll": ["id", {"field": "title", "mask": "last4"}, {"field": "n", "where": `+rig.Own+`}`+more+`]}}`)}
		}
		r := rig.Start(t, rig.Setup{Rules: rules(""), Config: rig.Allowing(strings.Repeat("50ms,", 90), receiver.URL)})
		r.Keeps(nil)
		r.Subscribe(receiver, rig.User)
		rig.Equal(t, strings.Contains(r.Do("GET /-/hooks", rig.Admin).Body, "claims"), false)
		r.Do("POST /v1.0/p/add "+theirs, rig.Admin)
		r.Do("POST /v1.0/p/add "+theirs, rig.Token("v", "ROLE_USER"))
		r.Do(`POST /v1.0/p/add {"id":1,"ownerId":"u","title":"abcdef","n":2}`, rig.Admin)
		rig.Carries(t, rig.Awaits(t, receiver, 200, 1)[0], `{"id":1,"title":"****cdef","n":2}`)

		// An event that waits outlives a change to the lists, though the field that put it in reach is not in it.
		receiver.Answers(500)
		r.Do(`POST /v1.0/p/add {"id":3,"ownerId":"u"}`, rig.User)
		rig.Awaits(t, receiver, 500, 1)
		r.WriteRules(rules(`, "more"`))
		rig.Must(t, r.Gateway.Reload())
		receiver.Answers(200)
		delivered := rig.Awaits(t, receiver, 200, 2)
		rig.Carries(t, delivered[1], `{"id":3}`)
		rig.Equal(t, len(delivered), 2)
	}
}
