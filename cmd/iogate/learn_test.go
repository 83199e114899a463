//go:build unix

package main

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/infer"
	"github.com/iogate/iogate/internal/tools/learn"
)

// learnRun is the real program, learning from a backend that answers with each request's header Reply.
type learnRun struct {
	t       *testing.T
	address string
	stop    func() string // interrupts the program, and returns its output and how it ended
}

func startLearning(t *testing.T, dir, basePath string) *learnRun {
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/missing") {
			w.WriteHeader(http.StatusNotFound)
		}
		io.WriteString(w, r.Header.Get("Reply"))
	}))
	t.Cleanup(backend.Close)
	run, output := &learnRun{t: t, address: testkit.FreeAddress(t)}, &bytes.Buffer{}
	cmd := exec.Command("iogate", "learn", dir, "--upstream", backend.URL+basePath, "--listen", run.address, "--role", "ROLE_USER")
	cmd.Stdout, cmd.Stderr = output, output
	rig.Must(t, cmd.Start())
	run.stop = sync.OnceValue(func() string {
		cmd.Process.Signal(os.Interrupt)
		err := cmd.Wait()
		return fmt.Sprint(output, "ended: ", err)
	})
	t.Cleanup(func() { run.stop() })
	testkit.AwaitListener(t, run.address)
	return run
}

func (run *learnRun) get(path, reply string) {
	run.t.Helper()
	request, _ := http.NewRequestWithContext(run.t.Context(), "GET", "http://"+run.address+path, nil)
	request.Header.Set("Reply", reply)
	response, err := oneShot.Do(request)
	rig.Must(run.t, err)
	defer response.Body.Close()
	got, _ := io.ReadAll(response.Body)
	rig.Equal(run.t, string(got), reply)
}

func textOf(names ...string) string {
	data, _ := os.ReadFile(filepath.Join(names...))
	return string(data)
}

func expectParts(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func TestLearnWritesWhileItRunsAndKeepsEdits(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	run := startLearning(t, dir, "/api")
	run.get("/api/users/1", `{"id":1,"email":"a@example.com","passwordHash":"x"}`)
	run.get("/api/users/missing", `{"reason":"none"}`)
	run.get("/health", "ok")
	// The files come after ten seconds, which is close to how long Eventually waits on a busy machine.
	for deadline := time.Now().Add(time.Minute); textOf(dir, "iostate/users.json") == "" && time.Now().Before(deadline); {
		time.Sleep(50 * time.Millisecond)
	}
	edited := strings.Replace(textOf(dir, "iostate/users.json"), `["id", "email"]`, `["id"]`, 1)
	expectParts(t, edited, `"RESPONSE": {"ROLE_USER": ["id"]}`, `"PATH": "/users/{id}"`)
	rig.Must(t, os.WriteFile(filepath.Join(dir, "iostate/users.json"), []byte(edited), 0o600))
	config := textOf(dir, "iogate.yaml")
	expectParts(t, config, `mount: "/api"`, `errorFields: ["reason", "type",`)

	run.get("/api/users/2", `{"id":2,"age":3}`)
	run.get("/api/notes", `[{"text":"t"}]`)
	expectParts(t, run.stop(), "enforces nothing", "1 endpoint and 3 fields from 3 calls; the last new one came at ", "Learned 2 endpoints and 5 fields from 5 calls.",
		"Not learned: 1 call outside /api", "users.json was edited or removed, so it is left alone", "passwordHash", "withheld from users/getUsersById", "ended: <nil>")
	rig.Equal(t, textOf(dir, "iostate/users.json"), edited)
	rig.Equal(t, textOf(dir, "iogate.yaml"), config)
	expectParts(t, textOf(dir, "iostate/notes.json")+textOf(dir, learn.LatestDir, "iostate/users.json"), `["text"]`, `["id", "email", "age"]`)
	shell(t, fmt.Sprintf("cd '%s' && iogate check --strict -c iogate.yaml && iogate test iogate.test.yaml -c iogate.yaml", dir))
}

// testdata/learned-1 is what a build that wrote format 1 left, without its configuration.
func TestLearnGoesOnFromWhatAnEarlierBuildStored(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	rig.Must(t, os.CopyFS(filepath.Join(dir, "iostate"), os.DirFS("testdata/learned-1/iostate")))
	rig.Must(t, os.CopyFS(filepath.Join(dir, ".iogate/learn"), os.DirFS("testdata/learned-1/state")))
	run := startLearning(t, dir, "")
	run.get("/v1/person/7", `{"id":7,"nickname":"n"}`)
	expectParts(t, run.stop(), "Going on from the 3 endpoints", "ended: <nil>")
	expectParts(t, textOf(dir, "iostate/person.json"), `"nickname"`, `"PATH": "/v1/person/{id}"`, `"contact": {"type": "String", "sensitive": "personal"}`, `"QUERY": {"tags": "brackets"}`)
	expectParts(t, textOf(dir, "iostate/files.json"), `"PATH": "/v1/files/{subpath...}"`)
}

func TestASecondRunKeepsTheSecret(t *testing.T) {
	t.Parallel()
	dir, secrets := t.TempDir(), map[string]bool{}
	for _, path := range []string{"/a", "/b"} {
		run := startLearning(t, dir, "")
		run.get(path, `{"id":1}`)
		expectParts(t, run.stop(), "ended: <nil>")
		secrets[secretInConfig.FindStringSubmatch(textOf(dir, "iogate.yaml"))[1]] = true
	}
	rig.Equal(t, len(secrets), 1)
	expectParts(t, textOf(dir, "iostate/a.json")+textOf(dir, "iostate/b.json"), `"/a"`, `"/b"`)
}

func TestLearningNothingFails(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	run := startLearning(t, dir, "")
	run.get("/missing", "{}")
	expectParts(t, run.stop(), "no call has had a reply to make a rule from, so nothing was written", "exit status 1")
	rig.Equal(t, textOf(dir, "iogate.yaml"), "")
}

func TestATerminalShowsHowLongAgoTheLastNewFieldCame(t *testing.T) {
	var output strings.Builder
	p, now := &progress{out: &output, isTerminal: true}, time.Now()
	one := &infer.API{Endpoints: []*infer.Endpoint{{Query: &infer.Value{Fields: []infer.Field{{Name: "a"}}}}}}
	p.show(&infer.API{}, learn.Traffic{}, now)
	p.show(one, learn.Traffic{Calls: 1}, now)
	p.show(one, learn.Traffic{Calls: 9}, now.Add(90*time.Second))
	lines := strings.Split(output.String(), clearLine)
	rig.Equal(t, lines[1]+"|"+lines[3], "0 endpoints and 0 fields from 0 calls|1 endpoint and 1 field from 9 calls; the last new one came 1m30s ago")
}
