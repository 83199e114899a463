package drift_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

const mounted = "apps: {1.0: {upstream: BACKEND, mount: /api}}\n"

var routedRules = rig.Controller("p", "", `
	"show": {"METHOD": "GET"},
	"repo": {"METHOD": "GET", "PATH": "/repos/{owner}/{repo}", "UPSTREAM": "/repos/{owner}/{repo}"},
	"search": {"METHOD": "GET", "PATH": "/repos/search"},
	"me": {"METHOD": "GET", "PATH": "/user"},
	"issue": {"METHOD": "GET", "PATH": "/issues/{number}.json"},
	"file": {"METHOD": "GET", "PATH": "/files/{name...}", "UPSTREAM": "/files/{name...}"},
	"members": {"METHOD": "GET", "UPSTREAM": "/members/{id}", "INTERNAL": true}`)

func TestAnEndpointHasParametersInPlaceOfItsValues(t *testing.T) {
	for name, c := range map[string]struct{ calls, want string }{
		"a served path":                   {"GET /repos/ann/notes, GET /p/7, OPTIONS /new, TRACE /new", ""},
		"the path of an internal action":  {"GET /members/ann", ""},
		"the parameters of a PATH":        {"GET /repos/ann/notes/stars?token=x, HEAD /repos/bob/blog/stars/", "GET /repos/{owner}/{repo}/stars"},
		"a value that spells a literal":   {"GET /repos/search/notes/stars", "GET /repos/{owner}/{repo}/stars"},
		"a file ending":                   {"GET /issues/7/watchers.json, PUT /issues/7.json", "PUT /issues/{number}.json, GET /issues/{number}/watchers.json"},
		"the rest of a path":              {"PUT /files/ann/diary", "PUT /files/{name...}"},
		"a plain URL":                     {"GET /p/show/ann/photo", "GET /p/show/{id}/photo"},
		"names after plurals":             {"POST /teams/red/members/ann", "POST /teams/{teamId}/members/{id}"},
		"values that look like values":    {"GET /x/7/ann%40example.com/Ann/my-first-blog-post/%1b", "GET /x/{xId}/{id}/{id2}/{id3}/{id4}"},
		"a version, and words with s":     {"GET /v2/status/live", "GET /v2/status/live"},
		"siblings that keep varying":      {"GET /profile/ann, GET /profile/james, GET /profile/bob, GET /profile/eve, GET /profile/zoe", "GET /profile/{id}"},
		"siblings before the same word":   {"GET /ann/avatar, GET /bob/avatar, GET /eve/avatar", "GET /{id}/avatar"},
		"several endpoints of one record": {"GET /repos/a/b/fork, GET /repos/a/b/star, GET /repos/a/b/wiki", "GET /repos/{owner}/{repo}/fork, GET /repos/{owner}/{repo}/star, GET /repos/{owner}/{repo}/wiki"},
		"several collections":             {"GET /user/emails, GET /user/keys, GET /user/teams", "GET /user/emails, GET /user/keys, GET /user/teams"},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, mounted, routedRules)
			for call := range strings.SplitSeq(c.calls, ", ") {
				r.Do(strings.Replace(call, " ", " /api", 1), rig.User)
			}
			r.Do("GET /v1.0/outside/the/mount", rig.User)
			got := slices.DeleteFunc(r.DriftLines(), func(line string) bool { return !strings.HasPrefix(line, "endpoint") })
			rig.Equal(t, strings.ReplaceAll(strings.Join(got, ", "), "endpoint ", ""), c.want)
		})
	}
}

func TestOneCallerCannotMergeAwayTheEndpointsOfOthers(t *testing.T) {
	r := start(t, mounted, routedRules)
	r.Do("GET /api/admin/reindex", rig.Admin)
	for _, word := range []string{"aa", "bb", "cc", "dd"} {
		r.Do("GET /api/admin/"+word, rig.User)
	}
	r.Do("GET /api/admin/flush", rig.Admin)
	r.HasDrift("endpoint GET /admin/flush", "endpoint GET /admin/reindex", "endpoint GET /admin/{id}")
	rig.Equal(t, r.Drift().Findings[2].Count, 4)
}

func TestASegmentThatDiffersForEachCallerIsAParameter(t *testing.T) {
	r := start(t, mounted, routedRules)
	for _, name := range []string{"ann", "bob", "eve", "zoe"} {
		r.Do("GET /api/profile/"+name, rig.Token("id-of-"+name, "ROLE_USER"))
	}
	r.Do("GET /api/wall/ann", rig.Token("ann", "ROLE_USER"))
	r.HasDrift("endpoint GET /profile/{id}", "endpoint GET /wall/{id}")
	rig.Equal(t, r.Drift().Findings[0].Count, 4)
}

func TestAnEndpointIsNotedOnlyInAVersionThatExists(t *testing.T) {
	r := start(t, mounted, routedRules)
	for _, version := range []string{"1", "2", "99"} {
		r.Do("GET /api/new", rig.User, "Iogate-Version: "+version).Refuses(t, 404, "not_found")
	}
	r.HasDrift("endpoint GET /new")
	rig.Equal(t, r.Drift().Findings[0].Version, 1)
}

func TestAnEndpointCountsOnlyWithValidCredentialsAndItsResponseIsTheSame(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		on, off := start(t, mounted+rig.EverySource(t), routedRules), start(t, mounted+rig.EverySource(t)+"drift: {enabled: false}", routedRules)
		for _, c := range []struct {
			path    string
			headers []string
		}{
			{"anonymous", nil},
			{"forged", []string{rig.Bearer(rig.SignWith("another secret", `"sub":"u"`))}},
			{"guessed", []string{rig.Basic("ops", "wrong")}},
			{"foreign", []string{rig.User, "Origin: https://elsewhere.example"}},
			{"token", []string{rig.User}},
			{"key", []string{rig.KeyOfCI}},
			{"password", []string{rig.PasswordOfOps}},
		} {
			got, want := on.Do("GET /api/"+c.path, c.headers...).Refuses(t, 404, "not_found"), off.Do("GET /api/"+c.path, c.headers...)
			for _, name := range []string{"Date", "X-Request-Id"} {
				got.Header.Del(name)
				want.Header.Del(name)
			}
			rig.Equal(t, fmt.Sprint(got), fmt.Sprint(want))
		}
		// A password is verified in the background.
		rig.Eventually(t, "three endpoints are noted", func() bool { return len(on.DriftLines()) >= 3 })
		on.HasDrift("endpoint GET /key", "endpoint GET /password", "endpoint GET /token")
	})
}

func TestInAnOpenGroupAnyonesEndpointCounts(t *testing.T) {
	r := start(t, mounted+"defaultNetworkGroup: open", routedRules)
	r.Do("GET /api/new").Refuses(t, 404, "not_found")
	r.HasDrift("endpoint GET /new")
}

func TestUnknownPathsCauseFewLookupsAndNeverWaitForOne(t *testing.T) {
	whoami, clock, answer := rig.NewBackend(t), &rig.Clock{}, make(chan struct{})
	whoami.Handles(func(w http.ResponseWriter, req *http.Request) {
		if <-answer; req.Header.Get("Authorization") != "token good" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprint(w, `{"sub":"w","roles":["ROLE_USER"]}`)
	})
	setup := rig.Setup{Rules: []string{routedRules}, Config: rig.AdminOn + mounted + "auth: {jwt: {secret: " + rig.Secret + "}, whoami: {url: " + whoami.URL + "}}"}
	setup.Options.Now = clock.Now
	r := rig.Start(t, setup)
	// No lookup is answered until all these responses have come.
	r.Do("GET /api/first", "Authorization: token good").Refuses(t, 404, "not_found")
	for i := range 100 {
		r.Do("GET /api/junk", fmt.Sprint("Authorization: token bad", i)).Refuses(t, 404, "not_found")
	}
	close(answer)
	asked := 0
	rig.Eventually(t, "the lookups are done", func() bool { asked += len(whoami.Take()); return asked >= 5 && r.DriftLines() != nil })

	// The budget is used up, and a caller whose answer is cached still counts.
	r.Do("GET /api/second", "Authorization: token good")
	r.HasDrift("endpoint GET /first", "endpoint GET /second")
	rig.Equal(t, asked+len(whoami.Take()), 5)
}

func TestAForwardedUnknownPathIsAnEndpointAndItsFieldsAreNotDrift(t *testing.T) {
	r := start(t, mounted+"enforce: {mode: audit, unknownPaths: pass}", routedRules)
	r.Replies(200, `{"id":1,"new":1}`)
	r.Do(`POST /api/repos/ann/notes/stars?new=1 {"new":1}`, rig.User).Is(t, 200, `{"id":1,"new":1}`)
	r.Do("GET /api/members/ann", rig.User).Refuses(t, 404, "not_found") // an internal action has that path
	r.HasDrift("endpoint POST /repos/{owner}/{repo}/stars")
	rig.Equal(t, r.Drift().Findings[0].Count, 1)
}

func TestATokenThatNeedsItsIssuerIsVerifiedInTheBackground(t *testing.T) {
	issuer, introspection := rig.NewIssuer(t), rig.NewBackend(t)
	introspection.Replies(200, `{"active":true,"sub":"o","aud":"api","roles":["ROLE_USER"]}`)
	r := start(t, mounted+fmt.Sprintf("auth: {jwt: {secret: %s}, issuers: [{issuer: %q, audience: [api], introspection: {url: %q, clientId: a, clientSecret: b}}]}",
		rig.Secret, issuer.URL, introspection.URL), routedRules)
	r.Do("GET /api/signed", rig.Bearer(issuer.Sign(`"sub":"s","roles":["ROLE_USER"]`))).Refuses(t, 404, "not_found")
	r.Do("GET /api/opaque", rig.Bearer("opaque")).Refuses(t, 404, "not_found")
	rig.Eventually(t, "both endpoints are noted", func() bool { return len(r.DriftLines()) == 2 })

	// The keys and the answer are now at hand, so these calls count at once.
	r.Do("GET /api/signed", rig.Bearer(issuer.Sign(`"sub":"t","roles":["ROLE_USER"]`)))
	r.Do("GET /api/opaque", rig.Bearer("opaque"))
	for _, finding := range r.Drift().Findings {
		rig.Equal(t, finding.Count, 2)
	}
	introspection.Only(t)
}
