package openapi_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/openapi"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

func relationshipRules(t *testing.T) *rules.App {
	files, _ := iostate.Read("testdata/relationships")
	everyRole := &rules.Group{Name: "public", Roles: []string{"*"}}
	snapshot, found := rules.Compile(rules.Sources{Shared: files}, rules.Settings{Apps: []string{"1.0"}, Groups: []*rules.Group{everyRole}, Now: today})
	rig.Must(t, found.Err())
	return snapshot.App("1.0")
}

func TestAConditionOnValuesIsAnEnumOnlyIfThatIsExact(t *testing.T) {
	const sentence = "You may send only certain values."
	app := relationshipRules(t)
	for roles, want := range map[string]map[string]string{
		"ROLE_USER": {
			"status": `["draft","pending"]`, "size": "[2]", "tags": `["a","b"]`, "meta.kind": `["note"]`, "rank": sentence, "pinned": sentence, "parent": sentence,
		},
		"ROLE_USER ROLE_EDITOR": {"status": `["draft","pending","publish"]`, "tags": sentence},
		"ROLE_USER ROLE_ADMIN":  {"status": ""},
	} {
		t.Run(roles, func(t *testing.T) {
			add := valid(t, export(t, app, 0, strings.Fields(roles)...)).Paths.Find("/v1.0/post/add").Post
			action := app.Controller("post").Stable.Action("add")
			tool, err := openapi.DescribeTool(configs.Default(), app, action, action.View(rules.NewRoles(strings.Fields(roles)...)))
			rig.Must(t, err)
			var input openapi3.Schema
			rig.Must(t, input.UnmarshalJSON(tool.Input))
			for _, top := range []*openapi3.Schema{add.RequestBody.Value.Content.Get("application/json").Schema.Value, &input} {
				for path, wanted := range want {
					field := top
					for name := range strings.SplitSeq(path, ".") {
						field = field.Properties[name].Value
					}
					got := field.Description
					if field.Items != nil {
						field = field.Items.Value
					}
					if field.Enum != nil {
						got += spelt(t, field.Enum)
					}
					rig.Equal(t, path+" "+got, path+" "+wanted)
				}
			}
			for _, description := range []string{add.Description, tool.Description} {
				rig.Equal(t, strings.Contains(description, "only with certain values"), true)
			}
			rig.Equal(t, strings.Contains(tool.Description+string(tool.Input), "hidden"), false)
		})
	}
	move := valid(t, export(t, app, 0, "ROLE_USER")).Paths.Find("/v1.0/posts/{status}").Get
	rig.Equal(t, move.Description+spelt(t, move.Parameters.GetByInAndName("path", "status").Schema.Value.Enum), `["draft"]`)
}

func TestAFieldUnderKeepHasTheSchemaOfItsElements(t *testing.T) {
	app := relationshipRules(t)
	text := export(t, app, 0, "ROLE_USER")
	rig.Equal(t, strings.Contains(text, "hidden"), false)
	doc := valid(t, text)
	for _, record := range []*openapi3.SchemaRef{
		doc.Components.Schemas["post_show_reply"], doc.Paths.Find("/v1.0/post/add").Post.RequestBody.Value.Content.Get("application/json").Schema,
	} {
		element := record.Value.Properties["notes"].Value.Items.Value
		rig.Equal(t, strings.Join(slices.Sorted(maps.Keys(element.Properties)), " "), "author text")
	}
	show := app.Controller("post").Stable.Action("show")
	tool, err := openapi.DescribeTool(configs.Default(), app, show, show.View(rules.NewRoles("ROLE_USER")))
	rig.Must(t, err)
	rig.Equal(t, strings.Contains(string(tool.Output), `"notes":{"properties":{"author":{"properties":{"name":{}}},"text":{}}}`), true)
}

func TestAnOperationListsTheFailuresOfAskingTheBackend(t *testing.T) {
	app := relationshipRules(t)
	for _, test := range []struct{ role, path, want string }{
		{"ROLE_USER", "plain", ""},
		{"ROLE_USER", "history/{id}", "404 502 503 504"},
		{"ROLE_USER", "show/{id}", "404 502 503 504 too_large"},
		{"ROLE_ADMIN", "show/{id}", "404"},
		{"ROLE_USER", "add", "502 503 504 too_large"},
	} {
		for _, operation := range valid(t, export(t, app, 0, test.role)).Paths.Find("/v1.0/post/" + test.path).Operations() {
			got := slices.DeleteFunc([]string{"404", "502", "503", "504"}, func(status string) bool { return operation.Responses.Value(status) == nil })
			if strings.Contains(spelt(t, operation.Responses.Value("400").Value), `"code":"too_large"`) {
				got = append(got, "too_large")
			}
			rig.Equal(t, test.path+" "+strings.Join(got, " "), test.path+" "+test.want)
		}
	}
	notFound := valid(t, export(t, app, 0, "ROLE_USER")).Paths.Find("/v1.0/post/show/{id}").Get.Responses.Value("404").Value.Content
	rig.Equal(t, spelt(t, notFound["application/json"].Example), `{"error_code":"NO_SUCH_POST"}`)
	rig.Equal(t, notFound["application/problem+json"], nil)
}
