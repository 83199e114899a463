package importer

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// expectMarks compiles the imported files, and checks fields of one action. Each is written as path=class, or as a bare path if it has no mark.
func (w written) expectMarks(t *testing.T, action, fields string) {
	t.Helper()
	var sources rules.Sources
	for _, file := range w.Files {
		sources.Shared = append(sources.Shared, iostate.File{Path: file.Name, Data: file.Data})
	}
	snapshot, found := rules.Compile(sources, rules.Settings{Apps: []string{"1"}})
	if snapshot == nil {
		t.Fatal(found)
	}
	controller, name, _ := strings.Cut(action, ".")
	for field := range strings.FieldsSeq(fields) {
		field, want, _ := strings.Cut(field, "=")
		path, _ := filter.ParsePath(field)
		if got := snapshot.App("1").Controller(controller).Stable.Action(name).Sensitivity(path); string(got) != want {
			t.Errorf("%s in %s: got %q, want %q", field, action, got, want)
		}
	}
}

func TestFieldsAreMarkedByNameAndFormat(t *testing.T) {
	w := importText(t, echoing(`S: {properties: {
		email: {type: string}, contact: {type: string, format: email}, word: {type: string, format: password}, api_key: {}, pin: {type: integer},
		phones: {type: array, items: {type: string}}, credentials: {additionalProperties: {type: string}},
		ours: {type: object, x-sensitive: secret}, token: {type: string, x-sensitive: personal}, theirs: {type: string, x-sensitive: true},
		password: {type: boolean}, secret: {properties: {name: {type: string}}}, mail: {enum: [daily, never]}, nextPageToken: {type: string},
		user: {properties: {name: {type: string}}}, errors: {properties: {password: {type: string}}}}}`))
	w.expectMarks(t, "s.postS", `email=personal contact=personal word=secret api_key=secret pin=secret phones=personal credentials.a=secret
		ours.a=secret token=personal theirs password secret secret.name mail nextPageToken user.name errors.password`)
	expect(t, "the file's entry", w.values["api_key"].Sensitive, "secret")
}

func TestParametersAndFormsAreMarked(t *testing.T) {
	w := importText(t, withSchemas(`/s: {post: {parameters: [{name: to, in: query, schema: {type: string, format: email}}],
		requestBody: {content: {application/x-www-form-urlencoded: {schema: {properties: {word: {type: string, format: password}}}}}}}}`, ""))
	w.expectMarks(t, "s.postS", "to=personal word=secret")
}

func TestAMarkFollowsItsShape(t *testing.T) {
	// The wide object uses up the budget for nested fields in the file's VALUES.
	var wide []string
	for i := range maxReplyValues {
		wide = append(wide, fmt.Sprintf("f%d: {type: string}", i))
	}
	w := importText(t, withSchemas("/s: {get: {"+gives("{$ref: '@Repo'}")+"}}", `
		Repo: {properties: {wide: {$ref: '@Wide'}, name: {type: string}, parent: {$ref: '@Repo'}, owner: {allOf: [{$ref: '@User'}]},
			assignees: {type: array, items: {$ref: '@User'}}, byLogin: {additionalProperties: {$ref: '@User'}},
			author: {$ref: '@Label'}, label: {$ref: '@Label'}, reviewers: {type: array, items: {$ref: '@Label'}}}},
		User: {allOf: [{$ref: '@Account'}], properties: {name: {type: string}, email: {type: string}}},
		Account: {properties: {login: {properties: {token: {type: string}}}}},
		Label: {properties: {id: {}, name: {type: string}}}, Wide: {properties: {`+strings.Join(wide, ", ")+`}}`))
	w.expectMarks(t, "s.getS", `owner.email=personal assignees.email=personal byLogin.ann.email=personal assignees.name=personal
		parent.parent.parent.assignees.login.token=secret parent.author.name=personal reviewers.name=personal name label.name parent.name`)
	if _, has := w.values["owner.email"]; has {
		t.Error("the file's VALUES has owner.email, so the test does not show that the shape's mark is enough")
	}
}

func TestANameIsMarkedOnlyInTheActionsWhereItIsSensitive(t *testing.T) {
	get := func(schema string) string { return "{get: {tags: [s], " + gives(schema) + "}}" }
	w := importText(t, withSchemas("/users: "+get("{properties: {name: {type: string}, status: {properties: {token: {}}}}}")+
		", /teams: "+get("{properties: {name: {type: string}, status: {type: string}}}"), ""))
	w.expectMarks(t, "s.getUsers", "name=personal status.token=secret")
	w.expectMarks(t, "s.getTeams", "name status.token")
	expect(t, "the type in the action's own entry", w.actions["s.getUsers"].Values["name"].Type, "String")
}

func TestAWithheldSecretIsMarkedAndListed(t *testing.T) {
	w := importText(t, withSchemas("/s: {get: {"+gives("{properties: {id: {}, api_key: {writeOnly: true}, by: {$ref: '@User'}}}")+"}, "+
		"post: {"+takes("{$ref: '@User'}")+", "+gives("{properties: {api_key: {}}}")+"}}",
		"User: {properties: {email: {readOnly: true}, password: {writeOnly: true}}}"))
	expect(t, "the reply", w.spelt(w.actions["s.getS"].Response), "id by.email")
	expect(t, "the file's entries", w.values["api_key"].Sensitive+" "+w.values["by.password"].Sensitive, "secret secret")
	w.expectMarks(t, "s.getS", "api_key=secret by.password=secret by.email=personal")
	expect(t, "the list", fmt.Sprint(w.Sensitive), "[{api_key  secret [s/postS] [s/getS] []} {password User secret [] [s/getS] []} "+
		"{password UserRequest secret [] [] [s/postS]} {email User personal [s/getS] [] []}]")
}

func TestACaptureIsMarkedByNamesAndValues(t *testing.T) {
	const user = `{"id":1,"login":"ann@example.com","stored":"$2b$12$aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa","phone":null,"note":"hi"}`
	w := importText(t, `{"log": {"entries": [`+read("/a", `{"id":1,"owner":`+user+`,"assignees":[`+user+`],"has_password":true}`)+`]}}`)
	w.expectMarks(t, "a.getA", "owner.login=personal owner.stored=secret owner.phone=personal assignees.stored=secret owner.note has_password")
}

func TestARoleNamedValuesKeepsItsList(t *testing.T) {
	document := save(t, filepath.Join(t.TempDir(), "api.yaml"), echoing("S: {properties: {by: {$ref: '@S'}, email: {}}}"))
	result, err := Import(document, Options{Roles: []string{"VALUES"}})
	if err != nil {
		t.Fatal(err)
	}
	written{Result: result}.expectMarks(t, "s.postS", "by.by.by.email=personal")
}
