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

	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/console"
	"github.com/iogate/iogate/internal/tools/demo"
)

func TestMain(m *testing.M) { rig.Main(m) }

func document(r *rig.Rig, query string, headers ...string) *openapi3.T {
	r.T.Helper()
	got := r.Do("GET /-/openapi.json"+query, headers...).Has(r.T, "Cache-Control", "private, no-store")
	doc, err := openapi3.NewLoader().LoadFromData([]byte(got.Body))
	rig.Must(r.T, err)
	rig.Must(r.T, doc.Validate(r.T.Context()))
	return doc
}

func documented(doc *openapi3.T) string {
	return strings.Join(slices.Sorted(maps.Keys(doc.Paths.Map())), " ")
}

func fitsResponse(op *openapi3.Operation, got rig.Reply) error {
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
	for _, who := range []string{rig.Token("alice", "ROLE_USER"), rig.Admin} {
		r := rig.StartSamples(t, "")
		for _, doc := range []*openapi3.T{document(r, "", who), document(r, "?version=1", who)} {
			for path, item := range doc.Paths.Map() {
				for method, op := range item.Operations() {
					r.Handles(demo.NewBackend().ServeHTTP)
					line := method + " " + strings.NewReplacer("{id}", "1", "{deptId}", "1").Replace(path)
					if op.RequestBody != nil {
						example, _ := json.Marshal(op.RequestBody.Value.Content["application/json"].Example)
						line += " " + strings.Replace(string(example), `"alice"`, `"zed"`, 1)
					}
					got := r.Do(line, who)
					if err := fitsResponse(op, got); err != nil || got.Status >= 300 {
						t.Errorf("%s: %d %s: %v", line, got.Status, rig.Clip(got.Body), err)
					}
				}
			}
		}
	}
}

func TestRefusalsAndExpansionsFitTheDocument(t *testing.T) {
	r := rig.StartSamples(t, "")
	show := document(r, "", rig.User).Paths.Value("/v1.0/person/show/{id}").Get
	for target, status := range map[string]int{"1?expand=dept.company": 200, "1?salary=1": 400, "999": 404} {
		got := r.Do("GET /v1.0/person/show/"+target, rig.User)
		rig.Equal(t, got.Status, status)
		rig.Must(t, fitsResponse(show, got))
	}
	r.Replies(200, `{"id":{"not":"a number"}}`)
	if fitsResponse(show, r.Do("GET /v1.0/person/show/1", rig.User)) == nil {
		t.Error("a reply of the wrong type fits too")
	}
}

func TestTheDocumentIsThatOfWhoeverAsks(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.DocsGroups, Rules: []string{rig.InGroup("a", "open"), rig.InGroup("b", "partners"), rig.InGroup("c", "office"), rig.InGroup("d", "private")}})
	rig.Equal(t, documented(document(r, "")), "/v1.0/a/show")
	rig.Equal(t, documented(document(r, "", rig.User)), "/v1.0/a/show /v1.0/b/show")
	rig.Equal(t, documented(document(r, "?app=1.0&version=1", rig.Admin)), "/v1.0-1/a/show /v1.0-1/d/show")
	rig.Equal(t, documented(document(r, "", rig.User, "Origin: https://app.example.com")), "/v1.0/b/show")
	r.Do("GET /-/openapi.json", "Authorization: Bearer wrong").Refuses(t, 401, "unauthenticated")
	r.Do("GET /-/openapi.json", "Origin: https://other.example").Refuses(t, 403, "origin_not_allowed")
	r.Do("GET /-/openapi.json?app=9").Refuses(t, 404, "not_found")
	r.Do("GET /-/openapi.json?version=x").Refuses(t, 400, "invalid_value", "version")
	r.Untouched(t)
}

func TestTheGridIsForAdmins(t *testing.T) {
	r := rig.StartSamples(t, "")
	r.Do("GET /-/docs/access.json").Refuses(t, 401, "unauthenticated")
	r.Do("GET /-/docs/access.json", rig.User).Refuses(t, 403, "forbidden")
	r.Do("GET /-/docs/access.json", rig.Admin).Mentions(t, `"passwordHash"`).Has(t, "Cache-Control", "private, no-store")
	if page := r.Do("GET /-/docs/access").Mentions(t, "<html"); strings.Contains(page.Body, "person") {
		t.Error("the page itself holds rule data")
	}
}

func TestAssetsAreSentOnce(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController})
	got := r.Do("GET /-/docs/console.js", "Accept-Encoding: gzip").Has(t, "Content-Encoding", "gzip")
	r.Do("GET /-/docs/console.js", "If-None-Match: "+got.Header.Get("ETag")).Is(t, 304, "")
	r.Do("GET /-/docs/swagger-initializer.js").Refuses(t, 404, "not_found")
}

func TestDocsCanBeTurnedOff(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController})
	targets := []string{"/-/openapi.json", "/-/docs", "/-/docs/", "/-/docs/access", "/-/docs/access.json", "/-/docs/session.json", "/-/docs/console.js"}
	for _, target := range targets {
		rig.Equal(t, r.Do("GET "+target, rig.Admin).Has(t, "Content-Security-Policy", console.Policy).Status, 200)
	}
	r.Write("iogate.yaml", rig.Setup{Config: "docs: {enabled: false}", Backend: r.Backend}.ConfigText())
	rig.Must(t, r.Gateway.Reload())
	for _, target := range targets {
		r.Do("GET "+target, rig.Admin).Refuses(t, 404, "not_found")
	}
}

func TestABrokenEscapeIsNotAnAbsentParameter(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn})
	r.Do("GET /-/openapi.json?app=%z").Refuses(t, 404, "not_found")
	r.Do("GET /-/openapi.json?version=%z").Refuses(t, 400, "invalid_value", "version")
	before := r.Revision().Revision
	rig.Equal(t, r.Admin("PUT /-/rules/q?app=%z "+rig.Showing("q", `"id"`)).Status/100, 4)
	rig.Equal(t, r.Revision().Revision, before)
}

func TestDocsThatAreOffStillNameTheirMethod(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "docs: {enabled: false}"})
	r.Do("POST /-/docs").Refuses(t, 405, "method_not_allowed")
}
