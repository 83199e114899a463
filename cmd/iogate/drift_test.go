package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/drift/suggest"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// runDrift runs iogate drift against a rig, and returns all that it prints and its exit status.
func runDrift(t *testing.T, r *rig.Rig, flags ...string) (string, int) {
	t.Helper()
	token := strings.TrimPrefix(rig.Admin, rig.Bearer(""))
	cmd := exec.Command("iogate", append([]string{"drift", "--admin", r.AdminAt, "--token", token}, flags...)...)
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return string(output), cmd.ProcessState.ExitCode()
}

var printedEdit = regexp.MustCompile(`(?m)^    (.+?):(\d+):(\d+): (.*)$`)

// applyPrinted makes the edits that the output lists under the fix whose summary starts with the given words.
func applyPrinted(t *testing.T, output, summary string) {
	t.Helper()
	_, fix, found := strings.Cut(output, "\n  To "+summary)
	fix, _, _ = strings.Cut(fix, "\n  To ")
	edits := printedEdit.FindAllStringSubmatch(fix, -1)
	if !found || edits == nil {
		t.Fatalf("the output has no edits to %s:\n%s", summary, output)
	}
	for _, edit := range edits {
		text, err := os.ReadFile(edit[1])
		rig.Must(t, err)
		lineNumber, _ := strconv.Atoi(edit[2])
		column, _ := strconv.Atoi(edit[3])
		lines := strings.Split(string(text), "\n")
		line := []rune(lines[lineNumber-1])
		lines[lineNumber-1] = string(line[:column-1]) + edit[4] + string(line[column-1:])
		rig.Must(t, os.WriteFile(edit[1]+".tmp", []byte(strings.Join(lines, "\n")), 0o644))
		rig.Must(t, os.Rename(edit[1]+".tmp", edit[1]))
	}
}

// driftCase is one call that leads to one finding.
type driftCase struct {
	name        string
	rules       []string
	config      string
	call, reply string
	finding     string // the start of the finding's heading
	// grant is the start of the summary of the fix that grants, or "" if there must be none.
	grant string
	// granted is the body that the call gets after that fix, and sent is what the backend then gets, unless it is "".
	granted, sent string
	knownIsFirst  bool
	neighbour     string // a call that must still succeed after either fix, or ""
}

// showing returns a rule file with the action p/show, which has these values and these keys besides its METHOD.
func showing(values, keys string) []string {
	return []string{`{"NAME": "p", ` + values + ` "VERSION": {"1": {"URI": {"show": {"METHOD": ["GET", "POST"], ` + keys + `}}}}}`}
}

const (
	idValue = `"VALUES": {"id": {"type": "Long"}, "a": {}},`
	showsID = `"RESPONSE": {"permitAll": ["id"]}`
	mounted = `apps: {"1.0": {upstream: "BACKEND/api/v1", mount: /api/v1}}`

	commentedRules = "// Ünïcode, and a comment with a { in it\r\n{\"IOSTATE\": {\r\n" + `	"name": "p", /* "VALUES": { */
	"Values": { // none of these is sensitive
		"id": {},
	},
	"VERSION": {"1": {"URI": {"show": {"METHOD": "GET", "response": {
		/* für alle */ "PERMITALL": [ /* ← */ "id", // more later
		],
	}}}}},
}}`
	versionedRules = `{"NAME": "p", "CURRENTSTABLE": 1, "VALUES": {"id": {}}, "VERSION": {
	"1": {"URI": {"show": {"METHOD": "GET", "RESPONSE": {"permitAll": ["id"]}}}},
	"2": {"VALUES": {}, "URI": {"show": {"METHOD": "GET", "RESPONSE": {"permitAll": ["id"]}}}}}}`
	sharedShapes = `{"SHAPES": {
	"User": {"permitAll": ["login"]},
	"Repo": {"permitAll": ["id", {"field": "owner", "shape": "User"}, {"field": "parent", "shape": "Repo"}]}}}`
	fileRules = `{"NAME": "f", "VALUES": {"id": {}, "name": {}}, "VERSION": {"1": {"URI": {
	"a": {"METHOD": "POST", "PATH": "/files/{name...}", "UPSTREAM": "/files/{name...}", "REQUEST": {"permitAll": ["name"]}},
	"b": {"METHOD": "POST", "PATH": "/files/{id}/meta", "UPSTREAM": "/files/{id}/meta", "REQUEST": {"permitAll": ["id"]}}}}}}`
	repoRules = `{"NAME": "repos", "VALUES": {"id": {"type": "Long"}, "owner": {}, "repo": {}}, "VERSION": {"1": {"URI": {
	"getStars": {"METHOD": "GET", "PATH": "/stargazers", "UPSTREAM": "PREFIX/stargazersSLASH", "RESPONSE": {"permitAll": ["id"]}},
	"show": {"METHOD": "GET", "PATH": "/repos/{owner}/{repo}", "UPSTREAM": "PREFIX/repos/{owner}/{repo}SLASH",
		"REQUEST": {"permitAll": ["owner", "repo"]}, "RESPONSE": {"permitAll": ["id"]}}}}}}`
)

func repos(prefix, slash string) []string {
	return []string{strings.NewReplacer("PREFIX", prefix, "SLASH", slash).Replace(repoRules)}
}

func withShapes(keys string) []string { return append(showing("", keys), sharedShapes) }

// newField is the case of a new top-level field in the response of p/show.
func newField(name string, rules []string, member, printed string) driftCase {
	reply := `{"id":1,` + member + `}`
	return driftCase{
		name: name, rules: rules, call: "GET /v1.0/p/show", reply: reply,
		finding: "response field " + printed + " of p/show", grant: "grant it to permitAll", granted: reply,
	}
}

var driftCases = []driftCase{
	newField("a plain field", showing(idValue, showsID), `"motto":"x"`, "motto"),
	newField("an object", showing(idValue, showsID), `"theme":{"dark":true}`, "theme"),
	newField("a name with a dot", showing(idValue, showsID), `"odata.count":3`, `odata\.count`),
	newField("a name with a leading minus", showing(idValue, showsID), `"-rank":3`, "-rank"),
	newField("a name with a space and an umlaut", showing(idValue, showsID), `"größe in cm":3`, `"größe in cm"`),
	newField("a name like a comment", showing(idValue, showsID), `"_rev":"x"`, "_rev"),
	newField("a list that is one string", showing(idValue, `"RESPONSE": {"permitAll": "id"}`), `"motto":"x"`, "motto"),
	newField("comments, a wrapper and other letter case", []string{commentedRules}, `"motto":"x"`, "motto"),
	newField("a shape at the top, and no VALUES", withShapes(`"RESPONSE": {"permitAll": {"shape": "Repo"}}`), `"motto":"x"`, "motto"),
	{
		name: "the second of two versions", rules: []string{versionedRules}, call: "GET /v1.0-2/p/show", reply: `{"id":1,"motto":"x"}`,
		finding: "response field motto of p/show (app 1.0, version 2, String)", grant: "grant it to permitAll", granted: `{"id":1,"motto":"x"}`,
	},
	{
		name: "a nested field in lists", rules: showing(idValue, `"RESPONSE": {"permitAll": ["a.items.sku"], "ROLE_USER": ["id"]}`),
		call: "GET /v1.0/p/show", reply: `[{"a":{"items":[{"sku":1},{"sku":2,"cost":2.5}]}}]`,
		finding: "response field a.items.cost of p/show (app 1.0, version 1, Float)", grant: "grant it to permitAll", granted: `[{"a":{"items":[{"sku":1},{"sku":2,"cost":2.5}]}}]`,
	},
	{
		name: "a field of a map's values", rules: showing(idValue, `"RESPONSE": {"permitAll": ["a.*.sku"]}`),
		call: "GET /v1.0/p/show", reply: `{"a":{"ann":{"sku":1,"cost":2}}}`,
		finding: "response field a.*.cost of", grant: "grant it to permitAll", granted: `{"a":{"ann":{"sku":1,"cost":2}}}`,
	},
	{
		name: "a field of a shared shape", rules: withShapes(`"RESPONSE": {"permitAll": [{"shape": "Repo"}]}`),
		call: "GET /v1.0/p/show", reply: `{"id":1,"parent":{"owner":{"login":"a","motto":"x"}}}`,
		finding: "response field parent.owner.motto of", grant: "grant it to permitAll wherever the shape User is used,", granted: `{"id":1,"parent":{"owner":{"login":"a","motto":"x"}}}`,
	},
	{
		name: "a secret in a shape", rules: withShapes(`"RESPONSE": {"permitAll": [{"field": "owner", "shape": "User"}]}`),
		call: "GET /v1.0/p/show", reply: `{"owner":{"login":"a","passwordHash":"x"}}`, knownIsFirst: true,
		finding: "response field owner.passwordHash of p/show (app 1.0, version 1, String, secret)",
		grant:   "grant it to ROLE_USER wherever the shape User", granted: `{"owner":{"login":"a","passwordHash":"x"}}`,
	},
	{
		name: "a name that check takes for a secret", rules: showing(idValue, showsID), call: "GET /v1.0/p/show", reply: `{"id":1,"nextPageToken":7}`,
		finding: "response field nextPageToken of", grant: "grant it to ROLE_USER", granted: `{"id":1,"nextPageToken":7}`,
	},
	{
		name: "an object where only scalars pass", rules: showing(idValue, `"RESPONSE": {"permitAll": [{"field": "a", "scalars": true}], "ROLE_USER": ["id"]}`),
		call: "GET /v1.0/p/show", reply: `{"a":[{"sku":1}]}`,
		finding: "response field a.sku of", grant: "grant it to permitAll", granted: `{"a":[{"sku":1}]}`,
	},
	{
		name: "a field of a shape that has VALUES", call: "GET /v1.0/p/show", reply: `{"login":"a","hash":"x","motto":"x"}`,
		rules:   showing(`"SHAPES": {"User": {"permitAll": ["login"], "VALUES": {"hash": {"sensitive": "secret"}}}},`, `"RESPONSE": {"permitAll": {"shape": "User"}}`),
		finding: "response field motto of", grant: "grant it to permitAll wherever the shape User", granted: `{"login":"a","motto":"x"}`,
	},
	{
		name: "a record in a wrapper", rules: showing(`"VALUES": {"data": {}, "ownerId": {}},`, `"RECORDS": "data", "LOOKUP": "request", "WHERE": {"permitAll": {"ownerId": {"claim": "sub"}}}, "RESPONSE": {"permitAll": ["data.id"]}`),
		call: "GET /v1.0/p/show", reply: `{"data":[{"id":1,"ownerId":"u","motto":"x"}]}`,
		finding: "response field data.motto of", grant: "grant it to permitAll", granted: `{"data":[{"id":1,"motto":"x"}]}`,
	},
	{
		name: "keys that are data", rules: showing(idValue, showsID), call: "GET /v1.0/p/show", reply: `{"ann@example.com":1,"bob":2}`,
		finding: "response field * of p/show",
	},
	{
		name: "a field of a JSON body", rules: showing(idValue, `"REQUEST": {"permitAll": ["a.x"]}, `+showsID), call: `POST /v1.0/p/show {"a":{"x":1,"y.z":2}}`, reply: `{"id":1}`,
		finding: `request field a.y\.z of p/show`, grant: "grant it to permitAll", granted: `{"id":1}`, sent: `POST /p/show {"a":{"x":1,"y.z":2}}`,
	},
	{
		name: "a query parameter, and no REQUEST", rules: showing(idValue, showsID), call: "GET /v1.0/p/show?sort=name", reply: `{"id":1}`,
		finding: "request field sort of p/show", grant: "grant it to ROLE_USER", granted: `{"id":1}`, sent: "GET /p/show?sort=name",
	},
	{
		name: "a stripped field of a shape", rules: withShapes(`"REQUEST": {"permitAll": [{"shape": "User"}]}, "RESPONSE": {"permitAll": [{"shape": "Repo"}]}`),
		config: "enforce: {unknownFields: strip}", call: `POST /v1.0/p/show {"login":"a","motto":"x"}`, reply: `{"id":1}`,
		finding: "request field motto of p/show", grant: "grant it to permitAll wherever the shape User is used, which is in RESPONSE lists too",
		granted: `{"id":1}`, sent: `POST /p/show {"login":"a","motto":"x"}`,
	},
	{
		name: "an endpoint under a mount with a base path", rules: repos("", ""), config: mounted, call: "GET /api/v1/repos/ann/notes/stars", reply: `{"id":1}`,
		finding: "endpoint GET /repos/{owner}/{repo}/stars (app 1.0)", grant: "open it to ROLE_USER", granted: `{"id":1}`, sent: "GET /api/v1/repos/ann/notes/stars",
	},
	{
		name: "an endpoint whose UPSTREAM has a prefix and a last slash", rules: repos("/api", "/"), config: `apps: {"1.0": {upstream: "BACKEND", mount: /api}}`,
		call: "PUT /api/repos/ann/notes/labels/good-first/colors/red", reply: `{}`,
		finding: "endpoint PUT /repos/{owner}/{repo}/labels/{labelId}/colors/{id} ", grant: "open it to ROLE_USER", sent: "PUT /api/repos/ann/notes/labels/good-first/colors/red/",
	},
	{
		name: "an endpoint beside the only path with a last slash", config: mounted, call: "PUT /api/v1/repos/ann/notes/stars", reply: `{}`,
		rules:   []string{strings.NewReplacer("PREFIX", "", "}SLASH", "}/", "SLASH", "").Replace(repoRules)},
		finding: "endpoint PUT /repos/{owner}/{repo}/stars ", grant: "open it to ROLE_USER", sent: "PUT /api/v1/repos/ann/notes/stars",
	},
	{
		name: "another method on a served path", rules: repos("", ""), config: mounted, call: "DELETE /api/v1/repos/ann/notes", reply: `{}`,
		neighbour: "GET /api/v1/repos/ann/notes", finding: "endpoint DELETE /repos/{owner}/{repo} ", grant: "open it to ROLE_USER", sent: "DELETE /api/v1/repos/ann/notes",
	},
	{
		name: "an endpoint like no other", rules: repos("", ""), config: mounted, call: "GET /api/v1/teams/red-pandas.json", reply: `{"id":1}`,
		finding: "endpoint GET /teams/{id}.json ", grant: "open it to ROLE_USER", granted: `{"id":1}`, sent: "GET /api/v1/teams/red-pandas.json",
	},
	{
		name: "another method beside a PATH that takes any rest", config: mounted, call: "PUT /api/v1/files/7/meta", reply: `{}`,
		rules: []string{fileRules}, neighbour: "POST /api/v1/files/7/meta",
		finding: "endpoint PUT /files/{id}/meta ", grant: "open it to ROLE_USER", sent: "PUT /api/v1/files/7/meta",
	},
	{
		name: "another method on a PATH that takes any rest", config: mounted, call: "PUT /api/v1/files/ann/diary", reply: `{}`,
		rules: []string{fileRules}, neighbour: "POST /api/v1/files/ann/diary",
		finding: "endpoint PUT /files/{name...} ", grant: "open it to ROLE_USER", sent: "PUT /api/v1/files/ann/diary",
	},
	{
		name: "a path that a default action needs", rules: []string{rig.Controller("p", idValue, `"show": {"METHOD": "GET", `+rig.IDOnly+`}`)},
		config: mounted, call: "DELETE /api/v1/p/7", reply: `{}`, neighbour: "GET /api/v1/p/7", finding: "endpoint DELETE /p/{id} ",
	},
	{
		name: "the mount itself", rules: repos("", ""), config: mounted, call: "GET /api/v1/", reply: `{"id":1}`,
		finding: "endpoint GET / ", grant: "open it to ROLE_USER", granted: `{"id":1}`, sent: "GET /api/v1/",
	},
}

// settle makes the case's call, applies the printed fix with that summary, and returns the rig and the reply from before the fix.
func (c driftCase) settle(t *testing.T, summary string) (r *rig.Rig, before rig.Reply) {
	r = rig.Start(t, rig.Setup{Rules: c.rules, Config: rig.AdminOn + c.config})
	r.Replies(200, c.reply)
	before = r.Do(c.call, rig.User)
	output, status := runDrift(t, r)
	known, grant := strings.Index(output, "To mark it as known"), max(strings.Index(output, "To grant"), strings.Index(output, "To open"))
	if !strings.HasPrefix(output, c.finding) || !strings.HasSuffix(output, "\n1 finding\n") || status != 1 ||
		(grant < 0) != (c.grant == "") || grant >= 0 && known < grant != c.knownIsFirst {
		t.Fatalf("exit status %d, and the output:\n%s\nwant 1, and only %q, with known first: %v", status, output, c.finding, c.knownIsFirst)
	}
	applyPrinted(t, output, summary)
	if checked, err := exec.Command("iogate", "check", "--strict", "-c", r.Path("iogate.yaml")).CombinedOutput(); err != nil {
		t.Fatalf("check --strict fails after these edits:\n%s\n%s", output, checked)
	}
	rig.Must(t, r.Gateway.Reload())
	hasNoDrift(t, r)
	if c.neighbour != "" {
		rig.Equal(t, r.Do(c.neighbour, rig.User).Status/100, 2)
		r.Take()
	}
	return r, before
}

func hasNoDrift(t *testing.T, r *rig.Rig) {
	t.Helper()
	r.Admin("GET /-/drift").Is(t, 200, `{"findings":[],"dropped":0,"enabled":true}`+"\n")
}

func TestThePrintedTextGrantsWhatDriftFound(t *testing.T) {
	for _, c := range driftCases {
		if c.grant == "" {
			continue
		}
		t.Run(c.name, func(t *testing.T) {
			r, _ := c.settle(t, c.grant)
			r.Take()
			if got := r.Do(c.call, rig.User); got.Status/100 != 2 || got.Body != c.granted {
				t.Errorf("got %d %s\nwant a success with %s", got.Status, got.Body, c.granted)
			}
			if c.sent != "" {
				r.Got(c.sent)
			}
			hasNoDrift(t, r)
		})
	}
}

func TestThePrintedTextMarksWhatDriftFoundAsKnown(t *testing.T) {
	for _, c := range driftCases {
		t.Run(c.name, func(t *testing.T) {
			r, before := c.settle(t, "mark it as known")
			sentBefore := fmt.Sprint(lines(r.Take()))
			r.Do(c.call, rig.User).Is(t, before.Status, before.Body)
			rig.Equal(t, fmt.Sprint(lines(r.Take())), sentBefore)
			hasNoDrift(t, r)
		})
	}
}

func TestAFieldThatIsKnownInAShapeIsKnownWhereverTheShapeIsUsed(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: withShapes(`"RESPONSE": {"permitAll": [{"shape": "Repo"}]}`), Config: rig.AdminOn})
	r.Replies(200, `{"owner":{"login":"a","motto":"x"},"parent":{"owner":{"login":"b","motto":"y"}}}`)
	r.Do("GET /v1.0/p/show", rig.User)
	r.HasDrift("response_field p/show owner.motto", "response_field p/show parent.owner.motto")
	output, _ := runDrift(t, r)
	first, _, _ := strings.Cut(output, "\n\n")
	applyPrinted(t, first+"\n", "mark it as known wherever the shape User is used")
	rig.Must(t, r.Gateway.Reload())
	r.Do("GET /v1.0/p/show", rig.User).Is(t, 200, `{"owner":{"login":"a"},"parent":{"owner":{"login":"b"}}}`)
	hasNoDrift(t, r)
}

func lines(requests []rig.Seen) (all []string) {
	for _, request := range requests {
		all = append(all, request.Line())
	}
	return all
}

func TestDriftExitsWithOneOnlyIfThereIsSomethingToSettle(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: showing(idValue, showsID), Config: rig.AdminOn})
	output, status := runDrift(t, r)
	rig.Equal(t, fmt.Sprint(output, status), "0 findings\n0")

	r.Replies(200, `{"id":1,"motto":"x"}`)
	r.Do("GET /v1.0/p/show", rig.User)
	output, status = runDrift(t, r, "--json")
	var report suggest.Report
	rig.Must(t, json.Unmarshal([]byte(output), &report))
	if status != 1 || len(report.Findings) != 1 || report.Findings[0].Field != "motto" || len(report.Findings[0].Fixes) != 2 {
		t.Fatalf("exit status %d, and the output:\n%s\nwant 1, and motto with two fixes", status, output)
	}

	off := rig.Start(t, rig.Setup{Rules: showing(idValue, showsID), Config: rig.AdminOn + "drift: {enabled: false}"})
	output, status = runDrift(t, off)
	rig.Equal(t, fmt.Sprint(output, status), "iogate: the gateway does not look for drift, since its configuration has drift: {enabled: false}\n1")
}

func TestDriftPrintsNoControlCharacterThatAServerSends(t *testing.T) {
	const hostile = `\u001b[2J\n\u202e`
	server := rig.NewBackend(t)
	server.Replies(200, strings.ReplaceAll(`{"enabled":true,"findings":[{"kind":"X","app":"X","action":"X","field":"X","type":"X",
		"fixes":[{"summary":"X","edits":[{"file":"X","text":"X"}]}]}]}`, "X", hostile))
	for _, flags := range [][]string{nil, {"--json"}} {
		output, _ := runDrift(t, &rig.Rig{AdminAt: server.URL}, flags...)
		if strings.ContainsAny(output, "\x1b\u202e") || strings.Count(output, `[2J\n\u202e`) != 8 {
			t.Errorf("got %q, want each of the eight texts escaped", output)
		}
	}
}
