package proxy_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const throughPost = `{"post": {"ALLOWED_BY": "post/show"}}`

// postRules lets a user read their own posts and the public ones, and edit only their own.
var postRules = rig.Controller("post", "", `
	"show": {"METHOD": "GET", "WHERE": {"ROLE_USER": [`+rig.Own+`, {"public": true}], "ROLE_ADMIN": true},
		"REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id"]}},
	"update": {"METHOD": "PUT", `+rig.OwnOrAdmin+`, "LOOKUP": "show", "REQUIRED": ["title"], "REQUEST": {"permitAll": ["id", "title"]}}`)

// commentRules judges a user's comments by that condition.
func commentRules(condition string) string {
	common := `"WHERE": {"ROLE_USER": ` + condition + `, "ROLE_ADMIN": true}, "RESPONSE": {"permitAll": ["id", "text"]}, "BATCH": ["permitAll"], `
	return rig.Controller("comment", "", `
		"show": {"METHOD": "GET", `+common+`"REQUEST": {"permitAll": ["id"]}},
		"list": {"METHOD": "GET", `+common+`"UPDATECACHE": true},
		"add":  {"METHOD": "POST", `+common+`"LOOKUP": "request", "REQUEST": {"permitAll": ["post", "text"]}},
		"edit": {"METHOD": "PATCH", `+common+`"LOOKUP": "show", "REQUEST": {"permitAll": ["id", "post", "text"]}}`)
}

// posts returns the documents of the user's post 1, another user's post 2, and that user's public post 3.
func posts() map[string]string {
	return map[string]string{
		"/post/show/1": `{"id":1,"ownerId":"u"}`, "/post/show/2": `{"id":2,"ownerId":"v"}`, "/post/show/3": `{"id":3,"ownerId":"v","public":true}`,
	}
}

func startComments(t *testing.T, condition, config string) (*rig.Rig, *rig.Store, *rig.Clock) {
	clock := &rig.Clock{}
	r := rig.Start(t, rig.Setup{Rules: []string{postRules, commentRules(condition)}, Config: config, Options: gateway.Options{Now: clock.Now}})
	return r, r.Serves(posts()), clock
}

// commentsOn returns a list with one comment on each of those posts. The comments' ids count from 0.
func commentsOn(posts ...any) string {
	var all []string
	for i, post := range posts {
		all = append(all, fmt.Sprintf(`{"id":%d,"post":%v}`, i, post))
	}
	return "[" + strings.Join(all, ",") + "]"
}

func TestARecordIsReachedThroughItsParent(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r, store, _ := startComments(t, throughPost, "")
		store.Set("/post/show/4", "403")
		store.Set("/post/show/5", `[{"id":5,"ownerId":"u"},{"id":6,"ownerId":"u"}]`)
		store.Set("/comment/list", commentsOn(1, 2, 3, `"1"`, "null", `""`, 4, 5, 9, `[2,1]`, `[2]`, `[]`, `{"id":1}`, `".."`, `"1/../1"`))
		r.Do("GET /v1.0/comment/list", rig.User).Is(t, 200, `[{"id":0},{"id":2},{"id":3},{"id":9}]`)
		r.GotInAnyOrder("GET /comment/list", "GET /post/show/1", "GET /post/show/2", "GET /post/show/3", "GET /post/show/4", "GET /post/show/5", "GET /post/show/9")

		store.Set("/comment/show/1", `{"id":1,"post":2,"text":"secret"}`)
		rig.Equal(t, r.Do("GET /v1.0/comment/show/1", rig.User).Refuses(t, 404, "not_found").Body, r.Do("GET /v1.0/comment/show/7", rig.User).Body)
	})
}

func TestAHundredRecordsWithFiveParentsTakeSixCalls(t *testing.T) {
	r, store, _ := startComments(t, throughPost, "")
	var parents []any
	for i := range 100 {
		parents = append(parents, 1+i%5)
	}
	store.Set("/comment/list", commentsOn(parents...))
	rig.Equal(t, len(rig.Decode[[]struct{}](t, r.Do("GET /v1.0/comment/list", rig.User))), 40)
	rig.Equal(t, len(r.Take()), 6)
}

func TestAParentIsFetchedOnlyIfTheOtherTestsLeaveItOpen(t *testing.T) {
	r, store, _ := startComments(t, `[{"pinned": true}, {"post": {"ALLOWED_BY": "post/show"}, "spam": false}]`, "")
	store.Set("/comment/list", `[{"id":0,"post":2,"pinned":true,"spam":false},{"id":1,"post":3,"spam":true},{"id":2,"post":1,"spam":false}]`)
	r.Do("GET /v1.0/comment/list", rig.User).Is(t, 200, `[{"id":0},{"id":2}]`)
	r.Got("GET /comment/list", "GET /post/show/1")

	// The user's role could add nothing to the admin's.
	r.Do("GET /v1.0/comment/list", rig.Token("u", "ROLE_USER", "ROLE_ADMIN")).Is(t, 200, `[{"id":0},{"id":1},{"id":2}]`)
	r.Got("GET /comment/list")
}

func TestAWriteIsJudgedByItsParentBeforeAndAfter(t *testing.T) {
	r, store, _ := startComments(t, `{"post": {"ALLOWED_BY": "post/update"}}`, "")
	r.Do(`POST /v1.0/comment/add {"post":1,"text":"a"}`, rig.User).Is(t, 200, `{"text":"a"}`)
	r.Got("GET /post/show/1", `POST /comment/add {"post":1,"text":"a"}`)
	for _, post := range []string{"2", "3", "9", "null", "[]", "[1,2]", `{"id":1}`} {
		r.Do(`POST /v1.0/comment/add {"post":`+post+`}`, rig.User).Refuses(t, 403, "forbidden")
	}
	store.Set("/comment/show/1", `{"id":1,"post":1}`)
	store.Set("/comment/show/2", `{"id":2,"post":2}`)
	store.Set("/comment/show/3", `{"id":3,"post":[2,1]}`)
	r.Do(`PATCH /v1.0/comment/edit/1 {"post":2}`, rig.User).Refuses(t, 403, "forbidden")
	r.Do(`PATCH /v1.0/comment/edit/2 {"post":1}`, rig.User).Refuses(t, 404, "not_found")
	r.Do(`PATCH /v1.0/comment/edit/3 {"post":[1,3]}`, rig.User).Refuses(t, 403, "forbidden")
	for _, call := range r.Take() {
		rig.Equal(t, call.Method, "GET")
	}
	r.Do(`PATCH /v1.0/comment/edit/3 {"text":"b"}`, rig.User).Is(t, 200, `{"text":"b"}`)
	r.Do(`PATCH /v1.0/comment/edit/3 {"post":[1]}`, rig.User).Is(t, 200, `{}`)
}

func TestABatchReadsEachParentOnceAndSendsNothingIfOneIsOutOfReach(t *testing.T) {
	r, _, _ := startComments(t, throughPost, "")
	r.Do(`POST /b1.0/comment/add {"batch":[{"post":1},{"post":1},{"post":2}]}`, rig.User).Refuses(t, 403, "forbidden")
	r.Got("GET /post/show/1", "GET /post/show/2")
	rig.Equal(t, r.Do(`POST /b1.0/comment/add {"batch":[{"post":1},{"post":1}]}`, rig.User).Status, 200)
	r.Got("GET /post/show/1", `POST /comment/add {"post":1}`, `POST /comment/add {"post":1}`)
}

func TestAFailingParentFailsTheWholeCall(t *testing.T) {
	r, store, _ := startComments(t, throughPost, "")
	store.Set("/comment/list", commentsOn(1, 4))
	for answer, status := range map[string]int{"500": 502, "401": 502, "400": 502, "302": 502, "429": 503, "503": 503, "504": 504, `{"id":4,"own`: 502} {
		store.Set("/post/show/4", answer)
		got := r.Do("GET /v1.0/comment/list", rig.User)
		if got.Status != status || strings.Contains(got.Body, `"id"`) {
			t.Errorf("with a parent that answers %s, got %d %s, want a problem with the status %d", answer, got.Status, got.Body, status)
		}
	}
	store.Set("/post/show/4", "500")
	r.Take()
	r.Do(`POST /v1.0/comment/add {"post":4}`, rig.User).Refuses(t, 502, "upstream_error")
	r.Got("GET /post/show/4")

	// The write has happened, and its reply has a record under another parent.
	store.Set("POST /comment/add", `{"id":1,"post":4,"text":"secret"}`)
	r.Do(`POST /v1.0/comment/add {"post":1}`, rig.User).Is(t, 200, "").Has(t, "X-Iogate-Incomplete", "upstream_error")
}

func TestASlowParentIsATimeout(t *testing.T) {
	r, _, _ := startComments(t, throughPost, "limits: {upstreamTimeout: 300ms}")
	r.Handles(func(w http.ResponseWriter, request *http.Request) {
		if request.URL.Path == "/comment/list" {
			fmt.Fprint(w, commentsOn(1))
			return
		}
		<-request.Context().Done()
	})
	r.Do("GET /v1.0/comment/list", rig.User).Refuses(t, 504, "upstream_timeout")
}

func TestTooManyParentsAreRefusedBeforeAnyIsRead(t *testing.T) {
	r, store, _ := startComments(t, throughPost, "limits: {lookups: 3}")
	store.Set("/comment/list", commentsOn(1, 2, 3, 1))
	r.Do("GET /v1.0/comment/list", rig.User).Is(t, 200, `[{"id":0},{"id":2},{"id":3}]`)
	for _, count := range []int{4, 5000} {
		var parents []any
		for i := range count {
			parents = append(parents, i)
		}
		store.Set("/comment/list", commentsOn(parents...))
		r.Take()
		r.Do("GET /v1.0/comment/list", rig.User).Refuses(t, 400, "too_large").Mentions(t, "limits.lookups").Mentions(t, "CLAIMS")
		r.Got("GET /comment/list")
	}

	// The items of a batch count together.
	for i := range 4 {
		store.Set(fmt.Sprint("/post/show/1", i), `{"ownerId":"u"}`)
	}
	r.Do(`POST /b1.0/comment/add {"batch":[{"post":10},{"post":11},{"post":12},{"post":13}]}`, rig.User).Refuses(t, 400, "too_large")
	r.Got("GET /post/show/10", "GET /post/show/11", "GET /post/show/12")

	// A write that has happened is never reported as refused.
	store.Set("POST /comment/add", commentsOn(10, 11, 12, 13))
	r.Do(`POST /v1.0/comment/add {"post":1}`, rig.User).Is(t, 200, "").Has(t, "X-Iogate-Incomplete", "too_large")
}

func TestSixteenParentsAreReadAtATime(t *testing.T) {
	r, _, _ := startComments(t, throughPost, "")
	var parents []any
	for i := range 40 {
		parents = append(parents, i)
	}
	var running, most atomic.Int64
	full := make(chan struct{})
	r.Handles(func(w http.ResponseWriter, request *http.Request) {
		if request.URL.Path == "/comment/list" {
			fmt.Fprint(w, commentsOn(parents...))
			return
		}
		now := running.Add(1)
		defer running.Add(-1)
		if before := most.Load(); now > before && most.CompareAndSwap(before, now) && now == 16 {
			close(full)
		}
		select {
		case <-full:
		case <-time.After(5 * time.Second):
		}
		w.WriteHeader(http.StatusNotFound)
	})
	r.Do("GET /v1.0/comment/list", rig.User).Is(t, 200, `[]`)
	rig.Equal(t, most.Load(), 16)
}

func TestARuleMayNameItself(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("folder", "", `"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]},
		"WHERE": {"ROLE_USER": [`+rig.Own+`, {"parent": {"ALLOWED_BY": "show"}}]}, "RESPONSE": {"permitAll": ["id"]}}`)}})
	store := r.Serves(map[string]string{
		"/folder/show/0":    `{"id":0,"ownerId":"u"}`,
		"/folder/show/self": `{"parent":"self"}`, "/folder/show/a": `{"parent":"b"}`, "/folder/show/b": `{"parent":"a"}`,
		"/folder/show/c": `{"id":"c","parent":"d"}`, "/folder/show/d": `{"parent":["c",1]}`, "/folder/show/near": `{"id":"near","parent":[9,0]}`,
	})
	for i := 1; i <= 9; i++ {
		store.Set(fmt.Sprint("/folder/show/", i), fmt.Sprintf(`{"id":%d,"parent":%d}`, i, i-1))
	}
	r.Do("GET /v1.0/folder/show/8", rig.User).Is(t, 200, `{"id":8}`)
	r.Do("GET /v1.0/folder/show/8", rig.Token("v", "ROLE_USER")).Refuses(t, 404, "not_found")
	r.Do("GET /v1.0/folder/show/9", rig.User).Refuses(t, 400, "too_large").Mentions(t, "8 levels")
	r.Do("GET /v1.0/folder/show/self", rig.User).Refuses(t, 404, "not_found")
	r.Do("GET /v1.0/folder/show/a", rig.User).Refuses(t, 404, "not_found")
	r.Do("GET /v1.0/folder/show/c", rig.User).Is(t, 200, `{"id":"c"}`) // a cycle with a way out
	r.Take()
	r.Do("GET /v1.0/folder/show/near", rig.User).Is(t, 200, `{"id":"near"}`)
	r.GotInAnyOrder("GET /folder/show/near", "GET /folder/show/0", "GET /folder/show/9")
}

func TestOnlyReadsReuseACachedVerdict(t *testing.T) {
	r, store, clock := startComments(t, `{"post": {"ALLOWED_BY": {"CALL": "post/show", "CACHE": "10s"}}}`, "")
	store.Set("/comment/list", commentsOn(1))
	r.Do("GET /v1.0/comment/list", rig.User).Is(t, 200, `[{"id":0}]`)
	r.Do("GET /v1.0/comment/list", rig.Token("v", "ROLE_USER")).Is(t, 200, `[]`)
	store.Set("/post/show/1", `{"id":1,"ownerId":"v"}`)
	r.Take()
	clock.Advance(9 * time.Second)
	r.Do("GET /v1.0/comment/list", rig.User).Is(t, 200, `[{"id":0}]`)
	r.Got("GET /comment/list")
	r.Do(`POST /v1.0/comment/add {"post":1}`, rig.User).Refuses(t, 403, "forbidden")
	clock.Advance(time.Second)
	r.Do("GET /v1.0/comment/list", rig.User).Is(t, 200, `[]`) // and the action's UPDATECACHE has kept no reply
}

func TestTheLongFormFillsTheParentsRequest(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("issue", "", `
		"repo": {"METHOD": "GET", "INTERNAL": true, "UPSTREAM": "/repos/{owner}/{repo}", "WHERE": {"permitAll": {"open": true}}},
		"list": {"METHOD": "GET", "RESPONSE": {"permitAll": ["id"]}, "WHERE": {"permitAll": {"repos": {"ALLOWED_BY": {"CALL": "repo",
			"REQUEST": {"owner": "org", "repo": "repos.name", "team": {"claim": "team"}, "brief": {"value": true}}}}}}}`)}})
	r.Serves(map[string]string{
		"/issue/list":  `[{"id":1,"org":"o","repos":[{"name":"a b"},{"name":"c"}]},{"id":2,"org":"o","repos":{"name":"c"}},{"id":3,"repos":{"name":"a b"}}]`,
		"/repos/o/a b": `{"open":true}`, "/repos/o/c": `{"open":false}`,
	})
	r.Do("GET /v1.0/issue/list", rig.Claiming(`"sub":"u","roles":["ROLE_USER"],"team":"t"`)).Is(t, 200, `[{"id":1}]`)
	r.GotInAnyOrder("GET /issue/list", "GET /repos/o/a%20b?brief=true&team=t", "GET /repos/o/c?brief=true&team=t")
	r.Do("GET /v1.0/issue/list", rig.User).Is(t, 200, `[]`)
	r.Got("GET /issue/list")
}

func TestAParentsCallHasTheCallersIdentityAndNoOtherHeader(t *testing.T) {
	r, store, _ := startComments(t, throughPost, `apps: {"1.0": {upstream: "BACKEND", headers: {X-Key: k}}}`)
	store.Set("/comment/list", commentsOn(1))
	r.Do("GET /v1.0/comment/list", rig.User, "Sudo: v", "Cookie: a=b", "Accept: application/vnd.x+json", "Range: items=0-0",
		"Traceparent: 00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01").Is(t, 200, `[{"id":0}]`)
	got := r.Take()[1].Header
	rig.Equal(t, "Authorization: "+got.Get("Authorization"), rig.User)
	rig.Equal(t, got.Get("X-Iogate-Subject")+got.Get("X-Key")+" "+got.Get("Accept"), "uk application/json")
	rig.Equal(t, got.Get("Sudo")+got.Get("Cookie")+got.Get("Range")+got.Get("Traceparent"), "")
}

func TestAFieldCanDependOnAParent(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{postRules, rig.Controller("c", "", `"list": {"METHOD": "GET", "WHERE": {"permitAll": {"shown": true}},
		"RESPONSE": {"permitAll": ["id", {"field": "text", "where": `+throughPost+`}, {"field": "links", "keep": `+throughPost+`}]}},
		"show": {"METHOD": "GET", "RESPONSE": {"permitAll": ["id", {"field": "text", "where": `+throughPost+`}]}}`)}})
	store := r.Serves(posts())
	padding := strings.Repeat("x", 300) // so that the filter's vector path is taken
	store.Set("/c/list", `[{"id":1,"shown":true,"post":1,"text":"a","links":[{"post":2},{"post":3}]},{"id":2,"shown":true,"post":2,"text":"b"},`+
		`{"id":3,"post":8,"text":"`+padding+`","links":[{"post":9}]}]`)
	r.Do("GET /v1.0/c/list", rig.User).Is(t, 200, `[{"id":1,"text":"a","links":[{"post":3}]},{"id":2}]`)
	r.GotInAnyOrder("GET /c/list", "GET /post/show/1", "GET /post/show/2", "GET /post/show/3") // nothing for the record that is out of reach

	// The record stays the same while its parent changes, so the backend's ETag cannot confirm the caller's copy.
	store.Set("/c/show", "ETag: \"t\"\n"+`{"id":1,"post":1,"text":"a"}`)
	tag := "If-None-Match: " + r.Do("GET /v1.0/c/show", rig.User).Header.Get("ETag")
	rig.Equal(t, r.Do("GET /v1.0/c/show", rig.User, tag).Status, 304)
	store.Set("/post/show/1", "404")
	r.Do("GET /v1.0/c/show", rig.User, tag).Is(t, 200, `{"id":1}`)
}

// A concurrent call may put a verdict into the cache at any moment. Here the clock has that effect: after some readings it steps
// back, so that a verdict which has expired is valid again.
func TestAVerdictThatIsCachedDuringACallDoesNotShortenItsList(t *testing.T) {
	var lateReadings atomic.Int64
	start := time.Now()
	now := func() time.Time {
		if lateReadings.Add(-1) >= 0 {
			return start.Add(time.Minute)
		}
		return start
	}
	comments := commentRules(`{"post": {"ALLOWED_BY": {"CALL": "post/show", "CACHE": "10s"}}}`)
	r := rig.Start(t, rig.Setup{Rules: []string{postRules, comments}, Options: gateway.Options{Now: now}})
	r.Serves(posts()).Set("/comment/list", commentsOn(3))
	for readings := range int64(20) {
		who := rig.Token(fmt.Sprint("user", readings), "ROLE_USER")
		for _, late := range []int64{0, readings} {
			lateReadings.Store(late)
			r.Do("GET /v1.0/comment/list", who).Is(t, 200, `[{"id":0}]`)
		}
	}
}

func TestEveryParentInACommaSeparatedListIsJudgedUnderBracketNesting(t *testing.T) {
	comments := rig.Controller("comment", "", `"list": {"METHOD": "GET", "LOOKUP": "request", "VALUES": {"post": {"type": "List"}}, "QUERY": {"post": "commas"},
		"WHERE": {"permitAll": {"post": {"ALLOWED_BY": "post/show"}}}, "REQUEST": {"permitAll": ["post"]}, "RESPONSE": {"permitAll": ["id"]}}`)
	r := rig.Start(t, rig.Setup{Rules: []string{postRules, comments}, Config: brackets})
	r.Serves(posts()).Set("/comment/list?post=1,3", commentsOn(1, 3))
	for _, query := range []string{"post=1,3", "post=1&post=3", "post[0]=1&post[1]=3"} {
		r.Do("GET /v1.0/comment/list?"+query, rig.User).Is(t, 200, `[{"id":0},{"id":1}]`)
	}
	for _, query := range []string{"post=1,2", "post=2,1", "post=2&post=1"} {
		r.Do("GET /v1.0/comment/list?"+query, rig.User).Refuses(t, 404, "not_found")
	}
}

func TestAFieldUnderKeepIsHiddenInAnError(t *testing.T) {
	const kept = `{"field": "journals", "keep": {"private": false}}`
	for _, fields := range []string{`"id", ` + kept, `"*", "-journals", ` + kept, `"id", "journals.id", ` + kept} {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("c", "", `"show": {"METHOD": "GET", "RESPONSE": {"permitAll": [`+fields+`]}}`)}})
		r.Replies(409, `{"error":{"current":{"id":1,"journals":[{"private":true,"notes":"secret"}]}}}`)
		r.Do("GET /v1.0/c/show", rig.User).Is(t, 409, `{"error":{"current":{"id":1}}}`)
	}
}

func TestAParentsFieldListsCauseNoCall(t *testing.T) {
	post := rig.Controller("post", "", `"team": {"METHOD": "GET", "INTERNAL": true, "WHERE": {"permitAll": {"open": true}}},
		"show": {"METHOD": "GET", "WHERE": {"ROLE_USER": `+rig.Own+`, "ROLE_AUDITOR": {"team": {"ALLOWED_BY": "team"}}},
			"REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id"], "ROLE_AUDITOR": ["ip"]}}`)
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole, Rules: []string{post, commentRules(throughPost)}})
	r.Serves(map[string]string{"/comment/list": commentsOn(1), "/post/show/1": `{"ownerId":"u","team":5}`, "/post/team/5": "500"})
	r.Do("GET /v1.0/comment/list", rig.Token("u", "ROLE_USER", "ROLE_AUDITOR")).Is(t, 200, `[{"id":0}]`)
	r.Got("GET /comment/list", "GET /post/show/1")
}

func TestAChainOfParentsInOneListIsNotFilteredOnceForEachLink(t *testing.T) {
	const links, copies = 60, 300
	where := `"WHERE": {"ROLE_USER": [` + rig.Own + `, {"post": {"ALLOWED_BY": "show"}}]}, "RESPONSE": {"permitAll": ["id"]}`
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("f", "", `"list": {"METHOD": "GET", `+where+`},
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, `+where+`}`)}})
	store := r.Serves(map[string]string{"/f/show/0": `{"ownerId":"u"}`})
	var parents []any
	for i := range links * copies {
		parents = append(parents, links-i%links)
		store.Set(fmt.Sprint("/f/show/", i%links+1), fmt.Sprintf(`{"post":%d}`, i%links))
	}
	list := func() { rig.Equal(t, strings.Count(r.Do("GET /v1.0/f/list", rig.User).Body, "id"), len(parents)) }
	store.Set("/f/list", commentsOn(parents...))
	childrenFirst := rig.AllocatedBy(list)
	slices.Reverse(parents)
	store.Set("/f/list", commentsOn(parents...))
	if parentsFirst := rig.AllocatedBy(list); childrenFirst > 3*parentsFirst {
		t.Errorf("the list takes %d bytes with the children first, and %d with the parents first", childrenFirst, parentsFirst)
	}
}
