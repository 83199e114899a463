//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit"
)

// process is the real program, serving one action that echoes its id to anyone.
type process struct {
	t                   *testing.T
	config, url, bearer string
	cmd                 *exec.Cmd
	arrived             atomic.Int32
}

func newProcess(t *testing.T, moreConfig string) *process {
	dir, address := t.TempDir(), testkit.FreeAddress(t)
	p := &process{t: t, config: filepath.Join(dir, "iogate.yaml"), url: "http://" + address}
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if p.arrived.Add(1); strings.HasSuffix(r.URL.Path, "slow") {
			time.Sleep(20 * time.Millisecond)
		}
		fmt.Fprintf(w, `{"id":%q}`, filepath.Base(r.URL.Path))
	}))
	t.Cleanup(backend.Close)
	os.WriteFile(filepath.Join(dir, "p.json"), []byte(`{"NAME": "p", "VERSION": {"1": {"URI": {"add":
		{"METHOD": "POST", "HOOK": ["permitAll"], "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id"]}}}}}}`), 0o600)
	os.WriteFile(p.config, fmt.Appendf(nil, "listen: %s\nrules: {dir: .}\napps: {1.0: {upstream: %q}}\nauth: {jwt: {secret: %s}}\n%s",
		address, backend.URL, strings.Repeat("x", 32), moreConfig), 0o600)
	p.bearer = "Bearer " + strings.TrimSpace(shell(t, "iogate token --sub u --role ROLE_USER -c '"+p.config+"'"))
	t.Cleanup(p.kill)
	p.start()
	return p
}

func (p *process) start() { p.startAs(exec.Command("iogate", "serve", "-c", p.config)) }

func (p *process) startAs(cmd *exec.Cmd) {
	p.cmd = cmd
	if err := p.cmd.Start(); err != nil {
		p.t.Fatal(err)
	}
	testkit.Eventually(p.t, "the gateway is ready", func() bool { _, err := p.do("GET", "/-/readyz", ""); return err == nil })
}

func (p *process) restartLoggingTo(log io.Writer) {
	p.kill()
	cmd := exec.Command("iogate", "serve", "-c", p.config)
	cmd.Stderr = log
	p.startAs(cmd)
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

func TestSIGTERMUnderLoadLosesNoAcceptedCallAndNoLine(t *testing.T) {
	p := newProcess(t, "")
	var log strings.Builder
	p.restartLoggingTo(&log)
	var answered atomic.Int32
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			for _, err := p.do("POST", "/v1.0/p/add/slow", ""); err == nil; _, err = p.do("POST", "/v1.0/p/add/slow", "") {
				if answered.Add(1) == 100 {
					p.cmd.Process.Signal(syscall.SIGTERM)
				}
			}
		})
	}
	callers.Wait()
	if err := p.cmd.Wait(); err != nil || answered.Load() != p.arrived.Load() || answered.Load() <= 100 {
		t.Fatalf("exit: %v; %d calls reached the backend, and %d were answered", err, p.arrived.Load(), answered.Load())
	}
	if lines := strings.Count(log.String(), "status=200"); lines != int(answered.Load()) {
		t.Fatalf("%d calls were answered, and %d logged", answered.Load(), lines)
	}
}

func TestAStalledLogHoldsNoCallUpAndItsLostLinesAreCounted(t *testing.T) {
	admin := testkit.FreeAddress(t)
	p := newProcess(t, "admin: {listen: "+admin+"}\n")
	unread, stalled, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer unread.Close()
	p.restartLoggingTo(stalled)
	stalled.Close()
	// Each line has the subject, so that few fill the queue.
	const calls = 600
	p.bearer = "Bearer " + strings.TrimSpace(shell(t, "iogate token --role ROLE_USER -c '"+p.config+"' --sub "+strings.Repeat("u", 20_000)))
	for range calls {
		if _, err := p.do("POST", "/v1.0/p/add/1", ""); err != nil {
			t.Fatal(err)
		}
	}
	p.url, p.bearer = "http://"+admin, ""
	metrics, err := p.do("GET", "/metrics", "")
	_, count, _ := strings.Cut(metrics, "\niogate_log_lines_dropped_total ")
	var dropped int
	fmt.Sscan(count, &dropped)

	p.cmd.Process.Signal(syscall.SIGTERM)
	log, _ := io.ReadAll(unread)
	written := strings.Count(string(log), "status=200")
	if err != nil || dropped == 0 || written+dropped != calls || !strings.Contains(string(log), "lines were dropped") {
		t.Fatalf("%v; of %d lines, %d were written and %d counted as dropped", err, calls, written, dropped)
	}
}

func TestRunningOutOfDescriptorsIsNotFatal(t *testing.T) {
	p := newProcess(t, "")
	shell(t, "iogate health -c '"+p.config+"'")
	p.kill()
	if exec.Command("iogate", "health", "-c", p.config).Run() == nil {
		t.Fatal("a gateway that is gone is healthy")
	}
	log := p.config + ".log"
	p.startAs(exec.Command("sh", "-c", `ulimit -n 40 && exec iogate serve -c "$0" 2>"$1"`, p.config, log))
	var conns []net.Conn
	for range 60 {
		conn, err := net.Dial("tcp", strings.TrimPrefix(p.url, "http://"))
		if err != nil {
			t.Fatal(err)
		}
		conns = append(conns, conn)
	}
	testkit.Eventually(t, "the descriptors run out", func() bool {
		text, _ := os.ReadFile(log)
		return strings.Contains(string(text), "cannot accept connections")
	})
	for _, conn := range conns {
		conn.Close()
	}
	testkit.Eventually(t, "calls are served again", func() bool { _, err := p.do("POST", "/v1.0/p/add/1", ""); return err == nil })
}
