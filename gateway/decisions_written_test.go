package gateway_test

import (
	"fmt"
	"net/http"
	"strconv"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestWrittenNamesEachRecordOfAWrite(t *testing.T) {
	const lists = `"REQUEST": {"permitAll": ["id", "name", "parentId"]}, "RESPONSE": {"permitAll": ["id"]}`
	r := rig.Start(t, rig.Setup{Config: rig.DecisionsOn, Rules: []string{rig.Controller("p", "", `
		"show": {"METHOD": "GET", `+rig.IDOnly+`},
		"save": {"METHOD": ["POST", "DELETE"], `+lists+`},
		"answer": {"METHOD": "POST", "CREATES": "show", "LOOKUP": {"CALL": "show", "REQUEST": {"id": "parentId"}}, "WHERE": {"permitAll": {"id": 1}}, `+lists+`}`)}})
	tests := []struct{ call, reply, want string }{
		{"DELETE /v1.0/p/save?id=1&id=2", "{}", "[1 2]"},
		{`POST /v1.0/p/save {"id":[1,2],"name":"a"}`, "{}", "[1 2]"},
		{`POST /v1.0/p/save [{"id":1},{"name":"new"}]`, `[{"id":1},{"id":9}]`, "[1 9]"},
		{`POST /v1.0/p/save [{"id":1},{"id":2}]`, `[{"id":1},{"id":2},{"id":3}]`, "[1 2]"},
		{`POST /v1.0/p/answer {"parentId":1}`, `{"id":9}`, "[9]"},
	}
	for i, tt := range tests {
		r.Handles(func(w http.ResponseWriter, req *http.Request) {
			if w.Header().Set("Content-Type", "application/json"); req.Method == http.MethodGet {
				fmt.Fprint(w, `{"id":1}`)
			} else {
				fmt.Fprint(w, tt.reply)
			}
		})
		r.Do(tt.call, rig.User, "X-Request-Id: "+strconv.Itoa(i))
	}
	got := map[string]string{}
	for _, line := range r.Decisions() {
		if line.Written != nil {
			got[line.ID] = fmt.Sprint(line.Written.Records)
		}
	}
	for i, tt := range tests {
		if records := got[strconv.Itoa(i)]; records != tt.want {
			t.Errorf("%s: got the records %s, want %s", tt.call, records, tt.want)
		}
	}
}

func TestAnAuditedMessageSaysWhatTheRulesWouldHaveDone(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.DecisionsOn + "enforce: {mode: audit}", Rules: []string{rig.Controller("p", "", `
		"show": {"METHOD": "GET", "SOCKET": true, "WHERE": {"permitAll": {"id": 1}}, "REQUEST": {"permitAll": ["name"]}, "RESPONSE": {"permitAll": ["id"]}}`)}})
	caller, backend := r.Open("/v1.0/p/show", rig.User)
	backend.Says(`[{"id":1,"pin":2},{"id":2}]`)
	caller.Next()
	for _, message := range []string{`{"name":"a"}`, `{"pin":1}`} {
		caller.Says(message)
		backend.Hears(message)
	}
	caller.Close()
	backend.Close()
	var removed, writes string
	for _, line := range r.Decisions() {
		if line.Shown != nil {
			removed += fmt.Sprint(line.Removed, line.Withheld)
		}
		if line.Written != nil {
			writes += fmt.Sprintln(line.Written.Fields, line.Outcome, line.Code, line.Refused, line.Enforced)
		}
	}
	rig.Equal(t, removed, "[pin] 1")
	rig.Equal(t, writes, "[name] allowed  [] false\n[pin] refused field_not_allowed [pin] false\n")
}
