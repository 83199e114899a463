package e2e_test

import (
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
)

// A test of the gateway's rules proves something only if Redmine itself would give a customer everything.
func TestRedmineAloneHoldsNoCustomerBack(t *testing.T) {
	const script = `
import sys
from redminelib import Redmine

ann, bob = (Redmine(sys.argv[1], key=sys.argv[2], impersonate=login) for login in ("ann", "bob"))
print([membership.project.name for membership in bob.user.get(12, include=["memberships"]).memberships])
print(sorted({issue.project.id for issue in bob.issue.all()}))
print(bob.issue.get(104).subject)
issue = ann.issue.get(101, include=["journals", "children", "attachments"])
print([journal.notes for journal in issue.journals if journal.private_notes])
print(issue.estimated_hours, [entry.comments for entry in issue.time_entries], issue.custom_fields.get(2).value)
print(sorted(child.id for child in issue.children), sorted(relation.id for relation in issue.relations))
print(bob.attachment.get(3).download().text.strip())
bob.issue.update(103, notes="A comment", project_id=2, parent_issue_id=301, custom_fields=[{"id": 2, "value": "changed"}])
issue = bob.issue.get(103, include=["journals"])
print(list(issue.journals)[-1].user.name, issue.project.id, issue.parent.id, issue.custom_fields.get(2).value)
`
	const want = `['GLOBEX']
[1, 2, 3, 4]
SECRET plan for the printer
['SECRET note for the staff']
731.25 ['SECRET work'] SECRET rating, revised
[102, 104, 202, 302] [1, 2, 3, 4]
SECRET attachment
Bob Example 2 301 changed
`
	program, redmine := python(t, "redminelib"), testkit.StartRedmine(t)
	var errorText strings.Builder
	client := exec.Command(program, "-B", "-c", script, redmine.URL, redmine.Key)
	client.Stderr = &errorText
	if got, err := client.Output(); err != nil || string(got) != want {
		t.Fatalf("got %v and\n%s%s\nwant\n%s", err, got, &errorText, want)
	}

	redmine.Do(t, http.MethodDelete, "/memberships/2.json", "")
	if got := redmine.Do(t, http.MethodGet, "/users/12.json?include=memberships", ""); !strings.Contains(got, `"memberships":[]`) {
		t.Errorf("got %s, want a user without memberships", got)
	}
}
