//go:build unix

package main

// This file runs the manual as a reader would. "The manual" in CONTRIBUTING.md says how to write an example.

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit"
	samples "github.com/iogate/iogate/iostate-samples"
)

// The ports that the manual uses. A run has a free one in place of each.
const (
	gatewayPort = "8080"
	adminPort   = "8081"
	backendPort = "9000"
	otherPort   = "3000" // of Gitea, or of the identity provider
)

var (
	settingMark = regexp.MustCompile(`<!-- examples: (.+?) -->`)
	notRunMark  = regexp.MustCompile(`<!-- not run: .+ -->`)
	saveAs      = regexp.MustCompile("Save this as\\s`([^`]+)`")
	manualPort  = regexp.MustCompile(`\b(` + gatewayPort + `|` + adminPort + `|` + backendPort + `|` + otherPort + `)\b`)
)

// exampleSettings prepare a terminal for the examples that follow <!-- examples: NAME -->.
var exampleSettings = map[string]func(*terminal){
	"demo": func(term *terminal) {
		term.mustRun("the demo's variables", startDemo(term.t, term.address(gatewayPort)).variables)
	},
	"no server": func(*terminal) {},
	"pets": func(term *terminal) {
		backend := httptest.NewServer(http.HandlerFunc(servePet))
		term.t.Cleanup(backend.Close)
		term.ports[backendPort] = portOf(backend.URL)
		term.save("openapi.yaml", petsDocument)
	},
	"salary granted": func(term *terminal) {
		term.mustRun("granting salary", `sed -i.bak 's/"address.city",$/& "salary",/' iostate-samples/person.json`)
	},
	"gitea": func(term *terminal) {
		gitea := testkit.StartGitea(term.t)
		term.ports[otherPort] = portOf(gitea.URL)
		term.mustRun("Gitea's tokens", fmt.Sprintf("TOKEN=%s ROOT_TOKEN=%s", gitea.Tokens["ann"], gitea.Tokens["root"]))
	},
	"opa": func(term *terminal) { testkit.Program(term.t, "opa") },
	"redmine": func(term *terminal) {
		redmine := testkit.StartRedmine(term.t)
		term.ports[otherPort] = portOf(redmine.URL)
		term.mustRun("Redmine's key and the rules", fmt.Sprintf("export REDMINE_KEY=%s; ln -s %q interop", redmine.Key, testkit.Interop(term.t)))
	},
	"oidc-provider": func(term *terminal) {
		testkit.Node(term.t, "oidc-provider")
		if err := os.Symlink(testkit.Interop(term.t), filepath.Join(term.dir, "interop")); err != nil {
			term.t.Fatal(err)
		}
	},
	"wordpress": func(term *terminal) {
		site := testkit.StartWordPress(term.t)
		term.ports[otherPort] = portOf(site.URL)
		term.mustRun("WordPress's rules", fmt.Sprintf("ln -s '%s' interop", testkit.Interop(term.t)))
		term.mustRun("WordPress's administrator", fmt.Sprintf("LOGIN=%s PASSWORD=%s", site.Login, site.Password))
	},
}

// petsDocument and servePet stand for the reader's own API.
const petsDocument = `openapi: 3.0.3
info: {title: Pets, version: "1"}
servers: [{url: /api}]
paths:
  /pets/{id}:
    get:
      parameters: [{name: id, in: path, required: true, schema: {type: integer}}]
      responses:
        "200":
          description: One pet
          content: {application/json: {schema: {type: object, properties: {id: {type: integer}, name: {type: string}}}}}
`

func servePet(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path != "/api/pets/7" {
		http.NotFound(w, r)
		return
	}
	fmt.Fprint(w, `{"id":7,"name":"Rex","notInTheDocument":true}`)
}

func portOf(address string) string { return address[strings.LastIndex(address, ":")+1:] }

// exampleRun is the blocks that share a terminal: those of a page, or those from one mark of a setting to the next.
type exampleRun struct {
	page, setting string
	blocks        []codeBlock
}

func exampleRuns(page *manualPage) []exampleRun {
	runs := []exampleRun{{page: page.name, setting: "demo"}}
	if page.name == "docs/testing.md" {
		runs[0].setting = "salary granted" // the page asks for that edit in words
	}
	for _, block := range page.blocks {
		marks := codeSpan.ReplaceAllString(block.before, "")
		if mark := settingMark.FindStringSubmatch(marks); mark != nil {
			runs = append(runs, exampleRun{page: page.name, setting: mark[1]})
		}
		isExample := block.language == "console" || block.language == "sh" || saveAs.MatchString(block.before)
		if last := &runs[len(runs)-1]; isExample && !notRunMark.MatchString(marks) {
			last.blocks = append(last.blocks, block)
		}
	}
	return slices.DeleteFunc(runs, func(run exampleRun) bool { return run.blocks == nil })
}

func TestTheManualsExamples(t *testing.T) {
	testkit.Program(t, "bash")
	testkit.Program(t, "curl")
	compared := map[string]bool{}
	for name, page := range readManual(t) {
		for _, run := range exampleRuns(page) {
			if slices.ContainsFunc(run.blocks, func(block codeBlock) bool { return block.language == "console" }) {
				compared[name] = true
			}
			t.Run(fmt.Sprint(name, ":", run.blocks[0].line), func(t *testing.T) {
				t.Parallel()
				run.check(t)
			})
		}
	}
	if !compared["README.md"] || len(compared) < 2 {
		t.Errorf("the README and the pages must have examples; found some in %v", compared)
	}
}

func (run exampleRun) check(t *testing.T) {
	prepare := exampleSettings[run.setting]
	if prepare == nil {
		t.Fatalf("%s: there is no setting %q", run.page, run.setting)
	}
	term := openTerminal(t)
	prepare(term)
	for _, block := range run.blocks {
		if file := saveAs.FindStringSubmatch(block.before); file != nil {
			term.save(file[1], term.withFreePorts(strings.Join(block.lines, "\n")+"\n"))
			continue
		}
		commands := commandsOf(block)
		if commands == nil {
			t.Errorf("%s:%d: the block has no command", run.page, block.line)
		}
		for _, command := range commands {
			at := fmt.Sprint(run.page, ":", command.line)
			if strings.HasSuffix(command.text, "&") || strings.HasPrefix(command.text, "iogate serve") {
				term.startServer(at, command.text)
			} else if block.language == "sh" {
				term.mustRun(at, term.withFreePorts(command.text))
			} else if got, _ := term.run(at, term.withFreePorts(command.text)); !printsAsShown(got, term.withFreePorts(command.shown)) {
				t.Errorf("%s: $ %s\nprinted:\n%s\nbut the page shows:\n%s", at, command.text, got, command.shown)
			}
		}
	}
}

// shownCommand is a command of a page, and the output that stands under it.
type shownCommand struct {
	line        int
	text, shown string
}

// continues reports whether the next line is part of the command: after a backslash, or inside single quotes.
func (c shownCommand) continues() bool {
	return strings.HasSuffix(c.text, `\`) || strings.Count(c.text, "'")%2 == 1
}

func commandsOf(block codeBlock) (commands []shownCommand) {
	for i, line := range block.lines {
		last := len(commands) - 1
		text, prompted := strings.CutPrefix(line, "$ ")
		switch {
		case last >= 0 && commands[last].continues():
			commands[last].text += "\n" + line
		case prompted || block.language == "sh" && line != "" && line[0] != '#':
			commands = append(commands, shownCommand{line: block.line + 1 + i, text: text})
		case last >= 0:
			commands[last].shown += line + "\n"
		}
	}
	return commands
}

// printsAsShown compares two outputs. In the page's, "…" stands for any text within a line or, alone on its line, for any lines.
func printsAsShown(got, shown string) bool {
	pattern := regexp.QuoteMeta(strings.TrimSpace(shown))
	pattern = regexp.MustCompile(`(?m)^ *…$`).ReplaceAllString(pattern, `(?s:.*)`)
	pattern = strings.ReplaceAll(pattern, "…", ".*")
	return regexp.MustCompile(`^` + pattern + `$`).MatchString(strings.TrimSpace(strings.ReplaceAll(got, "\r\n", "\n")))
}

func TestAWrongExampleIsToldFromARightOne(t *testing.T) {
	const got = "HTTP/1.1 200 OK\r\nAge: 3\r\n\r\n{\"id\":1}"
	for shown, want := range map[string]bool{
		"HTTP/1.1 200 OK\nAge: …\n\n{\"id\":1}\n": true,
		"HTTP/1.1 200 OK\n…\n{\"id\":1}":          true,
		"HTTP/1.1 200 OK\n…\n{\"id\":2}":          false,
		"HTTP/1.1 200 …":                          false,
		"HTTP/1.1 200 OK":                         false,
		"":                                        false,
	} {
		if printsAsShown(got, shown) != want {
			t.Errorf("%q: got %v, want %v", shown, !want, want)
		}
	}
}

// terminal is one bash, in a directory that has only the sample rules.
type terminal struct {
	t        *testing.T
	dir      string
	home     string            // for the terminal's own files
	ports    map[string]string // the free one for each of the manual's
	keyboard io.Writer
	statuses *bufio.Scanner // a line for each command
	kill     func()
}

func openTerminal(t *testing.T) *terminal {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	term := &terminal{t: t, dir: t.TempDir(), home: t.TempDir(), ports: map[string]string{}}
	for _, port := range []string{gatewayPort, adminPort, backendPort, otherPort} {
		term.ports[port] = portOf(testkit.FreeAddress(t))
	}
	must(os.CopyFS(filepath.Join(term.dir, "iostate-samples"), samples.Files))
	// Into a file, curl would print a progress meter that no reader sees.
	must(os.WriteFile(filepath.Join(term.home, ".curlrc"), []byte("silent\nshow-error\n"), 0o600))

	bash := exec.Command("bash")
	bash.Dir, bash.SysProcAttr = term.dir, &syscall.SysProcAttr{Setpgid: true}
	bash.Env = []string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + term.home, "TMPDIR=" + term.home, "IOGATE_LISTEN=" + term.address(gatewayPort),
		"GORACE=atexit_sleep_ms=0", "GOCOVERDIR=" + term.home, // the program is this test's own binary
	}
	keyboard, err := bash.StdinPipe()
	must(err)
	statuses, err := bash.StdoutPipe()
	must(err)
	must(bash.Start())
	term.keyboard, term.statuses = keyboard, bufio.NewScanner(statuses)
	term.kill = func() { syscall.Kill(-bash.Process.Pid, syscall.SIGKILL) } // with the servers that it started
	t.Cleanup(func() {
		term.kill()
		bash.Wait()
	})
	testkit.ShowOnFailure(t, "the servers", func() string { return term.read("servers") })
	return term
}

func (term *terminal) address(port string) string { return "127.0.0.1:" + term.ports[port] }

func (term *terminal) withFreePorts(text string) string {
	return manualPort.ReplaceAllStringFunc(text, func(port string) string { return term.ports[port] })
}

func (term *terminal) read(name string) string {
	text, _ := os.ReadFile(filepath.Join(term.home, name))
	return string(text)
}

func (term *terminal) save(name, text string) {
	file := filepath.Join(term.dir, name)
	os.MkdirAll(filepath.Dir(file), 0o700)
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		term.t.Fatal(err)
	}
}

// run returns all that a command prints, and whether it succeeds.
func (term *terminal) run(at, command string) (output string, ok bool) {
	term.t.Helper()
	defer time.AfterFunc(time.Minute, term.kill).Stop()
	fmt.Fprintf(term.keyboard, "{ %s\n} </dev/null >~/output 2>&1; echo $?\n", command)
	if !term.statuses.Scan() {
		term.t.Fatalf("%s: the command hung, or ended the shell: %s\n%s", at, command, term.read("output"))
	}
	return term.read("output"), term.statuses.Text() == "0"
}

func (term *terminal) mustRun(at, command string) {
	term.t.Helper()
	if output, ok := term.run(at, command); !ok {
		term.t.Fatalf("%s: %s\nfailed:\n%s", at, command, output)
	}
}

// startServer runs a command in the background. It waits for the port that the command names, or else for the gateway's.
func (term *terminal) startServer(at, command string) {
	term.t.Helper()
	term.mustRun(at, "{ "+term.withFreePorts(strings.TrimSuffix(command, "&"))+" &\n} >>~/servers 2>&1")
	port := manualPort.FindString(command)
	if port == "" {
		port = gatewayPort
	}
	testkit.Eventually(term.t, at+": the server listens", func() bool {
		conn, err := net.Dial("tcp", term.address(port))
		if err != nil {
			term.mustRun(at+": the server has ended", "kill -0 $!")
		}
		return err == nil && conn.Close() == nil
	})
}
