package proxy_test

import (
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// These tests are about writes whose tested fields lie in a related object, a list or a wrapper.

// startSaving serves one stored record, which show reads and save writes, both under the same rules and with any field.
func startSaving(t *testing.T, config, rules, stored string) *rig.Rig {
	t.Helper()
	r := startActions(t, config, "", `"show": {"METHOD": "GET", `+rules+`, `+anyField+`},
		"save": {"METHOD": ["PUT", "PATCH"], "LOOKUP": "show", `+rules+`, `+anyField+`}`)
	r.Keeps(map[string]string{"1": stored, "web": stored})
	return r
}

const (
	ofOwnProject = `"WHERE": {"ROLE_USER": {"project.ownerId": {"claim": "sub"}}}`
	ofMembers    = `"WHERE": {"ROLE_USER": {"members.id": {"claim": "sub"}}}`
)

func TestAnotherParentsFieldsAreUnknown(t *testing.T) {
	const stored = `{"id":1,"project":{"id":1,"ownerId":7}}`
	checkWrites(t, startSaving(t, "", ofOwnProject, stored), user7,
		write{`PUT /v1.0/p/save/1 {"project":{"id":3,"ownerId":7}}`, "", forbidden},
		write{`PATCH /v1.0/p/save/1 [{"op":"replace","path":"/project","value":{"id":3,"ownerId":7}}]`, patch, forbidden},
		write{`PATCH /v1.0/p/save/1 [{"op":"add","path":"/project/id","value":3},{"op":"add","path":"/project/ownerId","value":7}]`, patch, forbidden},
		write{`PUT /v1.0/p/save/1 {"project":{"_id":3,"ownerId":7}}`, "", forbidden},
		write{"PUT /v1.0/p/save/1 " + stored, "", "PUT /p/save/1 " + stored},
	)
	preserving := roundTrip{rules: ofOwnProject + ",", visible: `"id", "project.id"`, sendable: `"project.id"`, stored: stored}.start(t)
	checkWrites(t, preserving, user7, write{`PUT /v1.0/p/save/1 {"project":{"id":3}}`, "", forbidden})
}

func TestAFormCannotReplaceTheMembersUnjudged(t *testing.T) {
	checkWrites(t, startSaving(t, brackets, ofMembers, `{"id":1,"members":[{"id":7}]}`), user7,
		write{`PUT /v1.0/p/save/1 {"members":[{"name":"x"}]}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 members[0][name]=x`, rig.Form, forbidden},
	)
}

// Rails and PHP keep only the last value of a repeated name that does not end in [].
func TestARepeatedNameIsNotTakenForAList(t *testing.T) {
	r := startSaving(t, brackets, `"WHERE": {"ROLE_USER": {"members": {"claim": "sub"}}}`, `{"id":1,"members":[7]}`)
	checkWrites(t, r, user7,
		write{"PUT /v1.0/p/save/1 members=7&members=8", rig.Form, forbidden},
		write{"PUT /v1.0/p/save/1 members[0]=7&members[0]=8", rig.Form, forbidden},
		write{"PUT /v1.0/p/save/1 members[]=7&members[]=8", rig.Form, "PUT /p/save/1 members[]=7&members[]=8"},
	)
}

func TestARecordWithNestedKeysCanBeSentBack(t *testing.T) {
	for _, c := range []struct{ tested, stored string }{
		{"members.userId", `{"members":[{"_id":"m1","userId":7}]}`}, // Mongoose gives each subdocument an _id
		{"ownerId", `{"ownerId":7,"owner":{"_id":7}}`},
		{"UserID", `{"UserID":7,"User":{"ID":7}}`}, // GORM
	} {
		r := startSaving(t, "", `"WHERE": {"ROLE_USER": {"`+c.tested+`": {"claim": "sub"}}}`, c.stored)
		checkWrites(t, r, user7, write{"PUT /v1.0/p/save/1 " + c.stored, "", "PUT /p/save/1 " + c.stored})
	}
}

func TestARecordThatIsNamedBySlugCanBeWritten(t *testing.T) {
	for _, c := range []struct{ rules, field, stored, body string }{
		{`"RECORDS": "project",`, `"project.name"`, `{"project":{"id":5,"name":"a"}}`, `{"project":{"name":"b"}}`},
		{"", `"name"`, `{"id":5,"name":"a"}`, `{"name":"b"}`},
	} {
		r := roundTrip{rules: c.rules, visible: c.field, sendable: c.field}.start(t)
		r.Keeps(map[string]string{"web": c.stored})
		if got := r.Do("PUT /v1.0/p/save/web "+c.body, user7); got.Status >= 400 {
			t.Errorf("%s: got %d %s", c.body, got.Status, got.Body)
		}
	}
	const stored = `{"project":{"id":5,"ownerId":7}}`
	checkWrites(t, startSaving(t, "", `"RECORDS": "project", `+ownOnly, stored), user7, write{"PUT /v1.0/p/save/web " + stored, "", "PUT /p/save/web " + stored},
		write{`PUT /v1.0/p/save/web {"project":{"id":6}}`, "", invalid})
}

func TestARailsFormMayListSeveralMembers(t *testing.T) {
	const form = "members[][id]=7&members[][id]=8"
	checkWrites(t, startSaving(t, brackets, ofMembers, `{"id":1,"members":[{"id":7}]}`), user7, write{"PUT /v1.0/p/save/1 " + form, rig.Form, "PUT /p/save/1 " + form})
}

func TestTheNameOfAnAssociationSetsItsKey(t *testing.T) {
	checkWrites(t, startSaving(t, "", ownOnly, `{"id":1,"ownerId":7}`), user7,
		write{`PUT /v1.0/p/save/1 {"owner":8}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 {"owner":{"_id":8}}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 {"owner":"Ada"}`, "", `PUT /p/save/1 {"owner":"Ada"}`},
		write{`PUT /v1.0/p/save/1 {"owner":{"ID":0}}`, "", `PUT /p/save/1 {"owner":{"ID":0}}`},
	)
}

func TestAWrappedRecordMayHaveOtherMembersBesideIt(t *testing.T) {
	r := startActions(t, brackets, "", `"add": {"METHOD": "POST", "LOOKUP": "request", "RECORDS": "issue", `+ownOnly+`, "REQUEST": {"permitAll": ["issue", "commit"]}}`)
	checkWrites(t, r, user7,
		write{"POST /v1.0/p/add issue[ownerId]=7&commit=Save", rig.Form, "POST /p/add issue[ownerId]=7&commit=Save"},
		write{"POST /v1.0/p/add issue[title]=x&commit=Save", rig.Form, forbidden},
		write{"POST /v1.0/p/add commit=Save", rig.Form, forbidden},
	)
}

func TestAPatchCannotSetTheOwnerThroughTheRelatedObject(t *testing.T) {
	checkWrites(t, startSaving(t, "", ownOnly, `{"id":1,"ownerId":7,"owner":{"id":7},"n":8}`), user7,
		write{`PATCH /v1.0/p/save/1 [{"op":"replace","path":"/owner/id","value":8}]`, patch, forbidden},
		write{`PATCH /v1.0/p/save/1 [{"op":"copy","from":"/n","path":"/owner"}]`, patch, forbidden},
	)
}

func TestAnAssociationSetsItsKeyInAnySpelling(t *testing.T) {
	checkWrites(t, startSaving(t, "", ownOnly, `{"id":1,"ownerId":7}`), user7,
		write{`PUT /v1.0/p/save/1 {"owner":8.0}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 {"owner":"+8"}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 {"owner":[8]}`, "", forbidden},
		write{`PUT /v1.0/p/save/1 owner=%208`, rig.Form, forbidden},
	)
	const own, other = "65a1f0c2e4b0a1b2c3d4e5f6", "65a1f0c2e4b0a1b2c3d4e5f7"
	checkWrites(t, startSaving(t, "", ownOnly, `{"id":1,"ownerId":"`+own+`"}`), rig.Token(own, "ROLE_USER"),
		write{`PUT /v1.0/p/save/1 {"owner":"` + other + `"}`, "", forbidden})
}

// PHP reads this form as {"members":[{"id":"8"}]}.
func TestAnIndexMayOverwriteAnAppendedElement(t *testing.T) {
	checkWrites(t, startSaving(t, brackets, ofMembers, `{"id":1,"members":[{"id":7}]}`), user7,
		write{"PUT /v1.0/p/save/1 members[][id]=7&members[0][id]=8", rig.Form, forbidden})
}

func TestARailsDateInsideTheWrapperPasses(t *testing.T) {
	const form = "issue[title]=x&issue[due(1i)]=2020&issue[due(2i)]=5"
	checkWrites(t, startSaving(t, brackets, `"RECORDS": "issue", `+ownOnly, `{"issue":{"id":1,"ownerId":7}}`), user7,
		write{"PUT /v1.0/p/save/1 " + form, rig.Form, "PUT /p/save/1 " + form})
}

func TestAnUnchangedParentPassesByItsForeignKey(t *testing.T) {
	for _, c := range []struct{ tested, stored, body string }{
		{"project.ownerId", `{"project":{"_id":"a1","ownerId":7}}`, `{"projectId":"a1"}`},
		{"owner._id", `{"owner":{"_id":7}}`, `{"ownerId":7}`},
		{"projects.ownerId", `{"projects":[{"id":1,"ownerId":7}]}`, `{"project_ids":[1]}`},
	} {
		r := startSaving(t, "", `"WHERE": {"ROLE_USER": {"`+c.tested+`": {"claim": "sub"}}}`, c.stored)
		checkWrites(t, r, user7, write{"PUT /v1.0/p/save/1 " + c.body, "", "PUT /p/save/1 " + c.body})
	}
}

func TestAnotherRolesTestDoesNotTurnAnAliasOff(t *testing.T) {
	const where = `"WHERE": {"ROLE_USER": ` + rig.Own + `, "ROLE_ADMIN": {"owner.id": 1}}`
	checkWrites(t, startSaving(t, "", where, `{"id":1,"ownerId":7,"owner":{"id":7}}`), user7,
		write{`PUT /v1.0/p/save/1 {"owner":{"id":8}}`, "", forbidden})
}
