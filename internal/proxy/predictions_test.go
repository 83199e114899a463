package proxy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

const asMultipart = "Content-Type: multipart/form-data; boundary=b"

// judgedWrite is a request to the action "add" or "edit" of startJudging, and the status that it must get. 200 stands for 204 too.
type judgedWrite struct {
	line, header string
	status       int
}

// startJudging serves a controller whose writes are judged by a condition, and may send any field. Its record 1 is stored.
func startJudging(t *testing.T, condition, keys, stored string) *rig.Rig {
	common := `"WHERE": {"ROLE_USER": ` + condition + `}, "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*"]}, ` + keys
	r := rig.Start(t, rig.Setup{Rules: []string{postRules, rig.Controller("c", "", `
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}},
		"add":  {`+common+`"METHOD": "POST", "LOOKUP": "request"},
		"edit": {`+common+`"METHOD": "PATCH", "LOOKUP": "show"}`)}})
	r.Serves(posts()).Set("/c/show/1", stored)
	return r
}

func checkJudged(t *testing.T, r *rig.Rig, writes []judgedWrite) {
	t.Helper()
	for _, w := range writes {
		line := strings.NewReplacer("add", "POST /v1.0/c/add", "edit", "PATCH /v1.0/c/edit/1").Replace(w.line[:4]) + w.line[4:]
		headers := []string{rig.User}
		if w.header != "" {
			headers = append(headers, w.header)
		}
		got, sent := r.Do(line, headers...), false
		for _, seen := range r.Take() {
			sent = sent || seen.Method != "GET"
		}
		if got.Status == 204 {
			got.Status = 200
		}
		if got.Status != w.status || sent != (w.status == 200) {
			t.Errorf("%.200s: got %d %s, and sent is %v; want %d", w.line, got.Status, got.Body, sent, w.status)
		}
	}
}

func multipartOf(name, value string) string {
	return fmt.Sprintf("--b\r\nContent-Disposition: form-data; name=%q\r\n\r\n%s\r\n--b--\r\n", name, value)
}

func TestAWriteMustLeaveAFieldAbsent(t *testing.T) {
	r := startJudging(t, `{"deletedAt": {"EXISTS": false}}`, "", `{"id":1,"deletedAt":null}`)
	checkJudged(t, r, []judgedWrite{
		{`edit {"title":"a"}`, "", 200},
		{`edit {"deletedAt":null}`, "", 200},
		{`add {"deletedAt":null}`, "", 200},
		{`add {}`, "", 200},
		{`edit [{"op":"remove","path":"/deletedAt"}]`, patch, 200},
		{`edit [{"op":"add","path":"/deletedAt","value":null}]`, patch, 200},
		{`edit {"deletedAt":"now"}`, "", 403},
		{`edit {"deletedAt":"null"}`, "", 403},
		{`edit {"deletedAt":{}}`, "", 403},
		{`add {"deletedAt":["now"]}`, "", 403},
		{`add [{},{"deletedAt":1}]`, "", 403},
		{`add?deletedAt=now {}`, "", 403},
		{`edit deletedAt=a&deletedAt=b`, rig.Form, 403},
		{`edit deletedAt=a&deletedAt[x]=b`, rig.Form, 403},
		{`add ` + multipartOf("deletedAt", "now"), asMultipart, 403},
		{`edit [{"op":"copy","from":"/title","path":"/deletedAt"}]`, patch, 403},
		{`edit [{"op":"move","from":"/title","path":"/deletedAt"}]`, patch, 403},
		{`edit {"deleted_at":"now"}`, "", 400},
	})
}

func TestTheFieldsOfAnotherParentAreUnknownAndNotAbsent(t *testing.T) {
	r := startJudging(t, `{"project.archivedAt": {"EXISTS": false}, "project.lockedAt": {"EXISTS": false}}`, "", `{"id":1,"project":{"id":3,"archivedAt":null}}`)
	checkJudged(t, r, []judgedWrite{
		{`edit {"project_id":3}`, "", 200},
		{`edit {"project":{"id":3,"archivedAt":null}}`, "", 200},
		{`edit {"project":null}`, "", 200},
		{`edit [{"op":"remove","path":"/project/archivedAt"}]`, patch, 200},
		{`add {"title":"a"}`, "", 200},
		{`edit {"project_id":4}`, "", 403},
		{`edit {"project_id":[4]}`, "", 403},
		{`edit {"project":4}`, "", 403},
		{`edit {"project":{"id":4,"archivedAt":null}}`, "", 403},
		{`add {"projectId":4}`, "", 403},
		{`add {"project":{"id":4,"archivedAt":null}}`, "", 403},
		{`add {"project":[{"id":4}]}`, "", 403},
		{`add project[id]=4`, rig.Form, 403},
		{`edit [{"op":"add","path":"/project/id","value":4},{"op":"remove","path":"/project/archivedAt"}]`, patch, 403},
		{`edit [{"op":"copy","from":"/a","path":"/project/archivedAt"},{"op":"remove","path":"/project/lockedAt"}]`, patch, 403},
		{`edit [{"op":"add","path":"/project/lockedAt","value":1},{"op":"add","path":"/project/id","value":4},{"op":"add","path":"/project/id","value":3}]`, patch, 403},
	})
}

func TestAnElementKeepsItsAbsentFieldsOnlyIfItIsAStoredOne(t *testing.T) {
	r := startJudging(t, `{"members.role": "owner", "members.leftAt": {"EXISTS": false}}`, "",
		`{"id":1,"members":[{"id":5,"role":"owner","leftAt":"May"},{"id":6,"role":"owner","leftAt":null}]}`)
	checkJudged(t, r, []judgedWrite{
		{`edit {"members":[{"id":6,"role":"owner"}]}`, "", 200},
		{`edit {"member_ids":[6]}`, "", 200},
		{`edit {"members":[{"id":5,"role":"owner"}]}`, "", 403},
		{`edit {"members":[{"id":7,"role":"owner"}]}`, "", 403},
		{`edit {"member_ids":[5,7]}`, "", 403},
	})
}

func TestAKeyThatMustBeAbsentCannotBeSetByAnotherName(t *testing.T) {
	r := startJudging(t, `{"ownerId": {"EXISTS": false}, "team": {"EXISTS": false}}`, `"RECORDS": "issue", `, `{"id":1}`)
	checkJudged(t, r, []judgedWrite{
		{`add {"issue":{"owner":null,"team_id":null}}`, "", 200},
		{`add {"issue":{"owner":"alice"}}`, "", 403},
		{`add {"issue":{"owner":{"id":8}}}`, "", 403},
		{`add {"issue":{"team_id":8}}`, "", 403},
		{`add issue=1&issue[ownerId]=8`, rig.Form, 403},
		{`add {"issue":[` + strings.Repeat(`{},{"ownerId":null},`, 6000) + `{"ownerId":8}]}`, "", 403},
	})
}

func TestEveryReadingOfAWriteMustNameAnAllowedParent(t *testing.T) {
	const allowed = `{"ALLOWED_BY": "post/show"}`
	for field, stored := range map[string]string{"post": `"post":1`, "postId": `"postId":1`, "post.id": `"post":{"id":1}`} {
		t.Run(field, func(t *testing.T) {
			r := startJudging(t, `{"`+field+`": `+allowed+`}`, "", `{"id":1,`+stored+`}`)
			writes := []judgedWrite{{`add {` + stored + `}`, "", 200}, {`edit {"postId":3}`, "", 200}}
			for _, other := range []string{`"post":2`, `"post":"slug"`, `"postId":2`, `"post":{"id":2}`, `"postId":[1,2]`} {
				writes = append(writes, judgedWrite{`edit {` + other + `}`, "", 403}, judgedWrite{`add [{` + stored + `},{` + other + `}]`, "", 403})
			}
			checkJudged(t, r, append(writes, []judgedWrite{
				{`edit?postId=2 {}`, "", 403},
				{`edit post[id]=2`, rig.Form, 403},
				{`edit ` + multipartOf("postId", "2"), asMultipart, 403},
				{`edit [{"op":"add","path":"/postId","value":2}]`, patch, 403},
				{`edit [{"op":"copy","from":"/a","path":"/post"}]`, patch, 403},
			}...))
		})
	}
	for field, stored := range map[string]string{"posts": `"posts":[1]`, "post_ids": `"post_ids":[1]`, "posts.id": `"posts":[{"id":1}]`} {
		t.Run(field, func(t *testing.T) {
			checkJudged(t, startJudging(t, `{"`+field+`": `+allowed+`}`, "", `{"id":1,`+stored+`}`), []judgedWrite{
				{`edit {"post_ids":[1,3]}`, "", 200},
				{`edit {"post_ids":[1,2]}`, "", 403},
				{`edit post_ids[]=1&post_ids[]=2`, rig.Form, 403},
				{`edit {"posts":[1,2]}`, "", 403},
				{`edit {"posts":[{"id":1},{"id":2}]}`, "", 403},
				{`edit [{"op":"add","path":"/posts/-","value":2}]`, patch, 403},
			})
		})
	}
	t.Run("the long form's other field", func(t *testing.T) {
		r := startJudging(t, `{"kind": {"ALLOWED_BY": {"CALL": "post/show", "REQUEST": {"id": "post.number"}}}}`, "", `{"id":1,"kind":"a","post":{"id":5,"number":1}}`)
		checkJudged(t, r, []judgedWrite{
			{`edit {"post":{"number":3}}`, "", 200},
			{`edit {"post":{"number":2}}`, "", 403},
			{`edit {"post_number":2}`, "", 403},
			{`edit {"post_id":6}`, "", 403},
			{`add {"kind":"a","post":[{"number":1},{"number":2}]}`, "", 403},
		})
	})
}

func TestAWrappedFieldDoesNotHideTheOneInTheURL(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("c", "", `"add": {"METHOD": "POST", "UPSTREAM": "/users/{ownerId}/issues", "RECORDS": "issue",
		"LOOKUP": "request", "WHERE": {"ROLE_USER": `+rig.Own+`}, "REQUEST": {"permitAll": ["ownerId", "issue.ownerId"]}}`)}})
	checkJudged(t, r, []judgedWrite{{`add?ownerId=u {"issue":{"ownerId":"u"}}`, "", 200}, {`add?ownerId=v {"issue":{"ownerId":"u"}}`, "", 403}})
}

func TestAnAmbiguousWrapperIsRefused(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("c", "", `"show": {"METHOD": "GET", "RECORDS": "issue", "WHERE": {"ROLE_USER": `+rig.Own+`}, "REQUEST": {"permitAll": ["id"]}},
		"edit": {"METHOD": "PATCH", "LOOKUP": "show", "WHERE": {"ROLE_USER": `+rig.Own+`}, "REQUEST": {"permitAll": ["id", "issue"]}}`)}})
	r.Serves(map[string]string{"/c/show/1": `{"issue":{"id":1,"ownerId":"u"}}`})
	checkJudged(t, r, []judgedWrite{{`edit issue[ownerId]=u`, rig.Form, 200}, {`edit issue=1&issue[ownerId]=v`, rig.Form, 403}, {`edit issue[0]=1&issue[ownerId]=v`, rig.Form, 403}})
}

func TestAMembershipCannotBeLeftThroughAForeignKey(t *testing.T) {
	const where = `"WHERE": {"permitAll": {"team": {"claim": "teams"}}}, "REQUEST": {"permitAll": ["id", "team", "team_id"]}`
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", `"CLAIMS": {"teams": {"CALL": "teams", "VALUE": ""}},`, `
		"teams": {"METHOD": "GET", "INTERNAL": true}, "show": {"METHOD": "GET", `+where+`},
		"add": {"METHOD": "POST", "LOOKUP": "request", `+where+`}, "edit": {"METHOD": "PATCH", "LOOKUP": "show", `+where+`}`)}})
	r.Serves(map[string]string{"/p/teams": `[6,7]`, "/p/show/1": `{"id":1,"team":7}`})
	r.Do(`POST /v1.0/p/add {"team":7,"team_id":8}`, rig.User).Refuses(t, 403, "forbidden")
	r.Do(`PATCH /v1.0/p/edit/1 {"team_id":8}`, rig.User).Refuses(t, 403, "forbidden")
	rig.Equal(t, r.Do(`PATCH /v1.0/p/edit/1 {"team_id":6}`, rig.User).Status, 204)
}
