//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
)

// process is the real program, serving one action that echoes its id to anyone.
type process struct {
	t                   *testing.T
	config, url, bearer string
	cmd                 *exec.Cmd
}

func newProcess(t *testing.T, moreConfig string) *process {
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"id":%q}`, filepath.Base(r.URL.Path))
	}))
	t.Cleanup(backend.Close)
	dir, address := t.TempDir(), testkit.FreeAddress(t)
	p := &process{t: t, config: filepath.Join(dir, "iogate.yaml"), url: "http://" + address}
	os.WriteFile(filepath.Join(dir, "p.json"), []byte(`{"NAME": "p", "VERSION": {"1": {"URI": {"add":
		{"METHOD": "POST", "HOOK": ["permitAll"], "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id"]}}}}}}`), 0o600)
	os.WriteFile(p.config, fmt.Appendf(nil, "listen: %s\nrules: {dir: .}\napps: {1.0: {upstream: %q}}\nauth: {jwt: {secret: %s}}\n%s",
		address, backend.URL, strings.Repeat("x", 32), moreConfig), 0o600)
	p.bearer = "Bearer " + strings.TrimSpace(shell(t, "iogate token --sub u --role ROLE_USER -c '"+p.config+"'"))
	t.Cleanup(p.kill)
	p.start()
	return p
}

func (p *process) start() {
	p.cmd = exec.Command("iogate", "serve", "-c", p.config)
	if err := p.cmd.Start(); err != nil {
		p.t.Fatal(err)
	}
	testkit.Eventually(p.t, "the gateway is ready", func() bool { _, err := p.do("GET", "/-/readyz", ""); return err == nil })
}

func (p *process) kill() {
	p.cmd.Process.Kill()
	p.cmd.Wait()
}

var oneShot = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

func (p *process) do(method, path, body string) (string, error) {
	request, _ := http.NewRequest(method, p.url+path, strings.NewReader(body))
	request.Header.Set("Authorization", p.bearer)
	response, err := oneShot.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode/100 != 2 {
		err = fmt.Errorf("%s: %s", response.Status, reply)
	}
	return string(reply), err
}

func TestEveryEventOfAnAnsweredCallSurvivesAKill(t *testing.T) {
	for name, store := range map[string]func(*testing.T) string{
		"disk":  func(*testing.T) string { return "" },
		"redis": func(t *testing.T) string { return "redis: {url: redis://" + testkit.StartRedis(t).Address + "}\n" },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			receiver := testkit.NewReceiver(t)
			receiver.Answers(503)
			p := newProcess(t, store(t)+fmt.Sprintf("hooks: {allow: [%q], retry: [%s]}\n", receiver.URL, strings.Repeat("300ms,", 200)))
			var created struct{ Secret string }
			reply, err := p.do("POST", "/-/hooks", fmt.Sprintf(`{"url":%q,"controller":"p","action":"add"}`, receiver.URL))
			if err != nil || json.Unmarshal([]byte(reply), &created) != nil {
				t.Fatal(reply, err)
			}
			receiver.Expects(created.Secret)

			const rounds, each = 2, 20
			for round := range rounds {
				for i := range each {
					if _, err := p.do("POST", fmt.Sprint("/v1.0/p/add/", round*each+i), ""); err != nil {
						t.Fatal(err)
					}
				}
				p.kill()
				p.start()
			}
			receiver.Answers(200)
			testkit.Eventually(t, "every event arrives", func() bool {
				data := map[string]bool{}
				for _, attempt := range receiver.Attempts(200) {
					_, rest, _ := strings.Cut(attempt.Body, `"data"`)
					data[rest] = true
				}
				return len(data) == rounds*each
			})
		})
	}
}
