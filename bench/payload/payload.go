// Package payload makes the replies that the benchmarks filter, each with the
// fields that the caller keeps and the result that a filter must give.
package payload

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
)

// Payload is one reply of a backend.
type Payload struct {
	Name   string
	About  string
	Keep   []string // members of each person
	person func(id int) []member
	count  int // 0 for a lone object, not an array
	indent bool
	under  string // the member of an object that holds the persons, or ""

	department func(id int) int      // or nil for the usual twelve
	leftOut    func(id int) bool     // or nil
	keepOf     func(id int) []string // or nil if every person has Keep
}

type member struct{ name, value string }

var (
	usual  = []string{"id", "username", "firstName", "lastName", "deptId", "active"}
	others = []string{"email", "salary", "address", "passwordHash", "createdAt", "bio"}
)

// All is every payload. The other shapes vary M, so that no filter wins by being tuned to one.
var All = []Payload{
	{Name: "S", About: "one person", Keep: usual, person: person},
	{Name: "M", About: "100 persons", Keep: usual, person: person, count: 100},
	{Name: "L", About: "2,500 persons", Keep: usual, person: person, count: 2500},
	{Name: "XL", About: "ten times L", Keep: usual, person: person, count: 25_000},
	{Name: "others", About: "M, keeping the other six members", Keep: others, person: person, count: 100},
	{Name: "indented", About: "M with indentation", Keep: usual, person: person, count: 100, indent: true},
	varied("floats", "M with arrays of floats", `[-12.345678,0.000123456,6.02214076e23,98765.4321,-1.5E-7]`),
	varied("nulls", "M with nulls", `null`),
	varied("escapes", "M with escapes", `"a \"quote\"\n\tC:\\dir\\file \u00e9\u20ac \ud83d\ude00 \/end"`),
	varied("unicode", "M with text that is not ASCII", `"Größe café 東京都の例 пример 😀"`),
	varied("long", "M with strings of 1 KB", `"`+strings.Repeat("Lorem ipsum dolor sit amet. ", 36)+`"`),
	varied("deep", "M with values 24 levels deep", strings.Repeat(`{"in":[`, 12)+"1"+strings.Repeat("]}", 12)),
	irregular("sparse", "M with a quarter of the optional members missing", func(r *rand.Rand, members []member) []member {
		needed := []string{"id", "username", "email", "deptId"}
		return slices.DeleteFunc(members, func(m member) bool { return !slices.Contains(needed, m.name) && r.IntN(4) == 0 })
	}),
	irregular("shuffled", "M with each person's members in another order", func(r *rand.Rand, members []member) []member {
		r.Shuffle(len(members), reflect.Swapper(members))
		return members
	}),
}

func department(id int) int { return id%12 + 1 }

func person(id int) []member {
	return []member{
		{"id", fmt.Sprint(id)},
		{"username", fmt.Sprintf(`"user%d"`, id)},
		{"firstName", fmt.Sprintf("%q", []string{"Alice", "Bob", "Carol", "Dave", "Erin", "Francesca", "Jo"}[id%7])},
		{"lastName", fmt.Sprintf("%q", []string{"Example", "Sample", "Placeholder", "Mock", "Specimen"}[id%5])},
		{"email", fmt.Sprintf(`"user%d@example.com"`, id)},
		{"salary", fmt.Sprintf("%d.5", 40_000+id*137%60_000)},
		{"deptId", fmt.Sprint(department(id))},
		{"active", fmt.Sprint(id%3 > 0)},
		{"address", fmt.Sprintf(`{"street":"%d Sample Street","city":"Exampleton","zip":"%05d"}`, id, id)},
		{"passwordHash", fmt.Sprintf(`"%060x"`, id*7919)},
		{"createdAt", fmt.Sprintf(`"2024-%02d-%02dT09:30:00Z"`, id%12+1, id%28+1)},
		{"bio", `"A placeholder person, made up to give the gateway a reply to filter."`},
	}
}

// varied puts value in two members that are kept and in two that are not.
func varied(name, about, value string) Payload {
	return Payload{Name: name, About: about, Keep: usual, count: 100, person: func(id int) []member {
		members := person(id)
		for i, m := range members {
			if slices.Contains([]string{"firstName", "lastName", "passwordHash", "bio"}, m.name) {
				members[i].value = value
			}
		}
		return members
	}}
}

// irregular changes each person but the last in a way of its own, which is the same in every run.
func irregular(name, about string, change func(*rand.Rand, []member) []member) Payload {
	const count = 100
	return Payload{Name: name, About: about, Keep: usual, count: count, person: func(id int) []member {
		if id == count {
			return person(id)
		}
		return change(rand.New(rand.NewPCG(uint64(id), 1)), person(id))
	}}
}

// VariesM reports whether p is M in another shape.
func (p Payload) VariesM() bool { return p.count == 100 && p.Name != "M" }

// Names returns those of a person's members.
func (p Payload) Names() (names []string) {
	for _, m := range p.person(1) {
		names = append(names, m.name)
	}
	return names
}

// WithWebsite returns p with a URL in place of each username, as a request has it.
func (p Payload) WithWebsite() Payload {
	return p.replacing("username", func(id int) member { return member{"website", fmt.Sprintf(`"https://example.com/people/user%d"`, id)} })
}

// WithMaskedEmail returns p as a caller sees it who also gets each email, masked.
func (p Payload) WithMaskedEmail() Payload {
	if slices.Contains(p.Keep, "email") {
		return p // a grant with no mask beats any
	}
	p.Keep = append(slices.Clip(p.Keep), "email")
	return p.replacing("email", func(int) member { return member{"email", `"u***@example.com"`} })
}

// InDepartments returns p with only the persons of the first so many departments.
func (p Payload) InDepartments(last int) Payload {
	p.leftOut = func(id int) bool { return p.departmentOf(id) > last }
	return p
}

// KeepingOutside returns p as a caller sees it who gets only those members of the persons outside the first so many departments.
func (p Payload) KeepingOutside(last int, members []string) Payload {
	p.keepOf = func(id int) []string {
		if p.departmentOf(id) > last {
			return members
		}
		return p.Keep
	}
	return p
}

func (p Payload) departmentOf(id int) int {
	if p.department == nil {
		return department(id)
	}
	return p.department(id)
}

// SpreadOver returns p with its persons spread evenly over that many departments.
func (p Payload) SpreadOver(departments int) Payload {
	return p.withDepartments(func(id int) int { return id%departments + 1 })
}

// MergingDepartments returns p with the persons of the first so many departments all in the last of those.
func (p Payload) MergingDepartments(last int) Payload {
	return p.withDepartments(func(id int) int { return max(p.departmentOf(id), last) })
}

func (p Payload) withDepartments(departmentOf func(id int) int) Payload {
	p.department = departmentOf
	return p.replacing("deptId", func(id int) member { return member{"deptId", fmt.Sprint(departmentOf(id))} })
}

// Under returns p as the only member of an object.
func (p Payload) Under(name string) Payload {
	p.under = name
	return p
}

func (p Payload) replacing(name string, with func(id int) member) Payload {
	person := p.person
	p.person = func(id int) []member {
		members := person(id)
		members[slices.IndexFunc(members, func(m member) bool { return m.name == name })] = with(id)
		return members
	}
	return p
}

// Body returns the reply as the backend sends it.
func (p Payload) Body() []byte {
	body := p.encode(func(int, string) bool { return true })
	if !p.indent {
		return body
	}
	var indented bytes.Buffer
	_ = json.Indent(&indented, body, "", "  ") // encode writes valid JSON
	return indented.Bytes()
}

// Filtered returns the reply with only the members in Keep.
func (p Payload) Filtered() []byte {
	return p.encode(func(id int, name string) bool {
		if p.keepOf != nil {
			return slices.Contains(p.keepOf(id), name)
		}
		return slices.Contains(p.Keep, name)
	})
}

func (p Payload) encode(keep func(id int, name string) bool) []byte {
	var objects []string
	for i := range max(p.count, 1) {
		if p.leftOut != nil && p.leftOut(i+1) {
			continue
		}
		var members []string
		for _, m := range p.person(i + 1) {
			if keep(i+1, m.name) {
				members = append(members, `"`+m.name+`":`+m.value)
			}
		}
		objects = append(objects, "{"+strings.Join(members, ",")+"}")
	}
	text := strings.Join(objects, ",")
	if p.count > 0 {
		text = "[" + text + "]"
	}
	if p.under != "" {
		text = `{"` + p.under + `":` + text + "}"
	}
	return []byte(text)
}
