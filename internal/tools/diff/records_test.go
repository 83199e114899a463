package diff_test

import (
	"strings"
	"testing"
)

func TestFindingsOnRecords(t *testing.T) {
	const own = `{"o": {"claim": "sub"}}`
	where := func(choice string) string { return action(`"WHERE": {"A": «` + choice + `»}`) }
	sees := func(choice string) string { return action(`"RESPONSE": {"A": [«` + choice + `»]}`) }
	masked := func(mask string) string { return `{"field": "x", "mask": "` + mask + `"}` }
	guarded := func(condition string) string { return `{"field": "x", "where": ` + condition + `}` }
	for name, test := range map[string]struct{ rules, want string }{
		"WHERE dropped":   {action(`«"WHERE": {"A": ` + own + `}|»`), "exposure [A] may reach more records: o = claim sub -> every record"},
		"WHERE added":     {action(`«|"WHERE": {"A": ` + own + `}»`), "breaking [A] may reach fewer records: every record -> o = claim sub"},
		"an entry added":  {action(`"WHERE": {"Z": true«|, "permitAll": {"n": 1}»}`), "exposure [A] may reach more records: no record -> n = 1"},
		"respelt":         {where(`{"a": 1, "b": {"IN": [1, 2]}}|[{"b": {"in": [2, 1]}, "a": {"EQ": 1}}]`), ""},
		"a test added":    {where(`{"a": 1}|{"a": 1, "b": 2}`), "breaking [A] may reach fewer records: a = 1 -> a = 1 and b = 2"},
		"a way added":     {where(`{"a": 1}|[{"a": 1}, {"b": 2}]`), "exposure [A] may reach more records: a = 1 -> a = 1 or b = 2"},
		"fewer values":    {where(`{"a": {"IN": [1, 2]}}|{"a": 2}`), "breaking [A] may reach fewer records: a in [1,2] -> a = 2"},
		"fewer refused":   {where(`{"a": {"NE": [1, 2]}}|{"a": {"NE": 2}}`), "exposure [A] may reach more records: a != [1,2] -> a != 2"},
		"a lower bound":   {where(`{"a": {"GT": 5}}|{"a": {"GE": 5}}`), "exposure [A] may reach more records: a > 5 -> a >= 5"},
		"a tighter bound": {where(`{"a": {"LE": 10}}|{"a": {"LT": 9}}`), "breaking [A] may reach fewer records: a <= 10 -> a < 9"},
		"another claim": {where(own + `|{"o": {"claim": "org"}}`),
			"exposure [A] may reach more records: o = claim sub -> o = claim org\nbreaking [A] may reach fewer records: o = claim sub -> o = claim org"},
		"other RECORDS": {action(`"WHERE": {"A": true}, "RECORDS": "«a|b»"`), "exposure [A] has its records found by other RECORDS: a -> b"},
		"a field moved to a role that reaches more": {ofThree(`"ROLES": "A", "WHERE": {"A": true, "B": ` + own + `, "C": true}, "RESPONSE": {"«B|C»": ["x"]}`),
			"exposure [A + C] now sees x\nbreaking [A + B] no longer sees x"},

		"BIND loosened": {action(`"BIND": {"A": {«"o": "sub"|»}}`), "exposure [A] is held less by BIND: o = claim sub -> nothing\nbreaking [A] can no longer send a string, number or boolean in o"},
		"BIND dropped":  {action(`"REQUEST": {"A": ["o"]}, «"BIND": {"A": {"o": "sub"}}|»`), "exposure [A] is held less by BIND: o = claim sub -> nothing"},

		"a mask dropped":      {sees(masked("last4") + `|"x"`), "exposure [A] now sees x"},
		"a mask added":        {sees(`"x"|` + masked("last4")), "breaking [A] no longer sees x"},
		"a masked field":      {sees(`|` + masked("hash")), "exposure [A] now sees x masked as hash"},
		"another mask":        {sees(masked("last4") + `|` + masked("hash")), "exposure [A] now sees x masked as hash\nbreaking [A] no longer sees x masked as last4"},
		"the strictest mask":  {sees(masked("last4") + `|` + masked("redact")), "breaking [A] no longer sees x masked as last4"},
		"a condition dropped": {sees(guarded(own) + `|"x"`), "exposure [A] now sees x"},
		"a condition widened": {sees(guarded(`{"a": 1, "b": 1}`) + `|` + guarded(`{"a": 1}`)), "exposure [A] now sees x where a = 1"},

		"a list made a shape":         {file(`"SHAPES": {"S": {"A": ["x"]}},`, "", `"RESPONSE": {"A": [«"o.x"|{"field": "o", "shape": "S"}»]}`), ""},
		"a shape named":               {file(`"SHAPES": {"S": {"A": ["x", {"field": "s", "shape": "S"}]}},`, "", `"RESPONSE": {"A": [«|{"shape": "S"}»]}`), "exposure [A] now sees x"},
		"a shape that no action has":  {file(`"SHAPES": {"S": {"A": [«|"x"»]}},`, "", ""), ""},
		"shapes that hold each other": {file(`"SHAPES": {"S": {"A": [{"shape": "T"}«|, "x"»]}, "T": {"A": [{"shape": "S"}]}},`, "", `"RESPONSE": {"A": [{"shape": "T"}]}`), "exposure [A] now sees x"},
		"a way that takes two roles":  {file(`"NETWORKGRP": "three", "SHAPES": {"S": {"B": ["x"]}},`, "", `"RESPONSE": {"A": [«|{"field": "o", "shape": "S"}»]}`), "exposure [A + B] now sees o.x"},

		"accepts loosened": {file(`"VALUES": {"x": {"accepts": {"maxLength": «1|2»}}},`, "", `"REQUEST": {"A": ["x"]}`), `exposure [A] can now send other values in x {"maxLength":1} -> {"maxLength":2}`},
		"accepts added":    {file(`"VALUES": {"x": {«|"accepts": {"enum": [1]}»}},`, "", `"REQUEST": {"A": ["x"]}`), `breaking [A] can no longer send some values in x none -> {"enum":[1]}`},
	} {
		if got := compare(t, test.rules); got != test.want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, test.want)
		}
	}
}

func TestAChangeToAShapeShowsOnceWithItsActions(t *testing.T) {
	const repo = `{"METHOD": "GET", "RESPONSE": {"permitAll": [{"shape": "Repo"}]}}`
	text := findings(t, `{"NAME": "c", "SHAPES": {
		"User": {"permitAll": ["id"«|, "email"»], "A": ["pin"]}, "Repo": {"permitAll": [{"field": "owner", "shape": "User"}, {"field": "parent", "shape": "Repo"}]}},
		"VERSION": {"1": {"URI": {"a": `+repo+`, "b": `+repo+`, "other": {"METHOD": "GET"}}}}}`).Text()
	if want := "Exposures (1)\n  shape User, in c/a, c/b\n    permitAll\n      now sees email  (new:2)\n"; text != want || strings.Contains(text, "other") {
		t.Errorf("got\n%s", text)
	}
}
