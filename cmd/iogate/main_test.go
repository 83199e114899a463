package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/iogate/iogate/internal/testkit"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"iogate": main}) }

func TestCommands(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("ADDRESS", testkit.FreeAddress(t))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// keep NAME puts the last output in a variable.
			"keep": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile("stdout")))
			},
			// listening ADDRESS waits for a server.
			"listening": func(_ *testscript.TestScript, _ bool, args []string) {
				testkit.Eventually(t, "a server listens", func() bool {
					conn, err := net.Dial("tcp", args[0])
					return err == nil && conn.Close() == nil
				})
			},
			// exits CODE COMMAND… runs a command and checks its exit status.
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				code := 0
				if exit, ok := errors.AsType[*exec.ExitError](ts.Exec(args[1], args[2:]...)); ok {
					code = exit.ExitCode()
				}
				if fmt.Sprint(code) != args[0] {
					ts.Fatalf("exit status %d, want %s", code, args[0])
				}
			},
		},
	})
}

func shell(t *testing.T, line string) string {
	t.Helper()
	out, err := exec.Command("sh", "-c", line).Output()
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return string(out)
}

func TestTheDemosPrintedLinesWork(t *testing.T) {
	testkit.Program(t, "curl")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	demo := exec.CommandContext(ctx, "iogate", "demo", "--listen", "127.0.0.1:0")
	demo.Dir = t.TempDir()
	stdout, err := demo.StdoutPipe()
	if err == nil {
		err = demo.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	var curls []string
	var personFile string
	for lines := bufio.NewScanner(stdout); personFile == "" && lines.Scan(); {
		if line := lines.Text(); strings.HasPrefix(line, "curl") {
			curls = append(curls, line)
		} else if strings.HasSuffix(line, "person.json") {
			personFile = strings.TrimLeft(line, "# ")
		}
	}
	go io.Copy(io.Discard, stdout)

	wanted := []string{
		`^\{"id":2,"username":"bob",.*"email":"bob@example.com","phone":"202-555-0102","deptId"`,
		`^\{"id":1,"username":"alice",[^@]*"phone":"\*{4}0101",[^@]*"address":\{"city":"Exampleton"\}\}$`,
		`"email":"alice@example.com","phone":"202-555-0101","salary":91000`,
		`^\{"id":2,"username":"bob","firstName":"Robert",`,
		`"code":"not_found"`,
		`"code":"field_not_allowed","fields":\["salary"\]`,
		`^\{"username":"alice","dept":\{"name":"Engineering","company":\{"id":1,"name":"Example Corp"\}\}\}$`,
		`^\{"_embedded":\{"person":\[\{"id":\d+,"username":"[b-z]\w+"\},\{[^}]+\}\]\},"_links".*"number":1\}\}$`,
		`^\[\{"id":1,.*"budget".*\},\{"id":2,.*\}\]$`,
		`^\[\{"id":1,"username":"alice","firstName":"Alice".*"companyId":1.*\},\{"id":1,"name":"[^"]*"\}\]$`,
		`"status":404,.*"index":1,.*"undone":\[0\],"undoFailed":\[\]`,
	}
	if len(curls) != len(wanted) {
		t.Fatalf("the demo printed %d curl lines, want %d", len(curls), len(wanted))
	}
	for i, want := range wanted {
		if got := strings.TrimSpace(shell(t, curls[i])); !regexp.MustCompile(want).MatchString(got) || strings.Contains(got, "passwordHash") {
			t.Errorf("%s\ngot %s\nwant %s", curls[i], got, want)
		}
	}

	rules, err := os.ReadFile(personFile)
	if err == nil {
		err = os.WriteFile(personFile, []byte(strings.Replace(string(rules), `"deptId", "address.city",`, `"deptId", "address.city", "email",`, 1)), 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	for !strings.Contains(shell(t, curls[1]), "alice@example.com") {
		time.Sleep(20 * time.Millisecond) // ctx ends the demo, and so this loop, if it never comes
	}

	demo.Process.Signal(syscall.SIGHUP)
	shell(t, curls[0])
	demo.Process.Signal(syscall.SIGTERM)
	if err := demo.Wait(); err != nil {
		t.Fatalf("after SIGHUP and SIGTERM: %v", err)
	}
	if _, err := os.Stat(personFile); err == nil {
		t.Error("the demo left its rules behind")
	}
}
