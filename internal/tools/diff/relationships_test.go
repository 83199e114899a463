package diff_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/testkit/rulegen"
	"github.com/iogate/iogate/internal/tools/diff"
)

const (
	byPost  = `{"post": {"ALLOWED_BY": "p/show"}}`
	inTeams = `{"team": {"claim": "teams"}}`
	widened = `{"k": 1«, "j": 1|»}`
	more    = "may reach more records through "
	fewer   = "may reach fewer records through "
	wider   = "WHERE j = 1 and k = 1 -> k = 1"
)

// beside returns the action c/show with those keys, and the controller p. Both are for the roles A, B and C, unless fileKeys says otherwise.
func beside(keys, fileKeys, actions string) string {
	if !strings.Contains(fileKeys, "NETWORKGRP") {
		fileKeys += `"NETWORKGRP": "three",`
	}
	return ofThree(keys) + rulegen.FileBreak + fmt.Sprintf(`{"NAME": "p", %s "VERSION": {"1": {"URI": {%s}}}}`, fileKeys, actions)
}

func internal(name, keys string) string {
	return fmt.Sprintf(`%q: {"METHOD": "GET", "INTERNAL": true, %s}`, name, keys)
}

// childOf returns an action whose records each role reaches through p/show, which has those keys.
func childOf(keys string) string {
	return beside(`"WHERE": {"permitAll": `+byPost+`}`, "", internal("show", keys))
}

// member returns an action with those keys, beside the claim teams with those.
func member(keys, claimKeys string) string {
	return beside(keys, `"CLAIMS": {"teams": {"CALL": "show", `+claimKeys+`}},`, internal("show", ""))
}

func TestAChangeToAParentShowsAtItsChildren(t *testing.T) {
	const (
		ofA     = `"WHERE": {"A": {"k": 1}}`
		ofAll   = `"WHERE": {"permitAll": {"k": 1}}`
		widerA  = `"WHERE": {"A": ` + widened + `}`
		byOwner = `{"o": "sub"}`
	)
	child := `"WHERE": {"permitAll": ` + byPost + `}`
	cached := func(choice string) string {
		return beside(`"WHERE": {"A": {"post": {"ALLOWED_BY": {"CALL": "p/show", "CACHE": "«`+choice+`»"}}}}`, "", internal("show", ofA))
	}
	runCases(t, map[string]diffCase{
		"no change":         {childOf(ofA), ""},
		"its lists":         {childOf(ofA + `, "RESPONSE": {"A": ["x"«|, "y"»]}`), ""},
		"WHERE widens":      {childOf(widerA), "exposure [A] " + more + "p/show " + wider},
		"WHERE narrows":     {childOf(`"WHERE": {"A": {"k": 1«|, "j": 1»}}`), "breaking [A] " + fewer + "p/show WHERE k = 1 -> j = 1 and k = 1"},
		"WHERE gets a role": {childOf(`"WHERE": {"A": true«|, "B": true»}`), "exposure [B] " + more + "p/show WHERE no record -> every record"},
		"ROLES":             {childOf(ofAll + `, "ROLES": "«A|B»"`), "exposure [B] " + more + "p/show ROLES A -> B\nbreaking [A] " + fewer + "p/show ROLES A -> B"},
		"a caller for a role that only has an entry": {childOf(ofA + `, "ROLES": ["B"«|, "C"»]`), "exposure [A + C] " + more + "p/show ROLES B -> B C"},
		"the network group":                          {beside(child, `"NETWORKGRP": "«one|three»",`, internal("show", ofAll)), "exposure [B C] " + more + "p/show NETWORKGRP one -> three"},
		"BIND dropped":                               {childOf(ofA + `«, "BIND": {"A": ` + byOwner + `}|»`), "exposure [A] " + more + "p/show BIND o = claim sub -> nothing"},
		"BIND added":                                 {childOf(ofA + `«|, "BIND": {"A": ` + byOwner + `}»`), "breaking [A] " + fewer + "p/show BIND nothing -> o = claim sub"},
		"UPSTREAM":                                   {childOf(ofA + `, "UPSTREAM": "/«a|b»/{id}"`), "exposure [A] " + more + "p/show UPSTREAM /a/{id} -> /b/{id}"},
		"DEFAULTS":                                   {childOf(ofA + `«, "DEFAULTS": {"REQUEST": {"open": true}}|»`), "exposure [A] " + more + "p/show DEFAULTS open=true -> none"},
		"RECORDS":                                    {childOf(ofA + `, "RECORDS": "«a|b»"`), "exposure [A] " + more + "p/show RECORDS a -> b"},
		"the limits of its key": {childOf(ofA + `, "VALUES": {"id": {"accepts": {"maxLength": «1|2»}}}`),
			"exposure [A] " + more + `p/show VALUES id={"maxLength":1} -> id={"maxLength":2}`},
		"the LOOKUP of a write": {
			beside(child, "", `"show": {"METHOD": "PUT", "INTERNAL": true, "LOOKUP": "get", `+ofA+`}, `+internal("get", `"UPSTREAM": "/«a|b»/{id}"`)),
			"exposure [A] " + more + "p/get UPSTREAM /a/{id} -> /b/{id}, by way of p/show"},
		"a grandparent, through a cycle": {
			beside(child, "", internal("show", `"WHERE": {"B": {"up": {"ALLOWED_BY": "top"}}}`)+", "+
				internal("top", `"WHERE": {"A": [`+widened+`], "B": {"up": {"ALLOWED_BY": "show"}}}`)),
			"exposure [A + B] " + more + "p/top " + wider + ", by way of p/show"},
		"an action that is its own parent": {action(`"WHERE": {"A": [{"up": {"ALLOWED_BY": "show"}}«|, {"k": 1}»]}`),
			"exposure [A] may reach more records: up allowed by c/show -> up allowed by c/show or k = 1"},
		"a role that does not rely on it": {beside(`"WHERE": {"A": true, "B": `+byPost+`}`, "", internal("show", `"WHERE": {"permitAll": `+widened+`}`)),
			"exposure [B] " + more + "p/show " + wider},
		"a field's where": {beside(`"RESPONSE": {"A": [{"field": "x", "where": `+byPost+`}]}`, "", internal("show", widerA)),
			"exposure [A] may see more fields through p/show " + wider},
		"a value in a request": {beside(`"REQUEST": {"A": [{"field": "post", "where": `+byPost+`}]}`, "", internal("show", widerA)),
			"exposure [A] may send more values through p/show " + wider},
		"a stricter mask holds less often": {
			beside(`"RESPONSE": {"A": [{"field": "x", "mask": "last4"}, {"field": "x", "mask": "redact", "where": `+byPost+`}]}`, "", internal("show", `"WHERE": {"A": «true|{"k": 1}»}`)),
			"exposure [A] may see more fields through p/show WHERE every record -> k = 1\nbreaking [A] may see fewer fields through p/show WHERE every record -> k = 1"},
		"a longer CACHE":  {cached("1s|1h"), "exposure [A] may reach more records: post allowed by p/show cached 1s -> post allowed by p/show cached 1h0m0s"},
		"a shorter CACHE": {cached("1h|1s"), ""},
	})
}

func TestAParentMovesWithCurrentStable(t *testing.T) {
	version := func(where string) string {
		return `{"URI": {` + internal("show", `"WHERE": {"A": `+where+`}`) + `, "own": {"METHOD": "GET", "WHERE": {"A": {"up": {"ALLOWED_BY": "show"}}}}}}`
	}
	found := findings(t, action(`"WHERE": {"A": `+byPost+`}`)+rulegen.FileBreak+
		`{"NAME": "p", "CURRENTSTABLE": «1|2», "VERSION": {"1": `+version(`{"k": 1}`)+",\n"+`"2": `+version("true")+`}}`)
	rig.Equal(t, found.Text(), `Exposures (2)
  c/show, version 1
    A
      may reach more records through p/show: WHERE k = 1 -> every record  (new+:2)
  p/own, as the stable version moves from 1 to 2
    A
      may reach more records through p/show: WHERE k = 1 -> every record  (new+:2)
`)
}

func TestAChangeToAClaimShowsAtTheActionsThatReadIt(t *testing.T) {
	const (
		reads     = `"WHERE": {"A": ` + inTeams + `}`
		excludes  = `"WHERE": {"A": {"team": {"NE": {"claim": "teams"}}}}`
		value     = `"VALUE": "id"`
		widerOne  = value + `, "WHERE": ` + widened
		teams     = "exposure [A] " + more + "claim teams "
		fromToken = "the caller's credentials"
	)
	defined := func(claims, actions string) string { return beside(reads, `"CLAIMS": {`+claims+`},`, actions) }
	const plain = `"teams": {"CALL": "show", "VALUE": "id"}`
	runCases(t, map[string]diffCase{
		"no change":              {member(reads, value), ""},
		"nothing reads it":       {member("", widerOne), ""},
		"WHERE widens":           {member(reads, widerOne), teams + wider},
		"WHERE is added":         {member(reads, value+`«|, "WHERE": {"k": 1}»`), "breaking [A] " + fewer + "claim teams WHERE none -> k = 1"},
		"under NE, it widens":    {member(excludes, widerOne), "breaking [A] " + fewer + "claim teams " + wider},
		"under NE, it narrows":   {member(excludes, value+`«|, "WHERE": {"k": 1}»`), teams + "WHERE none -> k = 1"},
		"in BIND":                {member(`"BIND": {"A": {"team": "teams"}}`, widerOne), teams + wider},
		"VALUE":                  {member(reads, `"VALUE": "«a|b»"`), teams + "VALUE a -> b"},
		"RECORDS":                {member(reads, value+`, "RECORDS": "«a|»"`), teams + "RECORDS a -> none"},
		"REQUEST":                {member(reads, value+`, "REQUEST": {"id": {"claim": "«sub|org»"}}`), teams + "REQUEST (id: claim sub) -> (id: claim org)"},
		"a longer CACHE":         {member(reads, value+`«|, "CACHE": "1m"»`), teams + "CACHE 30s -> 1m0s"},
		"under NE, a longer one": {member(excludes, value+`«|, "CACHE": "1m"»`), teams + "CACHE 30s -> 1m0s"},
		"a shorter CACHE":        {member(reads, value+`«|, "CACHE": "1s"»`), "note [A] is judged by a fresher claim teams CACHE 30s -> 1s"},
		"CALL":                   {defined(`"teams": {"CALL": "«a|b»", "VALUE": "id"}`, internal("a", "")+", "+internal("b", "")), teams + "CALL p/a -> p/b"},
		"to the backend":         {defined(`«|`+plain+`»`, internal("show", "")), teams + "source " + fromToken + " -> p/show"},
		"to the token":           {defined(`«`+plain+`|»`, internal("show", "")), teams + "source p/show -> " + fromToken},
		"its action's request": {defined(plain, internal("show", `"UPSTREAM": "/teams«?mine=1|»"`)),
			"exposure [A] " + more + "p/show UPSTREAM /teams?mine=1 -> /teams, by way of claim teams"},
		"its action's WHERE, which does not apply": {defined(plain, internal("show", `"WHERE": {"A": `+widened+`}`)), ""},
		"a claim that it reads": {
			defined(`"teams": {"CALL": "show", "VALUE": "id", "WHERE": {"org": {"claim": "orgs"}}}, "orgs": {"CALL": "show", `+widerOne+`}`, internal("show", "")),
			"exposure [A] " + more + "claim orgs " + wider + ", by way of claim teams"},
		"in a parent's rule": {beside(`"WHERE": {"A": `+byPost+`}`, `"CLAIMS": {"teams": {"CALL": "show", `+widerOne+`}},`, internal("show", reads)),
			teams + wider + ", by way of p/show"},
		"in the REQUEST of a LOOKUP": {member(`"ROLES": "A", "WHERE": {"A": {"k": 1}}, "LOOKUP": {"CALL": "p/show", "REQUEST": {"id": {"claim": "teams"}}}`, widerOne),
			teams + wider + "\nbreaking [A] " + fewer + "claim teams " + wider},
	})
}

func TestFindingsOnLookupsAndInternalActions(t *testing.T) {
	const (
		where  = `"ROLES": "A", "REQUEST": {"A": ["id", "post"]}, "WHERE": {"A": {"k": 1}}`
		lookup = "exposure [A] has its record found by another LOOKUP: "
		rest   = `"rest": {"METHOD": "GET", "ROLES": "A", "UPSTREAM": "/{rest...}", "REQUEST": {"A": ["rest"]}}`
	)
	read := func(keys string) string { return beside(where+keys, "", internal("show", "")) }
	write := func(keys string) string {
		return withActions(`"save": {"METHOD": "POST", "LOOKUP": "request", ` + where + keys + `}`)
	}
	runCases(t, map[string]diffCase{
		"INTERNAL added":   {action(`«|"INTERNAL": true»`), "breaking [A] can no longer call it with GET"},
		"INTERNAL dropped": {action(`«"INTERNAL": true|»`), "exposure [A] can now call it with GET"},
		"a new one":        {withActions(rest + `«|, ` + internal("keys", `"UPSTREAM": "/keys"`) + `»`), ""},
		"one that shielded a path is removed": {withActions(rest + `«, ` + internal("keys", `"UPSTREAM": "/keys"`) + `|»`),
			"exposure [A] now reaches a path of the backend that another action shadowed: /keys"},

		"a read gets a LOOKUP":   {read(`«|, "LOOKUP": "p/show"»`), lookup + "none -> p/show"},
		"other arguments":        {read(`, "LOOKUP": {"CALL": "p/show", "REQUEST": {"id": "«id|post»"}}`), lookup + "p/show(id: id) -> p/show(id: post)"},
		"another spelling":       {read(`, "LOOKUP": «"p/show"|{"CALL": "P/show"}»`), ""},
		"RECORDS dropped":        {read(`, "LOOKUP": "p/show"«, "RECORDS": ""|»`), `exposure [A] has its records found by other RECORDS: "" -> none`},
		"RECORDS added":          {read(`, "LOOKUP": "p/show"«|, "RECORDS": ""»`), `breaking [A] has its records found by other RECORDS: none -> ""`},
		"RECORDS with no LOOKUP": {read(`«|, "RECORDS": ""»`), ""},
		"the other controller's action": {beside(where+`, "LOOKUP": "p/show"`, "", internal("show", `"UPSTREAM": "/«a|b»/{id}"`)),
			"exposure [A] has its record found differently by the LOOKUP p/show UPSTREAM /a/{id} -> /b/{id}"},
		"the UPSTREAM of a judged request": {read(`, "LOOKUP": "request", "UPSTREAM": "/«a|b»"`), "exposure [A] reaches another UPSTREAM: /a -> /b"},
		"LOOKUP comes to govern a GET": {withActions(`"list": {"METHOD": ["GET"«, "PUT"|»], "LOOKUP": "get", ` + where + `}, ` + internal("get", "")),
			"exposure [A] has its reads judged by the reply -> the LOOKUP\nbreaking [A] can no longer call it with PUT"},

		"SETS":           {write(`«, "SETS": {"post": "k", "issue": ""}|»`), `exposure [A] has its write judged by other SETS: issue="" post=k -> none`},
		"SETS reordered": {write(`, "SETS": {«"a": "k", "b": ""|"b": "", "a": "k"»}`), ""},

		"NOT_FOUND":              {action(`«|"NOT_FOUND": {"code": 1}»`), `breaking [A] gets another NOT_FOUND: none -> {"code":1}`},
		"a version's NOT_FOUND":  {file("", `"NOT_FOUND": {"code": «1|2»},`, ""), `breaking [A] gets another NOT_FOUND: {"code":1} -> {"code":2}`},
		"NOT_FOUND respaced":     {action(`"NOT_FOUND": {"code":« |»1}`), ""},
		"NOT_FOUND moves upward": {file("", `«|"NOT_FOUND": {"code": 1},»`, `«"NOT_FOUND": {"code": 1}|»`), ""},
	})
}

func TestFindingsOnKeepAndOnValues(t *testing.T) {
	const (
		shapes = `"SHAPES": {"S": {"A": ["x"]}, "Guarded": {"A": [{"field": "x", "where": {"k": 1}}]}},`
		kept   = `{"field": "o", "shape": "S", "keep": {"k": 1}}`
		draft  = `{"field": "s", "where": {"s": 1}}`
	)
	list := func(key, choice string) string { return file(shapes, "", `"`+key+`": {"A": [«`+choice+`»]}`) }
	where := func(choice string) string { return action(`"WHERE": {"A": «` + choice + `»}`) }
	const reach = "[A] may reach "
	runCases(t, map[string]diffCase{
		"keep dropped":          {list("RESPONSE", kept+`|"o.x"`), "exposure [A] now sees o.x"},
		"keep added":            {list("RESPONSE", `"o.x"|`+kept), "breaking [A] no longer sees o.x"},
		"keep widened":          {list("RESPONSE", `{"field": "o", "shape": "S", "keep": {"k": 1, "j": 1}}|`+kept), "exposure [A] now sees o.x where k = 1"},
		"keep gives way to {}":  {list("RESPONSE", kept+`|{"field": "o", "shape": "Guarded"}`), "exposure [A] now sees a {} for each hidden object in o"},
		"{} gives way to keep":  {list("RESPONSE", `{"field": "o", "shape": "Guarded"}|`+kept), "breaking [A] no longer sees a {} for each hidden object in o"},
		"a request loses keep":  {list("REQUEST", kept+`|"o.x"`), "exposure [A] can now send o.x"},
		"a request gets keep":   {list("REQUEST", `"o.x"|`+kept), "breaking [A] can no longer send o.x"},
		"any value":             {list("REQUEST", draft+`|"s"`), "exposure [A] can now send s"},
		"more values":           {list("REQUEST", draft+`|{"field": "s", "where": {"s": {"IN": [1, 2]}}}`), "exposure [A] can now send s where s in [1,2]"},
		"fewer values":          {list("REQUEST", `"s"|`+draft), "breaking [A] can no longer send s"},
		"a field for one value": {list("REQUEST", `|`+draft), "exposure [A] can now send s where s = 1"},
		"a default beyond the caller's values": {action(`"REQUEST": {"A": [` + draft + `]}, "DEFAULTS": {"REQUEST": {"s": «1|2»}}`),
			"exposure [A] gets another fixed default in s 1 -> 2\nnote [A] gets other DEFAULTS: s=1 -> s=2"},
		"keep in a request's shape": {file(`"SHAPES": {"S": {"A": [{"field": "o", "keep": `+widened+`}]}},`, "", `"REQUEST": {"A": [{"shape": "S"}]}`),
			"exposure [A] can now send o where k = 1"},

		"EXISTS dropped": {where(`{"k": 1, "gone": {"EXISTS": false}}|{"k": 1}`), "exposure " + reach + "more records: gone is absent and k = 1 -> k = 1"},
		"AND frees the elements": {where(`{"t.k": 1, "t.v": 1}|{"AND": [{"t.k": 1}, {"t.v": 1}]}`),
			"exposure " + reach + "more records: t.k = 1 and t.v = 1 -> t.k = 1 and also t.v = 1"},
		"a test of the request is added": {action(`"REQUEST": {"A": ["f"]}, "WHERE": {"A": {"k": 1«|, "id": {"request": "f"}»}}`),
			"breaking " + reach + "fewer records: k = 1 -> id = request f and k = 1"},
	})
}

func TestALongChainOfParentsWithManyRolesStillShowsItsChange(t *testing.T) {
	var actions []string
	for level := range 6 {
		actions = append(actions, internal(fmt.Sprint("level", level), `"WHERE": {`+perRole(60, fmt.Sprintf(`{"up#": {"ALLOWED_BY": "level%d"}}`, level+1))+`}`))
	}
	actions = append(actions, internal("level6", `"WHERE": {"R7": `+widened+`}`))
	text := file(`"NETWORKGRP": "all",`, "", `"WHERE": {`+perRole(60, `{"up": {"ALLOWED_BY": "p/level0"}}`)+`}`) + rulegen.FileBreak +
		`{"NAME": "p", "NETWORKGRP": "all", "VERSION": {"1": {"URI": {` + strings.Join(actions, ", ") + `}}}}`
	var found diff.Findings
	rig.AllocatesUnder(t, 100<<20, func() { found = findings(t, text) })
	rig.Equal(t, len(found), 1)
	rig.Equal(t, fmt.Sprint(found[0].Kind, found[0].Roles, found[0].Field), "exposure[R7]p/level6")
}
