package replyoptions_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// ids returns the ids in the rows of a page.
func ids(t *testing.T, got rig.Reply) string {
	t.Helper()
	rig.Decode[struct{}](t, got)
	var all string
	for _, id := range regexp.MustCompile(`[\[,]\{"id":(\d)`).FindAllStringSubmatch(got.Body, -1) {
		all += id[1]
	}
	return all
}

func listing(paging, fields string) []string {
	return []string{rig.Controller("p", `"VALUES": {"n": {"type": "Long"}},`, `"show": {"METHOD": "GET", "PAGING": {`+paging+`}, "RESPONSE": {"permitAll": [`+fields+`]}}`)}
}

const threeRows = `[{"id":3,"s":"Éclair","n":10,"pin":1},{"id":1,"s":["tart","Pie"],"n":"2","pin":2},{"id":2,"s":7,"n":10,"pin":0}]`

func TestInAndContains(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: listing("", `"id", "s", "n"`)})
	r.Replies(200, threeRows)
	for filter, want := range map[string]string{
		"[n][IN]=2,10.0": "312", "[n][in]=2": "1", "[s][IN]=7,tart": "12", "[s][IN]=pie": "",
		"[s][CONTAINS]=%C3%A9CL,PI": "31", "[s][CONTAINS]=7,": "2", "[s][CONTAINS]=": "312", "[n][CONTAINS]=x,1": "32",
	} {
		rig.Equal(t, filter+ids(t, r.Do("GET /v1.0/p?filter"+filter, rig.User)), filter+want)
	}
	r.Take()
	for _, filter := range []string{"[n][IN]=1,x", "[pin][IN]=1", "[pin][CONTAINS]=1", "[s][CN]=a", "[s][IN]=" + strings.Repeat("a,", 100)} {
		r.Do("GET /v1.0/p?filter"+filter, rig.User).Refuses(t, 400, rig.InvalidValue)
	}
	r.Untouched(t)
}

func TestNameSortAndTies(t *testing.T) {
	start := func(paging string) *rig.Rig {
		r := rig.Start(t, rig.Setup{Rules: listing(paging, `"id", "n"`)})
		r.Replies(200, threeRows)
		return r
	}
	r := start(`"NAME": "people", "TIES": "id"`)
	rig.Equal(t, ids(t, r.Do("GET /v1.0/p", rig.User).Mentions(t, `{"_embedded":{"people":[`)), "123")
	rig.Equal(t, ids(t, r.Do("GET /v1.0/p?sortby=n:desc", rig.User)), "231")
	r.Do("GET /-/openapi.json", rig.User).Mentions(t, `"people"`)

	r = start(`"SORT": false, "TIES": "id:desc"`)
	r.Do("GET /v1.0/p?sortby=n", rig.User).Refuses(t, 400, rig.InvalidValue, "sortby")
	r.Do("GET /v1.0/p", rig.User, "gm-sortby: n").Refuses(t, 400, rig.InvalidValue, "sortby")
	rig.Equal(t, ids(t, r.Do("GET /v1.0/p", rig.User)), "321")
	rig.Equal(t, strings.Contains(r.Do("GET /-/openapi.json", rig.User).Body, "sortby"), false)

	rig.Equal(t, ids(t, start(`"TIES": "pin"`).Do("GET /v1.0/p", rig.User)), "312")
	r = start(`"BY": "upstream", "TIES": "pin,id"`)
	r.Do("GET /v1.0/p?sortby=n&filter[n][IN]=1,2", rig.User)
	r.Do("GET /v1.0/p?sortby=id:desc", rig.User)
	r.Got("GET /p/show?max=10&offset=0&sortby=n,id&filter%5Bn%5D%5BIN%5D=1%2C2", "GET /p/show?max=10&offset=0&sortby=id:desc")
}

func TestFiltersAndOrderByAnExpandedRelation(t *testing.T) {
	r := startStaff(t)
	for query, want := range map[string]string{
		"sortby=dept.size": "21", "sortby=dept.code:desc,id:desc&page=2": "1", "filter[dept.code]=D": "13", "filter[dept.tags][CONTAINS]=T&filter[id][GT]=1": "3",
		"filter[dept.head.id]=1&expand=dept.head": "2",
	} {
		rig.Equal(t, query+ids(t, r.Do("GET /v1.0/person/list?expand=dept&"+query, rig.User)), query+want)
	}
	r.Take()
	// Each record is fetched once, and only for the rows that are left.
	r.Do("GET /v1.0/person/list?expand=dept&sortby=dept.code&filter[deptId]=1&fields=dept.code", rig.User).Mentions(t, `[{"dept":{"code":"D"}},{"dept":{"code":"D"}}]`)
	r.Got("GET /person/list", "GET /dept/show/1")
	for _, query := range []string{"expand=dept&sortby=dept.pin", "expand=dept&filter[dept.nope]=1", "sortby=dept.code", "expand=dept&filter[dept.size]=x"} {
		r.Do("GET /v1.0/person/list?"+query, rig.User).Refuses(t, 400, rig.InvalidValue)
	}
	r.Untouched(t)
}

func TestAnExclusionHoldsForTheOrderOfAnExpansion(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("dept", `"*"`), rig.Controller("p", `"VALUES": {"deptId": {"references": "dept"}},`, `
		"show": {"METHOD": "GET", "PAGING": {}, "RESPONSE": {"permitAll": ["*", "-dept.pin"]}},
		"theirs": {"METHOD": "GET", "PAGING": {"BY": "upstream"}, "RESPONSE": {"permitAll": ["*"]}}`)}})
	answering(r, map[string]string{"/p/show": `[{"id":1,"deptId":1},{"id":2,"deptId":2}]`, "/dept/show/1": `{"n":2,"pin":2}`, "/dept/show/2": `{"n":1,"pin":1}`})
	rig.Equal(t, ids(t, r.Do("GET /v1.0/p?expand=dept&sortby=dept.n", rig.User)), "21")
	for _, field := range []string{"dept.pin", "dept.nope"} {
		r.Do("GET /v1.0/p?expand=dept&sortby="+field, rig.User).Refuses(t, 400, rig.InvalidValue, field).Mentions(t, "is not a field")
	}
	r.Do("GET /v1.0/p/theirs?expand=dept&sortby=dept.n", rig.User).Refuses(t, 400, rig.InvalidValue).Mentions(t, "cuts these pages")
}

func TestRefsInABody(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: "limits: {requestBody: 1MiB}", Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "POST",
		"REQUEST": {"permitAll": ["id", "a.n", "a.id", "a.pin", "b.n", "b.id"], "ROLE_ADMIN": ["*"]}, "RESPONSE": {"permitAll": ["id"]}}`)}})
	send := func(mode, body, who string) rig.Reply {
		return r.Do("POST /v1.0/p?identity-management-mode="+mode+" "+body, who)
	}
	for _, c := range [][4]string{
		{"_id", `{"a":{"_id":"1","n":1.50},"b":[{"_ref":"1"}, { "_ref" : 1 }]}`, rig.User, `{"a":{"n":1.50},"b":[{"n":1.50},{"n":1.50}]}`},
		{"auto", `[{"x":{"_ref":"1"}},{"_id":"1","y":{"_ref":"2"}},{"_id":"2"}]`, rig.Admin, `[{"x":{"_id":"1","y":{"_id":"2"}}},{"_id":"1","y":{"_id":"2"}},{"_id":"2"}]`},
		{"id", `{"id":7,"b":{"_ref":1},"a":{"id":1,"n":2}}`, rig.User, `{"id":7,"b":{"id":1,"n":2},"a":{"id":1,"n":2}}`},
		{"off", `{"a":{"_id":"1"},"b":{"_ref":"1"}}`, rig.Admin, `{"a":{"_id":"1"},"b":{"_ref":"1"}}`},
	} {
		send(c[0], c[1], c[2]).Is(t, 200, `{"id":1}`)
		r.Got("POST /p/show " + c[3])
	}
	send("_id", `{"a":{"_id":"1","pin":1},"b":{"_ref":"1"}}`, rig.User).Refuses(t, 400, rig.NotAllowed, "b.pin")
	for body, want := range map[string]string{
		`{"_id":"0","a":{"_ref":"0"}}`: "leads back to itself", `[{"_id":1,"a":{"_ref":2}},{"_id":2,"a":[{"_ref":1}]}]`: "leads back to itself",
		`{"a":{"_ref":"9"}}`: "names no object", `[{"_id":1,"n":1},{"_id":1,"n":2},{"_ref":1}]`: "any of several",
		`[{"_id":1},{"_ref":1,"n":2}]`: "alone in its object", `[{"_ref":null}]`: "hold one value",
	} {
		send("_id", body, rig.Admin).Refuses(t, 400, rig.InvalidValue, "_ref").Mentions(t, want)
	}
	send("_id", `[{"_id":1,"_id":2}]`, rig.Admin).Refuses(t, 400, "malformed_request")

	levels := func(count, each int, filling string) string {
		body := `[{"_id":0` + filling + `}`
		for i := range count {
			body += fmt.Sprintf(`,{"_id":%d,"a":[%s0]}`, i+1, strings.Repeat(fmt.Sprintf(`{"_ref":%d},`, i), each))
		}
		return body + "]"
	}
	for _, body := range []string{levels(100, 10, ""), levels(1, 20_000, strings.Repeat(" ", 200_000))} {
		rig.AllocatesUnder(t, 16<<20, func() {
			send("_id", body, rig.Admin).Refuses(t, 413, "too_large").Mentions(t, "with each _ref replaced")
		})
	}
	send("_id", levels(200, 1, ""), rig.Admin).Refuses(t, 400, "too_large").Mentions(t, "limits.depth")
	r.Untouched(t)
}
