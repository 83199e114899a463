package proxy_test

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// These tests are about writes that a backend could read differently from how they were judged.

const brackets = `apps: {"1.0": {upstream: BACKEND, nesting: brackets}}`

// write is a request, and either what the backend is sent or the status and code of the refusal.
type write struct{ line, header, want string }

// checkWrites sends each request. It ignores the backend's reads, unless the request is itself one.
func checkWrites(t *testing.T, r *rig.Rig, caller string, writes ...write) {
	t.Helper()
	for _, w := range writes {
		t.Run(rig.Clip(w.line), func(t *testing.T) {
			r.Take()
			got := r.Do(w.line, caller, w.header)
			var sent []string
			for _, seen := range r.Take() {
				if seen.Method != http.MethodGet || strings.HasPrefix(w.line, http.MethodGet) {
					sent = append(sent, seen.Line())
				}
			}
			if got.Status >= 400 {
				var problem struct{ Code string }
				rig.Must(t, json.Unmarshal([]byte(got.Body), &problem))
				sent = append(sent, fmt.Sprint(got.Status, " ", problem.Code))
			}
			if result := strings.Join(sent, "\n"); result != w.want {
				t.Errorf("got  %s\nwant %s\nthe reply was %s", rig.Clip(result), w.want, rig.Clip(got.Body))
			}
		})
	}
}

const (
	forbidden  = "403 forbidden"
	invalid    = "400 invalid_value"
	notAllowed = "400 field_not_allowed"
)

func TestAQueryCannotReplaceTheObjectThatTheGatewayFills(t *testing.T) {
	for _, rule := range []string{`"BIND": {"permitAll": {"issue.assigned_to_id": "sub"}}`, `"DEFAULTS": {"REQUEST": {"issue.assigned_to_id": "7"}}`} {
		r := startActions(t, brackets, "", `"add": {"METHOD": "POST", `+rule+`, "REQUEST": {"permitAll": ["issue.subject", "lang"]}}`)
		checkWrites(t, r, user7,
			write{"POST /v1.0/p/add?issue[subject]=x", "", invalid},
			write{"POST /v1.0/p/add?issue.subject=x {}", "", invalid},
			write{"POST /v1.0/p/add?issue[subject]=x lang=en", rig.Form, invalid},
			write{`POST /v1.0/p/add?lang=en {"issue":{"subject":"x"}}`, "", `POST /p/add?lang=en {"issue":{"subject":"x","assigned_to_id":"7"}}`},
			write{"POST /v1.0/p/add issue[subject]=x", rig.Form, "POST /p/add issue%5Bassigned_to_id%5D=7&issue[subject]=x"},
		)
	}
}

func TestANestedDefaultIsNotSpeltApartFromItsSiblings(t *testing.T) {
	const add = `"METHOD": "POST", "DEFAULTS": {"REQUEST": {"meta.visibility": "private"}}`
	r := startActions(t, "", "", `"fixed": {`+add+`, "REQUEST": {"permitAll": ["meta.note"]}}, "free": {`+add+`, "REQUEST": {"permitAll": ["meta"]}}`)
	checkWrites(t, r, user7,
		write{"POST /v1.0/p/fixed meta[note]=x", rig.Form, invalid},
		write{"POST /v1.0/p/fixed " + rig.Parts(`name="meta[note]"`, "x"), rig.Multipart, invalid},
		write{"POST /v1.0/p/fixed meta.note=x", rig.Form, "POST /p/fixed meta.visibility=private&meta.note=x"},
		write{"POST /v1.0/p/free meta[note]=x", rig.Form, "POST /p/free meta%5Bvisibility%5D=private&meta[note]=x"},
	)
}

func TestAWrapperOrAnAliasCannotGiveARecordAway(t *testing.T) {
	const where = `"WHERE": {"ROLE_USER": {"project.id": {"claim": "projects"}}}, ` + anyField
	r := startActions(t, "", "", `"show": {"METHOD": "GET", "RECORDS": "issue", `+where+`}, "save": {"METHOD": ["PUT", "PATCH"], "LOOKUP": "show", `+where+`},
		"add": {"METHOD": "POST", "LOOKUP": "request", "RECORDS": "issue", `+where+`}`)
	r.Keeps(map[string]string{"1": `{"issue":{"id":1,"project":{"id":1,"name":"a"}}}`})
	checkWrites(t, r, rig.Claiming(`"sub":"7","roles":["ROLE_USER"],"projects":[1,2]`),
		write{`PUT /v1.0/p/save/1 {"issue":{"project_id":3}}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 {"issue":{"projectId":3}}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 {"issue":{"project":{"id":3}}}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 {"issue":{"project":3}}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 {"issue":{"project_id":null}}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 {"project_id":3}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 {"issue":{"project":{"id":1},"project_id":3}}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 issue[project_id]=3`, rig.Form, forbidden},
		write{`PUT /v1.0/p/save/1?issue[project_id]=3 {}`, "", forbidden},
		write{`PATCH /v1.0/p/save/1 [{"op":"add","path":"/issue/project_id","value":3}]`, patch, forbidden},
		write{`PUT /v1.0/p/save/1 {"issue":{"Project_ID":3}}`, "", notAllowed},
		write{`PUT /v1.0/p/save/1 {"issue":{"project_id(1i)":3}}`, "", notAllowed},
		write{`PUT /v1.0/p/save/1 {"_json":[{"project_id":3}]}`, "", notAllowed},
		write{`PUT /v1.0/p/save/1 issue[project].name=x`, rig.Form, notAllowed},
		write{`PUT /v1.0/p/save/1 {"issue":{"project_id":2}}`, "", `PUT /p/save/1 {"issue":{"project_id":2}}`},
		write{`PUT /v1.0/p/save/1 {"issue":{"subject":"x"}}`, "", `PUT /p/save/1 {"issue":{"subject":"x"}}`},

		write{`POST /v1.0/p/add {"issue":{"project_id":3}}`, "", forbidden},
		write{`POST /v1.0/p/add {"issue":{"project":{"id":3},"project_id":1}}`, "", forbidden},
		write{`POST /v1.0/p/add {"project_id":1,"issue":{"subject":"x"}}`, "", forbidden},
		write{`POST /v1.0/p/add {"issue":{"project_id":1}}`, "", `POST /p/add {"issue":{"project_id":1}}`},
	)
}

func TestANewRecordIsJudgedByItsBody(t *testing.T) {
	r := startActions(t, "", "", `"add": {"METHOD": "POST", "LOOKUP": "request", "WHERE": {"ROLE_USER": {"status": "draft"}}, `+anyField+`}`)
	checkWrites(t, r, user7,
		write{`POST /v1.0/p/add?status=draft {"title":"x"}`, "", forbidden},
		write{`POST /v1.0/p/add?status=draft title=x`, rig.Form, forbidden},
		write{`POST /v1.0/p/add {"title":"x"}`, "gm-status: draft", forbidden},
		write{`POST /v1.0/p/add?status=draft {"status":"draft"}`, "", `POST /p/add?status=draft {"status":"draft"}`},
		write{`POST /v1.0/p/add?status=draft&title=x`, "", `POST /p/add?status=draft&title=x`},
	)
}

func TestAListDoesNotPassForASingleValue(t *testing.T) {
	const where = `"WHERE": {"ROLE_USER": [{"ownerId": {"claim": "sub"}}, {"author": {"claim": "sub"}}, {"editor": {"claim": "sub"}}, {"members": {"claim": "sub"}}]}, ` + anyField
	r := startActions(t, "", `"author": {"type": "Long"}`, showAll+`, "add": {"METHOD": "POST", "LOOKUP": "request", `+where+`},
		"save": {"METHOD": "PUT", "LOOKUP": "show", `+where+`}, "bound": {"METHOD": "POST", "BIND": {"permitAll": {"ownerId": "sub"}}, `+anyField+`}`)
	r.Keeps(map[string]string{"1": `{"id":1,"editor":7}`})
	checkWrites(t, r, user7,
		write{`POST /v1.0/p/add {"ownerId":[8,7]}`, "", forbidden},
		write{`POST /v1.0/p/add ownerId[]=8&ownerId[]=7`, rig.Form, forbidden},
		write{`POST /v1.0/p/add {"author":[8,7]}`, "", invalid}, // the type check comes first
		write{`POST /v1.0/p/add {"author":"07"}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 {"editor":[8,7]}`, "", forbidden},
		write{`POST /v1.0/p/bound {"ownerId":[7]}`, "", invalid},
		write{`POST /v1.0/p/add {"members":[7,8]}`, "", `POST /p/add {"members":[7,8]}`},
	)
	unchecked := startActions(t, "enforce: {types: false}", `"author": {"type": "Long"}`, `"add": {"METHOD": "POST", "LOOKUP": "request", `+where+`}`)
	checkWrites(t, unchecked, user7, write{`POST /v1.0/p/add {"author":[8,7]}`, "", forbidden})
}

func TestTheKeyThatWasJudgedIsWhereTheBackendReadsIt(t *testing.T) {
	const lookup = `"LOOKUP": "show", ` + ownOnly + `, ` + anyField
	r := startActions(t, "", "", showAll+`, "drop": {"METHOD": ["DELETE", "PUT", "PATCH"], `+lookup+`}, "at": {"METHOD": "DELETE", "UPSTREAM": "/p/{id}", `+lookup+`}`)
	r.Keeps(map[string]string{"1": `{"id":1,"ownerId":7}`})
	checkWrites(t, r, user7,
		write{`DELETE /v1.0/p/drop {"id":1}`, "", invalid},
		write{`DELETE /v1.0/p/drop id=1`, rig.Form, invalid},
		write{`DELETE /v1.0/p/drop?id[]=1`, "", invalid},
		write{`PUT /v1.0/p/drop [{"id":1},{"title":"x"}]`, "", invalid},
		write{`PUT /v1.0/p/drop id=1&id=1`, rig.Form, invalid},
		write{`PATCH /v1.0/p/drop [{"op":"add","path":"/id","value":1}]`, patch, invalid},
		write{`DELETE /v1.0/p/at {"id":1}`, "", `DELETE /p/1 {"id":1}`},
		write{`DELETE /v1.0/p/drop?id=1`, "", `DELETE /p/drop?id=1`},
	)
}

func TestAWriteIsJudgedAfterAnEarlierWriteToTheSameRecord(t *testing.T) {
	r := startActions(t, "", "", showAll+`, "save": {"METHOD": "PATCH", "LOOKUP": "show", `+rig.AnyBatch+`,
		"WHERE": {"ROLE_USER": [`+rig.Own+`, {"editorId": {"claim": "sub"}}]}, `+anyField+`}`)
	for _, key := range []string{`"id":1,`, ``} {
		var stored map[string]json.RawMessage
		rig.Must(t, json.Unmarshal([]byte(`{`+key+`"ownerId":7,"editorId":7}`), &stored))
		// This backend has one record, and finds it by any spelling of its key.
		r.Handles(func(w http.ResponseWriter, request *http.Request) {
			var change map[string]json.RawMessage
			if body, _ := io.ReadAll(request.Body); json.Unmarshal(body, &change) == nil {
				delete(change, "id")
				maps.Copy(stored, change)
			}
			w.Header().Set("Content-Type", "application/json")
			json.NewEncoder(w).Encode(stored)
		})
		r.Do(`PATCH /b1.0/p/save {"batch":[{"id":1,"ownerId":8},{"id":"01","editorId":8}]}`, user7).Refuses(t, 403, "forbidden")
		rig.Equal(t, string(stored["editorId"]), "7")
	}
}

func TestAPatchHasOnlyPlainIndexes(t *testing.T) {
	r := startActions(t, "", `"tags": {"type": "List", "accepts": {"enum": ["a"]}}`, `"save": {"METHOD": "PATCH",
		"REQUEST": {"permitAll": ["tags", "title"]}, "RESPONSE": {"permitAll": ["*", "-items.cost"]}}`)
	for _, index := range []string{"-1", "+0", "00", "0x0", "1e0", " 0", "0.0", "-0"} {
		for _, operation := range []string{`"op":"add","path":"/tags/%s","value":"b"`, `"op":"copy","from":"/items/%s/cost","path":"/title"`} {
			line := "PATCH /v1.0/p/save [{" + fmt.Sprintf(operation, index) + "}]"
			if got := r.Do(line, user7, patch); got.Status != 400 {
				t.Errorf("%s: got %d, want 400", line, got.Status)
			}
		}
	}
	r.Untouched(t)
	const plain = `[{"op":"add","path":"/tags/-","value":"a"},{"op":"copy","from":"/items/10/name","path":"/title"}]`
	checkWrites(t, r, user7, write{"PATCH /v1.0/p/save " + plain, patch, "PATCH /p/save " + plain})
}

func TestAClaimIsCheckedAsACallersValueIs(t *testing.T) {
	r := startActions(t, "", `"team": {"type": "String", "accepts": {"maxLength": 3}}`, `"me": {"METHOD": "GET", "BIND": {"permitAll": {"id": "sub"}}},
		"of": {"METHOD": "GET", "UPSTREAM": "/users/{user}/p", "BIND": {"permitAll": {"user": "sub"}}},
		"team": {"METHOD": ["GET", "POST"], "BIND": {"permitAll": {"team": "sub"}}}`)
	for _, subject := range []string{"..", ".", "a/../b", `a\..\b`} {
		checkWrites(t, r, rig.Token(subject, "ROLE_USER"), write{"GET /v1.0/p/me", "", invalid}, write{"GET /v1.0/p/of", "", invalid})
	}
	checkWrites(t, r, rig.Token("a?b#c", "ROLE_USER"),
		write{"GET /v1.0/p/me", "", "GET /p/me/a%3Fb%23c"},
		write{"GET /v1.0/p/team", "", invalid},
		write{"POST /v1.0/p/team {}", "", invalid},
	)
}

func TestAWriteIsPinnedToTheRecordThatWasJudged(t *testing.T) {
	r := startWriting(t, `"id", "title"`)
	for given, want := range map[string]string{`*`: `"tag-1"`, `"stale"`: `"unknown"`} {
		r.Take()
		r.Do("PUT /v1.0/p/save/1 {}", rig.User, "If-Match: "+given)
		rig.Equal(t, strings.Join(r.Take()[1].Header.Values("If-Match"), ", "), want)
	}
}

func TestAMethodOverrideIsNotSilentlyDropped(t *testing.T) {
	const actions = `"save": {"METHOD": ["POST", "PUT"], ` + rig.AnyBatch + `, "REQUEST": {"permitAll": ["id", "title"]}}, "any": {"METHOD": "POST", ` + anyField + `},
		"listed": {"METHOD": "POST", "REQUEST": {"permitAll": ["_method"]}}`
	for _, config := range []string{"", "enforce: {mode: audit}"} {
		r := startActions(t, config, "", actions)
		for _, name := range []string{"X-Http-Method-Override", "X-Http-Method", "X-Method-Override"} {
			got := r.Do("POST /v1.0/p/save/4 {}", user7, name+": delete").Refuses(t, 400, "invalid_value")
			rig.Equal(t, strings.Contains(strings.ToLower(got.Body), strings.ToLower(name)), true)
		}
		checkWrites(t, r, user7,
			write{`POST /b1.0/p/save {"batch":[{"id":4}]}`, "X-HTTP-Method-Override: DELETE", invalid},
			write{"POST /v1.0/p/save/4?_method=DELETE {}", "", notAllowed},
			write{"POST /v1.0/p/any _method=delete", rig.Form, notAllowed},
			write{`POST /v1.0/p/any {"_method":"DELETE"}`, "", notAllowed},
			write{"POST /v1.0/p/listed _method=DELETE", rig.Form, "POST /p/listed _method=DELETE"},
		)
		r.Do("POST /v1.0/p/save/4 {}", user7, "X-HTTP-Method-Override: PUT")
		seen := r.Only(t)
		rig.Equal(t, seen.Line()+seen.Header.Get("X-HTTP-Method-Override"), "POST /p/save/4 {}")
	}
}

func TestAHeaderThatNarrowsACallIsNotDroppedFromASeries(t *testing.T) {
	r := startActions(t, "", "", `"drop": {"METHOD": "DELETE", `+rig.AnyBatch+`, `+anyField+`}`)
	for _, header := range []string{"gm-name: only-this", `If-Match: "1"`, "If-Unmodified-Since: Tue, 01 Dec 2026 00:00:00 GMT"} {
		checkWrites(t, r, user7,
			write{`DELETE /b1.0/p/drop {"batch":[{}]}`, header, invalid},
			write{`POST /c1.0 {"steps":[{"call":"p/drop"}]}`, header, invalid},
		)
	}
	checkWrites(t, r, user7, write{"DELETE /v1.0/p/drop", "gm-name: only-this", "DELETE /p/drop?name=only-this"})
}

func TestFilledFieldsOfAListMakeAListOfOneObject(t *testing.T) {
	r := startActions(t, brackets, `"tags": {"type": "List"}`, `"add": {"METHOD": "POST", "BIND": {"permitAll": {"tags.value": "sub"}},
		"DEFAULTS": {"REQUEST": {"tags.key": "team"}}, "REQUEST": {"permitAll": ["title"]}}`)
	checkWrites(t, r, user7,
		write{`POST /v1.0/p/add {"title":"x"}`, "", `POST /p/add {"title":"x","tags":[{"key":"team","value":"7"}]}`},
		write{`POST /v1.0/p/add title=x`, rig.Form, `POST /p/add tags%5B0%5D%5Bkey%5D=team&tags%5B0%5D%5Bvalue%5D=7&title=x`},
	)
}

func TestABoundListHasBracketsWhereTheBackendNeedsThem(t *testing.T) {
	r := startActions(t, brackets, `"list": {"type": "List"}`, `"several": {"METHOD": "GET", "BIND": {"permitAll": {"a": "teams"}}},
		"one": {"METHOD": ["GET", "POST"], "BIND": {"permitAll": {"list": "sub"}}, "REQUEST": {"permitAll": ["title"]}}`)
	checkWrites(t, r, rig.Claiming(`"sub":"7","roles":["ROLE_USER"],"teams":[1,2]`),
		write{"GET /v1.0/p/several", "", "GET /p/several?a%5B%5D=1&a%5B%5D=2"},
		write{"GET /v1.0/p/several?a=1&a=2", "", "GET /p/several?a=1&a=2"},
		write{"GET /v1.0/p/several " + `{"a":1.0}`, "", `GET /p/several?a=1 {"a":1.0}`},
		write{"GET /v1.0/p/one", "", "GET /p/one?list%5B%5D=7"},
		write{"POST /v1.0/p/one title=x", rig.Form, "POST /p/one list%5B%5D=7&title=x"},
	)
}

func TestAFieldThatBindOrALookupReadsHasLimits(t *testing.T) {
	r := startActions(t, "", `"teams": {"type": "List"}`, showAll+`, "save": {"METHOD": "PUT", "LOOKUP": "show", `+ownOnly+`, `+anyField+`},
		"add": {"METHOD": "POST", "BIND": {"permitAll": {"teams": "sub"}}, `+anyField+`}`)
	var distinct []string
	for i := range 20_000 {
		distinct = append(distinct, strconv.Itoa(i))
	}
	checkWrites(t, r, user7,
		write{`PUT /v1.0/p/save {"id":"` + strings.Repeat("1", 17<<10) + `"}`, "", invalid},
		write{`PUT /v1.0/p/save {"id":[` + strings.Join(distinct, ",") + `]}`, "", invalid},
		write{`POST /v1.0/p/add {"teams":[` + strings.Join(distinct, ",") + `]}`, "", forbidden},
	)
	rig.Equal(t, r.Do(`POST /v1.0/p/add {"teams":[`+strings.Repeat("7,", 100_000)+`7]}`, user7).Status, 200)
}
