package rulegen

import (
	"fmt"
	"strings"

	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/rules"
)

// Mix is the chances of the kinds of entry in a list. A fault that needs several entries to meet is found only where those are common.
type Mix struct {
	Name                                 string
	Empty, Plain, Star, Masked, ShapeUse int
	// ConditionsInTen is the chance that an entry has a condition, if it can.
	ConditionsInTen int
}

// Mixes stress masks, shapes, and all kinds together.
var Mixes = []Mix{
	{Name: "masks", Empty: 14, Masked: 5, ShapeUse: 2, ConditionsInTen: 4},
	{Name: "shapes", Empty: 16, Plain: 4, Star: 1, ShapeUse: 5},
	{Name: "all", Empty: 16, Plain: 3, Star: 1, Masked: 3, ShapeUse: 3, ConditionsInTen: 3},
}

var conditions = []string{`{"k": 1}`, `{"j": 1}`, `{"k": 1, "j": 1}`, `[{"k": 1}, {"j": 1}]`, `{"owner": {"claim": "sub"}}`}

// entry returns some entries of a list, or none. Only a reply's may have exclusions.
func (m Mix) entry(w rig.World, reply bool) string {
	var where string
	if w.IntN(10) < m.ConditionsInTen {
		where = `, "where": ` + rig.Pick(w, conditions...)
	}
	shape, n := rig.Pick(w, "S", "T"), w.IntN(m.Empty+m.Plain+m.Star+m.Masked+m.ShapeUse)
	is := func(chance int) bool {
		n -= chance
		return n < 0
	}
	switch {
	case is(m.Plain):
		field := rig.Pick(w, `"x"`, `"x"`, `"y"`, `"y"`, `"o.x"`, `"p"`, `"o.y"`)
		if reply && field == `"o.y"` {
			field = `"*.y"` // in a request it would have every other scalar refused
		}
		if where == "" {
			return field
		}
		return `{"field": ` + field + where + "}"
	case is(m.Star):
		if !reply {
			return `"*"`
		}
		return rig.Pick(w, `"*"`, `"*"`, `"*", "-x"`, `"*", "-x", "-o", {"field": "o", "shape": "`+shape+`"}`, `{"field": "*", "shape": "`+shape+`", "scalars": true}, "-y"`)
	case is(m.Masked):
		return fmt.Sprintf(`{"field": %q, "mask": %q%s}`, rig.Pick(w, "x", "x", "x", "o.x", "*"), rig.Pick(w, "email", "last4", "hash", "redact", "redact"), where)
	case is(m.ShapeUse):
		if w.IntN(5) == 0 {
			return fmt.Sprintf(`{"shape": %q}`, shape)
		}
		return fmt.Sprintf(`{"field": %q, "shape": %q%s}`, rig.Pick(w, "o", "o", "p"), shape, where)
	}
	return ""
}

// lists returns a list of up to two parts for each role. The list of permitAll starts with always.
func (m Mix) lists(d *Draft, name, always string, reply bool) string {
	var all []string
	for _, role := range append([]string{"permitAll", rules.Anonymous}, Roles...) {
		var entries []string
		for _, entry := range []string{always, m.entry(d.Part(name+role+"1"), reply), m.entry(d.Part(name+role+"2"), reply)} {
			if entry != "" {
				entries = append(entries, entry)
			}
		}
		all, always = append(all, fmt.Sprintf("%q: [%s]", role, strings.Join(entries, ", "))), ""
	}
	return "{" + strings.Join(all, ", ") + "}"
}

// byRole returns a key such as WHERE, with an entry for most roles. It is absent unless its part is below the chance in ten.
func byRole(d *Draft, key string, chance int, values ...string) string {
	if d.Part(key).IntN(10) >= chance {
		return ""
	}
	var entries []string
	for _, role := range append([]string{"permitAll"}, Roles...) {
		if w := d.Part(key + role); w.IntN(5) > 0 {
			entries = append(entries, fmt.Sprintf("%q: %s", role, rig.Pick(w, values...)))
		}
	}
	return fmt.Sprintf("%q: {%s},", key, strings.Join(entries, ", "))
}

func (m Mix) file(d *Draft, values, actions string, reply bool) string {
	return fmt.Sprintf("{\"NAME\": \"c\", \"NETWORKGRP\": %q, \"VALUES\": {%s}, \"SHAPES\": {\n\"S\": %s,\n\"T\": %s},\n\"VERSION\": {\"1\": {\"URI\": {%s}}}}",
		rig.Pick(d.Part("group"), "all", "all", "named", "fewer"), values, m.lists(d, "S", "", reply), m.lists(d, "T", "", reply), actions)
}

func whoMayCall(d *Draft) string {
	if w := d.Part("ROLES"); w.IntN(2) == 0 {
		return `"ROLES": ` + w.Some(6, Roles...) + ","
	}
	return ""
}

func where(d *Draft) string { return byRole(d, "WHERE", 5, append([]string{"true"}, conditions...)...) }

// Reading returns rules whose action c/list shows Records through recursive shapes, masks, conditions and WHERE.
// Every caller sees the number n of each record that it gets.
func (m Mix) Reading(d *Draft) string { return m.reading(d, "") }

// BoundReading is Reading, sometimes with BIND on the field b.
func (m Mix) BoundReading(d *Draft) string {
	return m.reading(d, byRole(d, "BIND", 2, `{}`, `{"b": "sub"}`))
}

func (m Mix) reading(d *Draft, keys string) string {
	action := fmt.Sprintf("\"list\": {\"METHOD\": \"GET\", %s %s %s\n\"RESPONSE\": %s}", whoMayCall(d), where(d), keys, m.lists(d, "RESPONSE", `"n"`, true))
	return m.file(d, "", action, true)
}

// Writing returns rules whose action c/save takes one of Records, through recursive shapes and WHERE.
// The field o.y may have a type and limits, y may be required, and d may have a default.
func Writing(d *Draft) string {
	m := Mix{Empty: 10, Plain: 4, Star: 1, ShapeUse: 4} // a request list has no masks or conditions
	value := rig.Pick(d.Part("type"), ``, `"type": "Long",`, `"type": "Double",`, `"type": "String",`) +
		rig.Pick(d.Part("accepts"), ``, `"accepts": {"maxLength": 1}`, `"accepts": {"maxLength": 3}`, `"accepts": {"enum": [1, "a"]}`)
	keys := whoMayCall(d) + where(d) +
		rig.Pick(d.Part("DEFAULTS"), ``, `"DEFAULTS": {"REQUEST": {"d": 1}},`, `"DEFAULTS": {"REQUEST": {"d": 2}},`) +
		rig.Pick(d.Part("REQUIRED"), ``, ``, ``, `"REQUIRED": ["y"],`) + rig.Pick(d.Part("UPLOAD"), ``, `"UPLOAD": "1MiB",`)
	actions := fmt.Sprintf(`"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}}, "save": {"METHOD": "POST", "LOOKUP": "show", %s
		"REQUEST": %s}`, keys, m.lists(d, "REQUEST", `"id"`, false))
	return m.file(d, `"o.y": {`+value+`}`, actions, false)
}
