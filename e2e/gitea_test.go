package e2e_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"code.gitea.io/sdk/gitea"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/importer"
)

// outcome is what one call of the SDK gave.
type outcome struct{ call, text string }

// session records calls of Gitea's own SDK at one URL.
type session struct {
	t        *testing.T
	outcomes []outcome
}

// record returns what takes the results of a call that should have that status.
func (s *session) record(call string, status int) func(any, *gitea.Response, error) {
	return func(value any, response *gitea.Response, err error) {
		s.t.Helper()
		if response == nil || response.StatusCode != status {
			s.t.Fatalf("%s: got %v, %v; want %d", call, response, err, status)
		}
		if data, ok := value.([]byte); ok {
			value = fmt.Sprintf("%d bytes, %x", len(data), sha256.Sum256(data))
		}
		text, _ := json.Marshal(value)
		s.outcomes = append(s.outcomes, outcome{call, fmt.Sprintf("%s\nerror %v, next page %d, last %d, total %q",
			text, err, response.NextPage, response.LastPage, response.Header.Get("X-Total-Count"))})
	}
}

func (s *session) recordEmpty(call string, status int) func(*gitea.Response, error) {
	return func(response *gitea.Response, err error) { s.record(call, status)(nil, response, err) }
}

// giteaNames holds the names that a session uses.
type giteaNames struct {
	owner, visitor, repo           string
	dir, file, branch, tag, upload string
	issue                          int64 // the first of the two issues that are changed
}

var usualNames = giteaNames{"ann", "bob", "notes", "docs/a b", "größe #1.md", "feature/deep/fix", "v1", "größe.zip", 1}

// useGitea makes the same calls wherever it is pointed. Its commits have fixed dates, and so fixed hashes.
func useGitea(t *testing.T, url string, tokens map[string]string, n giteaNames) []outcome {
	client := func(option gitea.ClientOption) *gitea.Client {
		c, err := gitea.NewClient(url, option, gitea.SetHTTPClient(&http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}))
		rig.Must(t, err)
		return c
	}
	owner, visitor, s := client(gitea.SetToken(tokens[n.owner])), client(gitea.SetToken(tokens[n.visitor])), &session{t: t}
	page := func(n int) gitea.ListOptions { return gitea.ListOptions{Page: n, PageSize: 2} }

	s.record("ServerVersion", 200)(owner.ServerVersion())
	s.record("GetMyUserInfo", 200)(owner.GetMyUserInfo())
	s.record("GetMyUserInfo, by password", 200)(client(gitea.SetBasicAuth(n.visitor, testkit.GiteaPassword)).GetMyUserInfo())
	s.record("GetUserInfo", 200)(owner.GetUserInfo(n.visitor))
	s.record("SearchUsers", 200)(owner.SearchUsers(gitea.SearchUsersOption{KeyWord: "o", ListOptions: page(1)}))
	s.recordEmpty("Follow", 204)(visitor.Follow(n.owner))
	s.record("ListFollowers", 200)(owner.ListFollowers(n.owner, gitea.ListFollowersOptions{}))

	s.record("CreateRepo", 201)(owner.CreateRepo(gitea.CreateRepoOption{Name: n.repo, DefaultBranch: "main"}))
	s.record("EditRepo", 200)(owner.EditRepo(n.owner, n.repo, gitea.EditRepoOption{Description: new("Größe & <more>")}))
	s.recordEmpty("SetRepoTopics", 204)(owner.SetRepoTopics(n.owner, n.repo, []string{"go", "api"}))
	s.record("ListRepoTopics", 200)(owner.ListRepoTopics(n.owner, n.repo, gitea.ListRepoTopicsOptions{}))

	file, branch := n.dir+"/"+n.file, n.branch
	commit := func(branch string, day int) gitea.FileOptions {
		date := time.Date(1999, 1, day, 0, 0, 0, 0, time.UTC)
		return gitea.FileOptions{Message: "Write", BranchName: branch, Dates: gitea.CommitDateOptions{Author: date, Committer: date}}
	}
	encoded := func(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }
	created, response, err := owner.CreateFile(n.owner, n.repo, file, gitea.CreateFileOptions{FileOptions: commit("main", 1), Content: encoded("one")})
	s.record("CreateFile", 201)(created, response, err)
	s.record("CreateBranch", 201)(owner.CreateBranch(n.owner, n.repo, gitea.CreateBranchOption{BranchName: branch, OldBranchName: "main"}))
	s.record("UpdateFile", 200)(owner.UpdateFile(n.owner, n.repo, file,
		gitea.UpdateFileOptions{FileOptions: commit(branch, 2), SHA: created.Content.SHA, Content: encoded(strings.Repeat("long ", 100_000))}))
	s.record("GetContents", 200)(owner.GetContents(n.owner, n.repo, "main", file))
	s.record("ListContents", 200)(owner.ListContents(n.owner, n.repo, branch, n.dir))
	s.record("ListContents, of the top", 200)(owner.ListContents(n.owner, n.repo, "main", ""))
	s.record("GetFile", 200)(owner.GetFile(n.owner, n.repo, branch, file))
	s.record("GetRepoBranch", 200)(owner.GetRepoBranch(n.owner, n.repo, branch))
	s.record("ListRepoCommits", 200)(owner.ListRepoCommits(n.owner, n.repo, gitea.ListCommitOptions{SHA: branch}))
	s.record("GetArchive", 200)(owner.GetArchive(n.owner, n.repo, branch, gitea.TarGZArchive))
	s.record("DeleteRepoBranch", 204)(owner.DeleteRepoBranch(n.owner, n.repo, branch))
	s.record("ListRepoBranches", 200)(owner.ListRepoBranches(n.owner, n.repo, gitea.ListRepoBranchesOptions{}))

	label, response, err := owner.CreateLabel(n.owner, n.repo, gitea.CreateLabelOption{Name: "bug", Color: "#aa0000"})
	s.record("CreateLabel", 201)(label, response, err)
	for i := range 5 {
		s.record("CreateIssue", 201)(owner.CreateIssue(n.owner, n.repo, gitea.CreateIssueOption{Title: fmt.Sprint("Issue ", i), Assignees: []string{n.owner}, Labels: []int64{label.ID}}))
	}
	s.record("ListRepoIssues", 200)(visitor.ListRepoIssues(n.owner, n.repo, gitea.ListIssueOption{ListOptions: page(2), State: gitea.StateAll}))
	s.record("EditIssue", 201)(owner.EditIssue(n.owner, n.repo, n.issue, gitea.EditIssueOption{State: new(gitea.StateClosed)}))
	s.record("CreateIssueComment", 201)(visitor.CreateIssueComment(n.owner, n.repo, n.issue+1, gitea.CreateIssueCommentOption{Body: "Same here"}))
	s.record("ListIssueComments", 200)(owner.ListIssueComments(n.owner, n.repo, n.issue+1, gitea.ListIssueCommentOptions{}))
	s.record("GetIssue", 200)(owner.GetIssue(n.owner, n.repo, n.issue+1))

	release, response, err := owner.CreateRelease(n.owner, n.repo, gitea.CreateReleaseOption{TagName: n.tag, Target: "main", Title: "One"})
	s.record("CreateRelease", 201)(release, response, err)
	s.record("CreateReleaseAttachment", 201)(owner.CreateReleaseAttachment(n.owner, n.repo, release.ID, bytes.NewReader(make([]byte, 12<<20)), n.upload))
	s.record("ListReleases", 200)(owner.ListReleases(n.owner, n.repo, gitea.ListReleasesOptions{}))
	s.record("CreateFork", 202)(visitor.CreateFork(n.owner, n.repo, gitea.CreateForkOption{}))
	s.record("GetRepo", 200)(visitor.GetRepo(n.visitor, n.repo))
	s.record("SearchRepos", 200)(visitor.SearchRepos(gitea.SearchRepoOptions{Keyword: n.repo}))
	s.record("ListMyRepos", 200)(visitor.ListMyRepos(gitea.ListReposOptions{}))

	s.record("GetRepo, of none", 404)(owner.GetRepo(n.owner, "none"))
	s.record("GetUserInfo, of none", 404)(owner.GetUserInfo("none"))
	s.record("CreateRepo, again", 409)(owner.CreateRepo(gitea.CreateRepoOption{Name: n.repo}))
	s.record("CreateRepo, misnamed", 422)(owner.CreateRepo(gitea.CreateRepoOption{Name: "a b"}))
	s.recordEmpty("DeleteRepo, of another", 403)(visitor.DeleteRepo(n.owner, n.repo))
	s.recordEmpty("DeleteRepo", 204)(visitor.DeleteRepo(n.visitor, n.repo))
	return s.outcomes
}

// differsByRun is what two Giteas give differently: their addresses, times, random names, and repositories' sizes on disk.
var differsByRun = regexp.MustCompile(`(127\.0\.0\.1|localhost):\d+|2\d{3}-\d\d-\d\dT[\d:+Z-]+|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|"size":\d+,"language"`)

// compareWithDirect wants the same outcomes through the gateway, less the e-mail addresses if it hides those.
func compareWithDirect(t *testing.T, direct, through []outcome, hidesEmail bool) {
	email, calls, addresses := regexp.MustCompile(`"email":"[^"]+"`), map[string]bool{}, 0
	for i, got := range through {
		name, _, _ := strings.Cut(got.call, ",")
		calls[name] = true
		want := direct[i].text
		addresses += len(email.FindAllString(want, -1))
		if hidesEmail {
			want = email.ReplaceAllString(want, `"email":""`)
		}
		if a, b := differsByRun.ReplaceAllString(got.text, "~"), differsByRun.ReplaceAllString(want, "~"); a != b {
			t.Errorf("%s\nthrough the gateway %s\ndirectly %s", got.call, a, b)
		}
	}
	if len(calls) < 30 || addresses < 30 {
		t.Errorf("only %d different calls, with %d addresses", len(calls), addresses)
	}
	t.Logf("%d calls of %d kinds, with %d addresses", len(through), len(calls), addresses)
}

func TestGiteasOwnSDKGetsWhatItGetsDirectly(t *testing.T) {
	alone := testkit.StartGitea(t)
	direct := useGitea(t, alone.URL, alone.Tokens, usualNames)
	t.Run("on imported rules", func(t *testing.T) { checkImportedRules(t, direct) })
	t.Run("less the hidden fields", func(t *testing.T) { checkWrittenRules(t, direct, alone) })
}

func checkImportedRules(t *testing.T, direct []outcome) {
	behind, dir := testkit.StartGitea(t), t.TempDir()
	result, err := importer.Import(behind.SaveDocument(t), importer.Options{Roles: []string{"ROLE_USER"}})
	rig.Must(t, err)
	rig.Must(t, result.Write(filepath.Join(dir, "rules"), false))
	config, err := os.ReadFile(testkit.Interop(t, "gitea", "iogate.yaml"))
	rig.Must(t, err)
	// The SDK sends three names that the document lacks: force_push with a file, and page and limit for comments.
	config = bytes.Replace(config, []byte("rewriteLinks: true"), []byte("rewriteLinks: true\n    unknownFields: strip"), 1)
	rig.Must(t, os.WriteFile(filepath.Join(dir, "iogate.yaml"), config, 0o644))
	t.Setenv("GITEA", behind.URL)
	r := rig.Start(t, rig.Setup{Options: gateway.Options{ConfigFile: filepath.Join(dir, "iogate.yaml")}})
	compareWithDirect(t, direct, useGitea(t, "http://"+r.Address, behind.Tokens, usualNames), false)

	ann := "Authorization: token " + behind.Tokens["ann"]
	r.Do("GET /api/v1/repos/ann/notes/issues", ann).Mentions(t, `"email":"ann@`)
	shapes, err := os.ReadFile(filepath.Join(dir, "rules/shapes.json"))
	rig.Must(t, err)
	address := regexp.MustCompile(`(?s)("User": \{.*?)"email",`)
	rig.Must(t, os.WriteFile(filepath.Join(dir, "rules/shapes.json"), address.ReplaceAll(shapes, []byte("$1")), 0o644))
	rig.Must(t, r.Gateway.Reload())
	for _, path := range []string{"/user", "/repos/ann/notes", "/repos/ann/notes/issues", "/repos/ann/notes/releases"} {
		rig.Equal(t, strings.Contains(r.Do("GET /api/v1"+path, ann).Mentions(t, `"login":"ann"`).Body, "ann@"), false)
	}
}

func checkWrittenRules(t *testing.T, direct []outcome, alone testkit.Gitea) {
	behind := testkit.StartGitea(t)
	r := inFrontOf(t, "gitea", behind.URL)
	compareWithDirect(t, direct, useGitea(t, "http://"+r.Address, behind.Tokens, usualNames), true)

	api, ann := "http://"+r.Address+"/api/v1", "Authorization: token "+behind.Tokens["ann"]
	got := r.Do("GET /api/v1/repos/ann/notes/issues?limit=3", ann).Mentions(t, `"url":"`+api+`/repos/ann/notes/issues/5"`)
	rig.Equal(t, strings.HasPrefix(got.Header.Get("Link"), "<"+api+"/repos/ann/notes/issues?limit=3&page=2>"), true)
	r.Do("GET /api/v1/admin/users", ann).Refuses(t, 403, "forbidden")
	r.Do("GET /api/v1/admin/users", "Authorization: token "+behind.Tokens["root"]).Mentions(t, "ann@secret.example")
	r.Do("GET /api/v1/user", "Authorization: token "+alone.Tokens["ann"]).Refuses(t, 401, "unauthenticated")
}

func TestOneLineOfOneShapeHidesOthersAddressesInGitea(t *testing.T) {
	backend := testkit.StartGitea(t)
	rules := func(email string) []string {
		action := func(name, path, list string) string {
			return fmt.Sprintf(`%q: {"METHOD": ["GET", "POST"], "PATH": %q, "UPSTREAM": %[2]q, "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": [%s]}}`, name, path, list)
		}
		return []string{`{"SHAPES": {"User": {"permitAll": ["login", ` + email + `]},
			"Repo": {"permitAll": ["name", {"field": "owner", "shape": "User"}, {"field": "parent", "shape": "Repo"}]}}}`,
			rig.Controller("repo", "", action("show", "/user/repos", `{"shape": "Repo"}`)+","+action("forks", "/repos/{owner}/{repo}/forks", `{"shape": "Repo"}`)+","+
				action("search", "/repos/search", `{"field": "data", "shape": "Repo"}`)+","+action("user", "/users/{name}", `{"shape": "User"}`))}
	}
	api := backend.URL + "/api/v1"
	r := rig.Start(t, rig.Setup{Rules: rules(`"email"`), Config: "apps: {1.0: {upstream: " + api + "}}\nauth: {whoami: {url: " + api + "/user, subjectClaim: login, defaultRoles: ROLE_USER}}"})
	ann, root := "Authorization: token "+backend.Tokens["ann"], "Authorization: token "+backend.Tokens["root"]
	rig.Equal(t, r.Do(`POST /v1.0/user/repos {"name":"notes","auto_init":true}`, ann).Status, 201)
	rig.Equal(t, r.Do(`POST /v1.0/repos/ann/notes/forks {}`, root).Status, 202)
	paths := []string{"/user/repos", "/repos/ann/notes/forks", "/repos/search", "/users/ann"}
	for _, path := range paths {
		r.Do("GET /v1.0"+path, root).Mentions(t, `{"login":"ann","email":"ann@`)
	}
	r.WriteRules(rules(`{"fields": ["email"], "where": {"login": {"claim": "sub"}}}`))
	rig.Must(t, r.Gateway.Reload())
	for _, path := range paths {
		rig.Equal(t, strings.Contains(r.Do("GET /v1.0"+path, root).Mentions(t, `{"login":"ann"}`).Body, "ann@"), false)
	}
	r.Do("GET /v1.0/user/repos", root).Mentions(t, `{"login":"root","email":"root@`).Mentions(t, `"parent":{"owner":{"login":"ann"},"name":"notes"}`)
}
