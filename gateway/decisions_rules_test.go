package gateway_test

import (
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// tracedFields are the fields that a tracedRecord may have, beside its key.
var tracedFields = []string{
	"name", "email", "phone", "salary", "photo", "photo_fname__", "deptId", "bossId", "lineIds",
	"address", "address.city", "address.street", "items", "items.sku", "items.cost", "items.open", "owner", "team",
}

// tracedRules returns random rules for a tracedBackend. Everyone who reaches a record sees its name.
func tracedRules(w rig.World) (files []string) {
	for _, controller := range tracedControllers {
		values := map[string]map[string]string{"id": {}}
		for _, field := range tracedFields {
			values[field] = map[string]string{}
		}
		for _, field := range tracedKeys[controller] {
			values[field] = map[string]string{"key": "PRIMARY"}
		}
		values["deptId"]["references"], values["bossId"]["references"], values["lineIds"]["references"] = "dept", "person", "line"
		lists := tracedLists(w, controller)
		files = append(files, fmt.Sprintf(`{"NAME": %q, "VALUES": %s,
			"SHAPES": {%[1]q: %[3]s, "%[1]sItem": {"permitAll": ["sku"], "ROLE_MANAGER": ["cost"]}},
			"VERSION": {"1": {"RELATIONS": {"peers": {"CALL": "line/some", "REQUEST": {"name": "name"}}}, "URI": {%[4]s}}}}`,
			controller, canonicalJSON(values), lists, tracedActions(w, controller, lists)))
	}
	return files
}

// tracedLists returns the field lists of a record, by role.
func tracedLists(w rig.World, controller string) string {
	list := func(entries ...string) string {
		grant := func(field string) string {
			return strings.ReplaceAll(rig.Pick(w, ``, `"F"`, `"F"`, `{"field": "F", "mask": "last4"}`, `{"field": "F", "where": `+rig.Own+`}`,
				`{"field": "F", "where": `+rig.Own+`}, {"field": "F", "mask": "last4"}`), `"F"`, `"`+field+`"`)
		}
		for _, field := range append([]string{"email", "phone", "salary"}, tracedKeys[controller]...) {
			entries = append(entries, grant(field))
		}
		for _, field := range []string{"deptId", "bossId", "lineIds"} {
			entries = append(entries, rig.Pick(w, grant(field), `"`+field+`"`, `"`+field+`"`))
		}
		entries = append(entries, rig.Pick(w, ``, `"photo"`, `"photo", "photo_fname__"`),
			rig.Pick(w, ``, `"address"`, `"address.city"`, `"address.*"`, grant("address.street"), `"address.city", {"field": "address", "where": `+rig.Own+`}`),
			rig.Pick(w, ``, `"items"`, `"items.sku"`, `{"field": "items", "keep": {"open": true}}`,
				`{"field": "items", "shape": "`+controller+`Item", "keep": {"open": true}}`, `"items.sku", {"field": "items.cost", "mask": "last4"}`))
		text := strings.Join(slices.DeleteFunc(entries, func(entry string) bool { return entry == "" }), ", ")
		return "[" + strings.ReplaceAll(text, "ownerId", "owner") + "]"
	}
	return fmt.Sprintf(`{"permitAll": %s, "ROLE_MANAGER": %s, "ROLE_ADMIN": %s}`, list(`"name"`), list(),
		rig.Pick(w, `["*"]`, `["*", "-salary", "-address.street"]`, `["*", "-phone", {"field": "phone", "mask": "last4"}]`, list()))
}

func tracedActions(w rig.World, controller, lists string) string {
	reaches := []string{`true`, `{"owner": {"claim": "sub"}}`}
	if controller != "dept" {
		reaches = append(reaches, `{"deptId": {"ALLOWED_BY": "dept/show"}}`)
	}
	where := `"WHERE": {"ROLE_USER": ` + rig.Pick(w, reaches...) + `, "ROLE_MANAGER": {"team": {"claim": "team"}}, "ROLE_ADMIN": true},`
	if w.IntN(4) == 0 {
		where = ""
	}
	const (
		byID    = `"REQUEST": {"permitAll": ["id", "name"]},`
		written = `"name", "email", "address.city", "items"`
	)
	response := `"RESPONSE": ` + rig.Pick(w, lists, `{"permitAll": [{"shape": "`+controller+`"}]}`) + ","
	var actions []string
	add := func(name, method string, keys ...string) {
		actions = append(actions, fmt.Sprintf(`%q: {%s "METHOD": %q, "BATCH": ["permitAll"], "MCP": ["permitAll"], "HOOK": ["permitAll"]}`, name, strings.Join(keys, " "), method))
	}
	for _, name := range []string{"show", "broken", "list", "some", "events", "lines"} {
		add(name, "GET", byID, where, response)
	}
	add("cached", "GET", byID, where, response, `"UPDATECACHE": true,`)
	add("cachedList", "GET", where, response, `"UPDATECACHE": true,`)
	add("paged", "GET", where, response, `"PAGING": {"SIZE": 4},`, rig.Pick(w, ``, `"UPDATECACHE": true,`))
	add("wrapped", "GET", where, `"RECORDS": "rows", "RESPONSE": {"permitAll": ["meta.note", {"field": "rows", "shape": "`+controller+`"}], "ROLE_ADMIN": ["meta"]},`)
	add("live", "GET", where, response, `"SOCKET": true, "REQUEST": {"permitAll": ["id", `+written+`]},`)
	add("create", "POST", response, `"REQUEST": {"permitAll": [`+written+`], "ROLE_ADMIN": ["salary"]},`,
		`"UNDO": {"ACTION": "remove", "REQUEST": {"id": "`+append(slices.Clone(tracedKeys[controller]), "name")[0]+`"}},`)
	add("update", "PUT", where, response, `"LOOKUP": "show", "REQUEST": {"permitAll": ["id", `+written+`], "ROLE_ADMIN": ["salary"]},`, rig.Pick(w, ``, `"PRESERVE": true,`))
	add("remove", "DELETE", where, byID, `"LOOKUP": "show",`)
	return strings.ReplaceAll(strings.Join(actions, ",\n"), `"LOOKUP": "show"`, `"LOOKUP": {"CALL": "show", "REQUEST": {"id": "id"}}`)
}
