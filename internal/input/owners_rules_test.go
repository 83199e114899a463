package input_test

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// ownerCaller is user 7, who is in the teams 7 and 9. Owner 8 is always someone else.
var ownerCaller = rig.Claiming(`"sub": "7", "teams": [7, 9], "roles": ["ROLE_USER"]`)

// ownerField is a field that says whose a record is.
type ownerField struct {
	path    string
	sibling string   // an ordinary field with the same parent
	aliases []string // other names under which backends set the same field
}

var ownerFields = []ownerField{
	{path: "ownerId", sibling: "text"},
	{path: "project.id", sibling: "project.name", aliases: []string{"project_id", "projectId"}},
	{path: "issue.assigned_to_id", sibling: "issue.subject"},
}

// recordWrapper is the key that holds the record, in rules whose lookup has RECORDS.
const recordWrapper = "issue"

// wrapped returns the same field inside recordWrapper.
func (f ownerField) wrapped() ownerField {
	inside := ownerField{path: recordWrapper + "." + f.path, sibling: recordWrapper + "." + f.sibling}
	for _, alias := range f.aliases {
		inside.aliases = append(inside.aliases, recordWrapper+"."+alias)
	}
	return inside
}

// names returns every field name that sets the owner.
func (f ownerField) names() []string { return append([]string{f.path}, f.aliases...) }

// ownerTestFields returns every field that the random rules can name.
func ownerTestFields() []string {
	fields := []string{"id", "title"}
	for _, f := range ownerFields {
		fields = slices.Concat(fields, f.names(), f.wrapped().names(), []string{f.sibling, f.wrapped().sibling})
	}
	return fields
}

// ownerGuard is the rule that keeps a caller to their own records.
type ownerGuard string

const (
	guardBind    ownerGuard = "BIND"
	guardDefault ownerGuard = "a fixed default"
	guardCreate  ownerGuard = "LOOKUP request"
	guardLookup  ownerGuard = "LOOKUP show"
)

var ownerGuards = []ownerGuard{guardBind, guardDefault, guardCreate, guardLookup}

// ownerRules is the random rules of one controller. Callers use its action "act", whose lookup is "show".
type ownerRules struct {
	guard     ownerGuard
	method    string
	owner     ownerField // as the stored record has it
	claim     string     // "sub" has one value, and "teams" has two
	upstream  string     // what follows the action's name in UPSTREAM, or "default" for no UPSTREAM
	wraps     bool       // the lookup has RECORDS, and requests have the same wrapper
	alsoBinds bool       // the action has BIND beside WHERE
	grantsAll bool       // REQUEST is "*"
	typed     bool       // VALUES gives the owner and its parents a type
	style     string     // of the owner's top-level field in QUERY, or "" for no QUERY
	body      string     // BODY, or ""
	renames   bool       // SETS maps the owner to renamedOwner
	asksTeam  bool       // WHERE has ALLOWED_BY, and the action "team" compares the owner with the claim
}

// renamedOwner is the field of the stored record that holds the owner, in rules with SETS.
const renamedOwner = "holder.id"

// drawRelationships returns the rules with SETS, ALLOWED_BY or both, if they have WHERE.
func (o ownerRules) drawRelationships(w rig.World) ownerRules {
	if o.guard == guardCreate || o.guard == guardLookup {
		n := w.IntN(3)
		if o.renames, o.asksTeam = n != 0, n != 1; o.renames {
			o.owner.aliases = nil
		}
	}
	return o
}

// testedOwner returns the owner field as WHERE names it.
func (o ownerRules) testedOwner() string {
	if o.renames {
		return renamedOwner
	}
	return o.owner.path
}

func newOwnerRules(w rig.World, guard ownerGuard) ownerRules {
	rules := ownerRules{
		guard:     guard,
		method:    "POST",
		owner:     rig.Pick(w, ownerFields...),
		claim:     rig.Pick(w, "sub", "teams"),
		upstream:  "default",
		alsoBinds: (guard == guardCreate || guard == guardLookup) && w.IntN(4) == 0,
		grantsAll: w.IntN(2) == 0,
		typed:     w.IntN(3) == 0,
	}
	switch guard {
	case guardBind:
		rules.method = rig.Pick(w, "GET", "GET", "POST", "POST", "PUT", "DELETE")
	case guardDefault:
		rules.method, rules.claim, rules.grantsAll = rig.Pick(w, "GET", "POST", "POST"), "sub", false
	case guardLookup:
		rules.method = rig.Pick(w, "POST", "POST", "PUT", "PATCH", "DELETE")
		rules.upstream = rig.Pick(w, "default", "/{id}", "?id={id}", "")
		rules.wraps = !under(rules.owner.path, recordWrapper) && w.IntN(2) == 0
	}
	return rules
}

// sentOwner returns the owner field as a request has it.
func (o ownerRules) sentOwner() ownerField {
	if o.wraps {
		return o.owner.wrapped()
	}
	return o.owner
}

// ownerNames returns every field of a request from which a backend may take the owner.
// A backend that expects a wrapper may also accept a record without one, as Rails does.
func (o ownerRules) ownerNames() []string {
	if o.wraps {
		return append(o.sentOwner().names(), o.owner.names()...)
	}
	return o.owner.names()
}

// reaches reports whether a value that a parser read names an owner whose records the caller reaches.
func (o ownerRules) reaches(value any) bool {
	return value == "7" || value == 7.0 || o.claim == "teams" && (value == "9" || value == 9.0)
}

// storedRecords returns the backend's records by key. Records 1 and 3 are the caller's.
func (o ownerRules) storedRecords() map[string]string {
	records := map[string]string{}
	for key, owner := range map[string]int{"1": 7, "2": 8, "3": 7} {
		record := map[string]any{}
		path := o.testedOwner()
		if o.wraps {
			path = recordWrapper + "." + path
		}
		setMember(record, strings.Split(path, "."), owner)
		records[key] = asJSON(record)
	}
	if o.asksTeam {
		for _, key := range []string{"7", "8", "9"} {
			records[key] = `{"team":` + key + `}`
		}
	}
	return records
}

// file returns the rule file of a controller with the given name.
func (o ownerRules) file(name string) string {
	type object = map[string]any
	forUser := func(value any) object { return object{"ROLE_USER": value} }
	sent := o.sentOwner()

	granted := []string{"id", "title", sent.sibling}
	if o.grantsAll {
		granted = []string{"*"}
	} else if o.guard != guardDefault {
		granted = append(granted, sent.names()...)
	}
	act := object{"METHOD": o.method, "REQUEST": forUser(granted), "RESPONSE": forUser("id")}
	actions := object{"act": act}
	if o.guard == guardBind || o.alsoBinds {
		act["BIND"] = forUser(object{sent.path: o.claim})
	}
	if o.style != "" {
		act["QUERY"] = object{o.ownerTop(): o.style}
	}
	if o.body != "" {
		act["BODY"] = o.body
	}
	where := forUser(object{o.testedOwner(): object{"claim": o.claim}})
	if o.asksTeam {
		where = forUser(object{o.testedOwner(): object{"ALLOWED_BY": "team"}})
		actions["team"] = object{"METHOD": "GET", "INTERNAL": true, "WHERE": forUser(object{"team": object{"claim": o.claim}})}
	}
	if o.renames {
		sets := object{sent.path: renamedOwner}
		if act["SETS"] = sets; o.wraps {
			sets[recordWrapper] = ""
		}
	}
	switch o.guard {
	case guardDefault:
		act["DEFAULTS"] = object{"REQUEST": object{sent.path: 7}}
	case guardCreate:
		act["WHERE"], act["LOOKUP"] = where, "request"
	case guardLookup:
		act["WHERE"], act["LOOKUP"] = where, "show"
		show := object{"METHOD": "GET", "REQUEST": forUser("id"), "RESPONSE": forUser("id")}
		if o.wraps {
			show["WHERE"], show["RECORDS"] = where, recordWrapper
		}
		if o.upstream != "default" {
			act["UPSTREAM"], show["UPSTREAM"] = "/records/act"+o.upstream, "/records/show"+o.upstream
		}
		actions["show"] = show
	}

	values := object{}
	if o.typed {
		values[sent.path] = object{"type": "Long"}
		for names := strings.Split(sent.path, "."); len(names) > 1; {
			names = names[:len(names)-1]
			values[strings.Join(names, ".")] = object{"type": "Map"}
		}
	}
	return asJSON(object{"NAME": name, "VALUES": values, "VERSION": object{"1": object{"URI": actions}}})
}

// setMember sets a nested member of a JSON object, and replaces any parent that is not an object.
func setMember(object map[string]any, names []string, value any) {
	for _, name := range names[:len(names)-1] {
		parent, isObject := object[name].(map[string]any)
		if !isObject {
			parent = map[string]any{}
			object[name] = parent
		}
		object = parent
	}
	object[names[len(names)-1]] = value
}

func asJSON(value any) string {
	encoded, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(encoded)
}
