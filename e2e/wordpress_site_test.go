package e2e_test

// This file has the helpers for the tests of the rules in interop/wordpress.

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// editorialSite is WordPress behind the gateway.
//
// Its helpers replace names in angle brackets with the ids of the test data: <ann> is a user, <ann-draft> a post,
// <comment:ann-held> a comment and <media:ann> a file. They search every response for planted secrets.
type editorialSite struct {
	testkit.WordPress
	gateway *rig.Rig
	ids     *strings.Replacer
}

func startEditorialSite(t *testing.T) editorialSite {
	site := testkit.StartWordPress(t)
	t.Setenv("WORDPRESS_AUTHORIZATION", site.Authorization())
	t.Setenv("IOGATE_JWT_SECRET", rig.Secret)
	var pairs []string
	add := func(prefix string, ids map[string]int) {
		for name, id := range ids {
			pairs = append(pairs, "<"+prefix+name+">", strconv.Itoa(id))
		}
	}
	add("", site.Users)
	add("", site.Posts)
	add("comment:", site.Comments)
	add("media:", site.Media)
	return editorialSite{site, inFrontOf(t, "wordpress", site.URL), strings.NewReplacer(pairs...)}
}

// editorialUser is a caller of the gateway within one test.
type editorialUser struct {
	t       *testing.T
	site    editorialSite
	token   string   // the Authorization header
	secrets []string // what no response to this user may contain
}

// as returns the author "ann" or "bob", or the editor "eve".
func (s editorialSite) as(t *testing.T, name string) editorialUser {
	role, secrets := "ROLE_AUTHOR", []string{"secret", "gravatar", "192.0.2.77", s.Password, s.Authorization()}
	switch name {
	case "ann":
		secrets = append(secrets, "bob-only")
	case "bob":
		secrets = append(secrets, "ann-only")
	default:
		role = "ROLE_EDITOR"
	}
	return editorialUser{t, s, rig.Token(strconv.Itoa(s.Users[name]), role), secrets}
}

// stores checks the rows that a query finds in WordPress's database. Columns are separated by spaces, and rows by commas.
func (s editorialSite) stores(t *testing.T, query, want string) {
	t.Helper()
	got := strings.NewReplacer("\t", " ", "\n", ", ").Replace(s.DB.Query(t, "USE wordpress; "+s.ids.Replace(query)))
	if want = s.ids.Replace(want); got != want {
		t.Errorf("%s\ngot  %s\nwant %s", query, got, want)
	}
}

// checksums changes with any post, file, comment or user.
func (s editorialSite) checksums(t *testing.T) string {
	return s.DB.Query(t, "USE wordpress; CHECKSUM TABLE wp_posts, wp_postmeta, wp_comments, wp_commentmeta, wp_users")
}

// fetch has api-fetch make the call "METHOD /path [JSON]" below /wp/v2, which must succeed.
func (u editorialUser) fetch(line string) editorialResult {
	u.t.Helper()
	return u.upload(line, nil)
}

// upload is fetch with a file.
func (u editorialUser) upload(line string, file *testkit.APIFetchFile) editorialResult {
	u.t.Helper()
	result := u.run(line, file)
	if result.Rejected {
		u.t.Fatalf("%s was rejected: %+v", line, result.Exchanges)
	}
	return result
}

// isRejected has api-fetch make a call, which must be rejected with an error of that code.
func (u editorialUser) isRejected(line, code string) {
	u.t.Helper()
	result := u.run(line, nil)
	var reason struct{ Code string }
	if err := json.Unmarshal(result.Value, &reason); err != nil || !result.Rejected || reason.Code != code {
		u.t.Errorf("%s: got %s, want a rejection with the code %s", line, result.Value, code)
	}
}

func (u editorialUser) run(line string, file *testkit.APIFetchFile) editorialResult {
	u.t.Helper()
	parts := append(strings.SplitN(u.site.ids.Replace(line), " ", 3), "")
	client := testkit.APIFetch{Root: "http://" + u.site.gateway.Address + "/wp-json/", Authorization: strings.TrimPrefix(u.token, "Authorization: ")}
	result := client.Run(u.t, testkit.APIFetchCall{Method: parts[0], Path: "/wp/v2" + parts[1], Data: json.RawMessage(parts[2]), File: file})[0]
	for _, exchange := range result.Exchanges {
		u.findsNoSecret(line, exchange.Header, exchange.Body)
	}
	return editorialResult{result, u, line}
}

// send makes the request "METHOD /path [body]" without api-fetch. A path is below /wp-json/wp/v2, unless it starts with "^".
func (u editorialUser) send(line string, headers ...string) rig.Reply {
	u.t.Helper()
	method, rest, _ := strings.Cut(u.site.ids.Replace(line), " ")
	rest, fromRoot := strings.CutPrefix(rest, "^")
	if !fromRoot {
		rest = "/wp-json/wp/v2" + rest
	}
	reply := u.site.gateway.Do(method+" "+rest, append(headers, u.token)...)
	u.findsNoSecret(line, reply.Header, reply.Body)
	return reply
}

// editorialRefusal is a request for send, and the status and code with which it must be refused.
type editorialRefusal struct {
	want, line string
	headers    []string
}

func refusedWith(want, line string, headers ...string) editorialRefusal {
	return editorialRefusal{want, line, headers}
}

// isRefused sends each request, and then checks that WordPress's data has not changed.
func (u editorialUser) isRefused(refusals ...editorialRefusal) {
	u.t.Helper()
	before := u.site.checksums(u.t)
	for _, refusal := range refusals {
		reply := u.send(refusal.line, refusal.headers...)
		var reason struct{ Code string }
		err := json.Unmarshal([]byte(reply.Body), &reason)
		if err != nil || fmt.Sprint(reply.Status, " ", reason.Code) != refusal.want {
			u.t.Errorf("%q %q\ngot  %d %s\nwant %s", refusal.line, refusal.headers, reply.Status, rig.Clip(reply.Body), refusal.want)
		}
	}
	if after := u.site.checksums(u.t); after != before {
		u.t.Errorf("refused requests changed WordPress's tables from\n%s\nto\n%s", before, after)
	}
}

func (u editorialUser) findsNoSecret(line string, header http.Header, body string) {
	u.t.Helper()
	response := fmt.Sprint(header, "\n", body)
	for _, secret := range u.secrets {
		if strings.Contains(response, secret) {
			u.t.Errorf("%s: the response contains %q: %s", line, secret, response)
		}
	}
}

// editorialResult is the outcome of one call of api-fetch.
type editorialResult struct {
	testkit.APIFetchResult
	user editorialUser
	line string
}

// is checks the JSON that the call was resolved with.
func (r editorialResult) is(want string) editorialResult {
	r.user.t.Helper()
	if want = r.user.site.ids.Replace(want); string(r.Value) != want {
		r.user.t.Errorf("%s\ngot  %s\nwant %s", r.line, r.Value, want)
	}
	return r
}

// mentions checks that the JSON contains each text.
func (r editorialResult) mentions(texts ...string) editorialResult {
	r.user.t.Helper()
	for _, text := range texts {
		if text = r.user.site.ids.Replace(text); !strings.Contains(string(r.Value), text) {
			r.user.t.Errorf("%s: got %s, want it to contain %s", r.line, r.Value, text)
		}
	}
	return r
}

// counts checks X-WP-Total in each response.
func (r editorialResult) counts(total int) editorialResult {
	r.user.t.Helper()
	for _, exchange := range r.Exchanges {
		if got := exchange.Header.Get("X-WP-Total"); got != strconv.Itoa(total) {
			r.user.t.Errorf("%s: got X-WP-Total %q, want %d", exchange.URL, got, total)
		}
	}
	return r
}

// hasPages checks how many requests api-fetch made, and how many distinct records they returned.
func (r editorialResult) hasPages(pages, records int) editorialResult {
	r.user.t.Helper()
	var list []struct{ ID int }
	rig.Must(r.user.t, json.Unmarshal(r.Value, &list))
	distinct := map[int]bool{}
	for _, record := range list {
		distinct[record.ID] = true
	}
	if len(r.Exchanges) != pages || len(distinct) != records {
		r.user.t.Errorf("%s: got %d records on %d pages, want %d on %d", r.line, len(distinct), len(r.Exchanges), records, pages)
	}
	return r
}

// id returns the id of the one record that the call was resolved with.
func (r editorialResult) id() string {
	r.user.t.Helper()
	var record struct{ ID json.Number }
	rig.Must(r.user.t, json.Unmarshal(r.Value, &record))
	return record.ID.String()
}
