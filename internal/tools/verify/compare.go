package verify

import (
	"fmt"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// The kinds of finding.
const (
	Failed    = "failed"
	NeverCame = "missing"
	Unnamed   = "unnamed"
	WrongType = "type"
)

// Finding is one disagreement between the rules and the backend.
type Finding struct {
	Kind    string           `json:"kind"`
	Field   string           `json:"field,omitempty"`
	Message string           `json:"message"`
	At      iostate.Position `json:"at"`
}

func compare(action *rules.Action, reply rawjson.Value) []Finding {
	findings := []Finding{}
	add := func(kind, field string, at iostate.Position, format string, args ...any) {
		if !slices.ContainsFunc(findings, func(f Finding) bool { return f.Kind == kind && f.Field == field }) {
			findings = append(findings, Finding{kind, field, fmt.Sprintf(format, args...), at})
		}
	}
	var named []iostate.Path
	for _, list := range action.Rule.Response {
		for _, field := range list.Fields {
			named = append(named, field.Path)
			if !field.Excluded && !field.Path[0].Any && len(valuesAt(reply, field.Path, true)) == 0 {
				add(NeverCame, field.Path.String(), field.At, "%s is granted, but did not come", field.Path)
			}
		}
	}
	inShapes := action.Version.Shapes.ForAnyRole(action.Rule.Response, lists.Echo)
	if records := action.Rule.Records; records != nil && len(valuesAt(reply, records, true)) == 0 {
		add(NeverCame, records.String(), action.Rule.Name.At, "%s is the path of RECORDS, but did not come", records)
	}
	for _, test := range testsOf(action) {
		for _, field := range test.condition.Fields() {
			path := slices.Concat(test.on, field)
			named = append(named, path)
			mayBeAbsent := slices.ContainsFunc(test.condition.FieldsTestedForAbsence(), func(absent iostate.Path) bool { return slices.Equal(absent, field) })
			// If what a keep judges did not come at all, its fields are not reported too.
			if test.expectsFields && !mayBeAbsent && len(valuesAt(reply, path, true)) == 0 && (test.key != "keep" || valuesAt(reply, test.on, false) != nil) {
				add(NeverCame, path.String(), test.at, "%s is read by %s, but did not come, so it never matches", path, test.key)
			}
		}
	}
	for _, claim := range action.Version.Relationships.Claims() {
		if path := slices.Concat(claim.Records(), claim.Rule.Value); claim.Action == action && len(path) > 0 {
			if named = append(named, path); len(valuesAt(reply, path, true)) == 0 {
				add(NeverCame, path.String(), claim.Rule.Name.At, "%s is the VALUE of the claim %s, but did not come", path, claim.Rule.Name.Text)
			}
		}
	}
	values := action.Values()
	for _, key := range slices.Sorted(maps.Keys(values)) {
		value := values[key]
		if value.Path[0].Any {
			continue
		}
		// A described object whose members the lists name one by one is judged by those.
		if filter.Grant(named...).At(value.Path) == nil && inShapes.At(value.Path) == nil {
			named = append(named, value.Path)
		}
		for _, got := range valuesAt(reply, value.Path, false) {
			if !input.Fits(value.Type, got) {
				add(WrongType, value.Path.String(), action.Rule.Name.At, "%s is described as %s, but came as %s", value.Path, value.Type, kindNames[got.Kind()])
			}
		}
	}
	if action.Rule.Response != nil {
		unnamed, _ := audit.Hidden(reply, filter.Grant(named...).Union(inShapes), nil)
		for _, field := range unnamed {
			add(Unnamed, field, action.Rule.Name.At, "%q came, and no rule names it", field)
		}
	}
	return findings
}

// replyTest is a condition that is evaluated on the objects at one path of an action's reply.
type replyTest struct {
	condition     *iostate.Condition
	on            iostate.Path
	key           string // how a finding names the condition
	at            iostate.Position
	expectsFields bool // a reply without the condition's fields is a finding
}

// testsOf returns the action's WHERE, unless that judges only a looked-up record or the request, each keep of its RESPONSE,
// and the WHERE of each claim that calls it.
func testsOf(action *rules.Action) (tests []replyTest) {
	rule := action.Rule
	if !rule.JudgesReadFirst() || rule.HasRecords {
		for _, reach := range rule.Where {
			tests = append(tests, replyTest{reach.Where, rule.Records, "WHERE", reach.Role.At, action.Answers("GET")})
		}
	}
	addKeep := func(keep *iostate.Condition, on iostate.Path, at iostate.Position) {
		if keep != nil {
			tests = append(tests, replyTest{keep, on, "keep", at, true})
		}
	}
	for _, list := range action.Version.Shapes.WrittenOut(rule.Response) {
		for _, field := range list.Fields {
			addKeep(field.Keep, field.Path, field.At)
		}
		for _, use := range list.Uses() {
			addKeep(use.Keep, use.Path, use.Name.At)
		}
	}
	for _, claim := range action.Version.Relationships.Claims() {
		if name := claim.Rule.Name; claim.Action == action && claim.Rule.Where != nil {
			tests = append(tests, replyTest{claim.Rule.Where, claim.Records(), "the claim " + name.Text, name.At, true})
		}
	}
	return tests
}

var kindNames = map[rawjson.Kind]string{
	rawjson.Bool: "a boolean", rawjson.Number: "a number that does not fit", rawjson.String: "a string that does not fit", rawjson.Array: "an array", rawjson.Object: "an object",
}

// valuesAt returns every value at a path. With orEmpty, a null or an empty list inside the document counts, since it cannot show the field.
func valuesAt(value rawjson.Value, path iostate.Path, orEmpty bool) (found []rawjson.Value) {
	if len(path) == 0 {
		return []rawjson.Value{value}
	}
	for record := range value.Records() {
		for name, member := range record.Members() {
			if !path[0].Any && string(name.Text()) != path[0].Name {
				continue
			}
			if text := string(member); orEmpty && (text == "null" || text == "[]") {
				found = append(found, member)
			}
			found = append(found, valuesAt(member, path[1:], orEmpty)...)
		}
	}
	return found
}
