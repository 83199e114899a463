package gateway_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// internalRules has INTERNAL actions beside public ones, as the whole of a version, and as the whole of a controller.
// Without withInternal, it is the same rules with those actions, that version and those controllers left out.
func internalRules(withInternal bool) []string {
	const open = `"BATCH": ["permitAll"], "HOOK": ["permitAll"], "MCP": ["permitAll"], "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*"]}`
	ifInternal := func(text string) string {
		if withInternal {
			return text
		}
		return ""
	}
	internal := func(name, keys string) string {
		return fmt.Sprintf(`%q: {"INTERNAL": true, "METHOD": ["GET", "POST"], "SOCKET": true, %s %s}`, name, keys, open)
	}
	public := `"list": {"METHOD": "GET", ` + open + `}, "add": {"METHOD": "POST", ` + open + `}, "get": {"METHOD": "GET", "PATH": "/{kind}/get/one", ` + open + `},
		"find": {"METHOD": "GET", "REQUEST": {"permitAll": ["inner.name"]}}`
	files := []string{
		`{"NAME": "p", "CURRENTSTABLE": 1, "VALUES": {"id": {}, "vaultId": {"references": "vault"}, "qId": {"references": "q"}}, "VERSION": {
			"1": {"DEPRECATED": "2099-12-31", "DEFAULTACTION": "list", "URI": {` + public +
			ifInternal(","+internal("peek", `"PATH": "/peeks/{id}", "VALUES": {"inner_name": {}},`)) + `}},` +
			ifInternal(`"2": {"URI": {`+internal("list", "")+`}},`) + `
			"3": {"URI": {"list": {"METHOD": "GET", ` + open + `}}}}}`,
		rig.Controller("q", "", `"list": {"METHOD": "GET", `+open+`}`+ifInternal(","+internal("show", ""))),
	}
	if withInternal {
		files = append(files,
			rig.Controller("vault", `"NETWORKGRP": "lan",`, internal("show", "")+","+internal("list", "")+","+internal("create", "")),
			rig.Controller("apidoc", "", internal("show", "")))
	}
	return files
}

func internalLines(receiver string) (lines []string) {
	for _, name := range [][3]string{{"p", "peek", ""}, {"p", "peak", ""}, {"p", "list", "-2"}, {"q", "show", ""}, {"vault", "show", ""}, {"vault", "list", "-1"}, {"valt", "show", ""}} {
		spell := strings.NewReplacer("RECEIVER", receiver, "CTRL", name[0], "ACT", name[1], "-N", name[2], "VER", strings.TrimPrefix(name[2], "-"))
		for _, app := range []string{"0", "be", "tf", "jor"} {
			for _, line := range []string{
				"GET /vAPP-N/CTRL", "GET /vAPP-N/CTRL/1", "GET /vAPP-N/CTRL/ACT/1", "HEAD /vAPP-N/CTRL/ACT", "POST /vAPP-N/CTRL/ACT {}", "DELETE /vAPP-N/CTRL/ACT/1",
				"OPTIONS /vAPP-N/CTRL/ACT", "OPTIONS /vAPP-N/CTRL", "GET /vAPP-N/CTRL/get/one", "GET /vAPP-N/peeks/1", "OPTIONS /vAPP-N/peeks/1",
				`POST /bAPP-N/CTRL/ACT {"batch":[{"id":1}]}`, `POST /cAPP-N/CTRL/ACT/1 {"chain":{"key":"id","order":{"p/list":"return"}}}`,
				`POST /cAPP/p/list {"chain":{"key":"id","order":{"CTRL-N/ACT":"return"}}}`, `POST /cAPP {"steps":[{"call":"CTRL-N/ACT"}]}`,
				"GET /vAPP/p/list?expand=CTRL", `POST /-/hooks {"app":"APP","version":"VER","controller":"CTRL","action":"ACT","url":"RECEIVER"}`,
			} {
				lines = append(lines, spell.Replace(strings.ReplaceAll(line, "APP", app)))
			}
		}
		for _, line := range []string{
			"GET /api/CTRL/ACT/1", "OPTIONS /api/CTRL/ACT", "GET /api/CTRL", "GET /api/peeks/1",
			"GET /vtf-N/ACT?id=1", "GET /vtf-N/ACT?serviceDomain=CTRL", `POST /vtf-N/CTRL {"_type":"ACT"}`, `POST /vtf-N/p {"_type":"ACT","domainId":"CTRL"}`, "GET /vtf-N/CTRL/list",
			`POST /vjor-N/query {"ENTITY_ID":"CTRL"}`, `POST /vjor-N/query {"ENTITY_ID":"CTRL","RELATION_ID":"ACT"}`, `POST /vjor-N/entity/instance/piece/1 {"ENTITY_ID":"CTRL"}`,
			`POST /vjor/query {"ENTITY_ID":"p","PROJECTION":[{"FIELD_NAME":"id","RELATION_ID":"CTRL"}]}`,
			`POST /vjor-N/entity/orchestrate [{"action":"ACT","instance":{"ENTITY_ID":"CTRL"}}]`,
			strings.Replace(rig.ToolCall("CTRL_ACT", `{"id":1}`), "/-/mcp", "/-/mcp?app=0", 1),
		} {
			lines = append(lines, spell.Replace(line))
		}
	}
	return append(lines,
		"GET /v0/p/list", "GET /api/p/list", "GET /v0/p/list?references=links&write-absence-information=true&type-explicitness=always", "GET /vbe/p/list",
		"GET /v0/p/list?depth=0&write-absence-information=true", "GET /vtf/p/list?writeAbsenceInformation=true",
		"GET /v0/p/find?inner.name=x", "GET /vbe/apidoc/show", "GET /vbe/apidoc",
		"GET /-/openapi.json?app=0", "GET /-/openapi.json?app=0&version=2", "GET /-/openapi.json?app=tf", "GET /-/docs/session.json", "GET /-/docs",
		strings.Replace(rig.RPC("tools/list", "{}"), "/-/mcp", "/-/mcp?app=0", 1))
}

// varyingMember also has what the console tells an admin of the rules' last load.
var varyingMember = regexp.MustCompile(`"(timestamp|revision|loadedAt)":"[^"]*"`)

// describeAnswer makes a call, and spells its answer without what differs between two gateways or two moments.
func describeAnswer(r *rig.Rig, line string, headers ...string) (rig.Reply, string) {
	got := r.Do(line, append(headers, "X-Request-Id: 1")...)
	got.Header.Del("Date")
	if got.Body != "" {
		got.Header.Del("Content-Length") // the body is compared, and an address or a timestamp in it may have another length
	}
	answer := fmt.Sprint(line, "\n", got.Status, got.Header, varyingMember.ReplaceAllString(got.Body, ""))
	return got, strings.NewReplacer(r.Address, "GATEWAY", r.URL, "BACKEND").Replace(answer)
}

func TestAnInternalActionDoesNotExistForCallers(t *testing.T) {
	const config = `apps:
  0: {upstream: BACKEND, mount: [/api], rewriteLinks: true}
  be: {upstream: BACKEND, dialect: beapi}
  tf: {upstream: BACKEND, dialect: tribefire, defaultDomain: p}
  jor: {upstream: BACKEND, dialect: jor}
networkGroups:
  public: {roles: [ROLE_ADMIN, ROLE_USER], origins: [https://app.example.com]}
  lan: {roles: ["*"], cidrs: [10.0.0.0/8]}
` + rig.MCPOn
	headerSets := [][]string{
		{rig.Admin, "X-Link-Relations: true"}, {}, {"Origin: https://app.example.com", "Access-Control-Request-Method: GET"},
	}
	receiver := testkit.NewReceiver(t).URL + "/"
	lines := internalLines(receiver)
	for _, mode := range []string{"enforce", "audit"} {
		t.Run(mode, func(t *testing.T) {
			var answers [2][]string
			for i, withInternal := range []bool{true, false} {
				r := rig.Start(t, rig.Setup{Rules: internalRules(withInternal), Config: config + rig.Allowing("", receiver) + "\nenforce: {mode: " + mode + "}\n"})
				r.Replies(200, fmt.Sprintf(`{"id":1,"vaultId":2,"qId":3,"a":"%[1]s/vault/show/2","b":"%[1]s/p/peek/1"}`, r.URL), "Link: <"+r.URL+`/p/peek/1>; rel="next"`)
				succeeded := 0
				for _, line := range lines {
					for _, headers := range headerSets {
						got, answer := describeAnswer(r, line, headers...)
						for _, seen := range r.Take() {
							answer += "\nbackend: " + seen.Line()
						}
						answers[i] = append(answers[i], answer)
						if got.Status == 200 {
							succeeded++
						}
					}
				}
				if succeeded < 50 {
					t.Fatalf("only %d calls succeeded", succeeded)
				}
				r.Do(`POST /-/hooks {"app":"0","controller":"p","action":"peek","url":"`+receiver+`"}`, rig.Admin).Mentions(t, "p has no action")
				_, refusal := r.TryOpen("/v0/p/peek", rig.Admin)
				rig.Equal(t, refusal.Status, 404)
			}
			for i, answer := range answers[0] {
				if answer != answers[1][i] {
					t.Errorf("internal: %s\nabsent: %s", answer, answers[1][i])
				}
			}
		})
	}
}

func TestTheRestOfAPathNeverReachesAnInternalAction(t *testing.T) {
	const all = `"REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*"]}`
	files := []string{rig.Controller("p", "", `
		"any":   {"METHOD": "GET", "PATH": "/any/{path...}", "UPSTREAM": "/x/{path...}", "BATCH": ["permitAll"], `+all+`},
		"user":  {"METHOD": "GET", "PATH": "/me/{id}", "UPSTREAM": "/x/users/{id}.json", `+all+`},
		"files": {"METHOD": "GET", "PATH": "/files/{path...}", "UPSTREAM": "/files/{path...}", `+all+`}`),
		rig.Controller("inner", "", `
		"user": {"INTERNAL": true, "METHOD": "GET", "UPSTREAM": "/x/users/{id}.json"},
		"keys": {"INTERNAL": true, "METHOD": "POST", "UPSTREAM": "/x/admin/keys"},
		"logs": {"INTERNAL": true, "METHOD": "GET", "UPSTREAM": "/x/logs/{path...}"},
		"stat": {"INTERNAL": true, "METHOD": "GET", "UPSTREAM": "/files/{path...}"}`)}
	for _, mode := range []string{"enforce", "audit"} {
		t.Run(mode, func(t *testing.T) {
			r := rig.Start(t, rig.Setup{Rules: files, Config: appWith("rewriteLinks: true") + rig.MCPOn + "enforce: {mode: " + mode + "}\n"})
			for _, path := range []string{
				"admin/keys", "admin/keys/", "ADMIN/Keys", "admin/%6Beys", "admin%2Fkeys", "admin%5Ckeys", "admin;a=1/keys;b", "admin/keys.json", "admin/keys%20",
				"admin//keys", "admin/./keys", "a/../admin/keys", "a%2F..%2Fadmin/keys", "users/1.json", "users/1", "users/1.xml", "users/1/.json", "logs/a/b",
			} {
				for _, line := range []string{"GET /v1.0/any/" + path, "GET /v1.0/p/any?path=" + strings.ReplaceAll(path, ";", "%3B")} {
					if got := r.Do(line, rig.Admin); got.Status != 404 && got.Status != 400 {
						t.Errorf("%s: got %d, and the backend got %v", line, got.Status, r.Take())
					}
				}
			}
			r.Do(`POST /b1.0/p/any {"batch":[{"path":"admin/keys"}]}`, rig.Admin).Refuses(t, 404, "not_found")
			r.Do(rig.ToolCall("p_any", `{"path":"admin/keys"}`), rig.Admin).Mentions(t, "404 not_found")
			r.Untouched(t)

			r.Replies(200, `{"url":"`+r.URL+`/x/users/2.json"}`)
			for _, path := range []string{"any/admin/other", "me/1", "files/a/b"} {
				r.Do("GET /v1.0/"+path, rig.User).Is(t, 200, `{"url":"http://`+r.Address+`/v1.0/me/2"}`)
			}
			r.Got("GET /x/admin/other", "GET /x/users/1.json", "GET /files/a/b")
		})
	}
}

func TestAnUndoReachesAnInternalAction(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `
		"add":  {"METHOD": "POST", "UNDO": {"ACTION": "drop", "REQUEST": {"id": "id"}}, `+rig.IDOnly+`},
		"fail": {"METHOD": "POST"}, "drop": {"INTERNAL": true, "METHOD": "DELETE"}`)}})
	r.Serves(map[string]string{"POST /p/add": `{"id":7}`, "POST /p/fail": "500"})
	r.Do(`POST /c1.0 {"atomic":true,"steps":[{"call":"p/add"},{"call":"p/fail"}]}`, rig.User).Mentions(t, `"undone":[0]`)
	rig.Equal(t, r.Take()[2].Line(), "DELETE /p/drop?id=7")
}

func TestNoRelationOrDownloadLeadsToAnInternalAction(t *testing.T) {
	const actions = `"URI": {"show": {"METHOD": "GET"}, "file": {"METHOD": "GET", "INTERNAL": true}}`
	for key, want := range map[string]string{
		`"RELATIONS": {"files": {"CALL": "p/file", "REQUEST": {"id": "id"}}}`: `error: CALL "p/file" names no action`,
		`"VALUES": {"scan": {"download": "p/file"}}`:                          `error: download "p/file" names no action`,
	} {
		if found := checkRules(t, "", `{"NAME": "p", "CURRENTSTABLE": 1, "VERSION": {"1": {`+key+", "+actions+`}}}`); !strings.Contains(found, want) {
			t.Errorf("got %q, want %q", found, want)
		}
	}
}
