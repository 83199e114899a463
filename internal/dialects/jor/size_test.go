package jor_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// numbered joins count copies of a format with commas. Each copy has its own index in place of the format's verb.
func numbered(count int, format string) string {
	items := make([]string, count)
	for i := range items {
		items[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(items, ",")
}

// startListing starts a gateway whose action row/list grants every field, and whose backend answers with the given rows.
func startListing(t testing.TB, rows string) *rig.Rig {
	rules := rig.Controller("row", "", `"list": {"METHOD": "GET", "RESPONSE": {"permitAll": ["*"]}}`)
	r := rig.Start(t, rig.Setup{Rules: []string{rules}, Config: "apps: {1.0: {upstream: BACKEND, dialect: jor}}"})
	r.Replies(200, "["+rows+"]")
	return r
}

func queryRows(r *rig.Rig, members string) rig.Reply {
	r.T.Helper()
	return r.Do(`POST /v1.0/query {"ENTITY_ID":"row",`+members+`}`, rig.User)
}

// filters returns a FILTER of count conditions on the field v.
func filters(count int, operator string, low func(i int) string) string {
	conditions := make([]string, count)
	for i := range conditions {
		conditions[i] = fmt.Sprintf(`{"FIELD_NAME":"v","OPERATOR":%q,"LOW":%s}`, operator, low(i))
	}
	return `"FILTER":[` + strings.Join(conditions, ",") + `]`
}

// termsEndingIn returns 100 terms for each condition. The first 99 are that condition's own, and the last is the given one.
func termsEndingIn(last string) func(int) string {
	return func(i int) string { return "[" + numbered(99, fmt.Sprintf(`"aa%d-%%d;"`, i)) + `,"` + last + `"]` }
}

func TestAQueryMayHave32FiltersOf100Terms(t *testing.T) {
	oneTermOfEach := numbered(32, "AA%d-7;")
	r := startListing(t, `{"id":1,"v":"a needle"},{"id":2,"v":"needl"},{"id":3,"v":"`+oneTermOfEach+`"},`+
		`{"id":4,"v":"`+strings.TrimSuffix(oneTermOfEach, ";")+`"},{"id":5,"v":[`+numbered(32, `"aa%d-98;"`)+`]},{"id":6,"v":["need","le"]}`)
	queryRows(r, `"PROJECTION":["id"],`+filters(32, "CONTAINS", termsEndingIn("NEEDLE"))).Is(t, 200, `[{"id":1},{"id":3},{"id":5}]`)
	queryRows(r, `"PROJECTION":["id"],`+filters(32, "IN", termsEndingIn("needl"))).Is(t, 200, `[{"id":2},{"id":5}]`)

	refuses(t, queryRows(r, filters(33, "CONTAINS", termsEndingIn("x"))), 400, "too_large", "more than 32")
	refuses(t, queryRows(r, filters(1, "CONTAINS", termsEndingIn(`x","y`))), 400, "too_large", "more than 100")
}

func TestColumnsWhosePathsOverlap(t *testing.T) {
	r := startListing(t, `{"a":{"b":1,"c":{"d":2}}}, {"a":null}, {"a":7}, {"a":{"b":1,"b":2},"a":3}, {"\u0061":[{"b":1}]}, {}, null, 7`)
	queryRows(r, `"PROJECTION":["a.c.d","a","a.b",{"FIELD_NAME":"a.b","ALIAS":"b"}]`).Is(t, 200, `[`+
		`{"a.c.d":2,"a":{"b":1,"c":{"d":2}},"a.b":1,"b":1},{"a.c.d":null,"a":null,"a.b":null,"b":null},{"a":7},`+
		`{"a":{"b":1,"b":2},"a.b":1,"b":1},{"a":[{"b":1}]},{},{"a.c.d":null,"a":null,"a.b":null,"b":null},{}]`)
}

func TestAMovePathThatIsTooLongIsRefused(t *testing.T) {
	r := start(t)
	for _, names := range []int{31, 100_000} {
		operations := `[{"action":"create","instance":{"ENTITY_ID":"dept"}},{"action":"create","instance":{"ENTITY_ID":"person"},` +
			`"replacements":[{"movePath":[0,"result","instance"` + strings.Repeat(",0", names) + `],"toPath":["deptId"]}]}]`
		refuses(t, r.Do("POST /api/entity/orchestrate "+operations, rig.User), 400, "invalid_value", "up to 32 names")
	}
	r.Untouched(t)
}

// BenchmarkLargestQueries runs queries at their limits over about 1 MB of rows. Every row passes
// every filter, but only by its last value, so that no condition can end its search early.
func BenchmarkLargestQueries(b *testing.B) {
	texts := func(letter string) string {
		return numbered(1000, `{"id":%d,"v":"`+strings.Repeat(letter, 1000/len(letter))+`needle"}`)
	}
	list := func(value string) string {
		return `{"id":1,"v":[` + strings.Repeat(value+",", 1_000_000/(len(value)+1)) + `"needle",2]}`
	}
	always := func(low string) func(int) string { return func(int) string { return low } }
	deepRow := `{"id":1,` + strings.Repeat(`"a":[{`, 30) + numbered(32, `"f%d":0`) + `,"rest":` + list("1") + strings.Repeat("}]", 30) + "}"
	const onlyID = `"PROJECTION":["id"],`
	for _, c := range []struct{ name, rows, query string }{
		{"CONTAINS/text", texts("a"), onlyID + filters(32, "CONTAINS", termsEndingIn("needle"))},
		{"CONTAINS/Cyrillic", texts("я"), onlyID + filters(32, "CONTAINS", termsEndingIn("needle"))},
		{"CONTAINS/list", list(`"a"`), onlyID + filters(32, "CONTAINS", termsEndingIn("needle"))},
		{"CN/list", list(`"a"`), onlyID + filters(32, "CN", always(`"`+strings.Repeat("%", 100)+`needle"`))},
		{"IN/list", list("1"), onlyID + filters(32, "IN", always("["+numbered(99, "1%d")+",2]"))},
		{"GT/long number", list("1"), onlyID + filters(1, "GT", always("1."+strings.Repeat("0", 4000)+"1"))},
		{"IN/numbers that round alike", list("1"), onlyID + filters(32, "IN", func(i int) string {
			return "[" + numbered(60, fmt.Sprintf("1.00000000000000000%d%%d1", i)) + ",2]"
		})},
		{"CN/many wildcards", numbered(8000, `{"id":%d,"v":"`+strings.Repeat("a", 100)+`"}`), onlyID + filters(32, "CN", always(`"`+strings.Repeat("%a", 100)+`"`))},
		{"NE/32 deep fields", deepRow, onlyID + `"FILTER":[` + numbered(32, `{"FIELD_NAME":"`+strings.Repeat("a.", 30)+`f%d","OPERATOR":"NE","LOW":1}`) + `]`},
		{"SORT/8 keys", numbered(50_000, `{"id":%d,"v":1}`), onlyID + `"SORT":[` + strings.Repeat(`"v",`, 7) + `{"FIELD_NAME":"id","ORDER":"DESC"}]`},
		{"PROJECTION/wide row", "{" + numbered(100_000, `"%d":0`) + "}", `"PROJECTION":[` + numbered(100, `"c%d"`) + `]`},
	} {
		b.Run(c.name, func(b *testing.B) {
			r := startListing(b, c.rows)
			for b.Loop() {
				if got := queryRows(r, c.query); got.Status != 200 || got.Body == "[]" {
					b.Fatalf("got %d %s, want 200 with rows", got.Status, rig.Clip(got.Body))
				}
			}
		})
	}
}
