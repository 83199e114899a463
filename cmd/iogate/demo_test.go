//go:build unix

package main

import (
	"bufio"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
)

// runningDemo is the real "iogate demo", and what it printed.
type runningDemo struct {
	cmd        *exec.Cmd
	lines      []string
	variables  string   // the lines that set them
	calls      []string // each a curl command, of one line or more
	questions  []string // the commands that read the decision log
	personFile string
}

func startDemo(t *testing.T, address string) *runningDemo {
	t.Helper()
	d := &runningDemo{cmd: exec.Command("iogate", "demo", "--listen", address)}
	d.cmd.Dir = t.TempDir()
	d.cmd.Env = append(os.Environ(), "TMPDIR="+d.cmd.Dir)
	stdout, err := d.cmd.StdoutPipe()
	if err == nil {
		err = d.cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		d.cmd.Process.Kill()
		d.cmd.Wait()
	})
	for lines := bufio.NewScanner(stdout); d.personFile == ""; {
		if !lines.Scan() {
			t.Fatalf("the demo ended after printing %q", d.lines)
		}
		line := lines.Text()
		d.lines = append(d.lines, line)
		switch {
		case strings.HasSuffix(line, "person.json"):
			d.personFile = strings.TrimLeft(line, "# ")
		case line == "" || line[0] == '#':
		case strings.HasPrefix(line, "curl"):
			d.calls = append(d.calls, line)
		case strings.Contains(line, "iogate wh"):
			d.questions = append(d.questions, line)
		case line[0] == ' ':
			d.calls[len(d.calls)-1] += "\n" + line
		default:
			d.variables += line + "\n"
		}
	}
	return d
}

func TestTheDemosPrintedLinesWork(t *testing.T) {
	testkit.Program(t, "curl")
	demo := startDemo(t, "127.0.0.1:0")
	call := func(i int) string { return strings.TrimSpace(shell(t, demo.variables+demo.calls[i])) }

	wanted := []string{
		`^\{"id":2,"username":"bob",.*"email":"bob@example.com","phone":"202-555-0102","deptId"`,
		`^\{"id":1,"username":"alice",[^@]*"phone":"\*{4}0101",[^@]*"address":\{"city":"Exampleton"\}\}$`,
		`"email":"alice@example.com","phone":"202-555-0101","salary":91000`,
		`^\{"id":2,"username":"bob","firstName":"Robert",`,
		`"code":"not_found"`,
		`"code":"field_not_allowed","fields":\["salary"\]`,
		`^\[\{"id":1,"name":"Website"\}\]$`,
		`^\[\{"id":1,"projectId":1,[^}]+\},\{"id":3,"projectId":1,[^}]+\}\]$`,
		`^\{"username":"alice","dept":\{"name":"Engineering","company":\{"id":1,"name":"Example Corp"\}\}\}$`,
		`^\{"_embedded":\{"person":\[\{"id":\d+,"username":"[b-z]\w+"\},\{[^}]+\}\]\},"_links".*"number":1\}\}$`,
		`^\[\{"id":1,.*"budget".*\},\{"id":2,.*\}\]$`,
		`^\[\{"id":1,"username":"alice","firstName":"Alice".*"companyId":1.*\},\{"id":1,"name":"[^"]*"\}\]$`,
		`"status":404,.*"index":1,.*"undone":\[0\],"undoFailed":\[\]`,
		`"structuredContent":\{"id":1,"name":"Engineering","companyId":1,"managerId":1\}`,
		`"code":"field_not_allowed"`,
	}
	if len(demo.calls) != len(wanted) {
		t.Fatalf("the demo printed %d calls, want %d", len(demo.calls), len(wanted))
	}
	for i, want := range wanted {
		if got := call(i); !regexp.MustCompile(want).MatchString(got) || strings.Contains(got, "passwordHash") {
			t.Errorf("%s\ngot %s\nwant %s", demo.calls[i], got, want)
		}
	}

	rules, err := os.ReadFile(demo.personFile)
	if err == nil {
		err = os.WriteFile(demo.personFile, []byte(strings.Replace(string(rules), `"deptId", "address.city",`, `"deptId", "address.city", "email",`, 1)), 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	testkit.Eventually(t, "the changed rule is served", func() bool { return strings.Contains(call(1), "alice@example.com") })

	demo.cmd.Process.Signal(syscall.SIGHUP)
	call(0)
	demo.cmd.Process.Signal(syscall.SIGTERM)
	if err := demo.cmd.Wait(); err != nil {
		t.Fatalf("after SIGHUP and SIGTERM: %v", err)
	}
	if _, err := os.Stat(demo.personFile); err == nil {
		t.Error("the demo left its rules behind")
	}
}

func TestTheDemoPrintsEachTokenOnceAndOtherwiseFitsAScreen(t *testing.T) {
	demo := startDemo(t, "127.0.0.1:0")
	var tokens []string
	for _, line := range demo.lines {
		if strings.Contains(line, "eyJ") { // as every JWT starts
			name, _, _ := strings.Cut(line, "=")
			tokens = append(tokens, name)
		} else if len(line) > 80 && !strings.Contains(line, demo.cmd.Dir) {
			t.Errorf("this line has %d columns: %s", len(line), line)
		}
	}
	if got := strings.Join(tokens, " "); got != "USER_TOKEN ADMIN_TOKEN" {
		t.Errorf("the tokens are printed in %q", got)
	}
}

func TestOnlyTheDemosRootLeadsToTheConsole(t *testing.T) {
	address := testkit.FreeAddress(t)
	startDemo(t, address)
	for _, tt := range []struct{ method, url, want string }{
		{"GET", "http://" + address, "200 OK at /-/docs"},
		{"POST", "http://" + address, "404 Not Found at /"},
		{"GET", newProcess(t, "").url, "404 Not Found at /"},
	} {
		request, _ := http.NewRequest(tt.method, tt.url+"/", nil)
		response, err := oneShot.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		response.Body.Close()
		if got := response.Status + " at " + response.Request.URL.Path; got != tt.want {
			t.Errorf("%s %s/: got %s, want %s", tt.method, tt.url, got, tt.want)
		}
	}
}

func TestAnAgentGetsOnlyItsCallersPartOfTheDemo(t *testing.T) {
	testkit.Node(t, "@modelcontextprotocol/sdk")
	demo := startDemo(t, "127.0.0.1:0")
	url := regexp.MustCompile(`"url":"([^"]+)"`).FindStringSubmatch(strings.Join(demo.lines, "\n"))[1]
	const calls = `[{"name":"person_show","arguments":{"id":1,"fields":"username,phone,salary"}},
		{"name":"person_update","arguments":{"id":1,"firstName":"Al","fields":"firstName"}},
		{"name":"person_update","arguments":{"id":2,"salary":5,"fields":"salary"}},
		{"name":"person_update","arguments":{"id":2,"firstName":"Rob","fields":"firstName"}},
		{"name":"person_create","arguments":{"username":"zoe","fields":"username"}},
		{"name":"person_inDept","arguments":{"deptId":1,"size":1,"sortby":"id:desc","fields":"id"}},
		{"name":"company_list"}, {"name":"person_show","arguments":{"id":1}}]`
	const page = `{"_embedded":{"person":[{"id":10}]},"page":{"size":1,"totalElements":4,"totalPages":4,"number":1}}`
	const reads = "company_list company_show dept_list dept_show person_"
	const projectReads = " project_list project_show task_list task_show"
	for _, who := range []struct {
		token, tools string
		results      []string
	}{
		{"USER_TOKEN", reads + "inDept person_list person_show person_update" + projectReads, []string{
			`{"username":"alice","phone":"****0101"}`, "error: there is no such record among those that you reach (404 not_found)",
			"error: salary is not a field that you may send (400 field_not_allowed)", `{"firstName":"Rob"}`,
			"error: none of your roles may make a tool call of person/create (403 forbidden)", page,
		}},
		{"ADMIN_TOKEN", reads + "create person_inDept person_list person_show person_update" + projectReads, []string{
			`{"username":"alice","phone":"202-555-0101","salary":91000}`, `{"firstName":"Al"}`, `{"salary":5}`, `{"firstName":"Rob"}`, `{"username":"zoe"}`, page,
		}},
	} {
		tools, results := testkit.RunAgent(t, url, shell(t, demo.variables+"printf %s $"+who.token), calls)
		if got := strings.Join(testkit.ToolNames(tools), " "); got != who.tools {
			t.Errorf("%s has the tools %s", who.token, got)
		}
		for i, want := range who.results {
			if got := results[i].Text(); got != want {
				t.Errorf("%s, call %d: got %s, want %s", who.token, i, got, want)
			}
		}
		told := fmt.Sprintf("%s %s", tools, results[len(results)-1].Text())
		if strings.Contains(told, "passwordHash") || strings.Contains(told, "salary") != (who.token == "ADMIN_TOKEN") {
			t.Errorf("%s is told of other fields than its own: %s", who.token, told)
		}
	}
}
