package diff_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/testkit/rulegen"
	"github.com/iogate/iogate/internal/tools/diff"
)

type diffCase struct{ rules, want string }

func runCases(t *testing.T, cases map[string]diffCase) {
	for name, test := range cases {
		t.Run(name, func(t *testing.T) {
			if got := compare(t, test.rules); got != test.want {
				t.Errorf("got\n%s\nwant\n%s", got, test.want)
			}
		})
	}
}

// withShapes is a file for the roles A, B and C.
func withShapes(shapes, actionKeys string) string {
	return file(`"NETWORKGRP": "three", "SHAPES": {`+shapes+`},`, "", actionKeys)
}

// withActions is a file for the roles A, B and C.
func withActions(actions string) string {
	return `{"NAME": "c", "NETWORKGRP": "three", "VERSION": {"1": {"URI": {` + actions + `}}}}`
}

func TestRecursiveShapes(t *testing.T) {
	const repo = `"Repo": {"A": ["*", "-token", "-parent", {"field": "parent", "shape": "Repo"}]}`
	runCases(t, map[string]diffCase{
		"in place of *": {withShapes(repo, `"RESPONSE": {"A": [«"*"|{"shape": "Repo"}»]}`),
			"breaking [A] no longer sees the unfiltered value of *\nbreaking [A] no longer sees token"},
		"replaced by *": {withShapes(repo, `"RESPONSE": {"A": [«{"shape": "Repo"}|"*"»]}`),
			"exposure [A] now sees the unfiltered value of *\nexposure [A] now sees token"},
	})
}

func TestCompetingMasks(t *testing.T) {
	const (
		last4, redact = `{"field": "x", "mask": "last4"}`, `{"field": "x", "mask": "redact"}`
		redactSome    = `{"field": "x", "mask": "redact", "where": {"k": 1}}`
	)
	runCases(t, map[string]diffCase{
		"a conditional redact dropped": {action(`"RESPONSE": {"A": [` + last4 + `«, ` + redactSome + `|»]}`),
			"exposure [A] now sees x masked as last4, where k = 1"},
		"a conditional redact added": {action(`"RESPONSE": {"A": [` + last4 + `«|, ` + redactSome + `»]}`),
			"breaking [A] no longer sees x masked as last4, where k = 1"},
		"a conditional redact kept":      {action(`"RESPONSE": {"A": [` + last4 + `, ` + redactSome + `«|, "y"»]}`), "exposure [A] now sees y"},
		"a weaker mask that never holds": {action(`"RESPONSE": {"A": [` + redact + `«|, {"field": "x", "mask": "hash", "where": {"k": 1}}»]}`), ""},
		"another role's redact dropped": {ofThree(`"RESPONSE": {"A": [` + last4 + `], "B": [«` + redact + `|»], "C": ["*"]}`),
			"exposure [A + B] now sees x masked as last4\nbreaking [B] no longer sees x masked as redact"},
		"the role with the redact reaches less": {ofThree(`"WHERE": {"A": true, "B": «true|{"k": 1}»}, "RESPONSE": {"A": [` + last4 + `], "B": [` + redact + `]}`),
			"exposure [A + B] now sees x masked as last4\nbreaking [B] may reach fewer records: every record -> k = 1"},
		"the same, over the mask of permitAll": {
			ofThree(`"ROLES": ["A", "B"], "WHERE": {"A": true, "B": «true|{"k": 1}»}, "RESPONSE": {"permitAll": [` + last4 + `], "B": [` + redact + `]}`),
			"exposure [A + B] now sees x masked as last4\nbreaking [B] may reach fewer records: every record -> k = 1"},
		"a shape's redact dropped": {withShapes(`"S": {"A": ["y"«, `+redact+`|»]}`, `"RESPONSE": {"A": [`+last4+`, {"shape": "S"}]}`),
			"exposure [A] now sees x masked as last4\nbreaking [A] no longer sees x masked as redact"},
		"both masks in a shape": {withShapes(`"S": {"A": [`+last4+`«, `+redactSome+`|»]}`, `"RESPONSE": {"A": [{"field": "o", "shape": "S"}]}`),
			"exposure [A] now sees x masked as last4, where k = 1"},
		"two fields with one mask": {action(`"RESPONSE": {"A": [«|{"fields": ["x", "y"], "mask": "hash"}»]}`),
			"exposure [A] now sees x masked as hash\nexposure [A] now sees y masked as hash"},
	})
}

func TestRolesThatGainOnlyTogether(t *testing.T) {
	const usesS = `"RESPONSE": {"permitAll": [{"shape": "S"}]}`
	runCases(t, map[string]diffCase{
		"in a shape in which a third has *": {withShapes(`"S": {"A": [«|{"field": "o", "shape": "T"}»], "C": ["*"]}, "T": {"B": ["x"]}`, usesS),
			"exposure [A + B] now sees o.x"},
		"three, beside a fourth with *": {
			file(`"NETWORKGRP": "all", "SHAPES": {"S": {"B": [{"field": "p", "shape": "T"}]}, "T": {"C": ["x"]}},`, "",
				`"RESPONSE": {"A": [«|{"field": "o", "shape": "S"}»], "D": ["*"]}`),
			"exposure [A + B + C] now sees o.p.x"},
		"on the records that a role with * does not reach": {
			withShapes(`"S": {"B": ["x"]}`, `"ROLES": "C", "WHERE": {"A": {"k": 1}, "B": {"j": 1}, "C": {"m": 1}}, "RESPONSE": {"A": [«|{"field": "o", "shape": "S"}»], "C": ["*"]}`),
			"exposure [A + B + C] now sees o.x"},
		"on the records that a role opens which may not call": {
			ofThree(`"ROLES": "A", "WHERE": {"A": {"k": 1}, "B": {"j": 1}}, "RESPONSE": {"permitAll": [«|"x"»], "A": ["*"]}`),
			"exposure [A + B] now sees x"},
		"a limit on a field of a role that may not call": {
			file(`"NETWORKGRP": "three", "VALUES": {"x": {"accepts": {"maxLength": «1|2»}}},`, "", `"ROLES": "A", "REQUEST": {"B": ["x"]}`),
			`exposure [A + B] can now send other values in x {"maxLength":1} -> {"maxLength":2}`},
		"a type of a field that takes three": {
			file(`"NETWORKGRP": "three", "VALUES": {"o.p.x": {"type": "«Long|»"}}, "SHAPES": {"S": {"B": [{"field": "p", "shape": "T"}]}, "T": {"C": ["x"]}},`, "",
				`"REQUEST": {"A": [{"field": "o", "shape": "S"}]}`),
			"exposure [A + B + C] can send any type in o.p.x LONG -> none"},
	})
}

func TestRoutesThatShadowEachOther(t *testing.T) {
	const (
		pages    = `"pages": {"METHOD": "GET", "PATH": "/{rest...}", "UPSTREAM": "/{rest...}", "REQUEST": {"permitAll": ["rest"]}, "RESPONSE": {"permitAll": ["*"]}}`
		lostCall = "\nbreaking [A] can no longer call it with GET"
		backend  = "now reaches a path of the backend that another action shadowed: "
		gateway  = "now reaches it at a URL where another action refused the call: "
	)
	admin := func(keys string) string { return `"admin": {"METHOD": "GET", "ROLES": "A", ` + keys + `}` }
	runCases(t, map[string]diffCase{
		"an admin's action beside the rest of a path is removed": {withActions(pages + `«, ` + admin(`"PATH": "/admin", "UPSTREAM": "/admin"`) + `|»`),
			"exposure [B C] " + gateway + "GET /admin\nexposure [A B C] " + backend + "/admin" + lostCall},
		"its UPSTREAM moves": {withActions(pages + `, ` + admin(`"UPSTREAM": "/«admin|staff»"`)),
			"exposure [A B C] " + backend + "/admin\nnote [A] reaches another UPSTREAM: /admin -> /staff"},
		"another action still shadows the path": {withActions(pages + `, "other": {"METHOD": "GET", "UPSTREAM": "/ADMIN"}, ` + admin(`"UPSTREAM": "/«admin|staff»"`)),
			"note [A] reaches another UPSTREAM: /admin -> /staff"},
		"a path outside the rest": {withActions(strings.ReplaceAll(pages, `"/{rest`, `"/files/{rest`) + `, ` + admin(`"UPSTREAM": "/«admin|staff»"`)),
			"note [A] reaches another UPSTREAM: /admin -> /staff"},
		"a literal PATH beside a parameter is removed": {
			withActions(`"show": {"METHOD": "GET", "PATH": "/users/{id}", "REQUEST": {"permitAll": ["id"]}}«, ` + admin(`"PATH": "/users/all"`) + `|»`),
			"exposure [B C] " + gateway + "GET /users/all" + lostCall},
	})
}

func TestWhatADecisionDependsOn(t *testing.T) {
	const (
		own      = `"WHERE": {"A": {"o": {"claim": "sub"}}}`
		sendsX   = `"REQUEST": {"A": ["x"]}`
		looksUp  = "exposure [A] has its record found differently by the LOOKUP show "
		defaults = "note [A] gets other DEFAULTS: "
	)
	// write has an action that only A may call, and one that nobody may.
	write := func(saveKeys, showKeys string) string {
		return withActions(fmt.Sprintf(`"save": {"METHOD": "PUT", "ROLES": "A", %s}, "show": {"METHOD": "GET", "ROLES": [], %s}`, saveKeys, showKeys))
	}
	values := func(value, keys string) string { return file(`"VALUES": {`+value+`},`, "", keys) }
	runCases(t, map[string]diffCase{
		"a fixed default dropped": {action(`«"DEFAULTS": {"REQUEST": {"status": "draft"}}|»`),
			`exposure [A] gets another fixed default in status "draft" -> none` + "\n" + defaults + `status="draft" -> none`},
		"a fixed part of a default changed": {action(`"REQUEST": {"A": ["m.a"]}, "DEFAULTS": {"REQUEST": {"m": {"a":1,"b":«1|2»}}}`),
			"exposure [A] gets another fixed default in m.b 1 -> 2\n" + defaults + `m={"a":1,"b":1} -> m={"a":1,"b":2}`},
		"a default that the caller can replace": {action(sendsX + `, "DEFAULTS": {"REQUEST": {"x": «1|2»}}`), defaults + "x=1 -> x=2"},
		"a fixed query dropped":                 {action(`"UPSTREAM": "/u«?public=true|»"`), "exposure [A] reaches another UPSTREAM: /u?public=true -> /u"},
		"another method at the backend":         {action(`"UPSTREAM": "«|POST »/u"`), "exposure [A] reaches another UPSTREAM: /u -> POST /u"},
		"the same method spelled out":           {action(`"UPSTREAM": "«|GET »/u"`), "note [A] reaches another UPSTREAM: /u -> GET /u"},

		"UPLOAD added under * with WHERE": {write(`"REQUEST": {"A": ["*"]}, "LOOKUP": "request", `+own+`«|, "UPLOAD": "1MiB"»`, ""),
			"exposure [A] can now send a body that the gateway does not read, and so cannot check\nnote [A] has another UPLOAD limit: none -> 1MiB"},
		"UPLOAD added under a list of names": {write(sendsX+`, "LOOKUP": "request", `+own+`«|, "UPLOAD": "1MiB"»`, ""), "note [A] has another UPLOAD limit: none -> 1MiB"},

		"the lookup's UPSTREAM":   {write(own+`, "LOOKUP": "show"`, `"UPSTREAM": "/«a|b»"`), looksUp + "UPSTREAM /a -> /b"},
		"the lookup's RECORDS":    {write(own+`, "LOOKUP": "show"`, `"RECORDS": "«a|b»"`), looksUp + "RECORDS a -> b"},
		"the lookup's keys":       {write(own+`, "LOOKUP": "show"`, `"REQUEST": {"A": [«"id"|»]}`), looksUp + "REQUEST id -> none"},
		"the lookup's BIND":       {write(`"LOOKUP": "show"`, `"BIND": {"A": {"o": "«sub|org»"}}`), looksUp + "BIND A: o = claim sub -> A: o = claim org"},
		"the lookup's reply list": {write(own+`, "LOOKUP": "show"`, `"RESPONSE": {"A": [«"a"|"b"»]}`), ""},
		"a LOOKUP dropped":        {write(`«"LOOKUP": "show"|»`, ""), "exposure [A] has its record found by another LOOKUP: show -> none"},
		"the UPSTREAM of a write": {write(own+`, "LOOKUP": "show", "UPSTREAM": "/«a|b»"`, ""), "exposure [A] reaches another UPSTREAM: /a -> /b"},
		"RECORDS under BIND":      {action(`"BIND": {"A": {}}, "RECORDS": "«a|b»"`), "exposure [A] has its records found by other RECORDS: a -> b"},
		"the action behind UNDO": {write(`"UNDO": {"ACTION": "show"}`, `"UPSTREAM": "/«a|b»"`),
			"exposure [A] sets off another request through the UNDO show UPSTREAM /a -> /b"},

		"a wider type": {values(`"x": {"type": "«Long|String»"}`, sendsX),
			"exposure [A] can now send other values in x LONG -> STRING\nbreaking [A] must send another type in x LONG -> STRING"},
		"a narrower type": {values(`"x": {"type": "«Double|Long»"}`, sendsX), "breaking [A] must send another type in x FLOAT -> LONG"},
		"accepts in another letter case": {values(`"X": {"accepts": {"maxLength": «1|2»}}`, sendsX),
			`exposure [A] can now send other values in X {"maxLength":1} -> {"maxLength":2}`},
		"PAGING dropped where sortby is a field": {action(`"REQUEST": {"A": ["sortby"]}«, "PAGING": {}|»`),
			"exposure [A] can now have the backend sort or filter by fields that it cannot see\n" +
				"breaking [A] gets other PAGING: SIZE 10, MAX 100, FIRST 1, BY gateway -> none"},
		"an exclusion that held in an expansion": {values(`"bossId": {"references": "self"}`, `"RESPONSE": {"A": ["bossId"«, "boss.x", "boss.y", "-boss.x"|, "boss.y"»]}`),
			"exposure [A] now sees, through expand, boss.x"},
	})
}

func TestNarrowingAnAdminsPathOpensTheRestInARealGateway(t *testing.T) {
	const pages = `"pages": {"METHOD": "GET", "UPSTREAM": "/{rest...}", "REQUEST": {"permitAll": ["rest"]}, "RESPONSE": {"permitAll": ["*"]}}`
	before := rig.Controller("c", "", pages+`, "show": {"METHOD": "GET", "ROLES": "ROLE_ADMIN", "UPSTREAM": "/admin/{rest...}", "REQUEST": {"permitAll": ["rest"]}}`)
	after := strings.Replace(before, "/admin/{rest...}", "/admin/{rest}", 1)
	r := rig.Start(t, rig.Setup{Rules: []string{before}})
	r.Do("GET /v1.0/c/pages?rest=admin/a/b", rig.User).Refuses(t, 404, "not_found")
	r.Write("rules/0.json", after)
	rig.Must(t, r.Gateway.Reload())
	r.Do("GET /v1.0/c/pages?rest=admin/a/b", rig.User).Is(t, 200, `{"id":1}`)

	rulesOf := func(text string) diff.Rules { return diff.RulesOf(rulegen.Compile(text), "1.0", configs.App{}) }
	exposures := diff.Compare(rulesOf(before), rulesOf(after), time.Now()).Only(diff.Exposure)
	if len(exposures) != 1 || exposures[0].Action != "pages" || !names(exposures, []string{"ROLE_USER"}) {
		t.Errorf("got\n%s\nwant one exposure of c/pages to ROLE_USER", exposures.Text())
	}
}
