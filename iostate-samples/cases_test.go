package samples_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
	samples "github.com/iogate/iogate/iostate-samples"
)

func runCases(t *testing.T, dir string) (report string, passed bool) {
	t.Helper()
	backend, err := configs.ParseUpstream("http://backend.invalid")
	rig.Must(t, err)
	config := configs.Default()
	config.Rules.Dir = configs.Path(dir)
	config.Apps = map[string]configs.App{"1.0": {Upstream: configs.URLs{backend}}}
	var out strings.Builder
	passed, err = gateway.Test(gateway.Options{Config: config}, &out, "samples.test.yaml")
	rig.Must(t, err)
	return out.String(), passed
}

func TestTheCasesPassAndCoverEveryAction(t *testing.T) {
	report, passed := runCases(t, ".")
	if !passed || !regexp.MustCompile(`^\d+ passed, 0 failed\nEvery action has a case`).MatchString(report) {
		t.Error(report)
	}
}

func TestALoosenedRuleFailsItsCase(t *testing.T) {
	for name, test := range map[string]struct{ file, was, is, failing, difference string }{
		"a wider field list": {
			"person.json", `"deptId", "address.city",`, `"deptId", "address.city", "salary",`,
			"a user sees little of another person", "body: salary is unexpected: got 91000",
		},
		"a wider list under hides": {
			"company.json", `"permitAll": ["id", "name"]`, `"permitAll": ["*"]`,
			"a user does not see tax numbers in a list", `hides: [0].taxId is shown: got "00-0000001"`,
		},
		"no WHERE": {
			"person.json", `"WHERE": {"ROLE_USER": {"username": {"claim": "sub"}}, "ROLE_ADMIN": true},` + "\n" + `          "LOOKUP": "show",`, "",
			"a user cannot change another person", "status: expected 404, got 200",
		},
		"no mask": {
			"person.json", `{"field": "phone", "mask": "last4"}`, `"phone"`,
			"a user sees little of another person", `body: phone is different: expected "****0101", got "202-555-0101"`,
		},
		"no parent rule": {
			"task.json", `{"projectId": {"ALLOWED_BY": "project/show"}}`, "true",
			"a user does not see a task of another project", "status: expected 404, got 200",
		},
		"no membership": {
			"project.json", `{"id": {"claim": "projects"}}`, "true",
			"a user cannot add a task to another project", "status: expected 403, got 200",
		},
		"wider ROLES": {
			"dept.json", `"DEFAULT": ["ROLE_ADMIN"]`, `"DEFAULT": ["ROLE_ADMIN", "ROLE_USER"]`,
			"a user cannot remove a department", "status: expected 403, got 400 field_not_allowed",
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			rig.Must(t, os.CopyFS(dir, samples.Files))
			text, err := fs.ReadFile(samples.Files, test.file)
			rig.Must(t, err)
			rig.Must(t, os.WriteFile(filepath.Join(dir, test.file), []byte(strings.ReplaceAll(string(text), test.was, test.is)), 0o600))

			report, passed := runCases(t, dir)
			want := `FAIL  samples.test.yaml:\d+: ` + test.failing + `\n +samples.test.yaml:\d+: ` + regexp.QuoteMeta(test.difference)
			if passed || !regexp.MustCompile(want).MatchString(report) {
				t.Errorf("want %s in:\n%s", want, report)
			}
		})
	}
}
