package mock_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestMockModeAnswersUnderTheSameRules(t *testing.T) {
	r := rig.Start(t, rig.Setup{Options: gateway.Options{Mock: true}, Config: "apps: {1.0: {}}", Rules: []string{rig.Controller("p",
		`"VALUES": {"id": {"type": "Long", "mockData": "7"}, "on": {"type": "Boolean"}, "pin": {"mockData": 4711}, "rows": {"type": "List"}, "rows.n": {"type": "Long", "mockData": "x"}},`, `
		"show": {"METHOD": ["GET", "PUT"], "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "on", "rows.n", "name"], "ROLE_ADMIN": ["pin"]}},
		"list": {"METHOD": "GET", "RESPONSE": {"permitAll": ["id"]}},
		"drop": {"METHOD": "DELETE"}`)}})
	r.Do("GET /v1.0/p/1", rig.User).Is(t, 200, `{"id":7,"name":"name","on":true,"rows":[{"n":1}]}`)
	r.Do(`PUT /v1.0/p?fields=pin {"id":1}`, rig.Admin).Is(t, 200, `{"pin":4711}`)
	r.Do("GET /v1.0/p/list", rig.User).Is(t, 200, `[{"id":7}]`)
	r.Do("DELETE /v1.0/p/drop", rig.User).Is(t, 204, ``)
	r.Do("GET /v1.0/p?pin=1", rig.User).Refuses(t, 400, "field_not_allowed")
	r.Untouched(t)
}

func TestAMockedRecordIsInItsCallersReach(t *testing.T) {
	const where = `"WHERE": {"permitAll": {"owner.id": {"claim": "sub"}, "state": {"NE": "shut"}}}`
	r := rig.Start(t, rig.Setup{Options: gateway.Options{Mock: true}, Rules: []string{rig.Controller("p", `"SHAPES": {"Row": {"permitAll": ["owner.id", {"field": "up", "shape": "Row"}]}},`, `
		"show": {"METHOD": "GET", `+where+`, "RESPONSE": {"permitAll": [{"shape": "Row"}]}},
		"list": {"METHOD": "GET", `+where+`, "RECORDS": "rows", "RESPONSE": {"permitAll": [{"field": "rows", "shape": "Row"}]}},
		"save": {"METHOD": "PUT", `+where+`, "LOOKUP": "show"}`)}})
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"owner":{"id":"u"}}`)
	r.Do("GET /v1.0/p/list", rig.User).Is(t, 200, `{"rows":[{"owner":{"id":"u"}}]}`)
	r.Do("PUT /v1.0/p/save", rig.User).Is(t, 204, ``)
}

func TestAMockReplyIsSmallWhateverTheShapes(t *testing.T) {
	shapes, values := `"L12": {"permitAll": ["x"]}`, `"z": {"mockData": 7}`
	for i := range 12 {
		shapes += fmt.Sprintf(`, "L%d": {"permitAll": ["x", {"field": "a", "shape": "L%[2]d"}, {"field": "b", "shape": "L%[2]d"}, {"field": "c", "shape": "L%[2]d"}]}`, i, i+1)
	}
	for i := range 500 {
		values += fmt.Sprintf(`, "m.f%d": {"mockData": %q}`, i, strings.Repeat("x", 1000))
	}
	r := rig.Start(t, rig.Setup{Options: gateway.Options{Mock: true}, Rules: []string{rig.Controller("p", `"SHAPES": {`+shapes+`}, "VALUES": {`+values+`},`,
		`"show": {"METHOD": "GET", "RESPONSE": {"permitAll": [{"shape": "L0"}, "m", "z"]}}`)}})
	if got := r.Do("GET /v1.0/p", rig.User).Mentions(t, `"z":7`).Mentions(t, `"m":{"f0":"x`); len(got.Body) > 32<<10 {
		t.Errorf("the reply has %d bytes", len(got.Body))
	}
}
