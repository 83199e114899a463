package e2e_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// In each subtest, customers use python-redmine, and then bob tries to get round the rules.
func TestACustomerPortalOnRedmine(t *testing.T) {
	p := startPortal(t)
	t.Run("own projects only", p.testOwnProjects)
	t.Run("pages, totals and filters", p.testLists)
	t.Run("hidden data", p.testHiddenData)
	t.Run("moves and links", p.testLinks)
	t.Run("attachments", p.testAttachments)
	// The last two leave Redmine's data changed.
	t.Run("a removed membership", p.testRemovedMembership)
	t.Run("Redmine alone holds no customer back", p.testWithoutGateway)
}

func (p *portal) testOwnProjects(t *testing.T) {
	p.ann.runs(t, `
print(ids(redmine.issue.all()), redmine.issue.get(101).subject)
print(refusal(redmine.issue.get, 201), refusal(redmine.issue.get, 301), refusal(redmine.issue.create, project_id=2, subject="No"))
issue = redmine.issue.create(project_id=1, subject="Toner")
redmine.issue.update(issue.id, notes="It is empty")
print([(journal.user.name, journal.notes) for journal in redmine.issue.get(issue.id).journals])
print(refusal(redmine.issue.create, project_id=1, subject=""))
`, `
[101, 102, 103, 105, 106, 107] ACME printer jams
ResourceNotFoundError ResourceNotFoundError ForbiddenError
[('Ann Example', 'It is empty')]
ValidationError`)
	toner := p.stored(t, "Toner")
	rig.Equal(t, fmt.Sprint(toner.Project, toner.Author, toner.Journals), "{1} {11} [{{11} It is empty}]")

	p.cat.runs(t, `
print(redmine.issue.get(101).project.name, redmine.issue.get(301).project.name, refusal(redmine.issue.get, 201))
print(redmine.issue.create(project_id=3, subject="Staples").author.name)
`, `
ACME INITECH ResourceNotFoundError
Cat Example`)
	rig.Equal(t, p.stored(t, "Staples").Project.ID, 3)

	p.bob.sends(t, `POST /projects/2/issues.json {"issue":{"subject":"Disguise"}}`, "X-Redmine-Switch-User: ann")
	rig.Equal(t, p.stored(t, "Disguise").Author.ID, 12)
	p.staysUnchanged(t, func() {
		p.bob.sends(t, "GET /issues/101.json").Is(t, 404, p.bob.sends(t, "GET /issues/999.json").Body)
		p.bob.gets(t, 404,
			`PUT /issues/101.json {"issue":{"notes":"x"}}`, `PUT /issues/101.json issue[notes]=x`, `PUT /issues/101.json {"issue":{"project_id":2}}`,
			"GET /issues/101.xml", "GET /issues/101", "GET /issues.csv", "GET /search.json?q=printer", "GET /projects.json",
			"GET /users/11.json", "GET /users/12.json", "GET /v1.0/user/show/12", "GET /v1.0/issue/files/101")
		p.bob.gets(t, 403, "GET /issues.json?project_id=1", `POST /projects/1/issues.json {"issue":{"subject":"x"}}`)
		p.bob.gets(t, 400,
			"GET /issues/201.json?id=101", `PUT /issues/201.json {"id":101,"issue":{"notes":"x"}}`, "GET /issues.json?project_id=acme",
			`POST /projects/2/issues.json {"issue":{"subject":"x","project_id":1}}`, `POST /projects/2/issues.json issue[subject]=x&issue[project_id]=1`,
			`POST /projects/2/issues.json {"issue":{"subject":"x","author_id":11}}`, `POST /projects/2/issues.json {"copy_from":101,"issue":{"subject":"x"}}`,
			`PUT /issues/201.json?_method=DELETE {"issue":{"notes":"x"}}`)
		p.bob.gets(t, 405, "DELETE /issues/201.json")
		p.dan.gets(t, 403, "GET /issues.json", "GET /my/issues.json")
		p.dan.gets(t, 404, "GET /issues/101.json")
		rig.Equal(t, p.gateway.Do("GET /issues/101.json").Status, 401)
		// A token's own claim does not replace the memberships.
		p.gateway.Do("GET /issues/101.json", rig.Claiming(`"sub":"12","login":"bob","roles":["ROLE_USER"],"projects":[1]`)).Refuses(t, 404, "not_found")
	})
}

func (p *portal) testLists(t *testing.T) {
	p.cat.runs(t, `
def show(issues):
    print([issue.id for issue in issues], issues.total_count)

for offset in 0, 2, 4:
    show(redmine.issue.filter(project_id=1, sort="id", offset=offset, limit=2))
show(redmine.issue.filter(project_id=1, sort="id:desc", status_id="*", offset=1, limit=2))
show(redmine.issue.filter(project_id=1, status_id="closed"))
show(redmine.issue.filter(project_id=1, subject="~printer", sort="id"))
show(redmine.issue.filter(project_id=1, author_id=11, tracker_id=3))
show(redmine.issue.filter(project_id=3, cf_1="INITECH-302"))
issues, total = redmine.engine.bulk_request("get", redmine.url + "/my/issues.json", "issues", sort="id")
print([issue["id"] for issue in issues], total)
print(refusal(list, redmine.issue.all()))
`, `
[101, 102] 5
[103, 106] 5
[107] 5
[106, 105] 6
[105] 1
[101, 102] 2
[103] 1
[302] 1
[101, 102, 103, 105, 106, 107, 301, 302] 8
400`)

	for _, target := range []string{
		"/issues.json", "/issues.json?status_id=*", "/issues.json?project_id=2&offset=50", "/my/issues.json", "/my/issues.json?offset=50",
		"/my/issues.json?v[project_id][]=2", "/my/issues.json?v[project_id]=2", "/my/issues.json?v.project_id=2", "/my/issues.json?v[project_id][0]=2",
	} {
		p.bob.sends(t, "GET "+target).Mentions(t, `"total_count":3,`)
	}
	p.bob.sends(t, "GET /issues.json?subject=~invoice").Mentions(t, `"total_count":0,`)
	p.bob.gets(t, 403, "GET /my/issues.json?v[project_id][]=1", "GET /my/issues.json?v[project_id][]=2&v[project_id][]=1", "GET /my/issues.json?v[project_id]=")
	p.bob.gets(t, 400,
		"GET /issues.json?project_id=2&project_id=1", "GET /issues.json?project_id=2|1", "GET /issues.json?subproject_id=*", "GET /issues.json?query_id=1",
		"GET /issues.json?f[]=status_id&op[status_id]=*", "GET /issues.json?parent_id=101", "GET /issues.json?set_filter=1&fields[]=status_id",
		"GET /my/issues.json?op[project_id]=!", "GET /my/issues.json?f[]=", "GET /my/issues.json?v=x", "GET /my/issues.json?status_id=closed")
}

func (p *portal) testHiddenData(t *testing.T) {
	p.ann.runs(t, `
issue = redmine.issue.get(101, include=["journals", "children", "attachments", "relations", "watchers", "changesets"])
print([(journal["notes"], sorted(journal)) for journal in issue.raw()["journals"]])
print(issue.raw()["custom_fields"], hasattr(issue, "estimated_hours"))
print(refusal(redmine.issue.get, 104), refusal(list, issue.time_entries), refusal(list, redmine.issue.filter(project_id=1, sort="cf_2")))
issue = redmine.issue.create(project_id=1, subject="Purchase", custom_fields=[{"id": 1, "value": "A"}])
issue.custom_fields = [{"id": 1, "value": "B"}]
issue.save()
print(refusal(redmine.issue.update, issue.id, custom_fields=[{"id": 1, "value": "C"}, {"id": 2, "value": "C"}]))
`, `
[('ACME comment by a customer', ['created_on', 'id', 'notes', 'user']), ('ACME answer by the staff', ['created_on', 'id', 'notes', 'user'])]
[{'id': 1, 'name': 'Order number', 'value': 'ACME-101-B'}] False
ResourceNotFoundError ResourceNotFoundError 400
400`)
	rig.Equal(t, fmt.Sprint(p.stored(t, "Purchase").CustomFields), "[{B} {}]")

	p.bob.gets(t, 200, "GET /issues/201.json?include=journals,children,relations,attachments,watchers", "GET /my/issues.json?include=relations,attachments")
	p.bob.sends(t, "GET /issues.json?subject=~plan").Mentions(t, `"total_count":0,`)
	for _, query := range []string{
		"sort=estimated_hours", "sort=id,cf_2:desc", "sort=id%0Acf_2", "sort[]=cf_2", "sort[0][]=cf_2", "sort=id&sort=spent_hours", "group_by=cf_2",
		"cf_2=~rating", "estimated_hours=%3E%3D700", "spent_time=*", "is_private=1", "v[is_private][]=1", "t[]=estimated_hours", "c[]=cf_2",
	} {
		p.bob.gets(t, 400, "GET /issues.json?"+query, "GET /my/issues.json?"+query)
	}
	p.staysUnchanged(t, func() {
		p.bob.gets(t, 404, "GET /issues/204.json", `PUT /issues/204.json {"issue":{"notes":"x"}}`, "GET /time_entries.json", "GET /issues/201/time_entries.json")
		for _, body := range []string{
			`{"issue":{"subject":"x","custom_fields":[{"id":2,"value":"x"}]}}`, `{"issue":{"subject":"x","custom_fields":[{"id":"2","value":"x"}]}}`,
			`{"issue":{"subject":"x","custom_fields":[{"id":1,"id":2,"value":"x"}]}}`, `{"issue":{"subject":"x","custom_fields":[{"id":[1,2],"value":"x"}]}}`,
			`{"issue":{"subject":"x","custom_field_values":{"2":"x"}}}`, `{"issue":{"subject":"x","estimated_hours":1}}`, `{"issue":{"subject":"x","is_private":true}}`,
			`{"issue":{"subject":"x"},"time_entry":{"hours":1}}`, `issue[subject]=x&issue[custom_field_values][2]=x`,
			`issue[subject]=x&issue[custom_fields][][id]=1&issue[custom_fields][][id]=2&issue[custom_fields][][value]=x`,
		} {
			p.bob.gets(t, 400, "PUT /issues/201.json "+body, "POST /projects/2/issues.json "+body)
		}
		p.bob.gets(t, 400, "PUT /issues/201.json?issue[custom_fields][][id]=2&issue[custom_fields][][value]=x")
	})
}

func (p *portal) testLinks(t *testing.T) {
	const family = `
issue = redmine.issue.get(101, include=["children", "relations"])
print([(child["id"], [inner["id"] for inner in child.get("children", [])]) for child in issue.raw()["children"]])
print(ids(issue.relations), ids(redmine.issue_relation.filter(issue_id=101)))
print(redmine.issue.get(102).parent.id, hasattr(redmine.issue.get(107), "parent"))
`
	p.ann.runs(t, family, `
[(102, [106])]
[1] [1]
101 False`)
	p.cat.runs(t, family+`
issue = redmine.issue.create(project_id=1, subject="Moving", parent_issue_id=103)
redmine.issue.update(issue.id, project_id=3, parent_issue_id=301)
redmine.issue_relation.create(issue_id=issue.id, issue_to_id=105, relation_type="blocks")
print(refusal(redmine.issue.update, issue.id, project_id=2), refusal(redmine.issue.update, issue.id, parent_issue_id=201))
print(refusal(redmine.issue_relation.create, issue_id=issue.id, issue_to_id=201, relation_type="blocks"))
`, `
[(102, [106]), (302, [])]
[1, 3] [1, 3]
101 False
ForbiddenError 400
400`)
	moved := p.stored(t, "Moving")
	rig.Equal(t, fmt.Sprint(moved.Project, moved.Parent, moved.Relations), "{3} {301} [{105}]")

	// The Redmine issue with id 201 has a child and a relation in ACME. It must look like 203, which has neither.
	p.bob.runs(t, `
for id in 201, 203:
    issue = redmine.issue.get(id, include=["children", "relations"]).raw()
    print(issue["children"], issue["relations"], "parent" in issue)
`, `
None None False
None None False`)
	p.staysUnchanged(t, func() {
		p.bob.gets(t, 404, "GET /issues/101/relations.json", "GET /relations/2.json", `POST /issues/101/relations.json {"relation":{"issue_to_id":203}}`)
		p.bob.gets(t, 403,
			`PUT /issues/201.json {"issue":{"project_id":1}}`, `PUT /issues/201.json {"issue":{"project_id":"1"}}`,
			`PUT /issues/201.json issue[project_id]=1`, `PUT /issues/201.json?issue[project_id]=1`)
		p.bob.gets(t, 400,
			`PUT /issues/201.json {"issue":{"project_id":"acme"}}`, `PUT /issues/201.json {"issue":{"project":{"id":1}}}`,
			`PUT /issues/201.json {"issue":{"parent_issue_id":103}}`, `PUT /issues/201.json {"issue":{"parent_issue_id":204}}`,
			`PUT /issues/201.json {"issue":{"parent_issue_id":"#103"}}`, `PUT /issues/201.json {"issue":{"parent_id":103}}`,
			`PUT /issues/201.json issue[parent_issue_id]=202&issue[parent_issue_id]=103`, `PUT /issues/201.json?issue[parent_issue_id]=103`,
			`POST /projects/2/issues.json {"issue":{"subject":"x","parent_issue_id":103}}`, `POST /projects/2/issues.json issue[subject]=x&issue[parent_issue_id]=103`,
			`POST /issues/201/relations.json {"relation":{"issue_to_id":103}}`, `POST /issues/201/relations.json {"relation":{"issue_to_id":"202,103"}}`,
			`POST /issues/201/relations.json {"issue_id":103,"relation":{"issue_to_id":202}}`, `POST /issues/201/relations.json relation[issue_to_id]=103`)
	})
}

func (p *portal) testAttachments(t *testing.T) {
	p.cat.runs(t, `
def download(issue, file):
    return redmine.download(f"{redmine.url}/issues/{issue}/attachments/{file}").content

print([(file.filename, download(101, file.id)) for file in redmine.issue.get(101).attachments])
print(download(301, 4) == b"INITECH" + bytes(range(256)))
print(refusal(download, 101, 4), refusal(download, 104, 3), refusal(download, 101, 3), refusal(redmine.attachment.get, 1))
`, `
[('ACME.txt', b'ACME attachment\n'), ('ACME.json', b'{ "ACME": [1, 2] }\n')]
True
ResourceNotFoundError ResourceNotFoundError ResourceNotFoundError ResourceNotFoundError`)

	p.bob.sends(t, "GET /issues/201/attachments/2").Is(t, 200, "GLOBEX attachment\n")
	p.bob.sends(t, "GET /issues/201/attachments/1", "Range: bytes=0-3").Is(t, 404, p.bob.sends(t, "GET /issues/201/attachments/999").Body)
	p.bob.gets(t, 404,
		"GET /issues/101/attachments/1", "GET /issues/101/attachments/2", "GET /issues/202/attachments/1", "HEAD /issues/201/attachments/1",
		"GET /attachments/download/1", "GET /attachments/download/2", "GET /attachments/1.json", "GET /v1.0/issue/download/201?file=1")
	p.bob.gets(t, 400,
		"GET /issues/201/attachments/2?file=1", "GET /issues/201/attachments/1?file=2", "GET /issues/101/attachments/1?id=201",
		"GET /issues/201/attachments/2%2F..%2F1", "GET /issues/201/attachments/1?attachments.id=1")
}

func (p *portal) testRemovedMembership(t *testing.T) {
	const (
		cache  = 30 * time.Second
		script = `
print(redmine.engine.bulk_request("get", redmine.url + "/my/issues.json", "issues")[1], refusal(redmine.issue.get, 301))
print(ids(redmine.issue.get(101).children), refusal(redmine.download, redmine.url + "/issues/301/attachments/4"))
`
	)
	p.clock.Advance(cache + time.Second)
	p.cat.gets(t, 200, "GET /issues/301.json")
	p.bob.gets(t, 200, "GET /issues/201.json")
	p.redmine.Do(t, "DELETE", "/memberships/4.json", "") // cat's of INITECH
	p.redmine.Do(t, "DELETE", "/memberships/2.json", "") // bob's only one

	// Calls until the last second do not keep the memberships any longer.
	p.clock.Advance(cache - time.Second)
	p.cat.runs(t, script, "\n8 None\n[102, 302] None")
	p.bob.gets(t, 200, "GET /issues/201.json")
	p.clock.Advance(time.Second)
	p.cat.runs(t, script, "\n6 ResourceNotFoundError\n[102] ResourceNotFoundError")
	p.staysUnchanged(t, func() {
		p.bob.gets(t, 404, "GET /issues/201.json", "GET /issues/201/attachments/2", `PUT /issues/201.json {"issue":{"notes":"x"}}`)
		p.bob.gets(t, 403, "GET /issues.json?project_id=2", "GET /my/issues.json", `POST /projects/2/issues.json {"issue":{"subject":"x"}}`)
		p.bob.gets(t, 404, `POST /projects/2/memberships.json {"membership":{"user_id":12,"role_ids":[5]}}`)
	})
}

// The other subtests prove something only if Redmine itself would give a customer everything.
func (p *portal) testWithoutGateway(t *testing.T) {
	const script = `
import sys
from redminelib import Redmine

ann, bob = (Redmine(sys.argv[1], key=sys.argv[2], impersonate=login) for login in ("ann", "bob"))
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
	const want = `
[1, 2, 3, 4]
SECRET plan for the printer
['SECRET note for the staff']
731.25 ['SECRET work'] SECRET rating, revised
[102, 104, 202, 302] [1, 2, 3, 4]
SECRET attachment
Bob Example 2 301 changed
`
	p.runPython(t, script, want, p.redmine.URL, p.redmine.Key)
}
