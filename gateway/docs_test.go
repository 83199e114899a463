package gateway_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"mime"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/iogate/iogate/internal/tools/console"
	"github.com/iogate/iogate/internal/tools/demo"
	samples "github.com/iogate/iogate/iostate-samples"
)

func startSamples(t *testing.T, config string) *rig {
	t.Helper()
	s := setup{config: config}
	for _, name := range []string{"company.json", "dept.json", "person.json"} {
		text, err := samples.Files.ReadFile(name)
		must(t, err)
		s.rules = append(s.rules, string(text))
	}
	r := start(t, s)
	r.handles(demo.NewBackend().ServeHTTP)
	return r
}

func (r *rig) document(query string, headers ...string) *openapi3.T {
	r.t.Helper()
	got := r.do("GET /-/openapi.json"+query, headers...).has(r.t, "Cache-Control", "private, no-store")
	doc, err := openapi3.NewLoader().LoadFromData([]byte(got.Body))
	must(r.t, err)
	must(r.t, doc.Validate(r.t.Context()))
	return doc
}

func documented(doc *openapi3.T) string {
	return strings.Join(slices.Sorted(maps.Keys(doc.Paths.Map())), " ")
}

func fitsResponse(op *openapi3.Operation, got reply) error {
	response := op.Responses.Status(got.Status)
	if response == nil {
		response = op.Responses.Default()
	}
	if got.Body == "" && len(response.Value.Content) == 0 {
		return nil
	}
	mediaType, _, _ := mime.ParseMediaType(got.Header.Get("Content-Type"))
	content := response.Value.Content.Get(mediaType)
	if content == nil {
		return fmt.Errorf("%d is not documented as %s", got.Status, mediaType)
	}
	var value any
	if err := json.Unmarshal([]byte(got.Body), &value); err != nil {
		return err
	}
	return content.Schema.Value.VisitJSON(value)
}

func TestEveryDocumentedCallWorksAndItsReplyFits(t *testing.T) {
	for _, who := range []string{user, admin} {
		r := startSamples(t, "")
		for _, doc := range []*openapi3.T{r.document("", who), r.document("?version=1", who)} {
			for path, item := range doc.Paths.Map() {
				for method, op := range item.Operations() {
					r.handles(demo.NewBackend().ServeHTTP)
					line := method + " " + strings.NewReplacer("{id}", "1", "{deptId}", "1").Replace(path)
					if op.RequestBody != nil {
						example, _ := json.Marshal(op.RequestBody.Value.Content["application/json"].Example)
						line += " " + strings.Replace(string(example), `"alice"`, `"zed"`, 1)
					}
					got := r.do(line, who)
					if err := fitsResponse(op, got); err != nil || got.Status >= 300 {
						t.Errorf("%s: %d %s: %v", line, got.Status, clip(got.Body), err)
					}
				}
			}
		}
	}
}

func TestRefusalsAndExpansionsFitTheDocument(t *testing.T) {
	r := startSamples(t, "")
	show := r.document("", user).Paths.Value("/v1.0/person/show/{id}").Get
	for target, status := range map[string]int{"1?expand=dept.company": 200, "1?salary=1": 400, "999": 404} {
		got := r.do("GET /v1.0/person/show/"+target, user)
		equal(t, got.Status, status)
		must(t, fitsResponse(show, got))
	}
	r.replies(200, `{"id":{"not":"a number"}}`)
	if fitsResponse(show, r.do("GET /v1.0/person/show/1", user)) == nil {
		t.Error("a reply of the wrong type fits too")
	}
}

const docsGroups = `networkGroups:
  partners: {roles: [ROLE_USER], origins: [https://app.example.com]}
  office: {roles: [ROLE_USER], cidrs: [192.0.2.0/24]}
`

func inGroup(name, group string) string {
	return controller(name, `"NETWORKGRP": "`+group+`",`, `"show": {"METHOD": "GET", "RESPONSE": {"permitAll": ["id"]}}`)
}

func TestTheDocumentIsThatOfWhoeverAsks(t *testing.T) {
	r := start(t, setup{config: docsGroups, rules: []string{inGroup("a", "open"), inGroup("b", "partners"), inGroup("c", "office"), inGroup("d", "private")}})
	equal(t, documented(r.document("")), "/v1.0/a/show")
	equal(t, documented(r.document("", user)), "/v1.0/a/show /v1.0/b/show")
	equal(t, documented(r.document("?app=1.0&version=1", admin)), "/v1.0-1/a/show /v1.0-1/d/show")
	equal(t, documented(r.document("", user, "Origin: https://app.example.com")), "/v1.0/b/show")
	r.do("GET /-/openapi.json", "Authorization: Bearer wrong").refuses(t, 401, "unauthenticated")
	r.do("GET /-/openapi.json", "Origin: https://other.example").refuses(t, 403, "origin_not_allowed")
	r.do("GET /-/openapi.json?app=9").refuses(t, 404, "not_found")
	r.do("GET /-/openapi.json?version=x").refuses(t, 400, "invalid_value", "version")
	r.untouched(t)
}

func TestTheGridIsForAdmins(t *testing.T) {
	r := startSamples(t, "")
	r.do("GET /-/docs/access.json").refuses(t, 401, "unauthenticated")
	r.do("GET /-/docs/access.json", user).refuses(t, 403, "forbidden")
	r.do("GET /-/docs/access.json", admin).mentions(t, `"passwordHash"`).has(t, "Cache-Control", "private, no-store")
	if page := r.do("GET /-/docs/access").mentions(t, "<html"); strings.Contains(page.Body, "person") {
		t.Error("the page itself holds rule data")
	}
}

func TestAssetsAreSentOnce(t *testing.T) {
	r := start(t, setup{rules: oneController})
	got := r.do("GET /-/docs/swagger-ui-bundle.js", "Accept-Encoding: gzip").has(t, "Content-Encoding", "gzip")
	r.do("GET /-/docs/swagger-ui-bundle.js", "If-None-Match: "+got.Header.Get("ETag")).is(t, 304, "")
	r.do("GET /-/docs/swagger-initializer.js").refuses(t, 404, "not_found")
}

func TestDocsCanBeTurnedOff(t *testing.T) {
	r := start(t, setup{rules: oneController})
	targets := []string{"/-/openapi.json", "/-/docs", "/-/docs/", "/-/docs/access", "/-/docs/access.json", "/-/docs/session.json", "/-/docs/console.js"}
	for _, target := range targets {
		equal(t, r.do("GET "+target, admin).has(t, "Content-Security-Policy", console.Policy).Status, 200)
	}
	r.write("iogate.yaml", setup{config: "docs: {enabled: false}", backend: r.backend}.configText())
	must(t, r.gateway.Reload())
	for _, target := range targets {
		r.do("GET "+target, admin).refuses(t, 404, "not_found")
	}
}
