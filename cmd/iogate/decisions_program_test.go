//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestTheDemoSaysWhoSawAFieldAndWhyACallWasRefused(t *testing.T) {
	testkit.Program(t, "curl")
	demo := startDemo(t, "127.0.0.1:0")
	run := func(line string) string { return shell(t, demo.variables+line) }
	if len(demo.questions) != 2 {
		t.Fatalf("the demo printed the questions %q, want who and why", demo.questions)
	}
	who, why := demo.questions[0], strings.TrimPrefix(demo.questions[1], "sleep 1; ")

	// The test tells from each reply whether its caller has seen bob's address.
	var want []string
	for i, call := range append(slices.Clone(demo.calls[:len(demo.calls)-1]),
		`curl -s $api/v1.0/person/show/2 -H "$as_admin"`,
		`curl -s "$api/v1.0/person/show/2?fields=username" -H "$as_admin"`,
		`curl -s "$api/v1.0/person/show/2?projection=email" -H "$as_user"`,
		`curl -s "$api/v1.0/dept/2?expand=manager" -H "$as_admin"`,
		`curl -s "$api/v1.0/depts/1/people" -H "$as_admin"`,
		`curl -s "$api/v1.0/depts/2/people" -H "$as_admin"`,
		`curl -s $api/v1.0/person/show/2`,
	) {
		subject := map[bool]string{true: "bob", false: "admin"}[strings.Contains(call, "$as_user")]
		if strings.Contains(run(fmt.Sprint(call, " -H 'X-Request-Id: call-", i, "'")), "bob@example.com") {
			want = append(want, fmt.Sprint(subject, " call-", i))
		}
	}
	run(demo.calls[len(demo.calls)-1])
	var explanation string
	testkit.Eventually(t, "the last call is logged", func() bool { explanation = run(why + " || true"); return explanation != "" })

	var results []struct{ Subject, ID string }
	rig.Must(t, json.Unmarshal([]byte(run(who+" --json")), &results))
	var got []string
	for _, result := range results {
		got = append(got, result.Subject+" "+result.ID)
	}
	if !slices.Equal(got, want) || len(want) < 6 {
		t.Errorf("%s\ngot  %q\nwant %q, which should be at least 6", who, got, want)
	}

	at := regexp.MustCompile(`the REQUEST list of (\w+) does not grant it +person\.json:(\d+):(\d+)`).FindStringSubmatch(explanation)
	if at == nil || !strings.HasPrefix(explanation, "Refused with 400 field_not_allowed.") || !regexp.MustCompile(`refused +salary`).MatchString(explanation) {
		t.Fatalf("%s\ngot %s\nwant the refusal of salary, with the line of a REQUEST list", why, explanation)
	}
	rules, err := os.ReadFile(demo.personFile)
	rig.Must(t, err)
	row, _ := strconv.Atoi(at[2])
	column, _ := strconv.Atoi(at[3])
	lines := strings.Split(string(rules), "\n")
	rule, above := lines[row-1][column-1:], strings.Join(lines[:row], "\n")
	keys := regexp.MustCompile(`"(REQUEST|RESPONSE|\w+": \{\s+"(?:METHOD|DESCRIPTION))"`).FindAllString(above, -1)
	if !strings.HasPrefix(rule, `"`+at[1]+`": [`) || strings.Contains(rule, "salary") || keys[len(keys)-1] != `"REQUEST"` || !strings.HasPrefix(keys[len(keys)-2], `"update"`) {
		t.Errorf("got the rule %s under %q, want a list without salary in the REQUEST of update", rule, keys[len(keys)-2:])
	}
}

func TestEveryReplyAndEveryWriteHasItsLineAfterAKill(t *testing.T) {
	backend := rig.NewBackend(t)
	backend.Handles(func(w http.ResponseWriter, r *http.Request) { fmt.Fprintf(w, `{"id":%q}`, filepath.Base(r.URL.Path)) })
	dir, address := t.TempDir(), testkit.FreeAddress(t)
	files := &rig.Rig{T: t, Dir: dir}
	files.WriteRules(rig.OneController)
	config := files.Write("iogate.yaml", rig.Setup{Backend: backend, Config: rig.DecisionsRequired + "listen: " + address}.ConfigText())
	p := &process{t: t, config: config, url: "http://" + address, bearer: strings.TrimPrefix(rig.User, "Authorization: ")}

	const rounds, each = 2, 150
	var next atomic.Int32
	var answered sync.Map // of the keys of the records that callers got
	for range rounds {
		p.start()
		var count atomic.Int32
		var callers sync.WaitGroup
		for _, method := range slices.Repeat([]string{"GET", "POST"}, 4) {
			callers.Go(func() {
				for {
					key := fmt.Sprint(next.Add(1))
					if _, err := p.do(method, "/v1.0/p/show/"+key, ""); err != nil {
						return
					}
					if answered.Store(key, true); count.Add(1) == each {
						p.cmd.Process.Kill()
					}
				}
			})
		}
		callers.Wait()
		if p.kill(); count.Load() < each {
			t.Fatalf("got %d replies before the kill, want %d", count.Load(), each)
		}
	}

	text, err := os.ReadFile(files.Path(rig.DecisionFile))
	rig.Must(t, err)
	// A kill may cut short a line that no reply has waited for.
	whole := slices.DeleteFunc(slices.Collect(strings.Lines(string(text))), func(line string) bool { return !json.Valid([]byte(line)) || !strings.HasSuffix(line, "\n") })
	shown, pending := map[string]bool{}, map[string]bool{}
	for _, line := range rig.ParseDecisions(t, strings.Join(whole, "")) {
		if line.Pending {
			pending[line.Written.Records[0]] = true
		} else if line.Shown != nil {
			shown[line.Shown[0].Records[0]] = true
		}
	}
	for key := range answered.Range {
		if !shown[key.(string)] {
			t.Errorf("a caller got the record %s, and no line shows it", key)
		}
	}
	for _, seen := range backend.Take() {
		if seen.Method == http.MethodPost && !pending[filepath.Base(seen.Target)] {
			t.Errorf("the backend got %s, which has no pending line", seen.Line())
		}
	}
}

func TestWhoAndWhyPrintNoControlCharacterOfACallers(t *testing.T) {
	const hostile = "x\n\r\x1b[2J\u009b\u202e\"\x7f"
	quoted, _ := json.Marshal(hostile)
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"id", `+string(quoted))}, Config: rig.DecisionsOn + rig.EveryRole})
	r.Replies(200, fmt.Sprintf(`{"id":%s,%[1]s:1}`, quoted))
	const subject = `"s\u202e\"x"` // a subject with a control character is refused
	for _, line := range []string{"GET /v1.0/p/show", `POST /v1.0/p/show {"id":"` + "\\u001b\xff" + `"}`, "POST /v1.0/p/show?id=%1B%FF", "GET /v1.0/p/show?" + url.QueryEscape(hostile)} {
		r.Do(line, rig.Claiming(`"sub":`+subject+`,"roles":[`+subject+`]`), "X-Request-Id: one")
	}
	r.Stop()
	for _, line := range []string{"who", "who --json", "who --record p --field id", "why one", "why one --json"} {
		t.Run(line, func(t *testing.T) {
			out, err := exec.Command("iogate", append(strings.Fields(line), "--log", r.Path(rig.DecisionFile))...).CombinedOutput()
			if text := string(out); err != nil || !rig.IsPrintable(text) || !strings.Contains(text, `\u202e`) || !strings.Contains(text, "[2J") {
				t.Errorf("got %q and the error %v, want the subject and the key with their control characters escaped", out, err)
			}
		})
	}
}

func TestExplainListsWhatItRemovesFromARecord(t *testing.T) {
	t.Chdir(t.TempDir())
	rig.Must(t, os.WriteFile("p.json", []byte(rig.Controller("p", "", `"show": {"METHOD": "GET", "RESPONSE": {"ROLE_ADMIN": ["*"], "permitAll": [
		"id", "address.city", {"field": "phone", "mask": "last4"}, {"field": "email", "where": `+rig.Own+`}]}}`)), 0o600))
	const record = `{"id":1,"ownerId":"ann","email":"e","phone":"555-0101","address":{"city":"c","street":"s"}}`
	for _, tt := range []struct{ name, caller, want string }{
		{"the owner", "--role ROLE_USER --claim sub=ann", "Removes ownerId, address.street"},
		{"another user", "--role ROLE_USER --claim sub=bob", "Removes ownerId, email, address.street"},
		{"an admin", "--role ROLE_ADMIN", ""},
	} {
		t.Run(tt.name, func(t *testing.T) {
			var out strings.Builder
			cmd := explainCommand()
			cmd.SetOut(&out)
			cmd.SetErr(io.Discard)
			cmd.SetArgs(strings.Fields("GET /v1.0/p/show --rules . --record " + record + " " + tt.caller))
			rig.Must(t, cmd.Execute())
			got := strings.Join(strings.Fields(regexp.MustCompile(`(?m)^Removes.*`).FindString(out.String())), " ")
			if got != tt.want {
				t.Errorf("got %q, want %q, in\n%s", got, tt.want, &out)
			}
		})
	}
}
