package e2e_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// portal is a gateway with the rules of interop/redmine, in front of a Redmine with the data of interop/redmine/seed.rb.
type portal struct {
	redmine testkit.Redmine
	gateway *rig.Rig
	clock   *rig.Clock
	python  string

	ann, bob, cat, dan customer // of ACME; of GLOBEX; of ACME and INITECH; of no project
}

func startPortal(t *testing.T) *portal {
	p := &portal{python: python(t, "redminelib"), redmine: testkit.StartRedmine(t), clock: &rig.Clock{}}
	t.Setenv("REDMINE", p.redmine.URL)
	t.Setenv("REDMINE_KEY", p.redmine.Key)
	t.Setenv("IOGATE_JWT_SECRET", rig.Secret)
	p.gateway = rig.Start(t, rig.Setup{Options: gateway.Options{ConfigFile: testkit.Interop(t, "redmine", "iogate.yaml"), Now: p.clock.Now}})
	p.ann, p.bob = p.newCustomer(11, "ann", "GLOBEX|INITECH"), p.newCustomer(12, "bob", "ACME|INITECH")
	p.cat, p.dan = p.newCustomer(13, "cat", "GLOBEX"), p.newCustomer(14, "dan", "ACME|GLOBEX|INITECH")
	return p
}

// runPython runs a script with the arguments, and compares what it prints.
func (p *portal) runPython(t *testing.T, script, want string, arguments ...string) {
	t.Helper()
	var errorText strings.Builder
	client := exec.Command(p.python, append([]string{"-B", "-c", script}, arguments...)...)
	client.Stderr = &errorText
	if got, err := client.Output(); err != nil || strings.TrimSpace(string(got)) != strings.TrimSpace(want) {
		t.Fatalf("got %v and\n%s%s\nwant%s", err, got, &errorText, want)
	}
}

// storedIssue is an issue as Redmine shows it to its administrator.
type storedIssue struct {
	ID                      int
	Project, Author, Parent struct{ ID int }
	CustomFields            []struct{ Value string } `json:"custom_fields"`
	Relations               []struct {
		To int `json:"issue_to_id"`
	}
	Journals []struct {
		User  struct{ ID int }
		Notes string
	}
}

// stored returns the one issue that has a subject, and deletes that issue when the test ends.
func (p *portal) stored(t *testing.T, subject string) storedIssue {
	t.Helper()
	found := rig.Decode[struct{ Issues []storedIssue }](t, rig.Reply{Status: 200, Body: p.redmine.Do(t, "GET", "/issues.json?subject=~"+url.QueryEscape(subject), "")})
	if len(found.Issues) != 1 {
		t.Fatalf("Redmine has %d issues with the subject %q, want 1", len(found.Issues), subject)
	}
	path := fmt.Sprintf("/issues/%d.json", found.Issues[0].ID)
	t.Cleanup(func() { p.redmine.Do(t, "DELETE", path, "") })
	return rig.Decode[struct{ Issue storedIssue }](t, rig.Reply{Status: 200, Body: p.redmine.Do(t, "GET", path+"?include=journals,relations", "")}).Issue
}

// staysUnchanged fails the test if Redmine's issues or time entries are different after the attempts.
// It compares the journals of the issues that the tests try to write to.
func (p *portal) staysUnchanged(t *testing.T, attempts func()) {
	t.Helper()
	state := func() string {
		text := p.redmine.Do(t, "GET", "/issues.json?status_id=*&include=relations", "") + p.redmine.Do(t, "GET", "/time_entries.json", "")
		for _, id := range []string{"101", "201", "204", "301"} {
			text += p.redmine.Do(t, "GET", "/issues/"+id+".json?include=journals", "")
		}
		return text
	}
	before := state()
	attempts()
	if after := state(); after != before {
		t.Errorf("Redmine's data has changed from\n%s\nto\n%s", before, after)
	}
}

// customer calls the portal. Every response is searched for text that the customer must not see.
type customer struct {
	portal *portal
	token  string
	hidden *regexp.Regexp
}

// newCustomer takes the names of the projects that are not the customer's, joined by "|".
func (p *portal) newCustomer(id int, login, otherProjects string) customer {
	return customer{
		portal: p,
		token:  rig.SignWith(rig.Secret, fmt.Sprintf(`"sub":"%d","login":%q,"roles":["ROLE_USER"]`, id, login)),
		hidden: regexp.MustCompile(`\b(SECRET|` + otherProjects + `)\b|\b731\.|hours":|content_url|\{\}|` + p.redmine.Key + "|" + regexp.QuoteMeta(p.redmine.URL)),
	}
}

func (c customer) checkResponse(t *testing.T, request, response string) {
	t.Helper()
	if found := c.hidden.FindString(response); found != "" {
		t.Errorf("%s: the response has %q:\n%s", request, found, response)
	}
}

// clientPreamble gives a script its client, and functions that shorten what it prints.
const clientPreamble = `
import sys
from redminelib import Redmine, exceptions

redmine = Redmine(sys.argv[1], key=sys.argv[2])

def ids(resources):
    return sorted(resource.id for resource in resources)

def refusal(call, *arguments, **fields):
    try:
        call(*arguments, **fields)
    except exceptions.BaseRedmineError as error:
        return getattr(error, "status_code", type(error).__name__)
`

// runs has python-redmine run a script with the customer's token as its key, and compares what the script prints.
// A proxy between the client and the gateway searches the responses.
func (c customer) runs(t *testing.T, script, want string) {
	t.Helper()
	proxy := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(&url.URL{Scheme: "http", Host: c.portal.gateway.Address})
			r.Out.Header.Del("Accept-Encoding")
		},
		Transport: &http.Transport{DisableKeepAlives: true, DisableCompression: true},
		ModifyResponse: func(response *http.Response) error {
			text, err := httputil.DumpResponse(response, true)
			c.checkResponse(t, response.Request.URL.Path, string(text))
			return err
		},
	})
	defer proxy.Close()
	c.portal.runPython(t, clientPreamble+script, want, proxy.URL, c.token)
}

// sends makes a request of the form "METHOD /target [body]".
func (c customer) sends(t *testing.T, line string, headers ...string) rig.Reply {
	t.Helper()
	got := c.portal.gateway.Do(line, append(headers, rig.Bearer(c.token))...)
	c.checkResponse(t, line, fmt.Sprint(got))
	return got
}

// gets checks that each request is answered with the status. A body that is not a JSON object is sent as a form.
func (c customer) gets(t *testing.T, status int, lines ...string) {
	t.Helper()
	for _, line := range lines {
		var headers []string
		if words := strings.SplitN(line, " ", 3); len(words) == 3 && !strings.HasPrefix(words[2], "{") {
			headers = []string{rig.Form}
		}
		if got := c.sends(t, line, headers...); got.Status != status {
			t.Errorf("%s: got %d %s, want %d", line, got.Status, got.Body, status)
		}
	}
}
