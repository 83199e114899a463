package gateway_test

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestTheAdminAPIIsForAdminsOnItsOwnListener(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn})
	for _, line := range []string{"GET /-/rules", "GET /-/rules/history", "GET /-/nodes", "PUT /-/rules/p {}", "DELETE /-/rules/p", "POST /-/rules/rollback"} {
		r.Do(line, rig.Admin).Refuses(t, 404, "not_found")
		r.DoAt(r.AdminAt, line).Refuses(t, 401, "unauthenticated")
		r.DoAt(r.AdminAt, line, rig.User).Refuses(t, 403, "forbidden")
		r.Admin(line, "Origin: https://elsewhere.example").Refuses(t, 403, "origin_not_allowed")
	}
	r.Admin("GET /v1.0/p").Refuses(t, 404, "not_found")
	rig.Equal(t, r.DoAt(r.AdminAt, "GET /-/readyz").Status, 200)
	rig.Equal(t, rig.Decode[[]rig.Revision](t, r.Admin("GET /-/nodes"))[0].Revision, r.Revision().Revision)
}

func TestOneNodeChangesItsFilesAndRemembersThem(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"a"`)}, Config: rig.AdminOn})
	r.Replies(200, rig.FourFields)
	first := r.Revision().Revision
	r.Admin("POST /-/rules/rollback").Refuses(t, 409, "conflict")

	second := rig.Decode[rig.Revision](t, r.Admin("PUT /-/rules/p "+rig.Showing("p", `"b"`), `If-Match: "`+first+`"`)).Revision
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"b":2}`)
	saved, err := os.ReadFile(r.Path("rules/0.json"))
	rig.Must(t, err)
	rig.Equal(t, string(saved), rig.Showing("p", `"b"`))

	r.Admin("PUT /-/rules/p "+rig.Showing("p", `"c"`), "If-Match: "+first).Refuses(t, 412, "revision_mismatch")
	r.Admin("PUT /-/rules/p {\n\n\"NAME\" 1}").Refuses(t, 422, "invalid_rules").Mentions(t, `"file":"0.json","line":3`)
	r.Admin("PUT /-/rules/p "+rig.Showing("q", `"c"`)).Refuses(t, 422, "invalid_rules").Mentions(t, "the URL names")
	r.Admin("PUT /-/rules/P "+rig.Showing("P", `"c"`)).Refuses(t, 422, "invalid_rules").Mentions(t, "already taken")
	r.Admin("PUT /-/rules/q "+rig.Controller("q", `"NETWORKGRP": "nope",`, "")).Refuses(t, 422, "invalid_rules")
	r.Admin("PUT /-/rules/..%2Fq "+rig.Showing("../q", `"c"`)).Refuses(t, 422, "invalid_rules")
	r.Admin("PUT /-/rules/p?app=1.0 "+rig.Showing("p", `"c"`)).Refuses(t, 404, "not_found")
	r.Admin("DELETE /-/rules/p").Refuses(t, 422, "invalid_rules")
	r.Admin("DELETE /-/rules/q").Refuses(t, 404, "not_found")
	r.Admin(`POST /-/rules/rollback {"revision":"../x"}`).Refuses(t, 404, "not_found")
	r.Admin(`POST /-/rules/rollback {"revison":"x"}`).Refuses(t, 400, "field_not_allowed", "revison")
	rig.Equal(t, r.Revision().Revision, second)

	var pushes sync.WaitGroup
	for _, name := range []string{"0", ".hidden", "history", "zoë"} {
		pushes.Go(func() { r.Admin("PUT /-/rules/" + name + " " + rig.Showing(name, `"d"`)) })
	}
	pushes.Wait()
	rig.Equal(t, fmt.Sprint(r.Revision().Controllers), "[.hidden 0 history p zoë]")
	rig.Decode[rig.Revision](t, r.Admin("DELETE /-/rules/0"))
	r.Do("GET /v1.0/0", rig.User).Refuses(t, 404, "not_found")

	r.Stop()
	r = rig.Start(t, rig.Setup{Dir: r.Dir, Backend: r.Backend, Config: rig.AdminOn})
	history := r.History()
	rig.Equal(t, len(history), 7)
	rig.Equal(t, history[0].Author, "a")
	r.Write("rules/0.json", "{ broken")
	rig.Eventually(t, "the error shows", func() bool { return strings.Contains(r.Revision().LastError, "0.json:1:3") })
	rig.Equal(t, rig.Decode[rig.Revision](t, r.Admin(`POST /-/rules/rollback {"revision":"`+first+`"}`)).Revision, first)
	rig.Equal(t, fmt.Sprint(r.Revision()), fmt.Sprint(rig.Revision{Revision: first, Controllers: []string{"p"}}))
	rig.Equal(t, rig.Decode[rig.Revision](t, r.Admin("POST /-/rules/rollback")).Revision, history[0].Revision)
}

func TestAnAppsOwnRulesAreChangedByName(t *testing.T) {
	r := &rig.Rig{T: t, Dir: t.TempDir()}
	r.Write("old/p.json", rig.Showing("p", `"a"`))
	r = rig.Start(t, rig.Setup{Dir: r.Dir, Rules: []string{rig.Showing("p", `"a"`)}, Config: rig.AdminOn + "apps: {1.0: {upstream: BACKEND}, 0.5: {upstream: BACKEND, rules: old}}"})
	r.Replies(200, rig.FourFields)
	rig.Decode[rig.Revision](t, r.Admin("PUT /-/rules/p?app=0.5 "+rig.Showing("p", `"b"`)))
	r.Do("GET /v0.5/p", rig.User).Is(t, 200, `{"b":2}`)
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"a":1}`)
}

func TestWhatTheFirstFormatStoredStillOpens(t *testing.T) {
	r := &rig.Rig{T: t, Dir: t.TempDir()}
	rig.Must(t, os.CopyFS(r.Path(".iogate"), os.DirFS("testdata/state-1")))
	r = rig.Start(t, rig.Setup{Dir: r.Dir, Rules: []string{rig.Showing("p", `"a"`)}, Config: rig.AdminOn})
	r.Replies(200, rig.FourFields)
	rig.Equal(t, r.History()[1].Author, "ops")
	rig.Decode[rig.Revision](t, r.Admin("POST /-/rules/rollback"))
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"d":4}`)
}

func TestNoStateIsKeptUnlessSomethingNeedsIt(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController})
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
	r.Stop()
	if _, err := os.Stat(r.Path(".iogate")); err == nil {
		t.Fatal("stateDir was made")
	}
}

func TestAFileOfShapesIsPushedUnderItsOwnName(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn})
	r.Replies(200, rig.FourFields)
	shapes := func(field string) string { return `{"SHAPES": {"S": {"permitAll": "` + field + `"}}}` }
	for _, line := range []string{"shapes " + shapes("a"), "p " + rig.Showing("p", `{"shape": "S"}`), "shapes " + shapes("b"), `more {"NAME": "more", "SHAPES": {}}`} {
		rig.Decode[rig.Revision](t, r.Admin("PUT /-/rules/"+line))
	}
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"b":2}`)
	r.Admin("PUT /-/rules/p "+shapes("c")).Refuses(t, 422, "invalid_rules").Mentions(t, "would replace")
	r.Admin("DELETE /-/rules/shapes").Refuses(t, 422, "invalid_rules").Mentions(t, "unknown shape")
	rig.Decode[rig.Revision](t, r.Admin("DELETE /-/rules/more"))
}
