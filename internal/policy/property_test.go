package policy_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

var (
	fieldNames = []string{"a", "b", "c", "z"} // no rule names the last
	roleNames  = []string{"R1", "R2", "R3"}
	shapeNames = []string{"S", "T", "U"}
)

var propertySeeds = flag.Uint64("property.seeds", 1, "how many seeds TestTheGatewayAgreesWithAPlainModel runs")

type world struct{ rig.World }

func (w world) scalar() any {
	return rig.Pick[any](w.World, 1.0, 2.0, "1", "2", "u", "v", "abcdef", true, false)
}

func (w world) value(depth int) any {
	switch roll := w.IntN(10); {
	case roll == 0:
		return nil
	case roll < 5 || depth == 0:
		return w.scalar()
	case roll < 7:
		list := []any{}
		for range w.IntN(3) {
			list = append(list, w.value(depth-1))
		}
		return list
	case roll == 7:
		return []any{w.record(depth - 1), rig.Pick(w.World, w.value(depth-1), any([]any{w.record(0), w.record(0)})), w.record(0)}
	}
	return w.record(depth - 1)
}

func (w world) record(depth int) object {
	record := object{}
	for _, name := range fieldNames {
		if w.IntN(5) > 0 {
			record[name] = w.value(depth)
		}
	}
	return record
}

// document returns a reply for a model. Every other reply is padded, so that the filter takes its vector path.
func (w world) document(m model) any {
	first := w.record(3)
	if w.IntN(2) == 0 {
		first["z"] = strings.Repeat("long ", 60)
	}
	document := rig.Pick[any](w.World, first, []any{first, w.record(2), w.record(3)})
	if m.records == "" {
		return document
	}
	envelope := w.record(1)
	envelope[m.records] = document
	return envelope
}

func (w world) field(wildcards bool) string {
	names := make([]string, 1+w.IntN(3)/2)
	for i := range names {
		if names[i] = rig.Pick(w.World, fieldNames[:3]...); wildcards && w.IntN(10) == 0 {
			names[i] = "*"
		}
	}
	return strings.Join(names, ".")
}

func (w world) condition() any {
	switch w.IntN(8) {
	case 0:
		return true
	case 1, 2:
		return []any{w.tests(), w.tests(), w.tests()}
	}
	return w.tests()
}

func (w world) tests() object {
	tests := object{}
	for range 1 + w.IntN(4)/3 {
		operator, operand := rig.Pick(w.World, "EQ", "NE", "NE", "IN", "GT", "GE", "LT", "LE"), rig.Pick[any](w.World, 1.0, "2", "u")
		switch {
		case w.IntN(4) == 0:
			operator, operand = "EXISTS", w.IntN(2) == 0
		case w.IntN(2) == 0:
			operand = object{"claim": rig.Pick(w.World, "sub", "org")}
		case operator == "IN":
			operand = []any{operand, w.scalar(), w.scalar()}
		}
		tests[w.field(false)] = object{operator: operand}
	}
	if w.IntN(5) == 0 {
		// Two tests through one member, which a list must pass with a single element.
		name, atLeastOne := rig.Pick(w.World, fieldNames[:3]...), object{"GE": 1.0}
		first, second := name+"."+fieldNames[0], name+"."+fieldNames[1]
		secondTest := rig.Pick(w.World, atLeastOne, atLeastOne, object{"EXISTS": w.IntN(2) == 0})
		if w.IntN(3) == 0 {
			return object{"AND": []any{object{first: atLeastOne}, object{second: secondTest}}} // each may pass with another element
		}
		return object{first: atLeastOne, second: secondTest}
	}
	if w.IntN(12) == 0 {
		tests = rig.Pick(w.World, tests, object{})
		tests["AND"] = []any{[]any{w.tests(), w.tests()}, w.condition()}
	}
	return tests
}

func (w world) entry() modelEntry {
	entry := modelEntry{Field: w.field(true)}
	switch w.IntN(12) {
	case 0, 1:
		entry.Mask = rig.Pick(w.World, "last4", "redact")
	case 2, 3, 4:
		entry.Shape = rig.Pick(w.World, shapeNames...)
	case 5:
		return modelEntry{Shape: rig.Pick(w.World, shapeNames...)}
	case 6:
		entry.Scalars = true
	case 7:
		return modelEntry{Field: w.field(false), excluded: true}
	}
	if w.IntN(4) == 0 {
		// A condition that is true is none, which the model would take for one on an object.
		entry.Where = w.tests()
	}
	if entry.Field != "*" && entry.Mask == "" && !entry.Scalars && w.IntN(3) == 0 {
		entry.Keep = rig.Pick[any](w.World, w.tests(), []any{w.tests(), w.tests()})
	}
	return entry
}

func (w world) lists() modelLists {
	lists := modelLists{}
	for _, role := range append([]string{"permitAll"}, roleNames...) {
		for range w.IntN(4) {
			lists[role] = append(lists[role], w.entry())
		}
	}
	return lists
}

func (e modelEntry) MarshalJSON() ([]byte, error) {
	type members modelEntry
	switch {
	case e.excluded:
		return json.Marshal("-" + e.Field)
	case e.isString():
		return json.Marshal(e.Field)
	}
	return json.Marshal(members(e))
}

func encode(t *testing.T, value any) string {
	text, err := json.Marshal(value)
	rig.Must(t, err)
	return string(text)
}

func (w world) model() model {
	m := model{shapes: map[string]modelLists{}, response: w.lists()}
	for _, shape := range shapeNames {
		m.shapes[shape] = w.lists()
	}
	if w.IntN(3) > 0 {
		m.where = map[string]any{}
		for range 3 {
			m.where[rig.Pick(w.World, append([]string{"permitAll"}, roleNames...)...)] = w.condition()
		}
		if w.IntN(3) == 0 {
			m.records = fieldNames[0]
		}
	}
	return m
}

// rules draws a model, and returns it with its file.
func (w world) rules(t *testing.T, name string) (m model, file string, loads bool) {
	m = w.model()
	file, loads = m.file(t, name)
	return m, file, loads
}

// file returns the model's rule file, and whether that loads. An exclusion that takes nothing does not.
func (m model) file(t *testing.T, name string) (file string, loads bool) {
	keys := `"RESPONSE": ` + encode(t, m.response)
	if m.where != nil {
		keys += `, "WHERE": ` + encode(t, m.where)
	}
	if m.records != "" {
		keys += `, "RECORDS": ` + encode(t, m.records)
	}
	file = rig.Controller(name, `"SHAPES": `+encode(t, m.shapes)+",", `"show": {"METHOD": "GET", `+keys+`}`)
	for _, shape := range shapeNames {
		file = strings.ReplaceAll(file, `"`+shape+`"`, `"`+name+shape+`"`)
	}
	_, found := rules.Compile(rules.Sources{Shared: []iostate.File{{Path: name, Data: []byte(file)}}}, rules.Settings{})
	if err := found.Err(); err != nil && !strings.Contains(err.Error(), "takes nothing away") {
		t.Fatalf("%v\n%s", err, file)
	}
	return file, found.Err() == nil
}

func TestTheGatewayAgreesWithAPlainModel(t *testing.T) {
	for seed := range *propertySeeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { compareWithModel(t, world{rig.NewWorld(15 + seed)}) })
	}
}

func compareWithModel(t *testing.T, w world) {
	var models []model
	var files []string
	for len(models) < 150 {
		if m, file, loads := w.rules(t, fmt.Sprint("c", len(models))); loads {
			models, files = append(models, m), append(files, file)
		}
	}
	r := rig.Start(t, rig.Setup{Rules: files, Config: "log: {access: false}\nnetworkGroups: {public: {roles: [R1, R2, R3]}}"})
	seen := map[string]int{}
	for i, m := range models {
		for range 12 {
			m.roles = [][]string{roleNames, roleNames[:1], roleNames[1:2], roleNames[:2], roleNames[1:]}[w.IntN(5)]
			m.claims = object{"sub": rig.Pick(w.World, "u", "1"), "roles": m.roles, "org": rig.Pick[any](w.World, nil, 2.0, "v", []any{"1", "u"}, []any{})}
			if w.IntN(5) == 0 {
				delete(m.claims, "org")
			}
			document := w.document(m)
			text := encode(t, document)
			r.Replies(200, rig.Pick(w.World, text, strings.NewReplacer(",", " ,\n", ":", " : ", `"a"`, `"\u0061"`).Replace(text)))
			got := r.Do(fmt.Sprint("GET /v1.0/c", i), rig.Claiming(strings.Trim(encode(t, m.claims), "{}")))
			status, want := m.reply(document)
			var body any
			_ = json.Unmarshal([]byte(got.Body), &body)
			if got.Status == 204 {
				// It has no list at all, so each record that it reaches is empty.
				got.Status, body = 200, want
				rig.Equal(t, strings.Contains(encode(t, want), ":"), false)
			}
			if got.Status != status || status == 200 && !reflect.DeepEqual(body, want) {
				t.Fatalf("%s\nclaims %v\nreply %s\n got %d %s\nwant %d %s", files[i], m.claims, text, got.Status, encode(t, body), status, encode(t, want))
			}
			seen[fmt.Sprint(status)]++
			seen["masks"] += min(strings.Count(got.Body, "***"), 1)
			if seen["keep"] >= 50 && seen["keep under RECORDS"] >= 5 {
				continue // a second run of the model is slow
			}
			unkept := m
			unkept.ignoresKeep = true
			if _, all := unkept.reply(document); !reflect.DeepEqual(all, want) {
				seen["keep"]++
				seen["keep in a long reply"] += min(len(text)/256, 1)
				seen["keep under RECORDS"] += len(m.records)
			}
		}
	}
	if seen["200"] < 800 || seen["404"] < 100 || seen["masks"] < 100 || seen["keep"] < 50 || seen["keep in a long reply"] < 25 || seen["keep under RECORDS"] < 5 {
		t.Errorf("the cases are too much alike: %v", seen)
	}
}
