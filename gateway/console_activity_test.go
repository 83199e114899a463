package gateway_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/drift/suggest"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/console"
	"github.com/iogate/iogate/internal/tools/console/activity"
)

const explain = "Iogate-Explain: true"

func explained(r *rig.Rig, line string, headers ...string) []activity.Decision {
	r.T.Helper()
	id := r.Do(line, append(headers, explain)...).Header.Get("X-Request-Id")
	return rig.Decode[activity.Explained](r.T, r.Do("GET /-/docs/decision.json?id="+id, rig.Admin).Mentions(r.T, `"decisions"`)).Decisions
}

func activityOf(r *rig.Rig, query string) console.Page[activity.Decision] {
	r.T.Helper()
	return rig.Decode[console.Page[activity.Decision]](r.T, r.Do("GET /-/docs/activity.json?"+query, rig.Admin))
}

// removalsOf returns one line for each reason by which the decision removed fields or records.
func removalsOf(d activity.Decision) string {
	lines := collect.Map(d.Removed, func(r activity.Removal) string {
		return fmt.Sprint(r.Fields, " ", r.Reason.At.Line, ": ", r.Reason.Text)
	})
	for _, reason := range d.Withheld.Reasons {
		lines = append(lines, fmt.Sprint(d.Withheld.Count, " withheld ", reason.At.Line, ": ", reason.Text))
	}
	return strings.Join(lines, "\n")
}

// removingRules has each entry on a line of its own.
const removingRules = `{"NAME": "p", "SHAPES": {
	"Part": {"permitAll": ["x", {"field": "part", "shape": "Part"},
		{"field": "y", "where": {"x": 2}}]}},
"VERSION": {"1": {"DEFAULTACTION": "show", "URI": {
	"show": {"METHOD": "GET", "UPDATECACHE": true,
		"WHERE": {"permitAll": {"owner": {"claim": "sub"}}},
		"RESPONSE": {"permitAll": ["id", "o", {"field": "part", "shape": "Part"},
			"-o.pin",
			{"field": "mail", "where": {"id": 1}},
			{"field": "phone", "mask": "last4"},
			{"field": "tags", "keep": {"public": true}},
			"inner.x"]}},
	"wrapped": {"METHOD": "GET", "RECORDS": "data",
		"RESPONSE": {"permitAll": [{"field": "data", "shape": "Part"}, "meta",
			"-meta.query"]}},
	"lent": {"METHOD": "GET", "WHERE": {"ROLE_USER": true,
		"ROLE_ADMIN": {"id": 1}},
		"RESPONSE": {"ROLE_USER": ["id"], "ROLE_ADMIN": ["mail"]}},
	"save": {"METHOD": "POST", "ROLES": {"BATCH": ["permitAll"]}, "RATELIMIT": {"permitAll": 4},
		"REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id"]}},
	"mine": {"METHOD": "GET", "ROLES": {"DEFAULT": ["ROLE_USER"]}}}}}}`

const removableRecords = `[{"id":2,"owner":"a","o":{"pin":"SECRET"},"mail":"SECRET","phone":"SECRET0101","tags":[{"name":"SECRET"}],"inner":"SECRET",
	"part":{"part":{"x":1,"y":"SECRET","z":"SECRET"}}},{"id":"SECRET","owner":"b"}]`

const wantedRemovals = `[owner] 7: not in the caller's RESPONSE lists
[o.pin] 8: excluded by -o.pin
[mail] 9: shown only if id is 1
[tags] 11: an element is kept only if public is true
[inner] 12: only fields inside it are granted, and a value was not an object
[part.part.y] 3: shown only if x is 2
[part.part.z] 2: not in the shape Part for the caller's roles
[phone] 10: masked with last4
1 withheld 6: the WHERE entry of permitAll reaches a record only if owner is the caller's sub`

func TestAnExplanationSaysByWhichLineEachFieldAndRecordWasRemoved(t *testing.T) {
	for name, config := range map[string]string{"without the log": "", "with the log": rig.DecisionsOn} {
		t.Run(name, func(t *testing.T) {
			rig.OverEach(t, func(t *testing.T) {
				r := rig.Start(t, rig.Setup{Rules: []string{removingRules}, Config: config})
				r.Replies(200, removableRecords)
				plain := r.Do("GET /v1.0/p", rig.Admin) // This fills the cache, without the header.
				for range 2 {
					rig.Equal(t, removalsOf(explained(r, "GET /v1.0/p", rig.Admin, "X-Request-Id: x")[0]), wantedRemovals)
				}
				r.Do("GET /v1.0/p", rig.Admin, explain).Is(t, 200, plain.Body).Has(t, "X-Cache", "HIT")
				if text := r.Do("GET /-/docs/decision.json?id=x", rig.Admin).Mentions(t, `"records":["2"]`).Body; strings.Contains(text, "SECRET") {
					t.Errorf("the decision has a value: %s", text)
				}

				r.Replies(200, `{"data":[{"x":1,"y":1,"z":1}],"meta":{"query":1}}`)
				rig.Equal(t, removalsOf(explained(r, "GET /v1.0/p/wrapped", rig.Admin)[0]),
					"[y] 3: shown only if x is 2\n[z] 14: not in the caller's RESPONSE lists\n[meta.query] 15: excluded by -meta.query")
				r.Replies(200, `[{"id":2,"mail":1}]`)
				rig.Equal(t, removalsOf(explained(r, "GET /v1.0/p/lent", rig.Token("a", "ROLE_USER", "ROLE_ADMIN"))[0]), "[mail] 17: the list of ROLE_ADMIN counts only if id is 1")
			})
		})
	}
}

func TestAnExplanationInAuditModeSaysWhatWouldBeRemoved(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{removingRules}, Config: "enforce: {mode: audit}"})
	r.Replies(200, `[{"id":2,"owner":"a","mail":1},{"id":3,"owner":"b"}]`)
	d := explained(r, "GET /v1.0/p", rig.Admin)[0]
	if got := removalsOf(d); d.Enforced || !strings.Contains(got, "[mail] 9:") || !strings.Contains(got, "1 withheld 6:") {
		t.Errorf("got enforced %v and\n%s\nwant mail and one record, not enforced", d.Enforced, got)
	}
}

func TestAnExplanationHasOnlyTheKeysThatItsCallerSees(t *testing.T) {
	for fields, isSeen := range map[string]bool{
		`"id"`: true, `"*"`: true, `"*", "-name"`: true, `"name"`: false, `"*", "-id"`: false, `{"field": "id", "mask": "last4"}`: false,
	} {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "",
			`"show": {"METHOD": ["GET", "POST"], "REQUEST": {"permitAll": ["name"]}, "RESPONSE": {"permitAll": [`+fields+`]}}`)}})
		r.Replies(200, `{"id":"PLANTED","name":"n"}`)
		for _, line := range []string{"GET /v1.0/p/show", `POST /v1.0/p/show {"name":"n"}`} {
			d := explained(r, line, rig.Admin)[0]
			if text := fmt.Sprint(d.Shown, d.Written); strings.Contains(text, "PLANTED") != isSeen {
				t.Errorf("%s with %s: got %s, want the key only if the reply has it", line, fields, text)
			}
		}
	}
}

func TestAnExplanationIsWhatTheLogWouldSay(t *testing.T) {
	off, on := rig.Start(t, rig.Setup{Rules: []string{removingRules}}), rig.Start(t, rig.Setup{Rules: []string{removingRules}, Config: rig.DecisionsOn})
	for _, c := range []struct{ line, outcome, reason string }{
		{"GET /v1.0/p", "refused", "the WHERE entry of permitAll does not hold"},
		{"GET /v1.0/p/mine", "refused", "no role of the caller may call p/mine"},
		{"PUT /v1.0/p/save", "refused", "the action does not take the request's method"},
		{`POST /v1.0/p/save {"pin":1}`, "refused", "the request has a field that the caller may not send"},
		{`POST /v1.0/p/save {"id":7}`, "allowed", "ROLE_ADMIN may call p/save"},
		{`POST /b1.0/p/save {"batch":[{"id":1},{"id":2}]}`, "allowed", "ROLE_ADMIN may batch p/save"},
		{`POST /v1.0/p/save {"id":7}`, "refused", "the caller has reached a limit on calls, data or sign-ins"},
	} {
		off.Replies(200, `{"id":7,"owner":"b"}`)
		on.Replies(200, `{"id":7,"owner":"b"}`)
		got := explained(off, c.line, rig.Admin, "X-Request-Id: x")
		on.Do(c.line, rig.Admin, "X-Request-Id: x")
		logged := activityOf(on, "").Items
		for i, d := range got {
			want := logged[len(got)-1-i]
			if want.Time = d.Time; !reflect.DeepEqual(d, want) || d.Outcome != c.outcome || d.Reasons[0].Text != c.reason || d.Reasons[0].At.Line == 0 {
				t.Errorf("%s:\ngot  %+v\nwant %+v, %s because %s", c.line, d, want, c.outcome, c.reason)
			}
		}
	}
}

func TestTheExplainHeaderCountsOnlyForAdminsAndIsNotForwarded(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController})
	r.Replies(200, `{"id":1,"pin":2}`)
	for _, who := range []string{rig.User, "Authorization: Bearer wrong", "Accept: */*", rig.Admin} {
		for _, line := range []string{"GET /v1.0/p/1", "PUT /v1.0/p/1"} {
			want, got := r.Do(line, who, "X-Request-Id: x"), r.Do(line, who, explain, "X-Request-Id: x")
			want.Header.Del("Date")
			if got.Header.Del("Date"); !reflect.DeepEqual(got, want) {
				t.Errorf("%s: got %v, want %v", line, got, want)
			}
		}
		rig.Equal(t, r.Do("GET /-/docs/decision.json?id=x", rig.Admin).Status == 200, who == rig.Admin)
	}
	r.Do("GET /v1.0/p/1", rig.Admin, "Iogate-Explain: false", "X-Request-Id: y")
	r.Do("GET /-/docs/decision.json?id=y", rig.Admin).Refuses(t, 404, "not_found")
	if sent := fmt.Sprint(r.Take()); strings.Contains(sent, "Explain") || !strings.Contains(sent, "/p/show/1") {
		t.Errorf("the backend got %s, want calls without the header", sent)
	}
}

func TestOnlyTheLastExplanationsAreKept(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController})
	for i := range 101 {
		r.Do("GET /v1.0/p/1", rig.Admin, explain, fmt.Sprint("X-Request-Id: ", i))
	}
	r.Do("GET /-/docs/decision.json?id=0", rig.Admin).Refuses(t, 404, "not_found")
	r.Do("GET /-/docs/decision.json?id=1", rig.Admin).Mentions(t, `"id":"1"`)
}

func TestActivityIsMergedFilteredAndPaged(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{removingRules, rig.Showing("q", `"id"`)}, Config: rig.AdminOn + rig.DecisionsRequired})
	r.Replies(200, removableRecords)
	r.Do("GET /v1.0/p", rig.Token("a", "ROLE_USER"))
	var records []string
	for i := range 9000 {
		records = append(records, fmt.Sprintf(`{"id":%d}`, i))
	}
	r.Replies(200, "["+strings.Join(records, ",")+"]")
	r.Do("GET /v1.0/q", rig.Token("Long", "ROLE_USER"))
	r.Replies(200, `{"id":1}`)
	for i := range 55 {
		r.Do(`POST /v1.0/q {"id":1}`, rig.User, fmt.Sprint("X-Request-Id: ", i))
	}
	r.Do("GET /v1.0/p/mine", rig.Token("nobody", "ROLE_ADMIN"), "X-Request-Id: last")
	if lines := len(rig.Decode[[]any](t, r.Admin("GET /-/decisions"))); lines < 114 {
		t.Fatalf("the log has %d lines, want pending lines and parts too", lines)
	}

	page := activityOf(r, "")
	rig.Equal(t, fmt.Sprintln(page.Total, len(page.Items), page.Items[0].ID, page.Items[1].ID, page.Items[1].Status), "58 50 last 54 200\n")
	rig.Equal(t, activityOf(r, "outcome=refused").Total, 1)
	rig.Equal(t, activityOf(r, "action=Q/SH&outcome=allowed").Total, 56)
	long := activityOf(r, "subject=lon").Items[0].Shown
	rig.Equal(t, [3]int{len(long), len(long[0].Records), long[0].Count}, [3]int{1, 20, 9000})
	rig.Equal(t, removalsOf(activityOf(r, "offset=57").Items[0]), wantedRemovals)
	r.Do("GET /-/docs/activity.json?outcome=maybe", rig.Admin).Refuses(t, 400, rig.InvalidValue, "outcome")

	// Under other rules, the lines of the file may have moved.
	r.WriteRules([]string{"\n" + removingRules})
	rig.Must(t, r.Gateway.Reload())
	rig.Equal(t, removalsOf(activityOf(r, "offset=57").Items[0]), "[owner o.pin mail tags inner part.part.y part.part.z] 0: \n[phone] 0: ")

	rig.Start(t, rig.Setup{Rules: rig.OneController}).Do("GET /-/docs/activity.json", rig.Admin).Mentions(t, `{"items":[],"total":0,"offset":0,"size":50,"enabled":false}`)
}

func TestTheConsoleShowsDriftWithoutAnAdminListener(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController})
	body := `{"id":1`
	for c := 'a'; c <= 'z'; c++ {
		body += fmt.Sprintf(`,"extra%c":1`, c)
	}
	r.Replies(200, body+"}")
	r.Do("GET /v1.0/p/1", rig.User)
	r.Do("GET /v1.0/p/1?colour=red", rig.User)
	findings := func(query string) console.Page[suggest.Finding] {
		return rig.Decode[console.Page[suggest.Finding]](t, r.Do("GET /-/docs/drift.json?"+query, rig.Admin).Mentions(t, `"enabled":true`))
	}
	rig.Equal(t, [3]int{findings("").Total, len(findings("").Items), len(findings("offset=25").Items)}, [3]int{27, 25, 2})
	rig.Equal(t, findings("q=P/show+extraq").Total, 1)
	if got := findings("kind=request_field").Items; len(got) != 1 || got[0].Field != "colour" || !strings.Contains(got[0].Fixes[0].Edits[0].Text, "colour") {
		t.Errorf("got %+v, want colour with its fix", got)
	}
	r.Do("GET /-/docs/drift.json?kind=other", rig.Admin).Refuses(t, 400, rig.InvalidValue, "kind")

	r = rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "drift: {enabled: false}"})
	r.Do("GET /-/docs/drift.json", rig.Admin).Mentions(t, `{"items":[],"total":0,"offset":0,"size":25,"enabled":false,"dropped":0}`)
}
