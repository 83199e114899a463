package gateway_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/console"
	"github.com/iogate/iogate/internal/tools/demo"
	"github.com/iogate/iogate/internal/tools/importer"
	"github.com/iogate/iogate/internal/tools/openapi"
	samples "github.com/iogate/iogate/iostate-samples"
)

func actionsOf(r *rig.Rig, query string, headers ...string) console.Page[openapi.ActionSummary] {
	r.T.Helper()
	return rig.Decode[console.Page[openapi.ActionSummary]](r.T, r.Do("GET /-/docs/actions.json?"+query, headers...).Has(r.T, "Cache-Control", "private, no-store"))
}

func pathsOf(page console.Page[openapi.ActionSummary]) string {
	return strings.Join(collect.Map(page.Items, func(a openapi.ActionSummary) string { return a.Method + " " + a.Path }), ", ")
}

func formOf(r *rig.Rig, query string, headers ...string) openapi.ActionForm {
	r.T.Helper()
	return rig.Decode[openapi.ActionForm](r.T, r.Do("GET /-/docs/action.json?"+query, headers...).Mentions(r.T, `"fields":[`))
}

func formsOf(r *rig.Rig, query string, headers ...string) []openapi.ActionForm {
	r.T.Helper()
	return collect.Map(actionsOf(r, query, headers...).Items, func(a openapi.ActionSummary) openapi.ActionForm {
		return formOf(r, query+"&action="+a.Name+"&method="+a.Method, headers...)
	})
}

// enteredText returns what a user might type into a field.
func enteredText(f openapi.FormField) string {
	switch {
	case f.Choices != nil:
		return f.Choices[0]
	case f.Example != "":
		return f.Example
	case f.Type == "json" && f.Members != nil:
		return fmt.Sprintf(`{%q:"1"}`, f.Members[0])
	case f.Rest:
		return "a/b"
	}
	return cmp.Or(map[string]string{"json": `{"k":"1"}`, "boolean": "true", "number": "1.5"}[f.Type], "1")
}

// encodedPairs returns the names and values in which a query or a form carries a field.
func encodedPairs(t testing.TB, f openapi.FormField) (pairs [][2]string) {
	text := enteredText(f)
	switch {
	case f.List == "commas":
		return [][2]string{{f.Name, text + "," + text}}
	case f.List == "repeat":
		return [][2]string{{f.Name, text}, {f.Name, text}}
	case f.Type != "json" || f.Nesting == "json":
		return [][2]string{{f.Name, text}}
	}
	var members map[string]any
	rig.Must(t, json.Unmarshal([]byte(text), &members))
	for name, value := range members {
		pairs = append(pairs, [2]string{fmt.Sprintf(map[string]string{"dots": "%s.%s", "brackets": "%s[%s]"}[f.Nesting], f.Name, name), fmt.Sprint(value)})
	}
	return pairs
}

// requestFrom builds a request from some fields of a form, as web/src/api.ts describes it.
func requestFrom(t testing.TB, form openapi.ActionForm, fields []openapi.FormField) (line, contentType string) {
	path, query, encoded, object, parts := form.Path, url.Values{}, url.Values{}, map[string]json.RawMessage{}, ""
	for _, f := range fields {
		switch {
		case f.In == "path":
			path = strings.Replace(path, "{"+f.Name+"}", enteredText(f), 1)
		case f.In == "query":
			for _, pair := range encodedPairs(t, f) {
				query.Add(pair[0], pair[1])
			}
		case form.Body.Kind == "form" || form.Body.Kind == "multipart":
			for _, pair := range encodedPairs(t, f) {
				encoded.Add(pair[0], pair[1])
				parts += fmt.Sprintf("--XbX\r\nContent-Disposition: form-data; name=%q%s\r\n\r\n%s\r\n", pair[0], map[bool]string{true: `; filename="a.txt"`}[f.Type == "file" || f.OrFile], pair[1])
			}
		case f.Type == "string":
			object[f.Name], _ = json.Marshal(enteredText(f))
		default:
			object[f.Name] = json.RawMessage(enteredText(f))
		}
	}
	line = form.Method + " " + strings.TrimSuffix(strings.TrimSuffix(path, "/{id}")+"?"+query.Encode(), "?")
	if form.Body == nil {
		return line, "Accept: */*"
	}
	text, err := json.Marshal(object)
	rig.Must(t, err)
	body := map[string][2]string{
		"object": {string(text), rig.JSON}, "array": {"[" + string(text) + "]", rig.JSON}, "form": {encoded.Encode(), rig.Form},
		"multipart": {parts + "--XbX--\r\n", rig.Multipart}, "raw": {"bytes", "Content-Type: application/octet-stream"},
	}[form.Body.Kind]
	return line + " " + body[0], body[1]
}

// callsByForm sends the form with all its fields, and with only the required ones. Both calls must succeed.
func callsByForm(r *rig.Rig, form openapi.ActionForm, who string, reset func()) {
	r.T.Helper()
	required := slices.DeleteFunc(slices.Clone(form.Fields), func(f openapi.FormField) bool { return !f.Required })
	for _, fields := range [][]openapi.FormField{required, form.Fields} {
		reset()
		line, contentType := requestFrom(r.T, form, fields)
		if got := r.Do(line, who, contentType); got.Status/100 != 2 {
			r.T.Errorf("%s: got %d %s, want a success", line, got.Status, rig.Clip(got.Body))
		}
	}
}

func TestEveryFormOfTheSamplesMakesACallThatIsAccepted(t *testing.T) {
	names, err := fs.Glob(samples.Files, "*.json")
	rig.Must(t, err)
	r := rig.Start(t, rig.Setup{Rules: collect.Map(names, func(name string) string {
		text, err := samples.Files.ReadFile(name)
		rig.Must(t, err)
		return string(text)
	})})
	for _, who := range []string{rig.Token("alice", "ROLE_USER"), rig.Admin} {
		forms := slices.Concat(formsOf(r, "", who), formsOf(r, "version=1", who))
		if len(forms) < 20 {
			t.Fatalf("got %d forms, want at least 20", len(forms))
		}
		for _, form := range forms {
			if form.Name == "person/create" { // The example's name is taken.
				form.Fields[slices.IndexFunc(form.Fields, func(f openapi.FormField) bool { return f.Name == "username" })].Example = "zed"
			}
			// The demo's backend needs an id that the rules do not require.
			for i, f := range form.Fields {
				form.Fields[i].Required = f.Required || f.In == "path"
			}
			callsByForm(r, form, who, func() { r.Handles(demo.NewBackend().ServeHTTP) })
		}
	}
}

func styleRules() (files []string) {
	const values = `"VALUES": {"n": {"type": "Long"}, "on": {"type": "Boolean"}, "tags": {"type": "Array"}, "map": {"type": "Composite"},
		"mail": {"type": "Email", "mockData": "a@example.com"}, "doc": {"type": "String"}, "size": {"type": "String", "accepts": {"enum": ["S", "M"]}}},`
	const lists = `"REQUEST": {"permitAll": ["id", "n", "on", "tags", "map", "mail", "doc", "size", "o.x", "any"]}, "REQUIRED": ["n"], "RESPONSE": {"permitAll": ["id"]}`
	for i, body := range []string{``, `"BODY": "object",`, `"BODY": "array",`, `"BODY": "form",`, `"BODY": "raw",`, `"UPLOAD": "1MiB",`} {
		var actions []string
		for j, query := range []string{
			``, `"QUERY": {},`, `"QUERY": {"tags": "repeat", "o": "repeat", "map": "repeat"},`, `"QUERY": {"tags": "commas", "n": "commas"},`,
			`"QUERY": {"tags": "brackets", "o": "brackets", "map": "brackets", "n": "brackets"},`, `"QUERY": {"map": "json", "o": "json", "n": "json", "mail": "json"},`,
			`"QUERY": {"tags": {"style": "commas", "in": "form"}, "o": {"style": "json", "in": "form"}, "map": {"style": "brackets", "in": "form"}},`,
			`"QUERY": {"n": {"style": "repeat", "separate": true}, "o": {"style": "brackets", "separate": true}},`,
			`"PATH": "/files` + fmt.Sprint(i) + `/{n}/{any...}",`,
		} {
			if strings.Contains(body, "raw") {
				// REQUIRED means the body's side of a separate field, which a file cannot have.
				query = strings.Replace(query, `"n": {"style": "repeat", "separate"`, `"on": {"style": "repeat", "separate"`, 1)
			}
			name := cmp.Or(map[int]string{0: "show"}[j], fmt.Sprint("a", j))
			actions = append(actions, fmt.Sprintf(`%q: {"METHOD": ["GET", "POST", "PUT", "DELETE"], %s %s %s}`, name, body, query, lists))
		}
		files = append(files, rig.Controller(fmt.Sprint("style", i), values, strings.Join(actions, ",\n")))
	}
	return files
}

func TestAFormOfEveryBodyAndQueryStyleMakesACallThatIsAccepted(t *testing.T) {
	for _, settings := range []string{"", ", nesting: brackets", ", nesting: dots"} {
		r := rig.Start(t, rig.Setup{Rules: styleRules(), Config: "apps: {1.0: {upstream: BACKEND" + settings + "}}"})
		r.Replies(200, `{"id":1}`)
		kinds := map[string]bool{}
		for i := range styleRules() {
			forms := formsOf(r, fmt.Sprint("q=style", i), rig.User)
			rig.Equal(t, len(forms), 36)
			for _, form := range forms {
				if form.Body != nil {
					kinds[form.Body.Kind] = true
				}
				callsByForm(r, form, rig.User, func() { r.Take() })
			}
		}
		rig.Equal(t, len(kinds), 5)
	}
}

func TestAFormSaysHowEachFieldIsSent(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: styleRules()})
	for query, want := range map[string][]string{
		"style0/show&method=post": {`"path":"/v1.0/style0/show/{id}"`, `{"name":"id","in":"path","type":"string"}`, `{"name":"n","in":"body","type":"integer","required":true}`,
			`{"name":"o","in":"body","type":"json","members":["x"]}`, `"choices":["S","M"]`, `"example":"a@example.com"`, `"replyFields":["id"]`},
		"style0/a3":              {`{"name":"n","in":"query","type":"integer","list":"commas","required":true}`},
		"style0/a4":              {`{"name":"tags[]","in":"query","type":"string","list":"repeat"}`, `{"name":"map","in":"query","type":"json","nesting":"brackets"}`},
		"style0/a5":              {`{"name":"mail","in":"query","type":"json","nesting":"json","example":"\"a@example.com\""}`},
		"style0/a7&method=PUT":   {`{"name":"n","in":"query","type":"string","list":"repeat"}`, `{"name":"n","in":"body","type":"integer","required":true}`},
		"style0/a8":              {`"path":"/v1.0/files0/{n}/{any}"`, `{"name":"any","in":"path","type":"string","rest":true,"required":true}`},
		"style5/show&method=PUT": {`{"name":"any","in":"body","type":"file"}`, `{"name":"doc","in":"body","type":"string","orFile":true}`, `"body":{"kind":"multipart"}`},
	} {
		got := r.Do("GET /-/docs/action.json?action="+query, rig.User)
		for _, text := range want {
			got.Mentions(t, text)
		}
	}
}

func TestEveryOptionOfAFormIsReadAsAnOption(t *testing.T) {
	rules := []string{rig.Controller("p", `"VALUES": {"ownerId": {"references": "p"}},`, `
		"show": {"METHOD": ["GET", "POST"], "REQUEST": {"permitAll": ["id", "depth"]}, "RESPONSE": {"permitAll": ["id", "ownerId"]}},
		"list": {"METHOD": "GET", "PAGING": {}, "RESPONSE": {"permitAll": ["id"]}},
		"notify": {"METHOD": "GET", "REQUEST": {"permitAll": ["endpoint"]}, "RESPONSE": {"permitAll": ["id"]}},
		"ping": {"METHOD": "GET"}`)}
	texts := map[string]string{"expand": "owner", "filter": `{"id":1}`, "response-content-type": "text/plain", "download-resource": "false", "page": "1"}
	for _, settings := range []string{"", ", replyOptions: prefixed", ", fieldSelector: select"} {
		r := rig.Start(t, rig.Setup{Rules: rules, Config: "apps: {1.0: {upstream: BACKEND" + settings + "}}"})
		r.Replies(200, `[{"id":1}]`)
		rig.Equal(t, len(formOf(r, "action=p/ping", rig.User).Options), 0)
		for _, form := range formsOf(r, "", rig.User) {
			for _, option := range form.Options {
				bare := strings.TrimPrefix(option.Name, "endpoint.")
				if option.Example = texts[bare]; option.Example == "" && option.Type == "string" && bare != "depth" {
					option.Example = "id"
				}
				line, contentType := requestFrom(t, form, []openapi.FormField{option})
				got, sent := r.Do(line, rig.User, contentType), r.Take()
				if got.Status != 200 || option.Description == "" || strings.Contains(sent[0].Target, bare) {
					t.Errorf("%s%s: got %d %s, and the backend got %v", line, settings, got.Status, rig.Clip(got.Body), sent)
				}
			}
		}
	}
}

func TestActionsAndFormsAreTheSameWhetherHiddenThingsExistOrNot(t *testing.T) {
	const file = `{"NAME": "p", "SHAPES": {"Part": {"permitAll": ["x"] «, "ROLE_ADMIN": ["SECRET"]»}},
		"VALUES": {"o": {"type": "Composite", "mockData": {"x": 1 «, "SECRET": "SECRET"»}}, "kind": {"type": "String"}
			«, "SECRET": {"description": "SECRET", "mockData": "SECRET", "sensitive": "secret"}, "o.SECRET": {"description": "SECRET"}, "SECRETId": {"references": "SECRETS"}»},
		"VERSION": {"1": {"URI": {
			"save": {"METHOD": "POST", «"PATH": "/SECRET/{SECRET}",» "UPSTREAM": "/«SECRET»up", "LOOKUP": "request",
				"WHERE": {"permitAll": {"«SECRET»owner": {"claim": "sub"}}}, "BIND": {"permitAll": {"kind": "«SECRET»kind"}},
				"REQUEST": {"permitAll": ["o.x", {"field": "part", "shape": "Part"}] «, "ROLE_ADMIN": ["SECRET", "o", "depth", "select"]»},
				"RESPONSE": {"permitAll": ["id", {"field": "note", "where": {"«SECRET»flag": true}}] «, "ROLE_ADMIN": ["SECRET", "SECRETId"]»}},
			"most": {"METHOD": "PUT", "REQUEST": {"permitAll": ["o.x"] «, "ROLE_ADMIN": ["*"]»}, "RESPONSE": {"permitAll": ["*" «, "-SECRET", "-SECRETId"»]}}
			«, "purge": {"METHOD": "DELETE", "DESCRIPTION": "SECRET", "ROLES": {"DEFAULT": ["ROLE_ADMIN"]}},
			"inner": {"METHOD": "GET", "DESCRIPTION": "SECRET", "INTERNAL": true}»}}}}`
	// The text between « and » is hidden from users.
	with, without := strings.NewReplacer("«", "", "»", "").Replace(file), regexp.MustCompile(`«[^»]*»`).ReplaceAllString(file, "")
	hidden := rig.Controller("SECRETS", "", `"show": {"METHOD": "GET", "ROLES": {"DEFAULT": ["ROLE_ADMIN"]}, `+rig.IDOnly+`}`)
	const config = "apps: {1.0: {upstream: BACKEND, fieldSelector: select}}"
	planted, plain := rig.Start(t, rig.Setup{Rules: []string{with, hidden}, Config: config}), rig.Start(t, rig.Setup{Rules: []string{without}, Config: config})
	for _, target := range []string{
		"session.json", "actions.json", "actions.json?q=secret", "actions.json?q=purge", "actions.json?q=p/save", "action.json?action=p/save", "action.json?action=p/most",
		"action.json?action=p/purge", "action.json?action=p/purge&method=GET", "action.json?action=p/inner", "action.json?action=SECRETS/show",
	} {
		for _, who := range []string{rig.User, "Accept: */*"} {
			got, want := planted.Do("GET /-/docs/"+target, who, "X-Request-Id: 1"), plain.Do("GET /-/docs/"+target, who, "X-Request-Id: 1")
			if got.Status != want.Status || got.Body != want.Body || strings.Contains(got.Body, "SECRET") {
				t.Errorf("%s:\ngot  %d %s\nwant %d %s", target, got.Status, got.Body, want.Status, want.Body)
			}
		}
	}
	rig.Equal(t, pathsOf(actionsOf(planted, "", rig.User)), "PUT /v1.0/p/most, POST /v1.0/p/save")
	rig.Equal(t, pathsOf(actionsOf(planted, "q=secret+post", rig.Admin)), "POST /v1.0/SECRET/{SECRET}")
}

func TestActionsAreSearchedAndPaged(t *testing.T) {
	r := rig.StartSamples(t, "")
	rig.Equal(t, pathsOf(actionsOf(r, "q=PATCH+person", rig.User)), "PATCH /v1.0/person/update/{id}")
	rig.Equal(t, pathsOf(actionsOf(r, "q=/people+page", rig.User)), "GET /v1.0/depts/{deptId}/people")
	r.Do("GET /-/docs/actions.json?q=nothing", rig.User).Mentions(t, `{"items":[],"total":0,"offset":0,"size":50}`)
	r.Do("GET /-/docs/actions.json?q="+strings.Repeat("a", 201), rig.User).Refuses(t, 400, rig.InvalidValue, "q")
	r.Do("GET /-/docs/actions.json?offset=-1", rig.User).Refuses(t, 400, rig.InvalidValue, "offset")
	r.Do("GET /-/docs/action.json?version=0", rig.User).Refuses(t, 400, rig.InvalidValue, "version")
	r.Do("GET /-/docs/action.json?action=person/show", "Authorization: Bearer wrong").Refuses(t, 401, "unauthenticated")

	r = rig.Start(t, rig.Setup{Rules: styleRules()})
	first, last := actionsOf(r, "", rig.User), actionsOf(r, "offset=200", rig.User)
	rig.Equal(t, [3]int{first.Total, len(first.Items), len(last.Items)}, [3]int{216, 50, 16})
}

func TestActionsAreOnlyThoseThatTheCallerReaches(t *testing.T) {
	rules := []string{rig.InGroup("a", "open"), rig.InGroup("b", "partners"), rig.InGroup("c", "office"), rig.InGroup("d", "private")}
	r := rig.Start(t, rig.Setup{Config: rig.DocsGroups, Rules: rules})
	rig.Equal(t, pathsOf(actionsOf(r, "")), "GET /v1.0/a/show")
	rig.Equal(t, pathsOf(actionsOf(r, "", rig.User, "Origin: https://app.example.com")), "GET /v1.0/b/show")
	r.Do("GET /-/docs/action.json?action=c/show", rig.User).Refuses(t, 404, "not_found")

	r = rig.Start(t, rig.Setup{Config: "apps: {1.0: {upstream: BACKEND, requireClaims: [tenant]}}", Rules: rig.OneController})
	rig.Equal(t, actionsOf(r, "", rig.User).Total, 0)
}

func TestTheListedPathLeadsToTheApp(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: `trustedProxies: [127.0.0.1]
apps:
  one: {upstream: BACKEND/one, mount: /api}
  two: {upstream: BACKEND/two, mount: /api, hosts: [two.example]}`})
	const proxied = "X-Forwarded-Host: two.example"
	for _, c := range []struct{ query, header, path, sent string }{
		{"app=one", "Accept: */*", "/api", "/one"},
		{"app=one&version=1", "Accept: */*", "/vone-1", "/one"},
		{"app=one", proxied, "/vone", "/one"},
		{"app=two", "Accept: */*", "/vtwo", "/two"},
		{"app=two", proxied, "/api", "/two"},
	} {
		rig.Equal(t, formOf(r, c.query+"&action=p/show", rig.User, c.header).Path, c.path+"/p/show/{id}")
		r.Do("GET "+c.path+"/p/show/1", rig.User, c.header)
		r.Got("GET " + c.sent + "/p/show/1")
	}
	rig.Equal(t, actionsOf(r, "app=one", rig.User, "X-Forwarded-Prefix: /edge").Items[0].Path, "/edge/api/p/show/{id}")
}

func TestAFormIsBounded(t *testing.T) {
	var names []string
	for i := range 300 {
		names = append(names, fmt.Sprintf(`"f%03d", "a.f%03[1]d"`, i))
	}
	list := `{"permitAll": [` + strings.Join(names, ",") + `]}`
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "POST", "DESCRIPTION": "`+strings.Repeat("é", 5000)+`",
		"REQUEST": `+list+`, "REQUIRED": ["f299"], "RESPONSE": `+list+`}`)}})
	form := formOf(r, "action=p/show", rig.User)
	rig.Equal(t, [4]int{len(form.Fields), form.MoreFields, len(form.Fields[0].Members), len(form.ReplyFields)}, [4]int{201, 100, 51, 201})
	rig.Equal(t, form.Fields[200].Name, "f299")
	rig.Equal(t, form.Description, strings.Repeat("é", 1000)+"…")
}

func startKubernetes(t testing.TB) *rig.Rig {
	imported, err := importer.Import(filepath.Join(testkit.Corpus(t, "kubernetes"), "swagger.json"), importer.Options{Roles: []string{"ROLE_ADMIN"}})
	rig.Must(t, err)
	return rig.Start(t, rig.Setup{Rules: collect.Map(imported.Files, func(f importer.File) string { return string(f.Data) }), Config: rig.EveryRole})
}

func TestTheActionsOfKubernetesComeInSmallAnswers(t *testing.T) {
	testkit.SkipIfShort(t)
	r := startKubernetes(t)
	r.Replies(200, `{}`)
	// Building the whole OpenAPI document would allocate hundreds of megabytes.
	rig.AllocatesUnder(t, 20<<20, func() {
		if total := actionsOf(r, "", rig.Admin).Total; total < 1000 {
			t.Errorf("got %d actions, want over 1,000", total)
		}
	})
	forms := formsOf(r, "q=/api/v1/namespaces+pods", rig.Admin)
	if len(forms) < 20 {
		t.Fatalf("got %d forms, want at least 20", len(forms))
	}
	for _, form := range forms {
		if text, _ := json.Marshal(form); len(text) > 16<<10 {
			t.Errorf("the form of %s has %d bytes, want at most 16 KiB", form.Name, len(text))
		}
		line, contentType := requestFrom(t, form, slices.DeleteFunc(form.Fields, func(f openapi.FormField) bool { return !f.Required }))
		if got := r.Do(line, rig.Admin, contentType); got.Status/100 != 2 {
			t.Errorf("%s: got %d %s, want a success", line, got.Status, rig.Clip(got.Body))
		}
	}
}

// BenchmarkFirstAnswerOnKubernetes measures each answer right after a load, when no field list has been compiled for the caller.
func BenchmarkFirstAnswerOnKubernetes(b *testing.B) {
	r := startKubernetes(b)
	patch := actionsOf(r, "q=patch+deployments/{name}", rig.Admin).Items[0].Name
	for name, target := range map[string]string{
		"session": "session.json", "list": "actions.json", "search": "actions.json?q=list+pod", "searchOfEveryPath": "actions.json?q=/api", "form": "action.json?action=" + patch,
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				rig.Must(b, r.Gateway.Reload())
				b.StartTimer()
				rig.Equal(b, r.Do("GET /-/docs/"+target, rig.Admin).Status, 200)
			}
		})
	}
}
