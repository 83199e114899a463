package e2e_test

import (
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/demo"
)

// taskPolicy has the rule allow of docs/guides/opa.md, and one rule for each other kind of answer that OPA gives.
const taskPolicy = `package tasks

grants := {"alice": {"read": [1, 2], "write": [2]}, "bob": {"read": [1]}}

default allow := false

allow if to_number(input.project) in grants[input.user][input.action]

# Undefined for project 2.
without_default if input.project == 1

# A result that is not the boolean true.
as_text := "true"

# Fails to evaluate for project 2, which gets two values.
conflicting := true if input.project > 0
conflicting := false if input.project == 2
`

// These are replies for the demo's tasks.
const (
	everyTask       = `[{"id":1,"projectId":1},{"id":2,"projectId":2},{"id":3,"projectId":1}]`
	tasksOfProject1 = `[{"id":1,"projectId":1},{"id":3,"projectId":1}]`
)

// startOPA starts Open Policy Agent with taskPolicy.
func startOPA(t *testing.T) (opa *url.URL, stop func()) {
	t.Helper()
	program, address, policy := testkit.Program(t, "opa"), testkit.FreeAddress(t), filepath.Join(t.TempDir(), "tasks.rego")
	rig.Must(t, os.WriteFile(policy, []byte(taskPolicy), 0o600))
	server := exec.Command(program, "run", "--server", "--addr", address, "--skip-version-check", policy)
	return &url.URL{Scheme: "http", Host: address}, testkit.StartServer(t, address, server)
}

// recordRequestsTo returns a proxy that records what it forwards.
func recordRequestsTo(t *testing.T, target *url.URL) *rig.Backend {
	proxy, recorder := httputil.NewSingleHostReverseProxy(target), rig.NewBackend(t)
	proxy.Transport = &http.Transport{DisableKeepAlives: true}
	recorder.Handles(proxy.ServeHTTP)
	return recorder
}

// startTasksUnderOPA starts a gateway in front of the demo's backend. One rule of taskPolicy decides on every task.
// appKeys are more keys of the app's configuration.
func startTasksUnderOPA(t *testing.T, opaURL, rule, appKeys string) *rig.Rig {
	t.Helper()
	keysFor := func(action string) string {
		return `"RESPONSE": {"permitAll": ["id", "projectId"]}, "WHERE": {"permitAll": {"projectId": {"ALLOWED_BY": {
			"CALL": "opa/allow", "REQUEST": {"input.project": "projectId", "input.action": {"value": "` + action + `"}}}}}}`
	}
	r := rig.Start(t, rig.Setup{
		Config: fmt.Sprintf(`apps: {"1.0": {upstream: BACKEND, controllers: {opa: %q}, %s}}`, opaURL, appKeys),
		Rules: []string{
			`{"NAME": "opa", "VERSION": {"1": {"URI": {"allow": {
				"METHOD": "POST", "UPSTREAM": "/v1/data/tasks/` + rule + `", "INTERNAL": true, "READ": true,
				"BIND": {"permitAll": {"input.user": "sub"}}, "REQUEST": {"permitAll": ["input.action", "input.project"]},
				"WHERE": {"permitAll": {"result": true}}}}}}}`,
			rig.Controller("task", `"VALUES": {"id": {}, "projectId": {"type": "Long"}, "title": {}},`, `
				"show":   {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, `+keysFor("read")+`},
				"list":   {"METHOD": "GET", `+keysFor("read")+`},
				"create": {"METHOD": "POST", "LOOKUP": "request", "REQUEST": {"permitAll": ["projectId"]}, `+keysFor("write")+`},
				"update": {"METHOD": "PUT", "LOOKUP": "show", "REQUEST": {"permitAll": ["id", "projectId", "title"]}, `+keysFor("write")+`}`),
		},
	})
	r.Handles(demo.NewBackend().ServeHTTP)
	return r
}

func TestOPADecidesReads(t *testing.T) {
	opa, _ := startOPA(t)
	r, bob := startTasksUnderOPA(t, opa.String(), "allow", ""), rig.Token("bob", "ROLE_USER")

	r.Do("GET /v1.0/task/show/1", bob).Is(t, 200, `{"id":1,"projectId":1}`)
	r.Do("GET /v1.0/task/show/2", bob).Refuses(t, 404, "not_found")
	r.Do("GET /v1.0/task/list", bob).Is(t, 200, tasksOfProject1)
	r.Do("GET /v1.0/task/list", rig.Token("alice", "ROLE_USER")).Is(t, 200, everyTask)
	r.Do("GET /v1.0/task/list", rig.Token("carol", "ROLE_USER")).Is(t, 200, `[]`)
}

func TestOPADecidesWritesBeforeTheyAreSent(t *testing.T) {
	opa, _ := startOPA(t)
	r, alice := startTasksUnderOPA(t, opa.String(), "allow", ""), rig.Token("alice", "ROLE_USER")

	r.Do(`POST /v1.0/task/create {"projectId":1}`, alice).Refuses(t, 403, "forbidden")
	r.Do(`POST /v1.0/task/create {"projectId":2}`, rig.Token("bob", "ROLE_USER")).Refuses(t, 403, "forbidden")
	r.Untouched(t)

	// Alice may read project 1 but not write to it, so she can neither change its task nor move a task there.
	r.Do(`PUT /v1.0/task/update/1 {"title":"new"}`, alice).Refuses(t, 404, "not_found")
	r.Do(`PUT /v1.0/task/update/2 {"projectId":1}`, alice).Refuses(t, 403, "forbidden")
	r.Got("GET /task/show/1", "GET /task/show/2")

	r.Do(`PUT /v1.0/task/update/2 {"title":"new"}`, alice).Is(t, 200, `{"id":2,"projectId":2}`)
	r.Do(`POST /v1.0/task/create {"projectId":2}`, alice).Is(t, 201, `{"id":4,"projectId":2}`)
	r.Do(`POST /v1.0/task/create projectId=2`, alice, "Content-Type: application/x-www-form-urlencoded").Is(t, 201, `{"id":5,"projectId":2}`)
}

func TestOnlyTheResultTrueFromOPAAllows(t *testing.T) {
	opa, _ := startOPA(t)
	for rule, want := range map[string]string{"without_default": tasksOfProject1, "not_in_the_policy": `[]`, "as_text": `[]`} {
		t.Run(rule, func(t *testing.T) {
			startTasksUnderOPA(t, opa.String(), rule, "").Do("GET /v1.0/task/list", rig.User).Is(t, 200, want)
		})
	}
}

func TestOPAIsAskedOnceForEachDistinctKey(t *testing.T) {
	opa, _ := startOPA(t)
	recorder := recordRequestsTo(t, opa)
	r := startTasksUnderOPA(t, recorder.URL, "allow", "")

	r.Do("GET /v1.0/task/list", rig.Token("bob", "ROLE_USER")).Is(t, 200, tasksOfProject1)
	var asked []string
	for _, request := range recorder.Take() {
		asked = append(asked, request.Line())
	}
	slices.Sort(asked)
	rig.Equal(t, strings.Join(asked, "\n"), `POST /v1/data/tasks/allow {"input":{"action":"read","project":1,"user":"bob"}}
POST /v1/data/tasks/allow {"input":{"action":"read","project":2,"user":"bob"}}`)

	r.Do(`POST /v1.0/opa/allow {"input":{"project":1,"action":"read"}}`, rig.User).Refuses(t, 404, "not_found")
	recorder.Untouched(t)
}

func TestOPAGetsCredentialsAndNoOtherHeaderOfTheCaller(t *testing.T) {
	opa, _ := startOPA(t)
	recorder, bob := recordRequestsTo(t, opa), rig.Token("bob", "ROLE_USER")
	r := startTasksUnderOPA(t, recorder.URL, "allow", "headers: {X-Service-Key: of-the-backend}")

	r.Do("GET /v1.0/task/show/1", bob, "Cookie: theme=dark", "Accept-Language: fr").Is(t, 200, `{"id":1,"projectId":1}`)
	got := recorder.Only(t).Header
	for name, want := range map[string]string{
		"Authorization": strings.TrimPrefix(bob, "Authorization: "), "X-Service-Key": "of-the-backend",
		"X-Iogate-Subject": "bob", "X-Iogate-Roles": "ROLE_USER", "X-Forwarded-For": "127.0.0.1",
		"Cookie": "", "Accept-Language": "",
	} {
		if got.Get(name) != want {
			t.Errorf("%s: got %q, want %q", name, got.Get(name), want)
		}
	}
}

func TestAnErrorOfOPAForOneKeyFailsTheWholeList(t *testing.T) {
	opa, _ := startOPA(t)
	r := startTasksUnderOPA(t, opa.String(), "conflicting", "")

	r.Do("GET /v1.0/task/show/1", rig.User).Is(t, 200, `{"id":1,"projectId":1}`)
	r.Do("GET /v1.0/task/list", rig.User).Refuses(t, 502, "upstream_error")
}

func TestWithoutOPANothingIsReadOrWritten(t *testing.T) {
	opa, stopOPA := startOPA(t)
	r, alice := startTasksUnderOPA(t, opa.String(), "allow", ""), rig.Token("alice", "ROLE_USER")
	r.Do("GET /v1.0/task/list", alice).Is(t, 200, everyTask)

	stopOPA()
	r.Do("GET /v1.0/task/list", alice).Refuses(t, 502, "upstream_unreachable")
	r.Do("GET /v1.0/task/show/1", alice).Refuses(t, 502, "upstream_unreachable")
	r.Take()
	r.Do(`POST /v1.0/task/create {"projectId":2}`, alice).Refuses(t, 502, "upstream_unreachable")
	r.Untouched(t)
}
