package openapi_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/tools/openapi"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const samples = "../../../iostate-samples"

var today = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func compile(t *testing.T, dir string) *rules.App {
	t.Helper()
	files, found := iostate.Read(dir)
	snapshot, more := rules.Compile(rules.Sources{Shared: files}, rules.Settings{Apps: []string{"1.0"}, Now: today})
	if err := append(found, more...).Err(); err != nil {
		t.Fatal(err)
	}
	return snapshot.App("1.0")
}

func spelt(t *testing.T, value any) string {
	t.Helper()
	text, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func export(t *testing.T, app *rules.App, version int, roles ...string) string {
	t.Helper()
	return spelt(t, openapi.Export(configs.Default(), app, version, openapi.Reader{Roles: rules.NewRoles(roles...), Now: today}))
}

func validate(t *testing.T, text string) (*openapi3.T, error) {
	doc, err := openapi3.NewLoader().LoadFromData([]byte(text))
	if err != nil {
		return nil, err
	}
	return doc, doc.Validate(t.Context(), openapi3.EnableExamplesValidation(), openapi3.EnableSchemaDefaultsValidation())
}

func valid(t *testing.T, text string) *openapi3.T {
	t.Helper()
	doc, err := validate(t, text)
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

func eachRuleSet(t *testing.T, check func(*testing.T, *rules.App)) {
	t.Run("samples", func(t *testing.T) { check(t, compile(t, samples)) })
	t.Run("awkward", func(t *testing.T) { check(t, compile(t, "testdata")) })
	t.Run("beapi", func(t *testing.T) { check(t, compile(t, testkit.Corpus(t, "beapi"))) })
}

func TestEveryRolesDocumentIsValid(t *testing.T) {
	eachRuleSet(t, func(t *testing.T, app *rules.App) {
		for _, roles := range [][]string{nil, {"ROLE_USER"}, {"ROLE_ADMIN"}, {"ROLE_USER", "ROLE_ADMIN"}} {
			for version := range 3 {
				doc, err := validate(t, export(t, app, version, roles...))
				if err != nil {
					t.Errorf("%v, version %d: %v", roles, version, err)
				} else if roles != nil && version == 0 && doc.Paths.Len() == 0 {
					t.Errorf("%v has no path", roles)
				}
			}
		}
	})
}

func TestTheValidatorCanFail(t *testing.T) {
	good := export(t, compile(t, samples), 0, "ROLE_USER")
	for _, damage := range [][2]string{
		{`/person/show/{id}`, `/person/show/{other}`},
		{`#/components/schemas/Problem`, `#/components/schemas/Absent`},
		{`"operationId":"dept_show"`, `"operationId":"dept_list"`},
		{`"type":"integer"`, `"type":"long"`},
		{`"username":"alice"`, `"username":[]`},
	} {
		if _, err := validate(t, strings.ReplaceAll(good, damage[0], damage[1])); err == nil {
			t.Errorf("%s in place of %s passed", damage[1], damage[0])
		}
	}
}

func TestAUsersDocumentHoldsNoNameOfAnAdmins(t *testing.T) {
	for dir, names := range map[string][]string{
		samples: {"salary", "street", "zip", "budget", "taxId", "create", "delete", "ROLE_ADMIN", "passwordHash", "91000"},
		"testdata": {
			"hiddenPin", "hiddenCost", "hiddenInMock", "hiddenRequired", "hiddenDefault", "hiddenKey", "hiddenSegment", "hiddenBranch",
			"hiddenAction", "vault", "lockbox", "unchained", "owner",
		},
	} {
		app := compile(t, dir)
		forUser, forAdmin := export(t, app, 0, "ROLE_USER")+export(t, app, 1, "ROLE_USER"), export(t, app, 0, "ROLE_ADMIN")
		for _, name := range names {
			if at := strings.Index(forUser, name); at >= 0 {
				t.Errorf("the user's document has %s: %.100s", name, forUser[max(at-40, 0):])
			}
			if nobodys := name == "passwordHash" || name == "ROLE_ADMIN"; strings.Contains(forAdmin, name) == nobodys {
				t.Errorf("the admin's document is wrong about %s", name)
			}
		}
	}
}

func parameters(op *openapi3.Operation) (names []string) {
	for _, p := range op.Parameters {
		if p.Ref == "" || strings.HasPrefix(p.Value.Name, "endpoint.") {
			names = append(names, p.Value.In+":"+p.Value.Name+map[bool]string{true: "!"}[p.Value.Required])
		}
	}
	return names
}

func TestOperations(t *testing.T) {
	doc := valid(t, export(t, compile(t, "testdata"), 0, "ROLE_USER"))
	var got []string
	for _, path := range slices.Sorted(maps.Keys(doc.Paths.Map())) {
		operations := doc.Paths.Value(path).Operations()
		for _, method := range slices.Sorted(maps.Keys(operations)) {
			got = append(got, fmt.Sprint(method, " ", path, " ", parameters(operations[method])))
		}
	}
	want := []string{
		"GET /v1.0/caf%C3%A9/men%C3%BC []",
		"POST /v1.0/order/add []",
		"GET /v1.0/order/bySegment []",
		"GET /v1.0/order/search [query:depth query:items.sku query:status! query:page query:size query:sortby query:filter query:endpoint.depth]",
		"DELETE /v1.0/orders/{number} [path:number!]",
		"GET /v1.0/orders/{number} [path:number! query:expand]",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}

	body := doc.Paths.Value("/v1.0/order/add").Post.RequestBody.Value.Content["application/json"]
	if got, want := spelt(t, body.Example), `{"items":[{"sku":"7"}],"number":1,"status":"status"}`; got != want {
		t.Errorf("the example is %s, want %s", got, want)
	}
	if schema := body.Schema.Value; !slices.Equal(schema.Required, []string{"items"}) || schema.Properties["status"].Value.Default != "draft" {
		t.Errorf("the body is %s", spelt(t, schema))
	}
	if open := doc.Paths.Value("/v1.0/caf%C3%A9/men%C3%BC").Get; spelt(t, open.Security) != `[{"bearer":[]},{}]` {
		t.Errorf("an open action needs %s", spelt(t, open.Security))
	}
}

func TestVersionsEnd(t *testing.T) {
	app := compile(t, samples)
	old := valid(t, export(t, app, 1, "ROLE_USER")).Paths.Value("/v1.0-1/person/show/{id}").Get
	if !old.Deprecated || !strings.Contains(old.Description, "2099-12-31") || old.Responses.Status(410) == nil {
		t.Errorf("version 1 is %s", spelt(t, old))
	}
	later := openapi.Reader{Roles: rules.NewRoles("ROLE_USER"), Now: today.AddDate(100, 0, 0)}
	if text := spelt(t, openapi.Export(configs.Default(), app, 1, later)); strings.Contains(text, "/person/") || !strings.Contains(text, "/dept/") {
		t.Error("only the version that is gone should be left out")
	}
}

// BeAPI's mockData is spelt as its backends spell replies: "112" for a number.
func TestRepliesFitHoweverTheyAreTyped(t *testing.T) {
	eachRuleSet(t, func(t *testing.T, app *rules.App) {
		for path, item := range valid(t, export(t, app, 0, "ROLE_ADMIN")).Paths.Map() {
			for _, op := range item.Operations() {
				ok := op.Responses.Status(200)
				if ok == nil || ok.Value.Content["application/json"] == nil {
					continue
				}
				var given, nulls []string
				for name, value := range app.Controller(op.Tags[0]).Stable.Rule.Values {
					if nulls = append(nulls, spelt(t, name)+":null"); value.MockData != nil {
						given = append(given, spelt(t, name)+":"+string(value.MockData))
					}
				}
				object := "{" + strings.Join(given, ",") + "}"
				for _, text := range []string{object, "[" + object + ",null]", "{" + strings.Join(nulls, ",") + "}", "{}", "[[]]"} {
					var reply any
					json.Unmarshal([]byte(text), &reply)
					if err := ok.Value.Content["application/json"].Schema.Value.VisitJSON(reply); err != nil {
						t.Errorf("%s refuses %s", path, text)
					}
				}
			}
		}
	})
}

func TestEachWayToSendCredentialsIsAScheme(t *testing.T) {
	config := configs.Default()
	config.Auth = configs.Auth{
		Issuers: []configs.Issuer{{Issuer: "id"}}, TokenFrom: []configs.TokenPlace{configs.InHeader, "cookie:c", "query:q"},
		Whoami: configs.Whoami{URL: "http://backend.test", Headers: []string{"cookie", "private-token"}},
	}
	document, err := validate(t, spelt(t, openapi.Export(config, compile(t, samples), 0, openapi.Reader{Roles: rules.NewRoles("ROLE_USER"), Now: today})))
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, scheme := range document.Components.SecuritySchemes {
		got = append(got, scheme.Value.Scheme+scheme.Value.In+" "+scheme.Value.Name)
	}
	if slices.Sort(got); strings.Join(got, ",") != "bearer ,cookie c,header Private-Token,query q" {
		t.Errorf("got %q", got)
	}
}

func TestAMountedAppIsDescribedAtItsMount(t *testing.T) {
	snapshot, found := rules.Compile(rules.Sources{Shared: []iostate.File{{Path: "f", Data: []byte(`{"NAME": "f", "VERSION": {"1": {"URI": {"put": {
		"METHOD": "PUT", "PATH": "/files/{name...}", "IGNORE": ["size"], "REQUEST": {"permitAll": ["name", "by.id", {"field": "by", "scalars": true}]}}}}}}`)}}},
		rules.Settings{Apps: []string{"1.0"}})
	config := configs.Default()
	config.Apps = map[string]configs.App{"1.0": {Mount: []string{"/api/"}}}
	if snapshot == nil {
		t.Fatal(found)
	}
	document, err := validate(t, spelt(t, openapi.Export(config, snapshot.App("1.0"), 0, openapi.Reader{Roles: rules.NewRoles("ROLE_USER"), Prefix: "/gate"})))
	if err != nil {
		t.Fatal(err)
	}
	body := document.Paths.Value("/api/files/{name}").Put.RequestBody.Value.Content["application/json"].Schema.Value
	if by := body.Properties["by"].Value; document.Servers[0].URL != "/gate" || body.AdditionalProperties.Has != nil || !by.Type.Includes("string") {
		t.Errorf("got %s", spelt(t, body))
	}
}

func TestShapesRecordsAndLimitsAreDescribed(t *testing.T) {
	snapshot, found := rules.Compile(rules.Sources{Shared: []iostate.File{{Path: "f", Data: []byte(`{"NAME": "f",
		"VALUES": {"state": {"type": "String", "accepts": {"enum": ["open"]}}, "tags": {"type": "List", "accepts": {"maxItems": 2, "maxLength": 3}}},
		"SHAPES": {"Node": {"permitAll": ["id", {"field": "next", "shape": "Node"}, {"field": "card", "mask": "last4"}, {"field": "mail", "where": {"hiddenKey": 1}}], "ROLE_ADMIN": ["hiddenPin"]}},
		"VERSION": {"1": {"URI": {"put": {"METHOD": "POST", "WHERE": {"permitAll": {"hiddenKey": 1}}, "LOOKUP": "request", "BIND": {"permitAll": {"org": "org"}}, "REQUIRED": ["org"],
		"REQUEST": {"permitAll": ["state", "tags", {"field": "node", "shape": "Node"}]}, "RESPONSE": {"permitAll": [{"shape": "Node"}]}}}}}}`)}}},
		rules.Settings{Apps: []string{"1.0"}})
	if snapshot == nil {
		t.Fatal(found)
	}
	text := export(t, snapshot.App("1.0"), 0, "ROLE_USER")
	op := valid(t, text).Paths.Value("/v1.0/f/put").Post
	if strings.Contains(text, "hidden") || op.Responses.Status(404) == nil || !strings.Contains(text, `"mail"`) || !strings.Contains(text, "Masked (last4)") {
		t.Errorf("got %s", text)
	}
	fits := func(schema *openapi3.SchemaRef, text string) bool {
		var value any
		json.Unmarshal([]byte(text), &value)
		return schema.Value.VisitJSON(value) == nil
	}
	for body, want := range map[string]bool{
		`{"state":"open","tags":["abc"],"node":{"next":{"next":{"id":1}}}}`: true, `{"org":7}`: true,
		`{"state":"shut"}`: false, `{"tags":["a","b","c"]}`: false, `{"tags":["abcd"]}`: false, `{"node":{"next":{"next":{"card":1}}}}`: false,
	} {
		if fits(op.RequestBody.Value.Content["application/json"].Schema, body) != want {
			t.Errorf("%s should fit: %v", body, want)
		}
	}
	if !fits(op.Responses.Status(200).Value.Content["application/json"].Schema, `{"card":"****1234","next":{"mail":"a","next":null}}`) {
		t.Error("a reply does not fit")
	}
}
