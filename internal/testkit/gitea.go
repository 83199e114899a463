package testkit

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// Gitea is a running Gitea, with the users ann and bob and the admin root.
type Gitea struct {
	URL    string
	Tokens map[string]string // by user
}

// GiteaPassword is every user's.
const GiteaPassword = "correct-horse"

// StartGitea starts an empty one.
func StartGitea(t testing.TB) Gitea {
	t.Helper()
	program, address := Program(t, "gitea"), FreeAddress(t)
	dir, user := dirOfOrdinaryUser(t)
	settings, err := os.ReadFile(Interop(t, "gitea", "app.ini"))
	if err != nil {
		t.Fatal(err)
	}
	_, port, _ := net.SplitHostPort(address)
	config := filepath.Join(dir, "app.ini")
	user.write(t, config, strings.NewReplacer("{USER}", user.name, "{DIR}", dir, "{PORT}", port).Replace(string(settings)))

	command := func(arguments ...string) *exec.Cmd {
		cmd := exec.Command(program, append([]string{"--config", config}, arguments...)...)
		cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir, "USER=" + user.name, "PATH=" + os.Getenv("PATH")}
		return user.runs(cmd)
	}
	run := func(arguments ...string) string {
		output, err := command(arguments...).CombinedOutput()
		if err != nil {
			t.Fatalf("gitea %s: %v\n%s", arguments[0], err, output)
		}
		return string(output)
	}
	run("migrate")
	g := Gitea{URL: "http://" + address, Tokens: map[string]string{}}
	for _, name := range []string{"root", "ann", "bob"} {
		arguments := []string{
			"admin", "user", "create", "--username", name, "--password", GiteaPassword, "--email", name + "@secret.example",
			"--must-change-password=false", "--access-token", "--access-token-scopes", "all",
		}
		if name == "root" {
			arguments = append(arguments, "--admin")
		}
		g.Tokens[name] = regexp.MustCompile(`[0-9a-f]{40}`).FindString(run(arguments...))
	}
	StartServer(t, address, command("web"))
	return g
}

// SaveDocument returns a file with the Swagger document that Gitea serves.
func (g Gitea) SaveDocument(t testing.TB) string {
	t.Helper()
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, g.URL+"/swagger.v1.json", nil)
	request.Close = true
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	document, err := io.ReadAll(reply.Body)
	path := filepath.Join(t.TempDir(), "swagger.v1.json")
	if err := errors.Join(err, os.WriteFile(path, document, 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}
