package proxy_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// startDeferred serves writes whose check needs a parent, a fetched claim or a stored record.
func startDeferred(t *testing.T, config string) *rig.Rig {
	const (
		status = `{"field": "status", "where": {"status": "draft"}}`
		common = `"BATCH": ["permitAll"], "RESPONSE": {"permitAll": ["id", "state"]}, `
		bound  = `"BIND": {"permitAll": {"team": "teams"}}, `
	)
	r := rig.Start(t, rig.Setup{Config: config, Rules: []string{postRules, rig.Controller("p", `"CLAIMS": {"teams": {"CALL": "teams", "VALUE": ""}},`, `
		"teams": {"METHOD": "GET", "INTERNAL": true},
		"show":  {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id"]}},
		"add":   {"METHOD": "POST", `+common+`"UNDO": {"ACTION": "drop", "REQUEST": {"id": "id"}},
			"REQUEST": {"permitAll": ["title", `+status+`, {"field": "post", "where": `+throughPost+`}]}},
		"edit":  {"METHOD": "PATCH", `+common+`"LOOKUP": "show", "WHERE": {"permitAll": {"id": 1}}, "REQUEST": {"permitAll": ["id", `+status+`]}},
		"join":  {"METHOD": "POST", `+common+bound+`"UPSTREAM": "/teams/{team}", "REQUIRED": ["title"], "REQUEST": {"permitAll": ["title", "note"]}},
		"drop":  {"METHOD": "DELETE", `+bound+`"INTERNAL": true}`)}})
	store := r.Serves(posts())
	store.Set("/p/teams", `[7]`)
	store.Set("/p/show/1", `{"id":1}`)
	store.Set("POST /p/add", `{"id":1,"state":"draft"}`)
	return r
}

func TestNoStepIsSentIfALaterOneIsSureToBeRefused(t *testing.T) {
	r := startDeferred(t, "")
	steps := func(second string) string { return `POST /c1.0 {"steps":[{"call":"p/add"},` + second + `]}` }
	const copied = `"replacements":[{"movePath":[0,"result","state"],"toPath":["%s"]}]`
	copies := func(field string) string { return strings.Replace(copied, "%s", field, 1) }
	for _, second := range []string{
		`{"call":"p/add","data":{"post":1,"status":"publish"}}`,
		`{"call":"p/add","data":{"status":"publish"},` + copies("title") + `}`,
		`{"call":"p/edit/1","data":{"status":"publish"}}`,
	} {
		r.Do(steps(second), rig.User).Refuses(t, 400, rig.NotAllowed, "status")
	}
	r.Do(steps(`{"call":"p/join"}`), rig.User).Refuses(t, 400, "missing_field", "title")
	r.Got()
	for _, second := range []string{
		`{"call":"p/add","data":{"post":1,"status":"draft"}}`,
		`{"call":"p/add","data":{"post":1},` + copies("status") + `}`,
		`{"call":"p/edit/1","data":{"status":"draft"}}`,
		`{"call":"p/join","data":{"title":"a"}}`,
	} {
		rig.Equal(t, r.Do(steps(second), rig.User).Status, 200)
	}
}

func TestABatchThatWaitsForAClaimIsHeldToTheSizeLimit(t *testing.T) {
	r := startDeferred(t, "limits: {requestBody: 8KiB}")
	items := strings.Repeat(`{"title":"a"},`, 9) + `{"title":"a"}`
	r.Do(`POST /b1.0/p/join?note=`+strings.Repeat("x", 4000)+` {"batch":[`+items+`]}`, rig.User).Refuses(t, 413, "too_large")
	r.Got()
}

func TestAnUndoRunsAfterTheLookupsAreUsedUp(t *testing.T) {
	r := startDeferred(t, "limits: {lookups: 1}")
	const step = `{"call":"p/add","data":{"post":1}}`
	r.Do(`POST /c1.0 {"atomic":true,"steps":[`+step+`,`+step+`]}`, rig.User).Refuses(t, 400, "too_large").Mentions(t, `"undone":[0]`)
	r.Got("GET /post/show/1", `POST /p/add {"post":1}`, "GET /p/teams", "DELETE /p/drop?team=7&id=1")
}
