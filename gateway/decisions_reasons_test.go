package gateway_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// reasonRules has each rule on a line of its own, so that the text at a reason's position says which rule that is.
var reasonRules = []string{`{"NAME": "p", "VALUES": {
	"age": {"type":
		"Long"}},
	"CURRENTSTABLE": 2, "VERSION": {
	"1": {"DEPRECATED": "2020-01-01", "URI": {"show": {"METHOD": "GET"}}},
	"2": {"URI": {
	"show": {"METHOD": "GET", "BATCH": ["ROLE_ADMIN"], "MCP": ["ROLE_ADMIN"],
		"ROLES": ["ROLE_USER", "ROLE_ADMIN"],
		"WHERE": {
			"ROLE_USER": {"ownerId": {"claim": "sub"}},
			"ROLE_ADMIN": true},
		"REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "name"]}},
	"list": {"METHOD": "GET", "WHERE": {
			"permitAll": {"ownerId": {"claim": "sub"}}}, "RESPONSE": {"permitAll": ["id"]}},
	"team": {"METHOD": "GET", "WHERE": {
			"ROLE_USER": {"team": {"claim": "team"}}}, "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id"]}},
	"child": {"METHOD": "GET", "WHERE": {
			"ROLE_USER": {"id": {"ALLOWED_BY": "show"}}}, "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id"]}},
	"mine": {"METHOD": "GET", "BIND": {
			"ROLE_USER": {"ownerId": "sub"}}, "RESPONSE": {"permitAll": ["id"]}},
	"save": {"METHOD": "PUT", "BATCH": ["permitAll"], "LOOKUP": "show", "WHERE": {
			"permitAll": {"ownerId": {"claim": "sub"}}},
		"REQUIRED": ["name"],
		"REQUEST": {"permitAll": ["id", "name", "age", "ownerId",
			{"field": "state", "where": {"state": "draft"}}]},
		"RESPONSE": {"permitAll": ["id"]}},
	"drop": {"METHOD": "DELETE",
		"ROLES": ["ROLE_ADMIN"]},
	"few": {"METHOD": "GET", "RATELIMIT": {
			"ROLE_USER": 1}, "RESPONSE": {"permitAll": ["id"]}}}}}}`,
	rig.InGroup("partner", "partners"), rig.InGroup("office", "office"),
}

// describe returns what a line says of its call. Each reason is followed by its line in the rule file, and the first word at its position.
func describe(line decisionlog.Line) string {
	text := fmt.Sprintf("%s %s %d %s", line.Via, line.Outcome, line.Status, line.Code)
	for _, list := range []struct {
		name   string
		fields []string
	}{{"refused", line.Refused}, {"removed", line.Removed}} {
		if list.fields != nil {
			text += fmt.Sprint(" ", list.name, list.fields)
		}
	}
	if line.Withheld > 0 {
		text += fmt.Sprint(" withheld=", line.Withheld)
	}
	for _, group := range line.Shown {
		text += fmt.Sprint(" shown", group.Records, group.Fields)
	}
	if line.Written != nil {
		text += fmt.Sprint(" written", line.Written.Records, line.Written.Fields)
	}
	if !line.Enforced {
		text += " (not enforced)"
	}
	for _, reason := range line.Reasons {
		text += "; " + reason.Text
		var file, row, column int
		if _, err := fmt.Sscanf(reason.Rule, "%d.json:%d:%d", &file, &row, &column); err == nil {
			at := strings.Split(reasonRules[file], "\n")[row-1][column-1:]
			word, _, _ := strings.Cut(strings.TrimLeft(at, `{["`), `"`)
			text += fmt.Sprintf(" @%d:%s", row, word)
		}
	}
	return strings.Join(strings.Fields(strings.Replace(text, " ;", ";", 1)), " ")
}

func TestALineSaysWhyItsCallWasAllowedOrRefused(t *testing.T) {
	type call struct {
		name, line, who string
		want            string // with one line for each decision
	}
	for config, calls := range map[string][]call{
		"": {
			{"allowed", "GET /v1.0/p/show/1", rig.User,
				"http allowed 200 removed[ownerId] shown[1] [id name]; ROLE_USER may call p/show @8:ROLE_USER; the WHERE entry of ROLE_USER holds @10:ROLE_USER"},
			{"a list", "GET /v1.0/p/list", rig.User,
				"http allowed 200 removed[ownerId name] withheld=1 shown[1] [id]; ROLE_USER may call p/list @13:list; the WHERE entry of permitAll holds @14:permitAll"},
			{"a write", `PUT /v1.0/p/save/1 {"name":"n"}`, rig.User,
				"http allowed 200 removed[ownerId name] shown[1] [id] written[1] [name]; ROLE_USER may call p/save @21:save; the WHERE entry of permitAll holds @22:permitAll"},
			{"no credentials", "GET /v1.0/p/show/1", "",
				"http refused 401 unauthenticated; the request has no valid credentials, and no anonymous caller may call p/show @8:ROLE_USER"},
			{"a wrong token", "GET /v1.0/p/show/1", rig.Bearer("wrong"),
				"http refused 401 unauthenticated; the request has no valid credentials, and no anonymous caller may call p/show @8:ROLE_USER"},
			{"a role", "DELETE /v1.0/p/drop", rig.User,
				"http refused 403 forbidden; no role of the caller may call p/drop @28:ROLE_ADMIN"},
			{"a role for batches", `POST /b1.0/p/show {"batch":[{"id":1}]}`, rig.User,
				"batch refused 403 forbidden; no role of the caller may batch p/show @7:ROLE_ADMIN"},
			{"a role for tools", rig.ToolCall("p_show", `{"id":1}`), rig.User,
				"mcp refused 403 forbidden; no role of the caller may make a tool call of p/show @7:ROLE_ADMIN"},
			{"a method", "POST /v1.0/p/show/1", rig.User,
				"http refused 405 method_not_allowed; the action does not take the request's method @7:show"},
			{"an end date", "GET /v1.0-1/p/show", rig.User,
				"http refused 410 version_deprecated; this version has reached its end date @5:2020-01-01"},
			{"an origin", "GET /v1.0/partner", rig.User,
				"http refused 403 origin_not_allowed; the network group does not allow the request's origin @1:show"},
			{"a network", "GET /v1.0/office", rig.User,
				"http refused 403 network_not_allowed; the network group does not allow the caller's address @1:show"},
			{"the last call within a limit", "GET /v1.0/p/few", rig.User,
				"http allowed 200 removed[ownerId name] shown[1] [id]; ROLE_USER may call p/few @29:few"},
			{"a rate limit", "GET /v1.0/p/few", rig.User,
				"http refused 429 rate_limited; the caller has reached a limit on calls, data or sign-ins @29:few; RATELIMIT limits the calls of ROLE_USER @30:ROLE_USER"},
			{"a field", `PUT /v1.0/p/save/1 {"name":"n","pin":1}`, rig.User,
				"http refused 400 field_not_allowed refused[pin]; the request has a field that the caller may not send @21:save; the REQUEST list of permitAll does not grant it @24:permitAll"},
			{"a type", `PUT /v1.0/p/save/1 {"name":"n","age":"old"}`, rig.User,
				"http refused 400 invalid_value refused[age]; a field or an option of the request has a value that is not allowed @21:save; VALUES describes age @3:Long"},
			{"a condition on a value", `PUT /v1.0/p/save/1 {"name":"n","state":"live"}`, rig.User,
				"http refused 400 field_not_allowed refused[state]; the REQUEST entry of permitAll does not allow the value @25:field"},
			{"a required field", `PUT /v1.0/p/save/1 {}`, rig.User,
				"http refused 400 missing_field; the request lacks a field that is required @21:save; REQUIRED has name @23:name"},
			{"a malformed body", `PUT /v1.0/p/save/1 {`, rig.User,
				"http refused 400 malformed_request; the request is malformed @21:save"},
			{"an option", "GET /v1.0/p/show/1?depth=x", rig.User,
				"http refused 400 invalid_value refused[depth]; a field or an option of the request has a value that is not allowed @7:show"},
			{"another's record", "GET /v1.0/p/show/2", rig.User,
				"http refused 404 not_found withheld=1; the WHERE entry of ROLE_USER does not hold @10:ROLE_USER"},
			{"an absent record", "GET /v1.0/p/show/9", rig.User,
				"http allowed 404 not_found; ROLE_USER may call p/show @8:ROLE_USER; the WHERE entry of ROLE_USER applies @10:ROLE_USER; the backend has no such record"},
			{"a missing claim", "GET /v1.0/p/team/1", rig.User,
				"http refused 404 not_found withheld=1; the WHERE entry of ROLE_USER needs the claim team, which the caller lacks @16:ROLE_USER"},
			{"no entry in WHERE", "GET /v1.0/p/team/1", rig.Admin,
				"http refused 404 not_found withheld=1; the WHERE of p/team does not let the caller make this call @16:ROLE_USER"},
			{"another's parent", "GET /v1.0/p/child/2", rig.User,
				"http refused 404 not_found withheld=1; the WHERE entry of ROLE_USER does not hold @18:ROLE_USER; for the parent at p/show, the WHERE entry of ROLE_USER does not hold @10:ROLE_USER"},
			{"BIND", "GET /v1.0/p/mine?ownerId=v", rig.User,
				"http refused 403 forbidden refused[ownerId]; the BIND of p/mine does not let the caller make this call @20:ROLE_USER"},
			{"a write to another's record", `PUT /v1.0/p/save/2 {"name":"n"}`, rig.User,
				"http refused 404 not_found; the WHERE entry of permitAll does not hold @22:permitAll"},
			{"a write to an absent record", `PUT /v1.0/p/save/9 {"name":"n"}`, rig.User,
				"http refused 404 not_found; the backend has no such record @21:show"},
			{"a write that gives a record away", `PUT /v1.0/p/save/1 {"name":"n","ownerId":"v"}`, rig.User,
				"http refused 403 forbidden; the WHERE entry of permitAll does not hold @22:permitAll"},
			{"an item of a batch", `PUT /b1.0/p/save {"batch":[{"id":1,"name":"n"},{"id":1,"name":"n","pin":1}]}`, rig.User,
				"batch refused 400 field_not_allowed refused[pin]; the request has a field that the caller may not send @21:save; the REQUEST list of permitAll does not grant it @24:permitAll"},
			{"a chain's key", `POST /c1.0/p/show/1 {"chain":{"key":"pin","order":{"p/show":"return"}}}`, rig.User,
				"chain allowed 200 removed[ownerId] shown[1] [id name]; ROLE_USER may chain p/show @8:ROLE_USER; the WHERE entry of ROLE_USER holds @10:ROLE_USER\n" +
					"chain refused 400 chain_key_missing; an earlier result lacks a value that this call needs @7:show"},
			{"no UNDO", `PUT /b1.0/p/save {"atomic":true,"batch":[{"id":1,"name":"n"},{"id":1,"name":"n"}]}`, rig.User,
				"batch refused 400 not_undoable; the action has no UNDO, which an atomic request needs @21:save"},
			{"malformed steps", `POST /c1.0 {"steps":1}`, rig.User,
				"steps refused 400 invalid_value; a field or an option of the request has a value that is not allowed"},
			{"a failure of the backend", "GET /v1.0/p/show/cut", rig.Admin,
				"http allowed 502 upstream_unfilterable; ROLE_ADMIN may call p/show @8:ROLE_ADMIN; the WHERE entry of ROLE_ADMIN reaches every record @11:ROLE_ADMIN"},
		},
		"enforce: {unknownFields: strip}": {
			{"a stripped field", `PUT /v1.0/p/save/1?debug=1 {"name":"n","pin":1}`, rig.User,
				"http allowed 200 refused[debug pin] removed[ownerId name] shown[1] [id] written[1] [name]; ROLE_USER may call p/save @21:save; the WHERE entry of permitAll holds @22:permitAll"},
		},
		"enforce: {mode: audit}": {
			{"an audited read", "GET /v1.0/p/show/1", rig.User,
				"http allowed 200 removed[ownerId] shown[1] [id ownerId name] (not enforced); ROLE_USER may call p/show @8:ROLE_USER; the WHERE entry of ROLE_USER applies @10:ROLE_USER"},
			{"an audited list", "GET /v1.0/p/list", rig.User,
				"http allowed 200 removed[ownerId name] withheld=1 shown[1 2] [id ownerId name] (not enforced); ROLE_USER may call p/list @13:list; the WHERE entry of permitAll applies @14:permitAll"},
			{"an audited read of another's record", "GET /v1.0/p/show/2", rig.User,
				"http refused 200 not_found withheld=1 shown[2] [id ownerId name] (not enforced); the WHERE of p/show does not let the caller make this call @10:ROLE_USER"},
			{"an audited field", `PUT /v1.0/p/save/1 {"name":"n","pin":1}`, rig.User,
				"http refused 200 field_not_allowed refused[pin] removed[ownerId name] shown[1] [id ownerId name] written[1] [name pin] (not enforced); the request has a field that the caller may not send @21:save; the REQUEST list of permitAll does not grant it @24:permitAll"},
			{"an audited write to another's record", `PUT /v1.0/p/save/2 {"name":"n"}`, rig.User,
				"http refused 200 not_found shown[2] [id ownerId name] written[2] [name] (not enforced); the WHERE of p/save does not let the caller make this call @22:permitAll"},
			{"a role in audit mode", "DELETE /v1.0/p/drop", rig.User,
				"http refused 403 forbidden; no role of the caller may call p/drop @28:ROLE_ADMIN"},
		},
	} {
		r := rig.Start(t, rig.Setup{Rules: reasonRules, Config: rig.DecisionsOn + rig.MCPOn + rig.DocsGroups + config})
		r.Handles(serveReasons)
		for i, c := range calls {
			r.Do(c.line, c.who, fmt.Sprint("X-Request-Id: ", i), map[bool]string{true: "Origin: https://other.example"}[c.name == "an origin"])
		}
		got := map[string][]string{}
		for _, line := range r.Decisions() {
			got[line.ID] = append(got[line.ID], describe(line))
		}
		for i, c := range calls {
			t.Run(c.name, func(t *testing.T) {
				if got := strings.Join(got[strconv.Itoa(i)], "\n"); got != c.want {
					t.Errorf("%s\ngot  %s\nwant %s", c.line, got, c.want)
				}
			})
		}
	}
}

// serveReasons has the record 1, which is the user's, and the record 2, which is not.
func serveReasons(w http.ResponseWriter, r *http.Request) {
	const mine, another = `{"id":1,"ownerId":"u","name":"n"}`, `{"id":2,"ownerId":"v","name":"n"}`
	w.Header().Set("Content-Type", "application/json")
	switch r.URL.Path[strings.LastIndexByte(r.URL.Path, '/')+1:] {
	case "list":
		fmt.Fprint(w, "["+mine+","+another+"]")
	case "2":
		fmt.Fprint(w, another)
	case "9":
		w.WriteHeader(http.StatusNotFound)
	case "cut":
		fmt.Fprint(w, mine[:9])
	default:
		fmt.Fprint(w, mine)
	}
}

func TestAFailureUnderA200HasACode(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"ok"`)}, Config: rig.DecisionsOn + `apps: {"1.0": {upstream: "BACKEND", failure: {ok: false}}}`})
	r.Replies(200, `{"ok":false}`)
	rig.Equal(t, r.Do("POST /v1.0/p/show/1", rig.User).Status, 200)
	line := r.Decisions()[0]
	rig.Equal(t, fmt.Sprint(line.Outcome, " ", line.Status, " ", line.Code), "allowed 200 upstream_error")
}
