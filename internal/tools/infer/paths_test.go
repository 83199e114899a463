package infer

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/source"
)

// callOf reads a call that is written as "METHOD PATH [REQUEST] [-> REPLY]". Without a reply, the status is 204.
func callOf(text string) *Call {
	request, reply, hasReply := strings.Cut(text, " -> ")
	parts := append(strings.SplitN(request, " ", 3), "")
	path, query, _ := strings.Cut(parts[1], "?")
	c := NewCall(parts[0], path, query, source.Position{}, CallLimits{1 << 20, 100})
	c.ReadRequest("application/json", strings.NewReader(parts[2]))
	head := Response{Status: 204}
	if hasReply {
		head = Response{Status: 200, ContentType: "text/plain"}
	}
	c.ReadResponse(head, strings.NewReader(reply), nil)
	return c
}

func record(limits Limits, calls ...string) *Recorder {
	r := NewRecorder(limits, nil)
	for _, text := range calls {
		r.Add(callOf(text))
	}
	return r
}

// routesOf writes a parameter as {} for text, {0} for a number and {...} for the rest of the path. A guessed one has a question mark.
func routesOf(api *API) string {
	var routes []string
	for _, e := range api.Endpoints {
		route := e.Method + " "
		for _, s := range e.Path {
			if route += "/" + s.Literal; s.Parameter {
				marks := map[bool]string{s.Numeric: "0"}[true] + map[bool]string{s.Rest: "..."}[true] + map[bool]string{s.Guessed: "?"}[true]
				route += "{" + marks + "}" + s.Suffix
			}
		}
		if e.Slash {
			route += "/"
		}
		routes = append(routes, route)
	}
	slices.Sort(routes)
	return strings.Join(routes, ", ")
}

const (
	aPost    = ` -> {"id":1,"text":"t","likes":2}`
	somePost = ` -> [{"id":1,"text":"t","likes":2}]`
	aUser    = ` -> {"id":1,"age":3,"city":"c"}`
	someUser = ` -> [{"id":1,"age":3,"city":"c"}]`
)

func TestSegmentsThatAreDataBecomeParameters(t *testing.T) {
	for name, c := range map[string]struct {
		calls []string
		want  string
	}{
		"numbers and UUIDs":            {[]string{"DELETE /a/7/b/7341aaaa-0000-4000-8000-000000000000"}, "DELETE /a/{0}/b/{}"},
		"a number with a leading zero": {[]string{"DELETE /a/007"}, "DELETE /a/{}"},
		"a format suffix":              {[]string{"GET /issues/7.json" + aPost, "GET /issues/7.pdf -> %PDF"}, "GET /issues/{0}.json, GET /issues/{0}.pdf"},
		"a diff of a record":           {[]string{"GET /pulls/7" + aPost, "GET /pulls/7.diff -> +a"}, "GET /pulls/{0}, GET /pulls/{0}.diff"},
		"a trailing slash":             {[]string{"GET /users/7/" + aUser}, "GET /users/{0}/"},
		"the record's own key":         {[]string{`GET /users/ann -> {"data":{"login":"ann"}}`}, "GET /users/{}"},
		"a key from an earlier reply":  {[]string{`GET /tags -> [{"name":"rust"}]`, "DELETE /tags/rust"}, "DELETE /tags/{}, GET /tags"},
		"a key from a later reply":     {[]string{"PUT /user/following/ann", `GET /me -> {"boss":{"login":"ann"}}`}, "GET /me, PUT /user/following/{}"},
		"a key from a request":         {[]string{`POST /projects {"identifier":"acme"}`, "GET /projects/acme/issues.json" + somePost}, "GET /projects/{}/issues.json, POST /projects"},
		"two keys of one record": {
			[]string{`GET /mine -> [{"name":"notes","owner":{"login":"ann"}}]`, "GET /repos/ann/notes/labels" + somePost}, "GET /mine, GET /repos/{}/{}/labels"},
		"slugs that vary":        {[]string{"GET /posts/hello" + aPost, "GET /posts/bye" + aPost}, "GET /posts/{?}"},
		"slugs under a singular": {[]string{"GET /blog/hello" + aPost, "GET /blog/bye" + aPost, "DELETE /blog/third"}, "DELETE /blog/{?}, GET /blog/{?}"},
		"slugs beside collections": {
			[]string{"GET /posts/hello" + aPost, "GET /posts/bye" + aPost, "GET /posts/drafts" + somePost, "GET /posts/authors" + someUser},
			"GET /posts/authors, GET /posts/drafts, GET /posts/{?}"},
		"slugs with a format":          {[]string{"GET /posts/hello.json" + aPost, "GET /posts/bye.json" + aPost}, "GET /posts/{?}.json"},
		"slugs with a trailing slash":  {[]string{"GET /posts/hello/" + aPost, "GET /posts/bye/" + aPost}, "GET /posts/{?}/"},
		"slugs in the middle":          {[]string{"GET /orgs/acme/members" + someUser, "GET /orgs/globex/members" + someUser}, "GET /orgs/{?}/members"},
		"lists under a plural":         {[]string{"GET /tags/go" + somePost, "GET /tags/rust" + somePost}, "GET /tags/{?}"},
		"two segments that vary":       {[]string{"GET /r/a/x/log" + somePost, "GET /r/a/y/log" + somePost, "GET /r/b/x/log" + somePost, "GET /r/b/z/log" + somePost}, "GET /r/{?}/{?}/log"},
		"two that vary together":       {[]string{"GET /orgs/acme/posts/hello" + aPost, "GET /orgs/globex/posts/bye" + aPost}, "GET /orgs/{?}/posts/{?}"},
		"an owner and a name":          {[]string{"GET /repos/ann/notes/issues" + somePost, "GET /repos/bob/blog/issues" + somePost}, "GET /repos/{?}/{?}/issues"},
		"a word beside a number":       {[]string{"GET /posts/7" + aPost, "GET /posts/hello" + aPost}, "GET /posts/{}"},
		"file names that vary":         {[]string{"GET /files/a.txt -> x", "GET /files/b.png -> y"}, "GET /files/{?}"},
		"file names after a parameter": {[]string{"GET /buckets/7/a.txt -> x", "GET /buckets/7/b.md -> y"}, "GET /buckets/{0}/{?}"},
		"files at several depths":      {[]string{"GET /files/a.txt -> x", "GET /files/docs/old/b.md -> y"}, "GET /files/{...?}"},
		"files only in directories":    {[]string{"GET /files/docs/a.txt -> x", "GET /files/src/old/b.md -> y"}, "GET /files/{...?}"},
		"a file's own path": {
			[]string{`GET /c/docs/a.md -> {"path":"docs/a.md","size":1}`, `GET /c/docs -> [{"path":"docs/a.md","size":1}]`, "GET /raw/docs/a.md -> x"}, "GET /c/{...}, GET /raw/{...}"},
		"a diff of a commit":    {[]string{"GET /commits/d52ead68ed5396bd" + aPost, "GET /commits/d52ead68ed5396bd.diff -> +a"}, "GET /commits/{}, GET /commits/{}.diff"},
		"a custom method":       {[]string{"POST /jobs/7:cancel", "POST /jobs/7:retry", "DELETE /jobs/7:ann"}, "DELETE /jobs/{}, POST /jobs/{0}:cancel, POST /jobs/{0}:retry"},
		"a session in the path": {[]string{"GET /cart;jsessionid=1A2B3C4D" + aPost}, "GET /cart"},
		"a release's version": {
			[]string{"DELETE /tags/v1.0", "GET /docs/1.2.3/toc" + aPost, "GET /archive/v1.0.zip -> x"}, "DELETE /tags/{}, GET /archive/{}, GET /docs/{}/toc"},
		"a key that is like a version": {[]string{`GET /tags -> [{"name":"v2"}]`, "DELETE /tags/v2"}, "DELETE /tags/{}, GET /tags"},
		"a range":                      {[]string{"GET /compare/main...next" + aPost}, "GET /compare/{}"},
		"a member of a list of words":  {[]string{"PUT /repos/7/topics/space", `GET /repos/7 -> {"topics":["space"]}`}, "GET /repos/{0}, PUT /repos/{0}/topics/{}"},
		"a code in any field":          {[]string{`GET /products/ZX-9 -> {"sku":"ZX-9"}`, "POST /products/ZX-9/reserve"}, "GET /products/{}, POST /products/{}/reserve"},
		"a code that is only created":  {[]string{"POST /variables/HOME", `GET /variables/HOME -> {"name":"HOME"}`}, "GET /variables/{}, POST /variables/{}"},
		"a ref of Git":                 {[]string{`GET /git/refs/heads/main -> {"ref":"refs/heads/main"}`}, "GET /git/refs/{...}"},
		"a key with slashes": {
			[]string{`GET /branches/a/b -> {"name":"a/b"}`, `GET /branches/main -> {"name":"main"}`, `GET /branches/main/protection -> {"strict":true}`},
			"GET /branches/{...}, GET /branches/{}/protection"},
	} {
		t.Run(name, func(t *testing.T) {
			if got := routesOf(record(Unlimited, c.calls...).API()); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}

func TestRoutesStayApart(t *testing.T) {
	for name, calls := range map[string][]string{
		"resources with equal fields":         {"GET /colors" + somePost, "GET /shapes" + somePost, "GET /sizes" + somePost},
		"the same under a prefix":             {"GET /api/v1/me" + aUser, "GET /api/v1/owner" + aUser, "GET /api/v1/user" + aUser, "GET /api/v2/user" + aUser},
		"collections with equal records":      {"GET /shop/orders/7" + aPost, "GET /shop/refunds/7" + aPost},
		"subresources with equal fields":      {"GET /users/7/followers" + someUser, "GET /users/7/following" + someUser, "GET /users/7/muted" + someUser},
		"the same under the caller":           {"GET /user/followers" + someUser, "GET /user/following" + someUser},
		"commands":                            {"POST /orders/7/cancel" + aPost, "POST /orders/7/pay" + aPost, "POST /orders/7/ship" + aPost},
		"commands with a trailing slash":      {"POST /jobs/start/", "POST /jobs/stop/"},
		"replies with other fields":           {"GET /settings/api" + aPost, "GET /settings/ui" + aUser},
		"equal envelopes":                     {`GET /my/car -> {"ok":true,"data":{"id":1,"seats":2}}`, `GET /my/pet -> {"ok":true,"data":{"id":1,"legs":4}}`},
		"well-known words":                    {"GET /users/7" + aUser, "GET /users/current" + aUser, "GET /users/me" + aUser},
		"a list beside a record":              {"GET /posts/7" + aPost, "GET /posts/pinned" + somePost},
		"exports":                             {"GET /projects/7/hours.csv -> a,b", "GET /projects/7/issues.csv -> a,b"},
		"a record that is named like a route": {`GET /admin/users` + someUser, `GET /groups -> [{"name":"users"},{"name":"wiki"}]`, "GET /projects/7/wiki" + aPost},
		"a new record that is named so":       {`POST /repos/7/labels -> {"name":"labels"}`},
		"a user who is named like the top":    {`GET /admin/stats -> {"by":{"login":"admin"}}`},
		"a file beside other routes":          {"GET /site/keys/7" + aPost, "GET /site/logo.png -> x", "GET /site/themes/dark.css -> y"},
		"files under two routes of a record":  {"GET /repos/7/archive/b.zip -> y", "GET /repos/7/raw/a.txt -> x"},
		"equal paths beside a collection":     {"GET /orders/7/billing/address" + aUser, "GET /orders/7/items" + somePost, "GET /orders/7/shipping/address" + aUser},
		"similar routes beside collections": {
			"GET /repos/web/issues" + somePost, "GET /repos/web/labels" + someUser, "PUT /repos/web/avatar", "PUT /repos/web/subscription"},
		"files beside a collection":       {"GET /repos/7/issues" + somePost, "GET /repos/7/key.pub -> x", "GET /repos/7/logo.png -> y"},
		"writes with nothing in common":   {"DELETE /admin/cache/pages", "DELETE /admin/queue/failed"},
		"versions of an API":              {"GET /pay/v1.0/cards" + somePost, "GET /tenants/7/v2.0/keys" + somePost, "GET /wp/v2" + aPost},
		"a word that starts with a digit": {"POST /user/2fa"},
		"a file of each record":           {"GET /users/7/avatar.png -> x", "GET /users/7/export/data.zip -> y"},
	} {
		t.Run(name, func(t *testing.T) {
			var want []string
			for _, text := range calls {
				words := strings.Fields(text)
				want = append(want, words[0]+" "+strings.ReplaceAll(words[1], "7", "{0}"))
			}
			slices.Sort(want)
			if got := routesOf(record(Unlimited, calls...).API()); got != strings.Join(want, ", ") {
				t.Errorf("got  %s\nwant %s", got, strings.Join(want, ", "))
			}
		})
	}
}

func TestManySimilarSiblingsAreAParameterAnywhere(t *testing.T) {
	r := NewRecorder(Unlimited, nil)
	for letter := 'a'; letter < 'a'+many; letter++ {
		r.Add(callOf(fmt.Sprintf("GET /tenant%c/posts%s", letter, somePost)))
	}
	r.Add(callOf("GET /health -> ok"))
	if got, want := routesOf(r.API()), "GET /health, GET /{?}/posts"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
