package input_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/bench/payload"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// personRules grants the members of the benchmark's persons, and types five of them.
func personRules(t testing.TB) input.Rules {
	t.Helper()
	const values = `"VALUES": {"id": {"type": "Long"}, "website": {"type": "URL"}, "email": {"type": "Email"},
		"salary": {"type": "BigDecimal"}, "createdAt": {"type": "Date"}},`
	file := iostate.File{Data: []byte(rig.Controller("p", values, `"save": {"METHOD": "POST"}`))}
	snapshot, findings := rules.Compile(rules.Sources{Shared: []iostate.File{file}}, rules.Settings{Apps: []string{"1"}})
	if snapshot == nil {
		t.Fatal(findings)
	}
	var paths []filter.Path
	for _, name := range payload.All[0].WithWebsite().Names() {
		paths = append(paths, filter.Path{{Name: name}})
	}
	return input.Rules{Fields: filter.Grant(paths...), Types: snapshot.App("1").Controller("p").Stable.Types, Depth: 64}
}

// verdict returns the code and the fields of a refusal, or nothing.
func verdict(body []byte, against input.Rules) string {
	var checked input.Checked
	err := checked.Check(input.Request{ContentType: input.JSON, Body: body}, against)
	if err == nil {
		return ""
	}
	return strings.TrimSpace(problem.From(err).Code + " " + strings.Join(problem.From(err).Fields, " "))
}

func TestAFaultInTheLastElementOfALargeArrayIsRefused(t *testing.T) {
	against := personRules(t)
	for _, p := range payload.All[2:] {
		if p.Name == "XL" {
			continue
		}
		body := p.WithWebsite().Body()
		rig.Equal(t, verdict(body, against), "")
		_, lastID, _ := bytes.Cut(body[bytes.LastIndex(body, []byte(`"id":`)):], []byte(":"))
		id := `"id":` + string(lastID[:bytes.IndexByte(lastID, ',')])
		for _, fault := range []struct{ old, new, want string }{
			{id, id + `.5`, "invalid_value id"},
			{id, id + `e`, "malformed_request"},
			{`"deptId":`, `"id":1,"deptId":`, "malformed_request id"},
			{`"deptId":`, `"deptId":1,"deptId":`, "malformed_request deptId"},
			{`"deptId":`, `"\u0069d":1,"deptId":`, "malformed_request id"},
			{`"zip":`, `"city":1,"zip":`, "malformed_request address.city"},
			{`"deptId":`, `"admin":true,"deptId":`, "field_not_allowed admin"},
			{`"deptId":`, `"deptid":`, "field_not_allowed deptid"},
			{`"deptId":`, `"deptId ":`, "field_not_allowed deptId"},
			{`.5,`, `.5,"":0,`, "field_not_allowed"},
			{`"https://`, `"`, "invalid_value website"},
			{`@example.com"`, `@@example.com"`, "invalid_value email"},
			{`T09:30`, `T29:30`, "invalid_value createdAt"},
			{`.5,`, `.5.,`, "malformed_request"},
			{`"deptId":`, `"admin":true,"deptId"`, "malformed_request"},
		} {
			at := bytes.LastIndex(body, []byte(fault.old))
			// With space after it, the last element is read as those in the middle are.
			for _, space := range []int{0, 100} {
				faulty := slices.Concat(body[:at], []byte(fault.new), body[at+len(fault.old):], bytes.Repeat([]byte(" "), space))
				if got := verdict(faulty, against); got != fault.want {
					t.Errorf("%s with %s: got %q, want %q", p.Name, fault.new, got, fault.want)
				}
			}
		}
	}
}

// hasKeyTwice reads valid JSON with the standard library.
func hasKeyTwice(d *json.Decoder) (twice bool) {
	opener, _ := d.Token()
	if opener != json.Delim('{') && opener != json.Delim('[') {
		return false
	}
	for seen := map[json.Token]bool{}; d.More(); {
		if opener == json.Delim('{') {
			name, _ := d.Token()
			twice, seen[name] = twice || seen[name], true
		}
		twice = hasKeyTwice(d) || twice
	}
	d.Token()
	return twice
}

func decoderOf(text string) *json.Decoder {
	d := json.NewDecoder(strings.NewReader(text))
	d.UseNumber()
	return d
}

// wideObject has its members in some order, and now and then one of them twice.
func wideObject(r *rand.Rand, widths []int) string {
	if len(widths) == 0 {
		return "0"
	}
	order := r.Perm(widths[0])
	if r.IntN(2) == 0 {
		slices.Sort(order)
	}
	if r.IntN(40*(3-len(widths))+5) == 0 {
		order = slices.Insert(order, r.IntN(len(order)+1), order[r.IntN(len(order))])
	}
	members := make([]string, len(order))
	for i, n := range order {
		members[i] = fmt.Sprintf([]string{`"k%d":%s`, `"k%d":%s`, ` "\u006b%d" : [%s]`}[r.IntN(3)], n, wideObject(r, widths[1:]))
	}
	return "{" + strings.Join(members, ",") + "}"
}

// The widths lie on both sides of what the check can learn, of one object and of one body.
func TestAKeyGivenTwiceIsFoundAtAnyWidth(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	outcomes := map[bool]int{}
	for range 600 {
		widths := [][]int{{3}, {127}, {128}, {129}, {600}, {2, 130}, {5, 120}, {130, 2}, {40, 14}, {9, 9, 9}}[r.IntN(10)]
		body := "[" + wideObject(r, widths) + "," + wideObject(r, widths) + "]"
		want := hasKeyTwice(decoderOf(body))
		if got := verdict([]byte(body), input.Rules{Fields: filter.Everything, Depth: 9}); (got != "") != want {
			t.Fatalf("got %q, and a key is given twice: %v, in %s", got, want, body)
		}
		outcomes[want]++
	}
	if min(outcomes[false], outcomes[true]) < 100 {
		t.Fatal(outcomes)
	}
}

func TestAFieldIsRefusedPastWhatTheCheckCanLearn(t *testing.T) {
	against := input.Rules{Fields: filter.Grant(filter.Path{{Any: true}, {Name: "ok"}}), Depth: 9}
	var members strings.Builder
	for i := range 700 {
		fmt.Fprintf(&members, `"k%d":{"ok":1},`, i)
	}
	rig.Equal(t, verdict([]byte(`{`+members.String()+`"z":{"ok":1}}`), against), "")
	rig.Equal(t, verdict([]byte(`{`+members.String()+`"y":{"no":1},"z":{"ok":1,"no":1}}`), against), "field_not_allowed y.no z.no")
	rig.Equal(t, verdict([]byte(`{`+members.String()+`"y":1,"z":2}`), against), "invalid_value y z")
}

// An element that is like the one before takes a shorter way, which must come to the same.
func TestAListHasTheFaultsOfItsElements(t *testing.T) {
	r := rand.New(rand.NewPCG(9, 10))
	against := personRules(t)
	against.Fields = filter.Grant(filter.Path{{Name: "id"}}, filter.Path{{Name: "email"}}, filter.Path{{Name: "in"}, {Name: "ok"}})
	against.Ignored = filter.Grant(filter.Path{{Name: "old"}}, filter.Path{{Name: "meta"}, {Name: "at"}})
	members := [][]string{
		{`"id":1`, `"id":null`, `"id":"7"`, `"id":1.5`, `"id":true`, `"id":[1]`},
		{`"email":"a@b"`, `"email":"\u0061@b"`, `"email":"a"`, `"email":7`},
		{`"in":null`, `"in":{"ok":1}`, `"in":[{"ok":1},{"ok":"x"}]`, `"in":[{"ok":1},{"no":1}]`, `"in":1`, `"in":[null]`, `"in":[true]`},
		{`"old":1`, `"old":"x"`, `"old":{"a":1}`, `"new":1`},
		{`"meta":null`, `"meta":{"at":1}`, `"meta":{"by":1}`, `"meta":1`},
	}
	faultsOf := func(body string) (faults []string, sent string) {
		var checked input.Checked
		err := checked.Check(input.Request{ContentType: input.JSON, Body: []byte(body + strings.Repeat(" ", 100))}, against)
		for kind, field := range checked.Faults() {
			faults = append(faults, kind.Code+" "+field)
		}
		rig.Equal(t, err != nil, faults != nil)
		return faults, strings.TrimSpace(string(checked.Body))
	}
	passed := 0
	for range 3000 {
		against.Strip = r.IntN(2) == 0
		var elements, want, wantSent []string
		element := []string{members[0][0], members[1][0], members[2][r.IntN(3)], members[3][0], members[4][r.IntN(2)]}
		for range 2 + r.IntN(6) {
			if which := r.IntN(2 * len(members)); which < len(members) {
				element[which] = members[which][r.IntN(len(members[which]))]
			}
			elements = append(elements, "{"+strings.Join(element, ",")+"}")
			faults, sent := faultsOf(elements[len(elements)-1])
			want, wantSent = append(want, faults...), append(wantSent, sent)
		}
		got, sent := faultsOf("[" + strings.Join(elements, ",") + "]")
		slices.Sort(got)
		slices.Sort(want)
		if !slices.Equal(got, slices.Compact(want)) || got == nil && sent != "["+strings.Join(wantSent, ",")+"]" {
			t.Fatalf("%s, strip %v: got %v and %s, want %v and %s", elements, against.Strip, got, sent, want, wantSent)
		}
		if got == nil {
			passed++
		}
	}
	if passed < 300 {
		t.Fatalf("only %d passed", passed)
	}
}

// lacks reads a decoded body as REQUIRED is documented: the field is there and not null, in every element of a list that is not empty.
func lacks(value any, path []string) bool {
	if len(path) == 0 {
		return value == nil
	}
	switch value := value.(type) {
	case []any:
		return len(value) == 0 || slices.ContainsFunc(value, func(element any) bool { return lacks(element, path) })
	case map[string]any:
		return lacks(value[path[0]], path[1:])
	}
	return true
}

func TestARequiredFieldIsMissedInAnyElement(t *testing.T) {
	r := rand.New(rand.NewPCG(11, 12))
	members := [][]string{
		{`"a":1`, `"a":"x"`, `"a":[]`, `"a":[null]`, `"a":null`, `"A":1`},
		{`"b":{"c":1}`, `"b":[{"c":1},{"c":2},{"c":3}]`, `"b":[[{"c":{}}]]`, `"b":[{"c":1},{"c":2},{"c":null}]`, `"b":[{"c":1},{}]`, `"b":[{"c":1},7]`, `"b":[]`, `"b":{}`, `"b":null`, `"c":1`},
	}
	against := input.Rules{Fields: filter.Everything, Depth: 9, BackendMethod: "POST"}
	against.Required = []iostate.Field{{Path: filter.Path{{Name: "a"}}}, {Path: filter.Path{{Name: "b"}, {Name: "c"}}}}
	outcomes := map[string]int{}
	for range 4000 {
		var elements []string
		usual := []string{members[0][r.IntN(4)], members[1][r.IntN(3)]}
		for range r.IntN(7) {
			element := slices.Clone(usual)
			if which := r.IntN(8); which < len(members) {
				element[which] = members[which][r.IntN(len(members[which]))]
			}
			elements = append(elements, "{"+strings.Join(element, ",")+"}")
			if r.IntN(60) == 0 {
				elements = append(elements, []string{"{}", "[]", "null", "1"}[r.IntN(4)])
			}
		}
		body := "[" + strings.Join(elements, ",") + "]" + strings.Repeat(" ", 100)
		var decoded any
		rig.Must(t, json.Unmarshal([]byte(body), &decoded))
		var want string
		for _, field := range []string{"a", "b.c"} {
			if lacks(decoded, strings.Split(field, ".")) {
				want = cmp.Or(want, "missing_field") + " " + field
			}
		}
		if outcomes[want]++; verdict([]byte(body), against) != want {
			t.Fatalf("%s: got %q, want %q", body, verdict([]byte(body), against), want)
		}
	}
	if len(outcomes) != 4 || outcomes[""] < 1000 {
		t.Fatal(outcomes)
	}
}

// FuzzCheckJSON holds that a body passes just if the standard library finds it valid, with distinct keys and only granted fields.
func FuzzCheckJSON(f *testing.F) {
	f.Add(`[{"a":1,"b":{"c":[1,"x"]}},{"a":null, "b":{"c":{"d":1,"e":2}}},{"b":[{"c":1}],"\u0061":-1e3}]`)
	f.Add(`[{"a":1,"b":{"c":1}},{"a":1,"b":{"c":1,"c":2}}]`)
	f.Add(`{"a":"\n","b":7,"d":true}`)
	against := input.Rules{Fields: filter.Grant(filter.Path{{Name: "a"}}, filter.Path{{Name: "b"}, {Name: "c"}}), Depth: 10_000}
	f.Fuzz(func(t *testing.T, body string) {
		if body == "" || strings.HasPrefix(body, "\ufeff") || strings.ToValidUTF8(body, "") != body {
			t.Skip("the standard library reads these in its own way")
		}
		want := json.Valid([]byte(body)) && !hasKeyTwice(decoderOf(body))
		if want {
			var value any
			rig.Must(t, decoderOf(body).Decode(&value))
			faults := map[string]bool{}
			model(value, [][]string{{"a"}, {"b", "c"}}, nil, faults, faults)
			want = len(faults) == 0
		}
		// The space lets the vector instructions reach the body's end.
		if got := verdict([]byte(body+strings.Repeat(" ", 100)), against); (got == "") != want {
			t.Fatalf("%q: got %q, and it should pass: %v", body, got, want)
		}
	})
}
