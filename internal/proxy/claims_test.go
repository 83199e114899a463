package proxy_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const inProjects = `{"project": {"claim": "projects"}}`

// userRules defines the claim projects, from the memberships in which the user is a reporter.
var userRules = rig.Controller("user", `"CLAIMS": {"projects": {"CALL": "show", "REQUEST": {"id": {"claim": "sub"}},
	"RECORDS": "user.memberships", "WHERE": {"roles.name": "Reporter"}, "VALUE": "project.id"}},`, `"show": {"METHOD": "GET", "INTERNAL": true}`)

func memberOf(projects ...int) string {
	all := []string{`{"project":{"id":99},"roles":[{"name":"Guest"}]}`}
	for _, id := range projects {
		all = append(all, fmt.Sprintf(`{"project":{"id":%d},"roles":[{"name":"Guest"},{"name":"Reporter"}]}`, id))
	}
	return `{"user":{"memberships":[` + strings.Join(all, ",") + `]}}`
}

func startIssues(t *testing.T, config string) (*rig.Rig, *rig.Store, *rig.Clock) {
	clock, common := &rig.Clock{}, `"RESPONSE": {"permitAll": ["id"]}, "BATCH": ["permitAll"]`
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole + config, Options: gateway.Options{Now: clock.Now}, Rules: []string{userRules, rig.Controller("issue", "", `
		"list":   {"METHOD": "GET", "WHERE": {"permitAll": [{"public": true}, `+inProjects+`], "ROLE_ADMIN": true}, `+common+`},
		"cached": {"METHOD": "GET", "UPSTREAM": "/issue/list", "UPDATECACHE": true, "WHERE": {"permitAll": `+inProjects+`}, `+common+`},
		"others": {"METHOD": "GET", "UPSTREAM": "/issue/list", "WHERE": {"permitAll": {"project": {"NE": {"claim": "projects"}}}}, `+common+`},
		"mine":   {"METHOD": "GET", "BIND": {"permitAll": {"project": "projects"}}, `+common+`},
		"add":    {"METHOD": "POST", "WHERE": {"permitAll": `+inProjects+`}, "LOOKUP": "request", "REQUEST": {"permitAll": ["project"]}, `+common+`}`),
		rig.Controller("team", "", `"leave": {"METHOD": "POST"}`)}})
	return r, r.Serves(map[string]string{
		"/user/show/u": memberOf(1, 2), "/user/show/v": memberOf(3), "/issue/mine": `[{"id":1}]`,
		"/issue/list": `[{"id":1,"project":1},{"id":2,"project":2},{"id":3,"project":3},{"id":4,"project":99}]`,
	}), clock
}

func TestAClaimComesFromTheBackendAndIsKeptForItsCache(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r, store, clock := startIssues(t, "")
		r.Do("GET /v1.0/issue/list", rig.User).Is(t, 200, `[{"id":1},{"id":2}]`)
		r.Got("GET /issue/list", "GET /user/show/u")
		r.Do("GET /v1.0/issue/list", rig.Token("v", "ROLE_USER")).Is(t, 200, `[{"id":3}]`)
		r.Take()

		store.Set("/user/show/u", memberOf(2))
		clock.Advance(29 * time.Second)
		r.Do("GET /v1.0/issue/list", rig.User).Is(t, 200, `[{"id":1},{"id":2}]`)
		r.Do("GET /v1.0/issue/mine", rig.User).Is(t, 200, `[{"id":1}]`)
		r.Got("GET /issue/list", "GET /issue/mine?project=1&project=2")
		clock.Advance(time.Second)
		r.Do("GET /v1.0/issue/mine?project=1", rig.User).Refuses(t, 403, "forbidden", "project")
		r.Do("GET /v1.0/issue/list", rig.User).Is(t, 200, `[{"id":2}]`)
		r.Got("GET /user/show/u", "GET /issue/list")
	})
}

func TestAClaimIsFetchedOnlyWhenADecisionNeedsIt(t *testing.T) {
	r, store, _ := startIssues(t, "")
	r.Do("GET /v1.0/issue/list", rig.Admin)
	r.Do("GET /v1.0/issue/list").Is(t, 200, `[]`) // an anonymous caller has none
	r.Do("GET /v1.0/issue/list", rig.Claiming(`"roles":["ROLE_USER"]`)).Is(t, 200, `[]`)
	store.Set("/issue/list", `[{"id":1,"public":true,"project":3},{"id":2}]`)
	r.Do("GET /v1.0/issue/list", rig.User).Is(t, 200, `[{"id":1}]`)
	r.Do(`POST /v1.0/issue/add {"other":1}`, rig.User).Refuses(t, 400, rig.NotAllowed)
	r.Got("GET /issue/list", "GET /issue/list", "GET /issue/list", "GET /issue/list")
}

func TestATokensClaimOfTheSameNameIsIgnored(t *testing.T) {
	r, _, _ := startIssues(t, "")
	for _, sub := range []string{"v", "unknown"} {
		forged := rig.Claiming(`"sub":"` + sub + `","roles":["ROLE_USER"],"projects":[1]`)
		rig.Equal(t, strings.Contains(r.Do("GET /v1.0/issue/list", forged).Body, `"id":1`), false)
		r.Do("GET /v1.0/issue/mine?project=1", forged).Refuses(t, 403, "forbidden")
		r.Do(`POST /v1.0/issue/add {"project":1}`, forged).Refuses(t, 403, "forbidden")
	}
}

func TestAMissingClaimMeetsNoTestAndAFailingOneIsUnavailable(t *testing.T) {
	r, store, clock := startIssues(t, "")
	r.Do("GET /v1.0/issue/others", rig.User).Is(t, 200, `[{"id":3},{"id":4}]`)
	r.Do("GET /v1.0/issue/others", rig.Token("unknown", "ROLE_USER")).Is(t, 200, `[]`)
	clock.Advance(time.Minute)
	var many []int
	for i := range 10_001 {
		many = append(many, 100+i)
	}
	for _, answer := range []string{"500", "403", "401", "302", `{"user":`, `{"error":"busy"}`, `"text"`, memberOf(many...)} {
		store.Set("/user/show/u", answer)
		r.Do("GET /v1.0/issue/others", rig.User).Refuses(t, 503, "unavailable").Mentions(t, "projects")
	}
	store.Set("/user/show/u", memberOf(many[1:]...))
	r.Do("GET /v1.0/issue/others", rig.User).Is(t, 200, `[{"id":1},{"id":2},{"id":3},{"id":4}]`)
}

func TestAClaimFollowsLinksWithinItsAction(t *testing.T) {
	r, store, clock := startIssues(t, "limits: {lookups: 3}")
	next := func(link string, projects ...int) string {
		return `Link: </first>; rel="first", <` + link + `>; rel="next"` + "\n" + memberOf(projects...)
	}
	store.Set("/user/show/u", next("http://elsewhere.invalid/user/show/u?page=2&id=v", 1))
	store.Set("/user/show/u?page=2", next("?page=3", 1))
	store.Set("/user/show/u?page=3", memberOf(3))
	r.Do("GET /v1.0/issue/list", rig.User).Is(t, 200, `[{"id":1},{"id":3}]`)
	r.Got("GET /issue/list", "GET /user/show/u", "GET /user/show/u?page=2", "GET /user/show/u?page=3")

	clock.Advance(time.Minute)
	for _, last := range []string{next("/user/show/v?page=4"), next("?page=2"), "404"} {
		store.Set("/user/show/u?page=3", last)
		r.Do("GET /v1.0/issue/list", rig.User).Refuses(t, 503, "unavailable")
	}
	store.Set("/user/show/u?page=3", next("?page=4"))
	r.Do("GET /v1.0/issue/list", rig.User).Refuses(t, 400, "too_large")
}

func TestConcurrentCallsShareOneFetchOfAClaim(t *testing.T) {
	r, _, _ := startIssues(t, "")
	const callers = 20
	var fetches atomic.Int64
	var listed sync.WaitGroup
	listed.Add(callers)
	r.Handles(func(w http.ResponseWriter, request *http.Request) {
		if request.URL.Path == "/issue/list" {
			defer listed.Done()
			fmt.Fprint(w, `[{"id":1,"project":1}]`)
			return
		}
		fetches.Add(1)
		listed.Wait()
		fmt.Fprint(w, memberOf(1))
	})
	rig.Equal(t, rig.Passing(t, callers, "/v1.0/issue/list", rig.User, r), callers)
	rig.Equal(t, fetches.Load(), 1)
}

func TestACallersOwnWriteDropsTheirClaims(t *testing.T) {
	r, store, _ := startIssues(t, "")
	r.Do("GET /v1.0/issue/cached", rig.User).Is(t, 200, `[{"id":1},{"id":2}]`)
	r.Take()
	store.Set("/user/show/u", memberOf(2))
	r.Do("POST /v1.0/team/leave", rig.Token("v", "ROLE_USER"))
	r.Do("GET /v1.0/issue/cached", rig.User).Is(t, 200, `[{"id":1},{"id":2}]`)
	r.Got("POST /team/leave")

	// The write is to another controller, so only the claim can have kept the cached reply from being used.
	r.Do("POST /v1.0/team/leave", rig.Token("u", "ROLE_OTHER"))
	r.Do("GET /v1.0/issue/cached", rig.User).Is(t, 200, `[{"id":2}]`)
}

func TestAStepSeesTheMembershipThatAnEarlierStepChanged(t *testing.T) {
	r, _, _ := startIssues(t, "")
	var hasLeft atomic.Bool
	r.Handles(func(w http.ResponseWriter, request *http.Request) {
		switch hasLeft.CompareAndSwap(false, request.URL.Path == "/team/leave"); {
		case request.URL.Path != "/user/show/u":
			fmt.Fprint(w, `{}`)
		case hasLeft.Load():
			fmt.Fprint(w, memberOf())
		default:
			fmt.Fprint(w, memberOf(1))
		}
	})
	add := `{"call":"issue/add","data":{"project":1}}`
	r.Do(`POST /c1.0 {"steps":[`+add+`,{"call":"team/leave"},`+add+`]}`, rig.User).Refuses(t, 403, "forbidden")
	r.Got("GET /user/show/u", `POST /issue/add {"project":1}`, "POST /team/leave {}", "GET /user/show/u")
}

func TestAVerdictDoesNotOutliveTheClaimThatLedToIt(t *testing.T) {
	clock := &rig.Clock{}
	r := rig.Start(t, rig.Setup{Options: gateway.Options{Now: clock.Now}, Rules: []string{userRules, rig.Controller("issue", "", `
		"show":  {"METHOD": "GET", "INTERNAL": true, "WHERE": {"permitAll": `+inProjects+`}},
		"notes": {"METHOD": "GET", "WHERE": {"permitAll": {"issue": {"ALLOWED_BY": {"CALL": "show", "CACHE": "1h"}}}}, "RESPONSE": {"permitAll": ["id"]}}`)}})
	store := r.Serves(map[string]string{"/user/show/u": memberOf(1), "/issue/show/1": `{"project":1}`, "/issue/notes": `[{"id":5,"issue":1}]`})
	r.Do("GET /v1.0/issue/notes", rig.User).Is(t, 200, `[{"id":5}]`)
	store.Set("/user/show/u", memberOf())
	clock.Advance(30 * time.Second)
	r.Do("GET /v1.0/issue/notes", rig.User).Is(t, 200, `[]`)
}

func TestAClaimMayNeedAnother(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{userRules, `{"CLAIMS": {"boards": {"CALL": "board/all", "REQUEST": {"project": {"claim": "projects"}}, "VALUE": ""}}}`,
		rig.Controller("board", "", `"all": {"METHOD": "GET", "INTERNAL": true},
		"list": {"METHOD": "GET", "WHERE": {"permitAll": {"id": {"claim": "boards"}}}, "RESPONSE": {"permitAll": ["id"]}}`)}})
	r.Serves(map[string]string{"/user/show/u": memberOf(1, 2), "/user/show/v": memberOf(), "/board/all": `[7]`, "/board/list": `[{"id":7},{"id":8}]`})
	r.Do("GET /v1.0/board/list", rig.User).Is(t, 200, `[{"id":7}]`)
	r.Got("GET /board/list", "GET /user/show/u", "GET /board/all?project=1&project=2")

	// Without a project, the call would list every board.
	r.Do("GET /v1.0/board/list", rig.Token("v", "ROLE_USER")).Is(t, 200, `[]`)
	r.Got("GET /board/list", "GET /user/show/v")
}
