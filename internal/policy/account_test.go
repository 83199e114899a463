package policy_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// userPolicy returns the policy of the subject u, who has ROLE_USER and ROLE_ADMIN, for an action with those keys.
func userPolicy(t testing.TB, fileKeys, actionKeys string) policy.Policy {
	file := iostate.File{Data: []byte(rig.Controller("p", fileKeys, `"show": {"METHOD": "GET", `+actionKeys+`}`))}
	snapshot, found := rules.Compile(rules.Sources{Shared: []iostate.File{file}}, rules.Settings{Apps: []string{"1"}})
	rig.Must(t, found.Err())
	set, err := policy.NewSet(configs.Default())
	rig.Must(t, err)
	return set.Bind(snapshot.App("1").Controller("p").Stable.Default, rules.NewRoles("ROLE_USER", "ROLE_ADMIN"), new(claims.Set{}.WithSubject("u")))
}

func accountOf(t testing.TB, p policy.Policy, source string) (body []byte, _ *disclosure.Account) {
	document, dropped := policy.NewDocument([]byte(source)), &disclosure.Dropped{}
	body, err := p.Noting(dropped).Filter(nil, document)
	if p.IsLines(document) {
		dropped.Reset()
		body, _, err = p.Noting(dropped).FilterLines(nil, document)
	}
	rig.Must(t, err)
	return body, p.Account(document, body, dropped)
}

// spell writes an account as "keys: fields ~masked -except; … | removed | withheld".
func spell(a *disclosure.Account) string {
	var groups []string
	for _, g := range a.Groups() {
		fields := slices.Clone(g.Plain)
		for _, field := range g.Masked {
			fields = append(fields, "~"+field)
		}
		for _, field := range g.Except {
			fields = append(fields, "-"+field)
		}
		groups = append(groups, strings.Join(g.Keys, " ")+": "+strings.Join(fields, " "))
	}
	return fmt.Sprintf("%s | %s | %d", strings.Join(groups, "; "), strings.Join(a.Removed, " "), a.Withheld)
}

func TestAnAccountNamesWhatLeft(t *testing.T) {
	const own = `{"owner": {"claim": "sub"}}`
	shows := func(list string) string { return `"RESPONSE": {"permitAll": [` + list + `]}` }
	for _, tt := range []struct{ name, values, keys, source, want string }{
		{"a hidden key", "", shows(`"name"`), `{"id":7,"name":"a","pin":1}`, "7: name | id pin | 0"},
		{"a record that looks like a withheld one", "", `"WHERE": {"permitAll": ` + own + `}, ` + shows(`"name"`),
			`[{"id":1,"owner":"x","name":"a"},{"id":2,"owner":"u","name":"a"}]`, "2: name | id owner | 1"},
		{"a primary key", `"code": {"type": "String", "key": "PRIMARY"}`, shows(`"id"`), `[{"id":1,"code":"x"},{"id":2}]`, "x 2: id | code | 0"},
		{"a composite key", `"a": {"type": "Long", "key": "PRIMARY"}, "b": {"type": "Long", "key": "PRIMARY"}`, shows(`"a"`), `{"b":2,"a":1}`, "1,2: a | b | 0"},
		{"a masked key", "", shows(`{"field": "id", "mask": "hash"}`), `{"id":"k"}`, "k: ~id |  | 0"},
		{"a long key", "", shows(`"id"`), `{"id":"` + strings.Repeat("k", 300) + `"}`, strings.Repeat("k", 200) + "…: id |  | 0"},
		{"a mask on some records", "", shows(`"id", {"field": "pin", "mask": "redact"}, {"field": "pin", "where": ` + own + `}`),
			`[{"id":1,"pin":"1"},{"id":2,"pin":"2","owner":"u"}]`, "1: id ~pin; 2: id pin | owner | 0"},
		{"members in another order", "", shows(`"id", "a"`), `[{"id":1,"a":1},{"a":1,"id":2}]`, "1 2: id a |  | 0"},
		{"an envelope", "", `"RECORDS": "data", ` + shows(`"data.id", "meta.total"`), `{"meta":{"total":1,"cost":2},"data":[{"id":1,"pin":2}]}`,
			"1: id; : meta.total | meta.cost pin | 0"},
		{"a whole field", "", shows(`"scores"`), `{"id":1,"scores":{"ann":1}}`, "1: scores | id | 0"},
		{"a wildcard", "", shows(`"scores.*.mark"`), `{"id":1,"scores":{"ann":{"mark":1,"note":2}}}`, "1: scores.*.mark | id scores.*.note | 0"},
		{"an exclusion", "", shows(`"*", "-pin"`), `{"id":1,"pin":2,"ann":3}`, "1: * -pin | pin | 0"},
		{"names that are data", "", shows(`"id"`), `{"id":1,"ann@example.com":2,"1234":3,"Ann Lee":4,"pin":5}`, "1: id | * pin | 0"},
		{"another role's wildcard", "", `"RESPONSE": {"permitAll": ["scores.art"], "ROLE_ANONYMOUS": ["scores.*"]}`, `{"scores":{"art":1,"ann":2}}`,
			": scores.art | scores.* | 0"},
		{"a dot in a name", "", shows(`"a\\.b"`), `{"a.b":1}`, `: a\.b |  | 0`},
		{"nothing left of a field", "", shows(`"id", "home.city"`), `[{"id":1,"home":{"zip":1}},{"id":2,"home":null}]`, "1: id; 2: id home | home.zip | 0"},
		{"a field that is whole on a condition", "", shows(`"home.city", {"field": "home", "where": ` + own + `}`),
			`[{"id":1,"home":{"city":1,"zip":2}},{"id":2,"owner":"u","home":{"city":1,"zip":2}}]`, "1: home.city; 2: home | id home.zip owner | 0"},
		{"a role that sees all of its own records", "", `"WHERE": {"ROLE_USER": true, "ROLE_ADMIN": ` + own + `}, "RESPONSE": {"ROLE_USER": ["id"], "ROLE_ADMIN": ["*"]}`,
			`[{"id":1,"pin":1},{"id":2,"pin":1,"owner":"u"}]`, "1: id; 2: * | pin | 0"},
		{"keep", "", shows(`{"field": "notes", "keep": ` + own + `}`), `{"id":1,"notes":[{"owner":"x"},{"owner":"u"}]}`, "1: notes | id notes | 0"},
		{"JSON lines", "", `"WHERE": {"permitAll": ` + own + `}, ` + shows(`"a"`), "{\"id\":1,\"a\":1}\n {\"id\":2,\"a\":1,\"owner\":\"u\"}\n", "2: a | id owner | 1"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			p := userPolicy(t, `"VALUES": {`+tt.values+`},`, tt.keys)
			_, account := accountOf(t, p, tt.source)
			rig.Equal(t, spell(account), tt.want)
			rig.Equal(t, spell(disclosure.Decode(account.Encode(), func(records filter.Path) *disclosure.Naming { return p.Naming(records) })), tt.want)
		})
	}
}

// In a long list, most records are only compared with an earlier one. Each of these differs from the others in one scalar alone.
func TestAnAccountNoticesTheOddRecordOfALongList(t *testing.T) {
	for _, tt := range []struct{ name, list, usual, odd, want string }{
		{"a null where a scalar is dropped", `"id", "home.city"`, `"home":1`, `"home":null`, "id; 40: id home"},
		{"a scalar where a null is kept", `"id", "home.city"`, `"home":null`, `"home":1`, "id home; 40: id"},
		{"a further member", `"id", "a", "b"`, `"a":1`, `"a":1,"b":2`, "id a; 40: id a b"},
		{"a null under a mask", `"id", {"field": "pin", "mask": "redact"}`, `"pin":1`, `"pin":null`, "id ~pin; 40: id pin"},
		{"a value that meets a condition", `"id", {"field": "pin", "mask": "redact"}, {"field": "pin", "where": {"pin": "own"}}`, `"pin":"x"`, `"pin":"own"`,
			"id ~pin; 40: id pin"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			var records, usualKeys []string
			for id := 10; id < 99; id++ {
				member := tt.odd
				if id != 40 {
					member, usualKeys = tt.usual, append(usualKeys, strconv.Itoa(id))
				}
				records = append(records, fmt.Sprintf(`{"id":%d,%s,"hidden":"%s"}`, id, member, strings.Repeat("h", id)))
			}
			_, account := accountOf(t, userPolicy(t, "", `"RESPONSE": {"permitAll": [`+tt.list+`]}`), "["+strings.Join(records, ",")+"]")
			groups, _, _ := strings.Cut(spell(account), " |")
			rig.Equal(t, groups, strings.Join(usualKeys, " ")+": "+tt.want)
		})
	}
}

func TestAnAccountNamesAFieldThatOnlyALateRecordLoses(t *testing.T) {
	records := slices.Repeat([]string{`{"id":1,"pin":"` + strings.Repeat("p", 50) + `"}`}, 100)
	records[90] = `{"id":2,"odd":1}`
	source := `{"data":[` + strings.Join(records, ",") + `],"total":100}`
	_, account := accountOf(t, userPolicy(t, "", `"RECORDS": "data", "RESPONSE": {"permitAll": ["data.id", "total"]}`), source)
	rig.Equal(t, spell(account), "1 2: id; : total | pin odd | 0")
	_, account = accountOf(t, userPolicy(t, "", `"RECORDS": "data", "RESPONSE": {"permitAll": ["data.id", "total"]}`), strings.Replace(source, "odd", "pin", 1))
	rig.Equal(t, spell(account), "1 2: id; : total | pin | 0")
}

func TestADamagedAccountClaimsEverything(t *testing.T) {
	for _, text := range []string{"", "{", `{"keys":["1"]}`, `{"keys":["1"],"fieldsOf":[1],"fields":[{}]}`, `{"envelope":[null]}`} {
		rig.Equal(t, spell(disclosure.Decode([]byte(text), nil)), ": * |  | 0")
	}
}

// leaf is one scalar of a drawn list. Its value is v and its number in the list, so that it is recognized wherever it arrives.
type leaf struct{ record, field string }

type drawnList struct {
	*rand.Rand
	leaves []leaf
	// hasWholeNote holds the records of which one note was sent whole. That stands for the whole field, whatever the other notes had.
	hasWholeNote map[string]bool
}

func (d *drawnList) object(record, prefix string, names ...string) string {
	var members []string
	for _, name := range names {
		if d.IntN(25) > 0 {
			members, d.leaves = append(members, fmt.Sprintf(`"%s":"v%04d"`, name, len(d.leaves))), append(d.leaves, leaf{record, prefix + name})
		}
	}
	owner := []string{"u", "x"}[d.IntN(4)/3]
	return strings.Join(append(members, `"owner":"`+owner+`"`), ",")
}

// list draws records that mostly have the same members, so that both the walker and its patterns are used.
func (d *drawnList) list() string {
	records := make([]string, 1+d.IntN(40))
	for i := range records {
		id := strconv.Itoa(i)
		notes := make([]string, 2+d.IntN(10)/9)
		for j := range notes {
			notes[j] = "{" + d.object(id, "notes.", "text", "pin") + "}"
		}
		records[i] = fmt.Sprintf(`{%s,"home":{%s},"notes":[%s],"id":%s}`, d.object(id, "", "name", "pin"), d.object(id, "home.", "city", "zip"), strings.Join(notes, ","), id)
	}
	return "[" + strings.Join(records, ", ") + "]"
}

var leafValue = regexp.MustCompile(`"(v|\*{4})(\d{4})"`)

// check compares an account with the leaves that a body has. A field counts as sent if any of its leaves in the record was.
func (d *drawnList) check(t *testing.T, account *disclosure.Account, body []byte) {
	t.Helper()
	got := map[leaf]string{}
	for _, match := range leafValue.FindAllStringSubmatch(string(body), -1) {
		number, _ := strconv.Atoi(match[2])
		if l := d.leaves[number]; got[l] != "plain" {
			got[l] = map[string]string{"v": "plain", "****": "masked"}[match[1]]
		}
	}
	groups := account.Groups()
	for _, l := range d.leaves {
		path, _ := filter.ParsePath(l.field)
		covers := func(field string) bool {
			logged, _ := filter.ParsePath(field)
			return logged.Covers(path)
		}
		logged := ""
		for _, g := range groups {
			if !slices.Contains(g.Keys, l.record) || slices.ContainsFunc(g.Except, covers) {
				continue
			}
			if slices.ContainsFunc(g.Plain, covers) {
				logged = "plain"
				d.hasWholeNote[l.record] = d.hasWholeNote[l.record] || slices.Contains(g.Plain, "notes")
			} else if slices.ContainsFunc(g.Masked, covers) {
				logged = "masked"
			}
		}
		mayClaimMore := d.hasWholeNote[l.record] && strings.HasPrefix(l.field, "notes.")
		if logged != got[l] && (logged != "plain" || !mayClaimMore) {
			t.Fatalf("%s of record %s: the account says %q, and the body has %q\n%s\n%s", l.field, l.record, logged, got[l], spell(account), body)
		}
	}
}

func TestAnAccountAgreesWithTheBody(t *testing.T) {
	const own = `{"owner": {"claim": "sub"}}`
	entries := []string{
		`"id"`, `"name"`, `"pin"`, `"home"`, `"home.city"`, `"notes.text"`, `{"field": "pin", "mask": "last4"}`, `{"field": "home.zip", "mask": "last4"}`,
		`{"field": "notes.pin", "mask": "last4"}`, `{"fields": ["pin", "home"], "where": ` + own + `}`, `{"field": "notes", "keep": ` + own + `}`,
	}
	fields := []string{"name", "pin", "home", "home.city", "home.zip", "notes.text", "notes.pin"}
	var values []string
	for _, field := range fields {
		values = append(values, fmt.Sprintf(`%q: {"type": "%s"}`, field, map[bool]string{true: "Map", false: "String"}[field == "home"]))
	}
	for seed := range testkit.Cases[uint64](300) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			d := &drawnList{Rand: rand.New(rand.NewPCG(seed, 30))}
			some := func(all []string) []string {
				first := all[d.IntN(len(all))]
				return slices.DeleteFunc(slices.Clone(all), func(entry string) bool { return entry != first && d.IntN(3) > 0 })
			}
			keys := fmt.Sprintf(`"RESPONSE": {"ROLE_USER": [%s], "ROLE_ADMIN": [%s]}`, strings.Join(some(entries), ","), strings.Join(some(entries), ","))
			if seed%4 == 0 { // one list of plain fields, so that every record is filtered alike
				keys = fmt.Sprintf(`"RESPONSE": {"permitAll": [%s]}`, strings.Join(some(entries[:6]), ","))
			}
			keys += []string{"", `, "WHERE": {"permitAll": ` + own + `}`, `, "WHERE": {"ROLE_USER": true, "ROLE_ADMIN": ` + own + `}`}[seed%3]
			p := userPolicy(t, `"VALUES": {`+strings.Join(values, ",")+`},`, keys)
			for range 3 { // the later lists meet a walker that has been used
				d.leaves, d.hasWholeNote = nil, map[string]bool{}
				body, account := accountOf(t, p, d.list())
				d.check(t, account, body)

				var paths []filter.Path
				for _, field := range some(fields) {
					path, _ := filter.ParsePath(field)
					paths = append(paths, path)
				}
				edited, err := filter.Grant(paths...).Append(nil, body, 10)
				rig.Must(t, err)
				account.Reduce(body, edited)
				d.check(t, account, edited)
			}
		})
	}
}

// Each node of a tree has paths of its own. Without a limit on those, a large tree took minutes and made an account larger than itself.
func TestTheAccountOfARecursiveShapeIsBounded(t *testing.T) {
	testkit.SkipIfShort(t)
	const leaf = `{"card":"12345","tags":{"a":1,"pin":2}`
	source := leaf + "}"
	for range 13 {
		source = leaf + `,"l":` + source + `,"r":` + source + "}"
	}
	const shape = `[{"field": "card", "mask": "last4"}, "tags.*", "-tags.pin", {"field": "l", "shape": "T"}, {"field": "r", "shape": "T"}]`
	body, account := accountOf(t, userPolicy(t, `"SHAPES": {"T": {"permitAll": `+shape+`}},`, `"RESPONSE": {"permitAll": [{"shape": "T"}]}`), source)
	for _, step := range []string{"filtered", "reduced"} {
		got := account.Groups()[0]
		if count := len(got.Plain) + len(got.Masked); count > 8000 || !slices.Contains(got.Plain, "r.*") || got.Masked[0] != "card" || got.Except[0] != "tags.pin" {
			t.Errorf("%s: got %d fields, %.200s, want at most 8000, with r.*, ~card and -tags.pin", step, count, spell(account))
		}
		account.Reduce(body, []byte(strings.Replace(string(body), `"l":{"card"`, `"l":{"gone"`, 1)))
	}
}
