package proxy_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func startFiles(t *testing.T, config string) (*rig.Rig, *rig.Store) {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole + config, Rules: []string{postRules, rig.Controller("p", "", `
		"history": {"METHOD": "GET", "LOOKUP": "post/show", "UPDATECACHE": true, "REQUEST": {"permitAll": ["id"], "ROLE_AUDITOR": ["by"]},
			"WHERE": {"ROLE_USER": `+rig.Own+`, "ROLE_AUDITOR": {"public": true}, "ROLE_ADMIN": true},
			"RESPONSE": {"permitAll": ["at"], "ROLE_AUDITOR": ["ip"]}},
		"file": {"METHOD": "GET", "PATH": "/posts/{post}/files/{file}", "UPSTREAM": "/files/{file}", "NOT_FOUND": {"error": "NO_SUCH_FILE"},
			"LOOKUP": {"CALL": "post/show", "REQUEST": {"id": "post"}}, "REQUEST": {"permitAll": ["post", "file"]}, "RESPONSE": {"permitAll": ["*"]},
			"WHERE": {"permitAll": {"ownerId": {"claim": "sub"}, "files.id": {"request": "file"}}}},
		"comments": {"METHOD": "GET", "LOOKUP": "request", "WHERE": {"permitAll": `+throughPost+`}, "VALUES": {"post": {"type": "Array"}},
			"REQUEST": {"permitAll": ["post"]}, "RESPONSE": {"permitAll": ["id"]}},
		"both": {"METHOD": "GET", "UPSTREAM": "/p/comments", "LOOKUP": "request", "RECORDS": "", "WHERE": {"permitAll": `+throughPost+`},
			"REQUEST": {"permitAll": ["post"]}, "RESPONSE": {"permitAll": ["id"]}},
		"search": {"METHOD": "POST", "READ": true, "LOOKUP": "request", "WHERE": {"permitAll": {"owners": {"claim": "sub"}}},
			"REQUEST": {"permitAll": ["owners"]}, "RESPONSE": {"permitAll": ["id"]}},
		"tag": {"METHOD": "POST", "LOOKUP": {"CALL": "post/show", "REQUEST": {"id": "post"}}, `+rig.OwnOrAdmin+`, "REQUEST": {"permitAll": ["post", "tag"]}}`)}})
	store := r.Serves(posts())
	store.Set("/post/show/1", "ETag: \"t\"\n"+`{"id":1,"ownerId":"u","files":[{"id":7},{"id":9}]}`)
	return r, store
}

func TestAReadWithALookupIsJudgedBeforeItIsSent(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r, store := startFiles(t, "")
		for _, id := range []string{"1", "2", "3"} {
			store.Set("/p/history/"+id, "X-Total-Count: 1\n"+`[{"at":1,"ip":"x"}]`)
		}
		r.Do("GET /v1.0/p/history/1", rig.User).Is(t, 200, `[{"at":1}]`).Has(t, "X-Total-Count", "1")
		rig.Equal(t, r.Take()[1].Header.Get("If-Match"), "")
		rig.Equal(t, r.Do("GET /v1.0/p/history/2", rig.User).Refuses(t, 404, "not_found").Body, r.Do("GET /v1.0/p/history/9", rig.User).Body)
		r.Do("GET /v1.0/p/history/2", rig.Admin).Is(t, 200, `[{"at":1}]`)
		r.Got("GET /post/show/2", "GET /post/show/9", "GET /p/history/2")

		// Without its key, the lookup finds the caller's own record, and the read could be about any.
		store.Set("/post/show", `{"id":1,"ownerId":"u"}`)
		r.Do("GET /v1.0/p/history", rig.User).Refuses(t, 400, "missing_field", "id")
		r.Got()

		// Only the roles that reach the record lend their lists.
		both := rig.Token("u", "ROLE_USER", "ROLE_AUDITOR")
		r.Do("GET /v1.0/p/history/3?by=x", both).Is(t, 200, `[{"at":1,"ip":"x"}]`)
		r.Do("GET /v1.0/p/history/1", both).Is(t, 200, `[{"at":1}]`)
		r.Do("GET /v1.0/p/history/1?by=x", both).Refuses(t, 400, rig.NotAllowed, "by")

		// A cached reply is served only after the record has been judged again.
		store.Set("/post/show/1", `{"id":1,"ownerId":"v"}`)
		r.Do("GET /v1.0/p/history/1", rig.User).Refuses(t, 404, "not_found")
	})
}

func TestAFileIsTiedToItsParentInTheURL(t *testing.T) {
	r, store := startFiles(t, "")
	store.Set("/files/7", "Content-Type: image/png\nbytes")
	store.Set("/files/8", "Content-Type: image/png\nsecret")
	r.Do("GET /v1.0/posts/1/files/7", rig.User).Is(t, 200, "bytes").Has(t, "Content-Type", "image/png")
	r.Take()
	for _, target := range []string{"1/files/8", "2/files/7", "5/files/7", "1/files/07", "1/files/9"} {
		r.Do("GET /v1.0/posts/"+target, rig.User).Is(t, 404, `{"error":"NO_SUCH_FILE"}`).Has(t, "Content-Type", "application/json")
	}
	for _, target := range []string{"1/files/8?file=7", "1/files/7?file=8", "2/files/7?post=1"} {
		rig.Equal(t, r.Do("GET /v1.0/posts/"+target, rig.User).Status, 400)
	}
	for _, call := range r.Take() {
		if strings.HasPrefix(call.Target, "/files/") && !strings.HasPrefix(call.Target, "/files/9") {
			t.Errorf("the backend got %s", call.Line())
		}
	}
}

func TestAReadCanBeJudgedByItsRequest(t *testing.T) {
	r, store := startFiles(t, "")
	store.Set("/p/comments", "X-Total-Count: 2\n"+commentsOn(1, 2))
	r.Do("GET /v1.0/p/comments?post=1&post=3", rig.User).Is(t, 200, `[{"id":0},{"id":1}]`).Has(t, "X-Total-Count", "2")
	r.Do("GET /v1.0/p/both?post=1", rig.User).Is(t, 200, `[{"id":0}]`).Has(t, "X-Total-Count")
	rig.Equal(t, r.Do(`POST /v1.0/p/search {"owners":["u"]}`, rig.User).Status, 200)
	r.Take()
	for _, query := range []string{"", "?post=", "?post=2", "?post=1&post=2", "?post[]=2&post[]=1", "?post=1,2", "?post[a]=1"} {
		r.Do("GET /v1.0/p/comments"+query, rig.User).Refuses(t, 404, "not_found")
	}
	for _, body := range []string{`{}`, `{"owners":[]}`, `{"owners":["u","v"]}`, `[{"owners":"u"},{"owners":"v"}]`} {
		r.Do("POST /v1.0/p/search "+body, rig.User).Refuses(t, 404, "not_found")
	}
	for _, call := range r.Take() {
		rig.Equal(t, strings.HasPrefix(call.Target, "/post/show/"), true)
	}
}

func TestAWritesLookupMayBeInAnotherController(t *testing.T) {
	r, _ := startFiles(t, "")
	rig.Equal(t, r.Do(`POST /v1.0/p/tag {"post":1,"tag":"a"}`, rig.User).Status, 204)
	r.Got("GET /post/show/1", `POST /p/tag {"post":1,"tag":"a"}`)
	r.Do(`POST /v1.0/p/tag {"post":2}`, rig.User).Refuses(t, 404, "not_found")
	r.Do(`POST /v1.0/p/tag {"tag":"a"}`, rig.User).Refuses(t, 400, "missing_field", "post")
	r.Do(`POST /v1.0/p/tag {"post":[1,2]}`, rig.User).Refuses(t, 400, rig.InvalidValue, "post")
	r.Got("GET /post/show/2")
}

func TestAuditModeReportsWhatParentsWouldRefuse(t *testing.T) {
	r, store := startFiles(t, rig.AdminOn+"enforce: {mode: audit}\n")
	store.Set("/p/comments", commentsOn(1, 2))
	store.Set("/p/history/2", `[]`)
	r.Do("GET /v1.0/p/both?post=1", rig.User).Is(t, 200, commentsOn(1, 2))
	r.Admin("GET /-/audit").Mentions(t, `"out_of_reach"`)
	rig.Equal(t, strings.Contains(r.Admin("GET /-/audit").Body, "not_found"), false)
	r.Do("GET /v1.0/p/comments?post=2", rig.User).Is(t, 200, commentsOn(1, 2))
	r.Do("GET /v1.0/p/history/2", rig.User).Is(t, 200, `[]`)
	rig.Equal(t, strings.Count(r.Admin("GET /-/audit").Body, `"not_found"`), 2)

	store.Set("/post/show/1", "500")
	r.Do("GET /v1.0/p/both?post=1", rig.User).Is(t, 200, commentsOn(1, 2))
}

func TestEveryRoleThatReachesTheLookedUpRecordOpensItsRecordsInTheReply(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole, Rules: []string{rig.Controller("note", "", `
		"show":    {"METHOD": "GET", "INTERNAL": true},
		"team":    {"METHOD": "GET", "INTERNAL": true, "WHERE": {"permitAll": {"open": true}}},
		"replies": {"METHOD": "GET", "LOOKUP": "show", "RECORDS": "", "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id"]},
			"WHERE": {"A": {"public": true}, "B": {"team": {"ALLOWED_BY": "team"}}}}`)}})
	r.Serves(map[string]string{
		"/note/show/1": `{"public":true,"team":5}`, "/note/team/5": `{"open":true}`,
		"/note/replies/1": `[{"id":2,"public":true},{"id":3,"team":5},{"id":4}]`,
	})
	r.Do("GET /v1.0/note/replies/1", rig.Token("u", "A", "B")).Is(t, 200, `[{"id":2},{"id":3}]`)
}

func TestABlankFieldDoesNotAuthorizeARead(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"list": {"METHOD": "GET", "LOOKUP": "request",
		"WHERE": {"permitAll": [{"status": {"NE": "draft"}}, {"until": {"LT": "2020"}}, {"slug": {"EXISTS": true}}]},
		"REQUEST": {"permitAll": ["status", "until", "slug"]}, "RESPONSE": {"permitAll": ["id"]}}`)}})
	r.Replies(200, `[]`)
	for _, query := range []string{"status=", "status", "status=+", "status=open&status=", "until=", "slug="} {
		r.Do("GET /v1.0/p/list?"+query, rig.User).Refuses(t, 404, "not_found")
	}
	r.Untouched(t)
	for _, query := range []string{"status=open", "until=2019&status=", "slug=a"} {
		r.Do("GET /v1.0/p/list?"+query, rig.User).Is(t, 200, `[]`)
	}
}

func TestASearchByPostIsAuthorizedOnlyByFieldsThatTheBackendReads(t *testing.T) {
	for _, judged := range []string{
		`"LOOKUP": "request", "WHERE": {"ROLE_USER": ` + throughPost + `, "ROLE_ADMIN": true}`,
		`"LOOKUP": {"CALL": "post/show", "REQUEST": {"id": "post"}}, ` + rig.OwnOrAdmin,
	} {
		search := `"METHOD": "POST", "READ": true, ` + judged + `, "REQUEST": {"permitAll": ["post", "page"]}, "RESPONSE": {"permitAll": ["id"]}`
		r := rig.Start(t, rig.Setup{Rules: []string{postRules, rig.Controller("p", "", `"body": {`+search+`},
			"url": {"UPSTREAM": "/search?post={post}", `+search+`}, "query": {"QUERY": {"post": "repeat"}, `+search+`}`)}})
		r.Serves(posts())
		r.Do(`POST /v1.0/p/body?post=1`, rig.User).Refuses(t, 400, rig.InvalidValue, "post")
		r.Do(`POST /v1.0/p/body?post=1 {}`, rig.User).Refuses(t, 400, rig.InvalidValue, "post")
		r.Untouched(t)
		for _, call := range []string{`body?page=2 {"post":1}`, `url?post=1 {}`, `query?post=1 {}`} {
			r.Do("POST /v1.0/p/"+call, rig.User).Is(t, 200, `{}`)
		}
		r.Do(`POST /v1.0/p/body?post=1 {}`, rig.Admin).Is(t, 200, `{}`)
	}
}

func TestAReadsLookupMayReturnAListOfTheOneRecordThatItsKeyNames(t *testing.T) {
	files := func(key string) string {
		return `{"METHOD": "GET", "UPSTREAM": "/files?of=eq.{post}", "LOOKUP": {"CALL": "by` + key + `", "REQUEST": {"` + key + `": "post"}}, ` +
			rig.OwnOrAdmin + `, "REQUEST": {"permitAll": ["post"]}, "RESPONSE": {"permitAll": ["id"]}}`
	}
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"files": `+files("id")+`, "named": `+files("name")+`,
		"byid":   {"METHOD": "GET", "INTERNAL": true, "UPSTREAM": "/posts?id=eq.{id}"},
		"byname": {"METHOD": "GET", "INTERNAL": true, "UPSTREAM": "/posts?name=eq.{name}&limit=1"}`)}})
	r.Serves(map[string]string{"/posts": `[{"id":1,"name":"a","ownerId":"u"}]`, "/files": `[{"id":3}]`})
	r.Do("GET /v1.0/p/files?post=1", rig.User).Is(t, 200, `[{"id":3}]`)
	r.Do("GET /v1.0/p/files?post=1", rig.Token("v", "ROLE_USER")).Refuses(t, 404, "not_found")
	r.Do("GET /v1.0/p/files?post=2", rig.User).Refuses(t, 404, "not_found") // the backend has answered with another record
	r.Do("GET /v1.0/p/named?post=a", rig.User).Refuses(t, 404, "not_found") // other posts may have that name
}

func TestAnotherNameForATestedFieldAuthorizesAReadOnlyIfTheRulesListIt(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"list": {"METHOD": "GET", "LOOKUP": "request",
		"WHERE": {"permitAll": {"project.id": 1}}, "REQUEST": {"permitAll": ["*", "project_id"]}, "RESPONSE": {"permitAll": ["id"]}},
		"any": {"METHOD": "GET", "LOOKUP": "request", "WHERE": {"permitAll": {"project.id": 1}}, "REQUEST": {"permitAll": ["*"]}}`)}})
	r.Replies(200, `[]`)
	for _, target := range []string{"any?projectId=1", "any?project_id=1", "list?projectId=1", "list?project_id=2", "list?project_id=1&projectId=2"} {
		rig.Equal(t, r.Do("GET /v1.0/p/"+target, rig.User).Status/100, 4)
	}
	r.Untouched(t)
	r.Do("GET /v1.0/p/list?project_id=1", rig.User).Is(t, 200, `[]`)
}

func TestARoleLendsNothingToAReadThatHasLostTheFieldWhichLetItPass(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole + `apps: {"1.0": {upstream: BACKEND, unknownFields: strip}}`, Rules: []string{rig.Controller("p", "", `
		"list": {"METHOD": "GET", "LOOKUP": "request", "WHERE": {"A": {"team": 1}, "B": {"org": 1}, "C": {"org": 2}},
			"REQUEST": {"A": ["team"], "C": ["org"]}, "RESPONSE": {"permitAll": ["id"], "B": ["salary"]}}`)}})
	r.Replies(200, `[{"id":1,"salary":2}]`)
	all := rig.Token("u", "A", "B", "C")
	r.Do("GET /v1.0/p/list?team=1&org=1", all).Refuses(t, 404, "not_found")
	r.Untouched(t)
	r.Do("GET /v1.0/p/list?team=1&org=3", all).Is(t, 200, `[{"id":1}]`)
	r.Got("GET /p/list?team=1")
}
