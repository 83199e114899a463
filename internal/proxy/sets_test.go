package proxy_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

const (
	targetSetsProject = `"SETS": {"issue": "", "issue.target": "project.id"}, `
	inOwnProjects     = `{"project.id": {"IN": [1, 3]}}`
)

func TestSetsGivesWhereTheRecordsNames(t *testing.T) {
	r := startJudging(t, inOwnProjects, targetSetsProject, `{"id":1,"project":{"id":1}}`)
	for target, status := range map[string]int{"3": 200, "2": 403} {
		var writes []judgedWrite
		for _, w := range [][2]string{
			{`add {"issue":{"target":N},"notify":true}`},
			{`add [{"issue":{"target":1}},{"issue":{"target":N}}]`},
			{`add {"issue":[{"target":1},{"target":N}]}`},
			{`add {"issue":{"project_id":N}}`},
			{`add?issue[target]=N`},
			{`add issue[target]=N`, rig.Form},
			{`add ` + multipartOf("issue[target]", "N"), asMultipart},
			{`edit {"issue":{"target":N}}`},
			{`edit {"target":N}`},
			{`edit?issue[target]=N {}`},
			{`edit [{"op":"replace","path":"/issue/target","value":N}]`, patch},
			{`edit [{"op":"replace","path":"/issue","value":{"target":N}}]`, patch},
		} {
			writes = append(writes, judgedWrite{strings.ReplaceAll(w[0], "N", target), w[1], status})
		}
		checkJudged(t, r, writes)
	}
	checkJudged(t, r, []judgedWrite{
		{`edit {"issue":{"title":"a"}}`, "", 200},
		{`edit {"issue":{"target":3,"project":{"id":"3"}}}`, "", 200},
		{`add {"issue":{"title":"a"}}`, "", 403},
		{`add {"issue":{"title":"a"},"project_id":1}`, "", 403},
		{`add {"issue":{"target":[1,2]}}`, "", 403},
		{`edit {"issue":{"target":null}}`, "", 403},
		{`edit {"issue":{"target":3,"project":{"id":1}}}`, "", 403},
		{`edit {"issue":{"target":3},"project":{"id":1}}`, "", 403},
		{`edit?target=3 {"issue":{"project":{"id":1}}}`, "", 403},
		{`edit [{"op":"copy","from":"/issue/a","path":"/issue/target"}]`, patch, 403},
		{`edit [{"op":"add","path":"/issue/target","value":2},{"op":"add","path":"/issue/project/id","value":1}]`, patch, 403},
		{`edit {"issue":{"Target":2}}`, "", 400},
		{`edit issue[target(1i)]=2`, rig.Form, 400},
		{`edit {"Issue":{"target":2}}`, "", 400},
		{`edit {"issue":{"id":2}}`, "", 400},
	})
}

func TestTheLongestPrefixOfSetsWins(t *testing.T) {
	const sets = `"SETS": {"data.attributes": "", "data.attributes.owner": "reporter", "data.id": "id", "data.links.who.id": "owner",
		"data.attributes.lines": "items", "data.attributes.lines.product": "items.post"}, `
	r := startJudging(t, `{"owner": {"claim": "sub"}, "items.kind": "book", "items.post": {"ALLOWED_BY": "post/show"}}`, sets,
		`{"id":1,"owner":"u","items":[{"kind":"book","post":1}]}`)
	const mine = `"links":{"who":{"id":"u"}}`
	checkJudged(t, r, []judgedWrite{
		{`edit {"data":{"id":1,"attributes":{"owner":"v"}}}`, "", 200},
		{`add {"data":{` + mine + `,"attributes":{"lines":[{"kind":"pen","product":1},{"kind":"book","product":3}]}}}`, "", 200},
		{`add {"data":{"attributes":{"owner":"u","lines":[{"kind":"book","product":3}]}}}`, "", 403},
		{`edit {"data":{"links":{"who":{"id":"v"}}}}`, "", 403},
		{`edit {"data":{"links":{"who":"v"}}}`, "", 403},
		{`edit {"data":{"links":{"who":[{"id":"u"},{"id":"v"}]}}}`, "", 403},
		{`edit {"data":[{"attributes":{"lines":[]}}]}`, "", 403},
		{`edit {"data":{"attributes":{"lines":[{"kind":"book","product":1},{"product":2}]}}}`, "", 403},
		{`edit {"data":{"attributes":{"lines":[{"kind":"pen","product":1}]}}}`, "", 403},
		{`edit [{"op":"add","path":"/data/links","value":{"who":{"id":"v"}}}]`, patch, 403},
		{`edit [{"op":"add","path":"/data/attributes/lines/0/product","value":2}]`, patch, 403},
		{`edit {"data":{"id":2}}`, "", 400},
	})
}

func TestSetsMapsAListOfKeysToAListOfObjects(t *testing.T) {
	const sets = `"SETS": {"watcher_user_ids": "watchers.id"}, `
	checkJudged(t, startJudging(t, `{"watchers.id": {"ALLOWED_BY": "post/show"}}`, sets, `{"id":1,"watchers":[{"id":1}]}`), []judgedWrite{
		{`edit {"watcher_user_ids":[1,3]}`, "", 200},
		{`add {"watcher_user_ids":[1,3]}`, "", 200},
		{`add watcher_user_ids[]=1&watcher_user_ids[]=3`, rig.Form, 200},
		{`edit [{"op":"add","path":"/watcher_user_ids","value":[3]}]`, patch, 200},
		{`edit {"watcher_user_ids":[1,2]}`, "", 403},
		{`edit {"watcher_user_ids":[1,[2]]}`, "", 403},
		{`edit {"watcher_user_ids":[]}`, "", 403},
		{`add watcher_user_ids[]=1&watcher_user_ids[]=2`, rig.Form, 403},
		{`edit [{"op":"add","path":"/watcher_user_ids","value":[2]}]`, patch, 403},
		{`edit [{"op":"add","path":"/watcher_user_ids/-","value":2}]`, patch, 403},
	})
	checkJudged(t, startJudging(t, `{"watchers.name": "u"}`, sets, `{"id":1,"watchers":[{"id":1,"name":"u"},{"id":2,"name":"v"}]}`), []judgedWrite{
		{`edit {"watcher_user_ids":[1,5]}`, "", 200},
		{`edit {"watcher_user_ids":[2,5]}`, "", 403},
	})
}

func TestSetsTellsAbsentFromUnknown(t *testing.T) {
	r := startJudging(t, `{"deletedAt": {"EXISTS": false}, "project.archivedAt": {"EXISTS": false}}`,
		`"SETS": {"gone": "deletedAt", "trash.at": "deletedAt", "target": "project.id"}, `, `{"id":1,"project":{"id":1}}`)
	checkJudged(t, r, []judgedWrite{
		{`edit {"gone":null,"trash":null,"target":1}`, "", 200},
		{`edit [{"op":"remove","path":"/gone"}]`, patch, 200},
		{`edit {"gone":null,"trash":{"at":1}}`, "", 403},
		{`edit {"trash":1}`, "", 403},
		{`edit [{"op":"add","path":"/trash","value":1}]`, patch, 403},
		{`add {"target":1}`, "", 403},
	})
}

func TestTheWorkOfSetsIsBounded(t *testing.T) {
	r := startJudging(t, `{"watchers.id": 1}`, `"SETS": {"issue": "", "ids": "watchers.id"}, `, `{"id":1,"watchers":[{"id":1}]}`)
	body := func(size int) string {
		return `edit {"ids":[` + strings.Repeat("1,", size) + `1],"issue":[` + strings.Repeat(`{},`, size) + `{}]}`
	}
	checkJudged(t, r, []judgedWrite{{body(100), "", 200}, {body(100_000), "", 403}})
}

func TestBindHoldsForEveryNameThatSetsGivesAField(t *testing.T) {
	r := startActions(t, "", "", `"add": {"METHOD": "POST", "LOOKUP": "request", `+ownOnly+`, "BIND": {"ROLE_USER": {"issue.ownerId": "sub"}},
		"SETS": {"issue": "", "issue.by": "ownerId"}, "REQUEST": {"permitAll": ["issue.by", "issue.title"]}}`)
	checkWrites(t, r, user7,
		write{`POST /v1.0/p/add {"issue":{"title":"a"}}`, "", `POST /p/add {"issue":{"title":"a","ownerId":"7"}}`},
		write{`POST /v1.0/p/add {"issue":{"by":8}}`, "", "403 forbidden"},
	)
}
