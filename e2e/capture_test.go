package e2e_test

import (
	"context"
	"encoding/json"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/demo"
	"github.com/iogate/iogate/internal/tools/importer"
)

type pageCall struct {
	Method string `json:"method"`
	Target string `json:"target"`
	Type   string `json:"type"`
	Body   string `json:"body"`
}

type pageReply struct {
	Status int
	Body   string
}

// record makes the calls in Chromium, and returns their replies and the file of the capture.
func record(t *testing.T, page string, calls []pageCall) (replies []pageReply, file string) {
	node, browser := testkit.Node(t, "playwright-core"), testkit.Program(t, "chromium", "chromium-browser", "google-chrome")
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	text, _ := json.Marshal(calls)
	file = filepath.Join(t.TempDir(), "capture.har")
	recorder := exec.CommandContext(ctx, node, testkit.Interop(t, "capture", "record.mjs"), browser, page, string(text), file)
	recorder.Stderr = t.Output()
	out, err := recorder.Output()
	rig.Must(t, err)
	rig.Must(t, json.Unmarshal(out, &replies))
	return replies, file
}

func TestACaptureFromChromiumGivesRulesForTheSameCalls(t *testing.T) {
	const asJSON, asForm = "application/json", "application/x-www-form-urlencoded"
	calls := []pageCall{
		{"GET", "/person/list?max=7&offset=2", "", ""},
		{"GET", "/person/show/11", "", ""},
		{"POST", "/person/create", asJSON, `{"username":"zoe-secret","firstName":"Zoë","salary":73419,"address":{"city":"Secretville"}}`},
		{"PUT", "/person/update/13", asForm, "lastName=Secretson"},
		{"PATCH", "/dept/update/2", asJSON, `{"budget":99173}`},
		{"GET", "/dept/list", "", ""},
		{"GET", "/company/show/1", "", ""},
		{"DELETE", "/person/delete/13", "", ""},
	}
	recorded, fresh := httptest.NewServer(demo.NewBackend()), httptest.NewServer(demo.NewBackend())
	defer recorded.Close()
	defer fresh.Close()
	direct, capture := record(t, recorded.URL+"/company/list", calls)
	result, err := importer.Import(capture, importer.Options{Roles: []string{"ROLE_ADMIN"}})
	rig.Must(t, err)
	rig.Equal(t, len(result.Warnings), 0)

	var files []string
	for _, file := range result.Files {
		files = append(files, string(file.Data))
	}
	r := rig.Start(t, rig.Setup{Rules: files, Config: "apps: {1.0: {upstream: " + fresh.URL + ", mount: /}}"})
	for i, c := range calls {
		rig.Equal(t, direct[i].Status/100, 2)
		r.Do(c.Method+" "+c.Target+" "+c.Body, rig.Admin, "Content-Type: "+c.Type).Is(t, direct[i].Status, direct[i].Body)
	}
	r.Do("GET /person/show/3", rig.Admin).Mentions(t, `"username":"carol"`)
	r.Do("GET /person/show/3", rig.User).Refuses(t, 403, "forbidden")
	r.Do(`PATCH /dept/update/2 {"name":"x"}`, rig.Admin).Refuses(t, 400, "field_not_allowed")

	raw, err := os.ReadFile(capture)
	rig.Must(t, err)
	values, rules := []string{"token-secret", "cookie-secret", "Secretson", recorded.Listener.Addr().String()}, strings.Join(files, "")
	for _, reply := range direct {
		for _, value := range regexp.MustCompile(`:(?:"([^"]+)"|(\d{3,}))`).FindAllStringSubmatch(reply.Body, -1) {
			values = append(values, value[1]+value[2])
		}
	}
	for _, value := range values {
		if !strings.Contains(string(raw), value) || strings.Contains(rules, value) {
			t.Errorf("%q must be in the capture, and not in the rules:\n%s", value, rules)
		}
	}
	t.Logf("%d calls, %d values", len(calls), len(values))
}
