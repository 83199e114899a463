package testkit

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// redmineRoot is where Debian installs Redmine.
const redmineRoot = "/usr/share/redmine"

// Redmine is a private Redmine on the loopback interface, with the users, projects and issues of interop/redmine/seed.rb.
type Redmine struct {
	URL string
	Key string // the administrator's API key
}

// StartRedmine starts a server on a new SQLite database, and stops it when the test ends.
// A start takes many seconds, so let subtests share one server.
func StartRedmine(t testing.TB) Redmine {
	t.Helper()
	// Debian's gems belong to the system's Ruby, which may not be the first on the path.
	ruby := Program(t, "/usr/bin/ruby")
	if _, err := os.Stat(filepath.Join(redmineRoot, "Gemfile")); err != nil {
		Missing(t, "redmine")
	}
	if exec.Command(ruby, "-e", `gem "sqlite3"; gem "webrick"`).Run() != nil {
		Missing(t, "redmine-sqlite or ruby-webrick")
	}
	key := make([]byte, 20)
	_, _ = rand.Read(key)
	address, dir := FreeAddress(t), t.TempDir()
	r := Redmine{URL: "http://" + address, Key: hex.EncodeToString(key)}

	server := exec.Command(ruby, Interop(t, "redmine", "server.rb"), redmineRoot, address, dir)
	server.Dir = dir
	server.Env = []string{"HOME=" + dir, "TMPDIR=" + dir, "PATH=" + os.Getenv("PATH"), "LANG=C.UTF-8", "REDMINE_KEY=" + r.Key}
	StartServer(t, address, server)
	r.Do(t, http.MethodGet, "/users/current.json", "") // The server listens before it has its data, but answers only afterwards.
	return r
}

// Do sends a request with a JSON body, or none, as the administrator. It returns the response's body.
// A status other than 2xx fails the test. Do also works in a cleanup function.
func (r Redmine) Do(t testing.TB, method, target, body string) string {
	t.Helper()
	request, err := http.NewRequestWithContext(context.WithoutCancel(t.Context()), method, r.URL+target, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	request.Close = true
	request.Header.Set("X-Redmine-API-Key", r.Key)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode/100 != 2 {
		t.Fatalf("Redmine answered %s %s with %s, %v; want 2xx\n%s", method, target, response.Status, err, text)
	}
	return string(text)
}
