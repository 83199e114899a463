package gateway_test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
)

func (r *rig) admin(line string, headers ...string) reply {
	r.t.Helper()
	return r.doAt(r.adminAt, line, append(headers, admin)...)
}

func decode[T any](t testing.TB, got reply) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(got.Body), &value); err != nil || got.Status/100 != 2 {
		t.Fatalf("got %d %s", got.Status, clip(got.Body))
	}
	return value
}

type revision struct {
	Revision, Author, LastError, Role string
	Controllers                       []string
}

func (r *rig) revision() revision {
	r.t.Helper()
	return decode[revision](r.t, r.admin("GET /-/rules"))
}

func (r *rig) history() []revision {
	r.t.Helper()
	return decode[[]revision](r.t, r.admin("GET /-/rules/history"))
}

func TestTheAdminAPIIsForAdminsOnItsOwnListener(t *testing.T) {
	r := start(t, setup{rules: oneController, config: adminOn})
	for _, line := range []string{"GET /-/rules", "GET /-/rules/history", "GET /-/nodes", "PUT /-/rules/p {}", "DELETE /-/rules/p", "POST /-/rules/rollback"} {
		r.do(line, admin).refuses(t, 404, "not_found")
		r.doAt(r.adminAt, line).refuses(t, 401, "unauthenticated")
		r.doAt(r.adminAt, line, user).refuses(t, 403, "forbidden")
		r.admin(line, "Origin: https://elsewhere.example").refuses(t, 403, "origin_not_allowed")
	}
	r.admin("GET /v1.0/p").refuses(t, 404, "not_found")
	equal(t, r.doAt(r.adminAt, "GET /-/readyz").Status, 200)
	equal(t, decode[[]revision](t, r.admin("GET /-/nodes"))[0].Revision, r.revision().Revision)
}

func TestOneNodeChangesItsFilesAndRemembersThem(t *testing.T) {
	r := start(t, setup{rules: []string{showing("p", `"a"`)}, config: adminOn})
	r.replies(200, abcd)
	first := r.revision().Revision
	r.admin("POST /-/rules/rollback").refuses(t, 409, "conflict")

	second := decode[revision](t, r.admin("PUT /-/rules/p "+showing("p", `"b"`), `If-Match: "`+first+`"`)).Revision
	r.do("GET /v1.0/p", user).is(t, 200, `{"b":2}`)
	saved, err := os.ReadFile(r.path("rules/0.json"))
	must(t, err)
	equal(t, string(saved), showing("p", `"b"`))

	r.admin("PUT /-/rules/p "+showing("p", `"c"`), "If-Match: "+first).refuses(t, 412, "revision_mismatch")
	r.admin("PUT /-/rules/p {\n\n\"NAME\" 1}").refuses(t, 422, "invalid_rules").mentions(t, `"file":"0.json","line":3`)
	r.admin("PUT /-/rules/p "+showing("q", `"c"`)).refuses(t, 422, "invalid_rules").mentions(t, "the URL names")
	r.admin("PUT /-/rules/P "+showing("P", `"c"`)).refuses(t, 422, "invalid_rules").mentions(t, "already taken")
	r.admin("PUT /-/rules/q "+controller("q", `"NETWORKGRP": "nope",`, "")).refuses(t, 422, "invalid_rules")
	r.admin("PUT /-/rules/..%2Fq "+showing("../q", `"c"`)).refuses(t, 422, "invalid_rules")
	r.admin("PUT /-/rules/p?app=1.0 "+showing("p", `"c"`)).refuses(t, 404, "not_found")
	r.admin("DELETE /-/rules/p").refuses(t, 422, "invalid_rules")
	r.admin("DELETE /-/rules/q").refuses(t, 404, "not_found")
	r.admin(`POST /-/rules/rollback {"revision":"../x"}`).refuses(t, 404, "not_found")
	r.admin(`POST /-/rules/rollback {"revison":"x"}`).refuses(t, 400, "field_not_allowed", "revison")
	equal(t, r.revision().Revision, second)

	var pushes sync.WaitGroup
	for _, name := range []string{"0", ".hidden", "history", "zoë"} {
		pushes.Go(func() { r.admin("PUT /-/rules/" + name + " " + showing(name, `"d"`)) })
	}
	pushes.Wait()
	equal(t, fmt.Sprint(r.revision().Controllers), "[.hidden 0 history p zoë]")
	decode[revision](t, r.admin("DELETE /-/rules/0"))
	r.do("GET /v1.0/0", user).refuses(t, 404, "not_found")

	r.stop()
	r = start(t, setup{dir: r.dir, backend: r.backend, config: adminOn})
	history := r.history()
	equal(t, len(history), 7)
	equal(t, history[0].Author, "a")
	r.write("rules/0.json", "{ broken")
	eventually(t, "the error shows", func() bool { return strings.Contains(r.revision().LastError, "0.json:1:3") })
	equal(t, decode[revision](t, r.admin(`POST /-/rules/rollback {"revision":"`+first+`"}`)).Revision, first)
	equal(t, fmt.Sprint(r.revision()), fmt.Sprint(revision{Revision: first, Controllers: []string{"p"}}))
	equal(t, decode[revision](t, r.admin("POST /-/rules/rollback")).Revision, history[0].Revision)
}

func TestAnAppsOwnRulesAreChangedByName(t *testing.T) {
	r := &rig{t: t, dir: t.TempDir()}
	r.write("old/p.json", showing("p", `"a"`))
	r = start(t, setup{dir: r.dir, rules: []string{showing("p", `"a"`)}, config: adminOn + "apps: {1.0: {upstream: BACKEND}, 0.5: {upstream: BACKEND, rules: old}}"})
	r.replies(200, abcd)
	decode[revision](t, r.admin("PUT /-/rules/p?app=0.5 "+showing("p", `"b"`)))
	r.do("GET /v0.5/p", user).is(t, 200, `{"b":2}`)
	r.do("GET /v1.0/p", user).is(t, 200, `{"a":1}`)
}

func TestWhatTheFirstFormatStoredStillOpens(t *testing.T) {
	r := &rig{t: t, dir: t.TempDir()}
	must(t, os.CopyFS(r.path(".iogate"), os.DirFS("testdata/state-1")))
	r = start(t, setup{dir: r.dir, rules: []string{showing("p", `"a"`)}, config: adminOn})
	r.replies(200, abcd)
	equal(t, r.history()[1].Author, "ops")
	decode[revision](t, r.admin("POST /-/rules/rollback"))
	r.do("GET /v1.0/p", user).is(t, 200, `{"d":4}`)
}

func TestNoStateIsKeptUnlessSomethingNeedsIt(t *testing.T) {
	r := start(t, setup{rules: oneController})
	r.do("GET /v1.0/p", user).is(t, 200, `{"id":1}`)
	r.stop()
	if _, err := os.Stat(r.path(".iogate")); err == nil {
		t.Fatal("stateDir was made")
	}
}
