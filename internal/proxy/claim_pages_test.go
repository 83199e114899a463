package proxy_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// startTeams defines the claim teams from the action team/all. request is the claim's REQUEST, and keys are more keys of that action.
func startTeams(t *testing.T, request, keys string) (*rig.Rig, *rig.Store) {
	r := rig.Start(t, rig.Setup{Rules: []string{userRules, rig.Controller("team", `"CLAIMS": {"teams": {"CALL": "all", `+request+` "VALUE": "id", "CACHE": "0s"}},`, `
		"all":    {"METHOD": "GET", `+keys+` "INTERNAL": true},
		"list":   {"METHOD": "GET", "WHERE": {"permitAll": {"id": {"claim": "teams"}}}, "RESPONSE": {"permitAll": ["id"]}},
		"others": {"METHOD": "GET", "UPSTREAM": "/team/list", "WHERE": {"permitAll": {"id": {"NE": {"claim": "teams"}}}}, "RESPONSE": {"permitAll": ["id"]}}`)}})
	return r, r.Serves(map[string]string{"/team/list": `[{"id":1},{"id":2},{"id":3}]`})
}

func TestAClaimFollowsTheLinksThatBackendsWrite(t *testing.T) {
	const bySubject = `"REQUEST": {"user": {"claim": "sub"}},`
	for name, c := range map[string]struct{ request, keys, link, second string }{
		"every parameter spelled out": {bySubject, `"PAGING": {"BY": "upstream"},`, "?order_by=id&sort=asc&page=2&user=u", "page=2"},
		"a sort of the rules":         {`"REQUEST": {"sort": {"value": "name"}},`, `"PAGING": {"BY": "upstream"},`, "?sort=name&page=2", "page=2"},
		"a list with indexes":         {bySubject, ``, "?user%5B0%5D=u&page=2", "page=2"},
		"a cursor with a semicolon":   {bySubject, ``, "?user=u&after=a;b,c==", "after=a"},
		"a parameter with no value":   {bySubject, ``, "?mine&page=2", "page=2"},
		"a path with a suffix":        {bySubject, `"UPSTREAM": "/teams.json",`, "/api/teams.json?page=2", "page=2"},
		"a default page":              {``, `"REQUEST": {"permitAll": ["page"]}, "DEFAULTS": {"REQUEST": {"page": 1}},`, "?page=2", "page=2"},
		"a fixed query":               {``, `"UPSTREAM": "/team/all?per_page=500",`, "?per_page=100&page=2", "page=2"},
		"a fixed first page":          {`"REQUEST": {"offset": {"value": 0}, "limit": {"value": 1}},`, ``, "?limit=1&offset=1", "offset=1"},
		"OData's names":               {``, ``, "?$skiptoken=x&$filter=a%20eq%201", "skiptoken=x"},
		"a page in brackets":          {`"REQUEST": {"page.size": {"value": 1}},`, ``, "?page%5Bnumber%5D=2&page%5Bsize%5D=1", "=2"},
		"a reply option's name":       {``, ``, "?fields=id&expand=x&depth=1&page=2", "page=2"},
		"a search by POST":            {bySubject, `"UPSTREAM": "POST /team/all",`, "?page=2", "page=2"},
	} {
		t.Run(name, func(t *testing.T) {
			r, _ := startTeams(t, c.request, c.keys)
			r.Handles(func(w http.ResponseWriter, request *http.Request) {
				switch {
				case request.URL.Path == "/team/list":
					fmt.Fprint(w, `[{"id":1},{"id":2},{"id":3}]`)
				case strings.Contains(request.URL.RawQuery, c.second):
					fmt.Fprint(w, `[{"id":2}]`)
				default:
					w.Header().Set("Link", "<"+c.link+`>; rel="next"`)
					fmt.Fprint(w, `[{"id":1}]`)
				}
			})
			r.Do("GET /v1.0/team/list", rig.User).Is(t, 200, `[{"id":1},{"id":2}]`)
		})
	}
}

func TestALinkCannotChangeWhoseClaimIsRead(t *testing.T) {
	r, store := startTeams(t, `"REQUEST": {"user": {"claim": "sub"}, "state": {"value": "active"}, "offset": {"value": 0}},`, `"UPSTREAM": "/team/all?kind=own",`)
	store.Set("/team/all", `Link: <?user[0]=v&state=any&kind=all&offset=1&q=a b>; rel="next"`+"\n[]")
	store.Set("/team/all?kind=own&state=active&user=u&offset=1&q=a%20b", `[{"id":2}]`)
	r.Do("GET /v1.0/team/list", rig.User).Is(t, 200, `[{"id":2}]`)
}

func TestAnEmptyBodyIsAnEmptyClaimOnlyWith204(t *testing.T) {
	r, store := startTeams(t, "", "")
	store.Set("/team/all", "204")
	r.Do("GET /v1.0/team/others", rig.User).Is(t, 200, `[{"id":1},{"id":2},{"id":3}]`)
	for _, status := range []string{"200", "202"} {
		store.Set("/team/all", status)
		r.Do("GET /v1.0/team/others", rig.User).Refuses(t, 503, "unavailable")
	}
}

func TestAClaimWhoseCallIsTooLargeIsUnavailable(t *testing.T) {
	r, store := startTeams(t, `"REQUEST": {"project": {"claim": "projects"}},`, "")
	var many []int
	for i := range 9000 {
		many = append(many, 100+i)
	}
	store.Set("/user/show/u", memberOf(many...))
	store.Set("/team/all", `[{"id":1}]`)
	r.Do("GET /v1.0/team/list", rig.User).Refuses(t, 503, "unavailable").Mentions(t, "teams")
	rig.Eventually(t, "the cause in the log", func() bool { return strings.Contains(r.Log.String(), "limits.headers") })
}
