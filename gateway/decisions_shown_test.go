package gateway_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// These are cases that TestTheDecisionLogSaysWhatEachCallerGot meets only with some seeds.
func TestShownIsExactInRareCases(t *testing.T) {
	const (
		mixed = `"id", "items.sku", {"field": "items.cost", "mask": "last4"}, {"field": "items", "keep": {"open": true}}`
		items = `{"id":1,"items":[{"sku":"a","cost":"12345","open":true},{"sku":"b","cost":"12345","open":false}]}`
	)
	for _, tt := range []struct {
		name, fields string
		status       int
		body         string
		calls        []string // the last is the one whose lines are checked
		want         string
	}{
		{
			"a read after a write has looked it up", `"id", "byUser.*.n", {"field": "card", "mask": "last4"}`, 200, `{"id":1,"card":"12345","byUser":{"ann":{"n":1,"pin":2}}}`,
			[]string{"PUT /v1.0/p/save/1 {}", "GET /v1.0/p/show/1"}, "[1] [id byUser.*.n] masked [card]",
		},
		{"a field that is masked in only some elements", mixed, 200, items, []string{"GET /v1.0/p/show/1"}, "[1] [id items items.sku] masked []"},
		{"an option on elements that differ", mixed, 200, items, []string{"GET /v1.0/p/show/1?fields=items.sku"}, "[1] [items.sku] masked []"},
		{
			"an option on elements of which one is left as it was", `"id", "items.sku", {"field": "items", "keep": {"open": true}}`, 200, items,
			[]string{"GET /v1.0/p/show/1?fields=items.sku"}, "[1] [items.sku] masked []",
		},
		{"an option on a repeated member", `"id", "a.b"`, 200, `{"id":1,"a":{"c":1},"a":{"b":2}}`, []string{"GET /v1.0/p/show/1?fields=a"}, "[1] [a.b] masked []"},
		{"an error that is a record", `"id", "code"`, 409, `{"id":1,"code":"A7"}`, []string{"GET /v1.0/p/show/1"}, "[1] [code] masked []"},
		{"an error that is a whole record, in a batch", `"*"`, 409, `{"id":1,"pin":2}`, []string{`POST /b1.0/p/show {"batch":[{"id":1}]}`}, "[1] [*] masked []"},
		{"an error that is a whole record, in a tool", `"*"`, 409, `{"id":1,"pin":2}`, []string{rig.ToolCall("p_show", `{"id":1}`)}, "[1] [*] masked []"},
		{"an error with an id of its own", `"id"`, 409, `{"id":"conflict","message":"No."}`, []string{"GET /v1.0/p/show/1"}, ""},
	} {
		t.Run(tt.name, func(t *testing.T) {
			const where = `"WHERE": {"permitAll": {"id": 1}}`
			r := rig.Start(t, rig.Setup{Config: rig.DecisionsOn + rig.MCPOn, Rules: []string{rig.Controller("p", "", `
				"show": {"METHOD": "GET", `+rig.AnyBatch+`, "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": [`+tt.fields+`]}},
				"save": {"METHOD": "PUT", "LOOKUP": "show", `+where+`, `+rig.IDOnly+`}`)}})
			r.Replies(tt.status, tt.body)
			var last rig.Reply
			for _, call := range tt.calls {
				last = r.Do(call, rig.User)
			}
			var got []string
			for _, line := range r.Decisions() {
				for _, group := range line.Shown {
					if line.ID == last.Header.Get("X-Request-Id") {
						got = append(got, fmt.Sprint(group.Records, " ", group.Fields, " masked ", group.Masked))
					}
				}
			}
			if strings.Join(got, "; ") != tt.want {
				t.Errorf("for the reply %s\ngot  %q\nwant %s", last.Body, got, tt.want)
			}
		})
	}
}
