package diff_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/testkit/rulegen"
	"github.com/iogate/iogate/internal/tools/diff"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

func group(name, origin string, cidrs ...string) *rules.Group {
	g := &rules.Group{Name: name, Roles: []string{"A"}}
	if origin != "" {
		g.Origins = make([]rules.Origin, 1)
		g.Origins[0].UnmarshalText([]byte(origin))
	}
	for _, cidr := range cidrs {
		g.Networks = append(g.Networks, netip.MustParsePrefix(cidr))
	}
	return g
}

var groups = []*rules.Group{
	group("one", ""), {Name: "three", Roles: []string{"A", "B", "C"}}, {Name: "all", Roles: []string{"*"}},
	group("app", "https://app.example.com"), group("web", "*"),
	group("lan", "", "10.0.0.0/8"), group("halves", "", "10.0.0.0/9", "10.128.0.0/9"), group("half", "", "10.0.0.0/9"),
}

// findings compares two sets of rules, given as one text with OLD|NEW choices between « and ». The files are named old, old+ and so on.
func findings(t testing.TB, text string) diff.Findings {
	t.Helper()
	var sides [2]string
	for piece := range strings.SplitSeq(text, "»") {
		same, choice, _ := strings.Cut(piece, "«")
		old, next, _ := strings.Cut(choice, "|")
		sides[0], sides[1] = sides[0]+same+old, sides[1]+same+next
	}
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	files := map[string][]iostate.File{}
	for i, app := range []string{"old", "new"} {
		for n, text := range rulegen.Files(sides[i]) {
			files[app] = append(files[app], iostate.File{Path: app + strings.Repeat("+", n), Data: []byte(text)})
		}
	}
	snapshot, found := rules.Compile(rules.Sources{ByApp: files},
		rules.Settings{Apps: []string{"old", "new"}, Groups: groups, DefaultGroup: "one", Now: now})
	if snapshot == nil {
		t.Fatal(found)
	}
	return diff.Compare(diff.RulesOf(snapshot, "old", configs.App{}), diff.RulesOf(snapshot, "new", configs.App{}), now)
}

// compare returns a line for each of those.
func compare(t *testing.T, text string) string {
	t.Helper()
	var lines []string
	for _, f := range findings(t, text) {
		if f.Line == 0 {
			t.Errorf("no line in %v", f)
		}
		lines = append(lines, strings.Join(strings.Fields(fmt.Sprintln(f.Kind, f.Roles, f.Message, f.Field, f.Detail)), " "))
	}
	return strings.Join(lines, "\n")
}

func file(fileKeys, versionKeys, actionKeys string) string {
	return fmt.Sprintf(`{"NAME": "c", %s "VERSION": {"1": {%s "URI": {"show": {"METHOD": "GET", %s}}}}}`, fileKeys, versionKeys, actionKeys)
}

func action(keys string) string { return file("", "", keys) }

func ofThree(keys string) string { return file(`"NETWORKGRP": "three",`, "", keys) }

func moved(groups string) string { return file(`"NETWORKGRP": "«`+groups+`»",`, "", "") }

func dated(dates string) string { return file("", `"DEPRECATED": "«`+dates+`»",`, "") }

func TestFindings(t *testing.T) {
	const sendsX, seesX = `"REQUEST": {"A": ["x"]},`, `"RESPONSE": {"A": ["x"]},`
	for name, test := range map[string]struct{ rules, want string }{
		"a list rewritten":      {action(`"RESPONSE": «{"permitAll": ["a", "a.x", "b"]}|{"A": ["b"], "permitAll": "a"}»`), ""},
		"a role outside":        {action(`"RESPONSE": {«|"B": ["*"]»}`), ""},
		"an exclusion dropped":  {action(`"RESPONSE": {"A": ["*", "-a"«, "-b"|»]}`), "exposure [A] now sees b"},
		"the last exclusion":    {action(`"RESPONSE": {"A": ["*"«, "-a"|»]}`), "exposure [A] now sees the unfiltered value of *\nexposure [A] now sees a"},
		"a wildcard":            {action(`"RESPONSE": {"A": «["id"]|["*", "-pin"]»}`), "exposure [A] now sees * except pin"},
		"a part of a field":     {action(`"REQUEST": {"A": ["a«|.x»"]}`), "breaking [A] can no longer send a"},
		"only two roles gain":   {ofThree(`"ROLES": ["A"], "RESPONSE": {«|"B": ["x"]»}`), "exposure [A + B] now sees x"},
		"only two roles lose":   {ofThree(`"ROLES": {"DEFAULT": "A", "HOOK": [«"B"|»]}`), "breaking [A + B] can no longer subscribe to it"},
		"a group of every role": {moved("one|all"), "exposure [ROLE_ANONYMOUS] can now call it with GET"},

		"an origin":         {moved("one|app"), "exposure [A] can now call it from origins that only one network group has: one -> app"},
		"fewer origins":     {moved("web|app"), "breaking [A] can no longer call it from origins that only one network group has: web -> app"},
		"the same network":  {moved("lan|halves"), ""},
		"a smaller network": {moved("halves|half"), "breaking [A] can no longer call it from all of 10.128.0.0/9"},
		"every address":     {moved("lan|one"), "exposure [A] can now call it from every address: lan -> one"},

		"a date set":        {dated("|2031-01-01"), "breaking [A] will lose the version on 2031-01-01"},
		"a date respelt":    {dated("1/2/2031|2031-01-02"), ""},
		"an earlier date":   {dated("2032-01-01|2031-01-01"), "breaking [A] will lose the version sooner: 2032-01-01 -> 2031-01-01"},
		"a later date":      {dated("2031-01-01|2032-01-01"), "note [A] will lose the version later: 2031-01-01 -> 2032-01-01"},
		"a date dropped":    {dated("2031-01-01|"), "note [A] will no longer lose the version on 2031-01-01"},
		"gone either way":   {dated("2021-01-01|2020-01-01"), ""},
		"a version ends":    {dated("|2020-01-01"), "breaking [A] can no longer call it: the version ended on 2020-01-01"},
		"a version is back": {dated("2020-01-01|"), "exposure [A] reaches a version that ended on 2020-01-01\nexposure [A] can now call it with GET"},

		"newly required":         {action(sendsX + `«|"REQUIRED": "x"»`), "breaking [A] must now send x"},
		"required, with default": {action(sendsX + `"DEFAULTS": {"REQUEST": {"x": 1}}, «|"REQUIRED": "x"»`), ""},
		"no longer required":     {action(sendsX + `«"REQUIRED": "x"|»`), "exposure [A] need no longer send x"},
		"no longer kept out":     {action(`«"REQUIRED": "x"|»`), "exposure [A] is no longer kept out by a required field that it cannot send: x"},
		"needed by UPSTREAM":     {action(sendsX + `«|"UPSTREAM": "/u/{x}"»`), "breaking [A] must now send x\nnote [A] reaches another UPSTREAM: none -> /u/{x}"},

		"a type respelt":        {file(`"VALUES": {"x": {"type": "«Long|integer»"}},`, "", sendsX), ""},
		"a type of no field":    {file(`"VALUES": {"y": {"type": "«Long|Date»"}},`, "", sendsX), ""},
		"a type dropped":        {file(`"VALUES": {"x": {"type": "«Long|»"}},`, "", sendsX+seesX), "exposure [A] can send any type in x LONG -> none"},
		"a type in a reply":     {file(`"VALUES": {"x": {"type": "«Long|Date»"}},`, "", seesX), "breaking [A] gets another type in x LONG -> DATE"},
		"a type by wildcard":    {file(`"VALUES": {«|"x.*.n": {"type": "Long"}»},`, "", `"REQUEST": {"A": ["x.me"]}`), "breaking [A] must send another type in x.me.n none -> LONG"},
		"a PATH moved":          {action(`"PATH": "/«a|b»"`), "breaking [A] no longer reaches it at /a\nnote [A] now reaches it at /b"},
		"the default action":    {file("", `«"DEFAULTACTION": "show",|»`, ""), "breaking [A] no longer reaches it as the default action"},
		"PAGING added":          {action(`«|"PAGING": {}»`), "breaking [A] gets other PAGING: none -> SIZE 10, MAX 100, FIRST 1, BY gateway"},
		"PAGING spelt out":      {action(`"PAGING": {«|"SIZE": 10»}`), ""},
		"an UNDO":               {action(`«|"UNDO": {"ACTION": "show"}»`), "exposure [A] sets off another UNDO: none -> show()"},
		"CREDENTIALS added":     {action(`«|"CREDENTIALS": "optional"»`), "exposure [A] is held to other CREDENTIALS: checked -> optional"},
		"CREDENTIALS dropped":   {action(`«"CREDENTIALS": "optional"|»`), "breaking [A] is held to other CREDENTIALS: optional -> checked"},
		"scalars":               {action(`"RESPONSE": {"A": ["a.x"«|, {"field": "a", "scalars": true}»]}`), "exposure [A] now sees a string, number or boolean in a"},
		"IGNORE grows":          {action(`"IGNORE": ["a"«|, "b"»]`), "note [A] gets another IGNORE: a -> a b"},
		"IGNORE shrinks":        {action(`«"IGNORE": "a"|»`), "breaking [A] gets another IGNORE: a -> none"},
		"a new BODY":            {action(`"DESCRIPTION": ""«|, "BODY": "object"»`), "breaking [A] is held to another BODY: none -> object"},
		"no BODY":               {action(`"DESCRIPTION": ""«, "BODY": "object"|»`), "exposure [A] is held to another BODY: object -> none"},
		"a form":                {action(`"DESCRIPTION": ""«|, "BODY": "form"»`), "breaking [A] is held to another BODY: none -> form"},
		"a form, not an object": {action(`"BODY": "«object|form»"`), "exposure [A] is held to another BODY: object -> form"},
		"a file":                {action(`"DESCRIPTION": ""«|, "BODY": "raw"»`), "exposure [A] is held to another BODY: none -> raw"},
		"a style":               {action(`"QUERY": {"x": "«commas|repeat»"}`), "exposure [A] has its fields sent by another QUERY: x (commas) -> x (repeat)"},
		"QUERY respelt":         {action(`"QUERY": {«"x": "json", "y": {}|"y": "Repeat", "x": {"style": "json"}»}`), ""},
		"READ added":            {action(`"READ": «false|true»`), "exposure [A] gets another READ: false -> true"},
		"an action's own type":  {file(`"VALUES": {"x": {"type": "Long"}},`, "", sendsX+`«|"VALUES": {"x": {}}»`), "exposure [A] can send any type in x LONG -> none"},
		"an action's own limit": {action(sendsX + `"VALUES": {"x": {"accepts": {"maxLength": «1|2»}}}`), `exposure [A] can now send other values in x {"maxLength":1} -> {"maxLength":2}`},
		"an action's relation":  {file("", "", `"VALUES": {"x": {«"references": "c"|»}}, `+seesX), "breaking [A] can no longer expand c c/show(x)\nbreaking [A] can no longer expand x c/show(x)"},
		"a download":            {file(`"VALUES": {"x": {«"download": "c/show"|»}},`, "", seesX), "breaking [A] no longer gets a link to download x c/show"},
		"a download not seen":   {file(`"VALUES": {"y": {«"download": "c/show"|»}},`, "", seesX), ""},
		"a new SOCKET":          {action(`"SOCKET": «false|true»`), "exposure [A] gets another SOCKET: false -> true\nbreaking [A] can no longer use it as a tool"},
		"no SOCKET":             {action(`"SOCKET": «true|false»`), "exposure [A] can now use it as a tool\nbreaking [A] gets another SOCKET: true -> false"},
		"a tool taken away":     {action(`«|"MCP": []»`), "breaking [A] can no longer use it as a tool"},
		"a tool given back":     {action(`"MCP": [«|"A"»]`), "exposure [A] can now use it as a tool"},
		"a tool spelt out":      {action(`«|"MCP": ["permitAll"]»`), ""},
		"TIES":                  {action(`"PAGING": {«|"TIES": "id"»}`), "note [A] gets other PAGING: SIZE 10, MAX 100, FIRST 1, BY gateway -> SIZE 10, MAX 100, FIRST 1, BY gateway, TIES id"},
		"no SORT":               {action(`"PAGING": {«|"SORT": false»}`), "breaking [A] gets other PAGING: SIZE 10, MAX 100, FIRST 1, BY gateway -> SIZE 10, MAX 100, FIRST 1, BY gateway, SORT false"},
		"a page's NAME":         {action(`"PAGING": {«|"NAME": "rows"»}`), "breaking [A] gets other PAGING: SIZE 10, MAX 100, FIRST 1, BY gateway -> SIZE 10, MAX 100, FIRST 1, BY gateway, NAME rows"},
		"a TIMEOUT":             {action(`"TIMEOUT": "«60s|5m»"`), "note [A] has another TIMEOUT: 1m0s -> 5m0s"},
		"the rest of a path":    {action(sendsX + `"PATH": "/{x«|...»}"`), "breaking [A] no longer reaches it at /{x}\nnote [A] now reaches it at /{x...}"},
		"the rest of UPSTREAM":  {action(sendsX + `"UPSTREAM": "/a/{x«|...»}"`), "exposure [A] reaches another UPSTREAM: /a/{x} -> /a/{x...}"},
		"a rate limit":          {ofThree(`"RATELIMIT": {"A": «5|6», "B": 7}`), "note [A] has another RATELIMIT: 5 -> 6"},
		"a relation":            {file(`"VALUES": {"x": {«"references": "c"|»}},`, "", seesX), "breaking [A] can no longer expand c c/show(x)\nbreaking [A] can no longer expand x c/show(x)"},
		"a relation not seen":   {file(`"VALUES": {"y": {«"references": "c"|»}},`, "", seesX), ""},
		"a relation of three roles": {
			file(`"NETWORKGRP": "three",`, `"RELATIONS": {«"r": {"CALL": "c/show", "REQUEST": {"id": "x"}}|»},`, `"ROLES": "A", "CHAIN": "B", "RESPONSE": {"C": "x"}`),
			"breaking [A + B + C] can no longer expand r c/show(id=x)",
		},
	} {
		t.Run(name, func(t *testing.T) {
			if got := compare(t, test.rules); got != test.want {
				t.Errorf("got\n%s\nwant\n%s", got, test.want)
			}
		})
	}
}
