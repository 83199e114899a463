//go:build unix && !race

package e2e_test

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"code.gitea.io/sdk/gitea"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// learned is the directory that the built program has written, and what the program has printed.
type learned struct{ dir, output string }

// learnFrom runs "iogate learn" in front of a backend while use calls it.
func learnFrom(t *testing.T, upstream, role string, use func(url string)) learned {
	program, dir, address := buildProgram(t), t.TempDir(), testkit.FreeAddress(t)
	var output bytes.Buffer
	cmd := exec.Command(program, "learn", dir, "--upstream", upstream, "--listen", address, "--role", role, "--verbose")
	cmd.Stdout, cmd.Stderr = &output, &output
	rig.Must(t, cmd.Start())
	stop := sync.OnceValue(func() error { cmd.Process.Signal(os.Interrupt); return cmd.Wait() })
	defer stop()
	testkit.AwaitListener(t, address)
	use("http://" + address)
	if err := stop(); err != nil {
		t.Fatalf("%v\n%s", err, &output)
	}
	t.Log(output.String())
	if output, err := exec.Command(program, "check", "--strict", "-c", filepath.Join(dir, "iogate.yaml")).CombinedOutput(); err != nil {
		t.Errorf("check: %v\n%s", err, output)
	}
	return learned{dir, output.String()}
}

// lacks fails the test if a file, the state included, or the output has any of the texts as a word.
func (l learned) lacks(t *testing.T, texts ...string) {
	t.Helper()
	all := l.output
	rig.Must(t, filepath.WalkDir(l.dir, func(path string, _ fs.DirEntry, err error) error {
		data, _ := os.ReadFile(path)
		// The example in the tests' comment has an address.
		if all += "\n" + strings.TrimPrefix(path, l.dir); filepath.Base(path) != "iogate.test.yaml" {
			all += "\n" + string(data)
		}
		return err
	}))
	for _, text := range texts {
		if line := regexp.MustCompile(`(?i).{0,80}\b` + regexp.QuoteMeta(text) + `\b.{0,80}`).FindString(all); line != "" {
			t.Errorf("%q was kept: %s", text, line)
		}
	}
}

func (l learned) edit(t *testing.T, name, pattern, replacement string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(l.dir, name))
	rig.Must(t, err)
	if found := regexp.MustCompile(pattern).FindAll(text, -1); len(found) != 1 {
		t.Fatalf("%s has %s %d times, want once:\n%s", name, pattern, len(found), text)
	}
	rig.Must(t, os.WriteFile(filepath.Join(l.dir, name), regexp.MustCompile(pattern).ReplaceAll(text, []byte(replacement)), 0o600))
}

func (l learned) mentions(t *testing.T, name, pattern string) {
	t.Helper()
	if text, err := os.ReadFile(filepath.Join(l.dir, name)); err != nil || !regexp.MustCompile(pattern).Match(text) {
		t.Errorf("%s lacks %s: %v", name, pattern, err)
	}
}

// serve starts a gateway on the learnt files, between the two halves of a judge.
func (l learned) serve(t *testing.T, backend string, withheld ...string) (*rig.Rig, *judge) {
	j := newJudge(t, backend, withheld)
	t.Setenv("IOGATE_UPSTREAM", j.behind.URL)
	r := rig.Start(t, rig.Setup{Options: gateway.Options{ConfigFile: filepath.Join(l.dir, "iogate.yaml")}})
	j.gateway = "http://" + r.Address
	return r, j
}

func TestRulesThatAreLearntFromGiteasSDKServeOtherUsersAndNames(t *testing.T) {
	backend := testkit.StartGitea(t)
	l := learnFrom(t, backend.URL, "ROLE_USER", func(url string) { useGitea(t, url, backend.Tokens, usualNames) })
	l.lacks(t, "ann", "bob", "größe", "deep", "secret.example", "bug", "Same here", backend.Tokens["ann"], backend.Tokens["bob"], testkit.GiteaPassword)

	root, err := gitea.NewClient(backend.URL, gitea.SetToken(backend.Tokens["root"]))
	rig.Must(t, err)
	for _, name := range []string{"Carl-2", "dora"} {
		_, _, err := root.AdminCreateUser(gitea.CreateUserOption{Username: name, Email: name + "@secret.example", Password: testkit.GiteaPassword, MustChangePassword: new(false)})
		rig.Must(t, err)
		user, err := gitea.NewClient(backend.URL, gitea.SetBasicAuth(name, testkit.GiteaPassword))
		rig.Must(t, err)
		token, _, err := user.CreateAccessToken(gitea.CreateAccessTokenOption{Name: "all", Scopes: []gitea.AccessTokenScope{gitea.AccessTokenScopeAll}})
		rig.Must(t, err)
		backend.Tokens[name] = token.Token
	}
	// The rules stay as they are. The configuration only learns where to ask who a caller is.
	l.edit(t, "iogate.yaml", `  # whoami:.*`, "  whoami: {url: "+backend.URL+"/api/v1/user, subjectClaim: login, defaultRoles: [ROLE_USER]}")
	r, j := l.serve(t, backend.URL)
	useGitea(t, j.front.URL, backend.Tokens, giteaNames{"Carl-2", "dora", "web.site", "src/cmd/tool", "main_test.go", "hotfix", "2.0-rc1", "build.tar.gz", 3})
	j.expectShare(t, 50, 95)

	l.mentions(t, "iostate/shapes.json", `\n    "User": \{[^\]]*\][^\]]*"email": \{"sensitive": "personal"\}`)
	paths := []string{"/user", "/users/ann", "/users/search?q=ann", "/repos/ann/notes", "/repos/ann/notes/issues", "/repos/ann/notes/issues/2", "/repos/ann/notes/releases", "/user/repos"}
	ann := "Authorization: token " + backend.Tokens["ann"]
	for _, path := range paths {
		r.Do("GET /api/v1"+path, ann).Mentions(t, `"email":"ann@`)
	}
	l.edit(t, "iostate/shapes.json", `(?s)(\n    "User": \{[^\]]*?)\n *"email",`, "$1")
	rig.Must(t, r.Gateway.Reload())
	for _, path := range paths {
		if body := r.Do("GET /api/v1"+path, ann).Mentions(t, `"login":"ann"`).Body; strings.Contains(body, "ann@") {
			t.Errorf("%s still has the address: %s", path, body)
		}
	}
	// No parameter has taken the place of a route.
	for _, path := range []string{"/admin/users", "/user/emails", "/users/ann/tokens", "/repos/ann/notes/hooks", "/repos/ann/notes/issues/comments", "/orgs"} {
		if got := r.Do("GET /api/v1"+path, ann); got.Status/100 != 4 || !strings.Contains(got.Header.Get("Content-Type"), "problem") {
			t.Errorf("%s was never called, and gives %d %s", path, got.Status, got.Body)
		}
	}
}

// redmineSession takes a URL, a key, and the names that it uses.
const redmineSession = `
import io, sys
from redminelib import Redmine, exceptions

url, key, login, identifier, page, filename, seeded_project, seeded_issue = sys.argv[1:]
redmine = Redmine(url, key=key)

def fails(error, call, *arguments, **fields):
    try:
        call(*arguments, **fields)
    except error:
        return
    sys.exit(f"{call} did not fail")

redmine.user.get("current")
user = redmine.user.create(login=login, firstname=login.title(), lastname="Planted", mail=f"{login}@planted.example", password="planted-password")
redmine.user.update(user.id, lastname="Changed")
redmine.user.get(user.id, include=["memberships", "groups"])
list(redmine.user.all())
list(redmine.user.filter(name=login))
for kind in redmine.role, redmine.tracker, redmine.issue_status, redmine.custom_field:
    list(kind.all())
list(redmine.enumeration.filter(resource="issue_priorities"))
group = redmine.group.create(name=f"Friends of {login}", user_ids=[user.id])
redmine.group.get(group.id, include=["users"])

project = redmine.project.create(name=f"The {identifier}", identifier=identifier, description="Planted", tracker_ids=[1, 2])
redmine.project.update(identifier, homepage="https://planted.example")
redmine.project.get(identifier, include=["trackers", "enabled_modules"])
redmine.project.get(seeded_project)
list(redmine.project.all())
membership = redmine.project_membership.create(project_id=identifier, user_id=user.id, role_ids=[3])
redmine.project_membership.update(membership.id, role_ids=[3, 4])
list(redmine.project_membership.filter(project_id=identifier))
version = redmine.version.create(project_id=identifier, name=f"{page} 1.0")
list(redmine.version.filter(project_id=identifier))
category = redmine.issue_category.create(project_id=identifier, name="Planted")

issue = redmine.issue.create(
    project_id=identifier, subject=f"Planted by {login}", assigned_to_id=user.id, fixed_version_id=version.id, category_id=category.id,
    custom_fields=[{"id": 1, "value": "planted"}], uploads=[{"path": io.BytesIO(b"planted"), "filename": filename}])
child = redmine.issue.create(project_id=identifier, subject="Planted child", parent_issue_id=issue.id)
other = redmine.issue.create(project_id=identifier, subject="Planted other")
redmine.issue.update(issue.id, notes="Planted note", priority_id=3)
relation = redmine.issue_relation.create(issue_id=issue.id, issue_to_id=other.id, relation_type="relates")
list(redmine.issue_relation.filter(issue_id=issue.id))
issue.watcher.add(user.id)
everything = ["journals", "children", "attachments", "relations", "watchers"]
attachment = redmine.issue.get(issue.id, include=everything).attachments[0]
redmine.issue.get(seeded_issue, include=everything)
issue.watcher.remove(user.id)
redmine.attachment.get(attachment.id)
redmine.download(f"{url}/attachments/download/{attachment.id}/{filename}").content
list(redmine.issue.filter(project_id=identifier, status_id="*", sort="id:desc"))
list(redmine.issue.all(limit=5, offset=2))
entry = redmine.time_entry.create(issue_id=issue.id, hours=1.5, activity_id=9, comments="Planted")
list(redmine.time_entry.filter(project_id=identifier))

redmine.wiki_page.create(project_id=identifier, title=page, text="Planted")
redmine.wiki_page.update(page, project_id=identifier, text="Planted again")
redmine.wiki_page.get(page, project_id=identifier)
list(redmine.wiki_page.filter(project_id=identifier))
redmine.search("Planted")

fails(exceptions.ValidationError, redmine.issue.create, project_id=identifier, subject="")
fails(exceptions.ResourceNotFoundError, redmine.issue.get, 99999)
fails(exceptions.ResourceNotFoundError, redmine.project.get, f"no-{identifier}")
redmine.wiki_page.delete(page, project_id=identifier)
redmine.time_entry.delete(entry.id)
redmine.issue_relation.delete(relation.id)
redmine.issue.delete(child.id)
redmine.project_membership.delete(membership.id)
redmine.group.delete(group.id)
`

func TestRulesThatAreLearntFromRedminesClientServeOtherUsersAndNames(t *testing.T) {
	p := &portal{python: python(t, "redminelib"), redmine: testkit.StartRedmine(t)}
	// Redmine checks its own keys, so the gateway need not know the caller. Neither the rules nor the configuration are edited.
	l := learnFrom(t, p.redmine.URL, "ROLE_ANONYMOUS", func(url string) {
		p.runPython(t, redmineSession, "", url, p.redmine.Key, "erin", "rocket", "Launch", "fuel.txt", "acme", "101")
	})
	l.lacks(t, "erin", "rocket", "Launch", "fuel", "acme", "planted", "SECRET.example", p.redmine.Key)
	r, j := l.serve(t, p.redmine.URL, "api_key")
	p.runPython(t, redmineSession, "", j.front.URL, p.redmine.Key, "f.ortiz", "moon-base_2", "Floor_plan", "map.png", "globex", "201")
	j.expectShare(t, 50, 95)

	l.mentions(t, "iostate/users.json", `"user.mail": \{[^\n]*"sensitive": "personal"`)
	l.mentions(t, "iostate/users.json", `"user.api_key": \{[^\n]*"sensitive": "secret"`)
	paths := []string{"/users/current.json", "/users/11.json", "/users.json"}
	for _, path := range paths {
		if body := r.Do("GET "+path+"?key="+p.redmine.Key).Mentions(t, `"mail":"`).Body; strings.Contains(body, "api_key") {
			t.Errorf("%s has a key: %s", path, body)
		}
	}
	created := r.Do("POST /users.json?key=" + p.redmine.Key + ` {"user":{"login":"gus","firstname":"G","lastname":"H","mail":"g@h.example","password":"long-enough"}}`)
	rig.Equal(t, strings.Contains(created.Mentions(t, `"login":"gus"`).Body, "api_key"), false)
	l.edit(t, "iostate/shapes.json", `\n *"mail",`, "")
	rig.Must(t, r.Gateway.Reload())
	for _, path := range paths {
		rig.Equal(t, strings.Contains(r.Do("GET "+path+"?key="+p.redmine.Key).Mentions(t, `"login":"`).Body, "@"), false)
	}
}
