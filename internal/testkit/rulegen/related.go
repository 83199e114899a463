package rulegen

import (
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// The rules of this file have two controllers: c, whose one action relies on parents and claims, and p, which defines those.

var (
	plainConditions = []string{
		`{"k": 1}`, `{"k": 1, "j": 1}`, `[{"k": 1}, {"j": 1}]`, `{"AND": [{"k": 1}, [{"j": 1}, {"owner": {"claim": "sub"}}]]}`,
		`{"gone": {"EXISTS": false}}`, `{"gone": {"EXISTS": true}}`,
	}
	claimConditions  = []string{`{"team": {"claim": "teams"}}`, `{"team": {"NE": {"claim": "teams"}}}`, `{"team": {"claim": "teams"}, "k": 1}`}
	parentConditions = []string{
		`{"up": {"ALLOWED_BY": "p/show"}}`, `{"up": {"ALLOWED_BY": "p/edit"}}`, `[{"up": {"ALLOWED_BY": "p/show"}}, {"j": 1}]`,
		`{"up": {"ALLOWED_BY": {"CALL": "p/show", "REQUEST": {"id": "team"}}}}`,
	}
	// relatedConditions has mostly conditions that rely on a parent or a claim.
	relatedConditions = slices.Concat(parentConditions, parentConditions, claimConditions, claimConditions, plainConditions[:4])
)

// fewRoles returns the members of an object with an entry for permitAll, A and B. It leaves out each role whose value is empty.
func fewRoles(d *Draft, part string, value func(rig.World) string) string {
	var entries []string
	for _, role := range []string{"permitAll", "A", "B"} {
		if text := value(d.Part(part + role)); text != "" {
			entries = append(entries, fmt.Sprintf("%q: %s", role, text))
		}
	}
	return strings.Join(entries, ", ")
}

func relatedWhere(d *Draft, part string, conditions ...string) string {
	return `"WHERE": {` + fewRoles(d, part+"WHERE", func(w rig.World) string { return rig.Pick(w, append([]string{"", "true"}, conditions...)...) }) + `, "D": {"k": 2}}`
}

// rarely returns one of the texts for half of the seeds, and otherwise nothing.
func rarely(w rig.World, texts ...string) string { return rig.Pick(w, "", rig.Pick(w, texts...)) }

func parentVersion(d *Draft, number string) string {
	conditions := slices.Concat(plainConditions, claimConditions, []string{`[{"up": {"ALLOWED_BY": "show"}}, {"k": 1, "j": 1}]`, `{"up": {"ALLOWED_BY": "edit"}}`})
	show := rarely(d.Part(number+"INTERNAL"), `"INTERNAL": true,`) + rarely(d.Part(number+"ROLES"), `"ROLES": ["A", "B"],`, `"ROLES": ["B", "C"],`) +
		rarely(d.Part(number+"BIND"), `"BIND": {"permitAll": {"owner": "sub"}},`, `"BIND": {"permitAll": {"owner": "sub"}, "A": {}},`, `"BIND": {"B": {"owner": "sub"}},`) +
		rarely(d.Part(number+"request"), `"DEFAULTS": {"REQUEST": {"k": 1}},`, `"RECORDS": "draft",`)
	return fmt.Sprintf(`%q: {"URI": {
	"show": {"METHOD": "GET", "UPSTREAM": "/%s/{id}", "REQUEST": {"permitAll": ["id"]}, %s %s},
	"edit": {"METHOD": "PUT", "REQUEST": {"permitAll": ["id"]}, "LOOKUP": "show", %s},
	"members": {"METHOD": "GET", "INTERNAL": true, "UPSTREAM": "/members/{id}%s"}}}`,
		number, rig.Pick(d.Part(number+"UPSTREAM"), "parents", "parents", "archive"), show, relatedWhere(d, number+"show", conditions...),
		relatedWhere(d, "edit", plainConditions...), rarely(d.Part(number+"members"), "?k=1"))
}

func claimDefinitions(d *Draft) string {
	const call = `"CALL": "members", "REQUEST": {"id": {"claim": "sub"}}`
	levels := fmt.Sprintf(`"levels": {%s, "RECORDS": "now", "VALUE": "j" %s}`, call, rarely(d.Part("levels"), `, "WHERE": {"j": 1}`))
	if d.Part("teams").IntN(8) == 0 {
		return levels
	}
	where := rig.Pick(d.Part("teams WHERE"), "true", `{"k": 1}`, `{"k": 1, "j": 1}`, `{"j": {"claim": "levels"}}`, `{"j": {"NE": {"claim": "levels"}}}`)
	return fmt.Sprintf(`%s, "teams": {%s, "RECORDS": %q, "WHERE": %s, "VALUE": %q}`,
		levels, call, rig.Pick(d.Part("teams RECORDS"), "now", "now", "former"), where, rig.Pick(d.Part("teams VALUE"), "team", "team", "up"))
}

// related returns the file of c, with those shapes and that action, and the file of p.
func related(d *Draft, shapes, action string) string {
	return fmt.Sprintf(`{"NAME": "c", "NETWORKGRP": "all", "SHAPES": {%s}, "VERSION": {"1": {"URI": {%s}}}}`, shapes, action) + FileBreak +
		fmt.Sprintf("{\"NAME\": \"p\", \"NETWORKGRP\": %q, \"CURRENTSTABLE\": %d,\n\"CLAIMS\": {%s},\n\"VERSION\": {%s,\n%s}}",
			rig.Pick(d.Part("group"), "all", "all", "named", "fewer"), rig.Pick(d.Part("stable"), 1, 1, 2), claimDefinitions(d), parentVersion(d, "1"), parentVersion(d, "2"))
}

// relatedReading returns rules whose action c/list has those keys, and lists with where, keep and masks.
func relatedReading(d *Draft, keys string) string {
	lists := fewRoles(d, "RESPONSE", func(w rig.World) string {
		condition := rig.Pick(w, relatedConditions...)
		return `["n", ` + rig.Pick(w, `{"field": "card", "mask": "last4"}`, `{"field": "card", "mask": "redact", "where": `+condition+`}`, `{"field": "x", "where": `+condition+`}`,
			`{"field": "o", "shape": "Plain", "keep": `+condition+`}`, `{"field": "o", "shape": "Plain", "keep": {"k": 1}}`, `{"field": "o", "shape": "Guarded"}`) + "]"
	})
	shapes := `"Plain": {"permitAll": ["x"]}, "Guarded": {"permitAll": [{"field": "x", "where": ` + rig.Pick(d.Part("Guarded"), `{"k": 1}`, `{"k": 1}`, parentConditions[0]) + `}]}`
	return related(d, shapes, fmt.Sprintf(`"list": {"METHOD": "GET", "REQUEST": {"permitAll": ["id", "via"]}, %s, "RESPONSE": {%s}}`, keys, lists))
}

// RelatedList returns rules whose action c/list shows the children of ServeRelated, by their parents and by the caller's memberships.
func RelatedList(d *Draft) string {
	return relatedReading(d, relatedWhere(d, "c", relatedConditions...))
}

// RelatedHistory is like RelatedList, but the action usually judges a record that it looks up by id or by via.
func RelatedHistory(d *Draft) string {
	lookup := rig.Pick(d.Part("LOOKUP"), ``, `"LOOKUP": "request",`, `"LOOKUP": "p/show",`, `"LOOKUP": "p/show",`, `"LOOKUP": {"CALL": "p/show", "REQUEST": {"id": "via"}},`)
	conditions := append([]string{`{"id": {"request": "via"}}`, `{"id": {"ALLOWED_BY": "p/show"}}`}, relatedConditions...)
	return relatedReading(d, lookup+rarely(d.Part("RECORDS"), `"RECORDS": "",`)+relatedWhere(d, "c", conditions...))
}

// RelatedWrite returns rules whose action c/save changes a parent of ServeRelated. Its lists grant fields only for some values.
func RelatedWrite(d *Draft) string {
	entry := func(w rig.World) string {
		return rig.Pick(w, `"status"`, `{"field": "status", "where": {"status": "draft"}}`, `{"field": "status", "where": {"status": {"IN": ["draft", "open"]}}}`,
			`{"field": "link", "where": {"link": {"ALLOWED_BY": "p/show"}}}`, `{"field": "link", "where": {"link": {"ALLOWED_BY": "p/edit"}}}`,
			`{"field": "team", "where": `+rig.Pick(w, claimConditions[:2]...)+`}`, `{"field": "o", "shape": "Part"}`,
			`{"field": "o", "shape": "Part", "keep": `+rig.Pick(w, plainConditions[:3]...)+`}`, `{"shape": "Whole"}`)
	}
	lists := fewRoles(d, "REQUEST", func(w rig.World) string { return `["id", "target", ` + entry(w) + ", " + entry(w) + "]" })
	shapes := `"Part": {"permitAll": ["k", "j"]}, "Whole": {"permitAll": [{"field": "o", "shape": "Part", "keep": ` + rig.Pick(d.Part("Whole"), plainConditions[:3]...) + `}]}`
	keys := rarely(d.Part("SETS"), `"SETS": {"target": "k"},`, `"SETS": {"target": "up"},`) + relatedWhere(d, "c", slices.Concat(plainConditions[:3], parentConditions)...)
	return related(d, shapes, fmt.Sprintf(`"save": {"METHOD": "POST", "LOOKUP": "p/show", %s, "REQUEST": {%s}}`, keys, lists))
}
