package edge_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestTheAccessLineSaysWhatWasRefusedAndHoldsNoValue(t *testing.T) {
	r := rig.Start(t, rig.Setup{
		Config: rig.MCPOn + "log: {access: true}\n" + `apps: {"1.0": {upstream: BACKEND, mount: /api}}` + "\n",
		Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "GET", `+rig.IDOnly+`},
			"pets": {"METHOD": "GET", "PATH": "/owners/{id}/pets", `+rig.IDOnly+`},
			"add": {"METHOD": "POST", `+rig.AnyBatch+`, "REQUEST": {"permitAll": ["scores.*.n"]}}`)},
	})
	added := regexp.MustCompile(` (via|path|refused)=\S+`)
	for i, tt := range []struct {
		name, call string
		backend    int
		want       string
	}{
		{"a plain call", "GET /v1.0/p/show/secret", 200, ""},
		{"a tool", rig.ToolCall("p_show", `{"id":1}`), 200, "via=mcp"},
		{"a tool's field", rig.ToolCall("p_show", `{"id":1,"pin":2}`), 200, "via=mcp refused=pin"},
		{"fields", `POST /v1.0/p/add {"pin":"secret","salary":1}`, 200, "refused=pin,salary"},
		{"many fields", "GET /v1.0/p/show?a&b&c&d&e&f&g&h&i&j&k", 200, "refused=a,b,c,d,e,f,g,h,i,j,…"},
		{"a field under a wildcard", `POST /v1.0/p/add {"scores":{"secret":{"x":1}}}`, 200, "refused=scores.*.x"},
		{"a batch", `POST /b1.0/p/add {"batch":[{"scores":{"secret":{"x":1}}}]}`, 200, "refused=scores.*.x"},
		{"steps", `POST /c1.0 {"steps":[{"call":"p/add","data":{"scores":{"secret":{"x":1}}}}]}`, 200, "refused=scores.*.x"},
		{"an unknown action", "GET /v1.0/p/history/secret/7?q=secret", 200, "path=/v1.0/p/history/*/*"},
		{"a word after an action", "GET /v1.0/p/show/secret/more", 200, "path=/v1.0/p/show/*/more"},
		{"a word after a plural", "GET /api/owners/secret/friends/secret", 200, "path=/api/owners/*/friends/*"},
		{"a token", "GET /api/secret9XkQ2mZ7", 200, "path=/api/*"},
		{"an unknown path", "GET /api/owners/secret@example.com/pets/secret/", 200, "path=/api/owners/*/pets/*/"},
		{"an unknown app", "GET /v9.secret/p", 200, "path=/*/p"},
		{"a built-in path", "GET /-/status/secret", 200, "path=/-/status/*"},
		{"a long path", "GET /v1.0" + strings.Repeat("/secret1", 20), 200, "path=/v1.0" + strings.Repeat("/*", 15) + "/…"},
		{"an id that spells a known word", "GET /v1.0/p/show/pets", 404, "path=/v1.0/p/show/*"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			id := fmt.Sprintf("call-%d.", i)
			r.Replies(tt.backend, `{"id":1}`)
			r.Do(tt.call, rig.User, "X-Request-Id: "+id)
			r.ComesToLog(id)
			_, line, _ := strings.Cut(r.Log.String(), id)
			if got := strings.TrimSpace(strings.Join(added.FindAllString(line, -1), "")); got != tt.want || strings.Contains(line, "secret") {
				t.Errorf("got %s, want %q and no value", line, tt.want)
			}
		})
	}
}
