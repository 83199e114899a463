package condition

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

func parse(t *testing.T, text string) Condition {
	t.Helper()
	c, faults := Parse([]byte(text))
	if faults != nil {
		t.Fatalf("%s: %v", text, faults)
	}
	return c
}

func claimsOf(t *testing.T, text string) claims.Set {
	t.Helper()
	set, err := claims.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func boundTo(c Condition, caller claims.Set) *Bound {
	return new(c.For(Context{Claims: caller}, c.Members()))
}

func membersOf(c Condition, record string) []rawjson.Value {
	values := make([]rawjson.Value, len(c.Members()))
	filter.ReadMembers(values, c.Members(), []byte(record))
	return values
}

func TestHolds(t *testing.T) {
	caller := claimsOf(t, `{"sub":"7","teams":[1,2],"none":[],"gap":[1,null],"null":null,"org":{"id":3}}`)
	for _, tt := range []struct{ condition, holds, fails string }{
		{`true`, `{} 1 null`, ``},
		{`{"a":7}`, `{"a":7} {"a":"7"} {"a":7.0} {"a":0.7e1} {"a":[1,[7]]} {"\u0061":"\u0037"}`,
			`{} {"a":null} {"a":"7.0"} {"a":"07"} {"a":"7e0"} {"a":-7} {"a":{"a":7}} {"a":7,"a":7} {"A":7} {"a":[]} 7`},
		{`{"a":"7"}`, `{"a":7} {"a":7.00}`, `{"a":"7.0"} {"a":70}`},
		{`{"a":"1.50"}`, `{"a":1.50} {"a":"1.50"}`, `{"a":"1.5"}`},
		{`{"a":0}`, `{"a":-0} {"a":0e9} {"a":"0"}`, `{"a":"-0"} {"a":false} {"a":""}`},
		{`{"a":9007199254740993}`, `{"a":"9007199254740993"}`, `{"a":9007199254740992}`},
		{`{"a":true}`, `{"a":true}`, `{"a":"true"} {"a":1} {"a":false}`},
		{`{"a.b":1}`, `{"a":{"b":1}} {"a":[{},{"b":1}]}`, `{"a.b":1} {"a":{"b":1},"a":{"b":1}} {"a":1}`},
		{`{"a\\.b":1}`, `{"a.b":1}`, `{"a":{"b":1}}`},
		{`{"a":1,"b":2}`, `{"a":1,"b":2}`, `{"a":1} {"b":2}`},
		{`[{"a":1},{"b":2}]`, `{"a":1} {"b":2}`, `{"a":2,"b":1}`},
		{`{"a":{"IN":["x",2]}}`, `{"a":"x"} {"a":"2"} {"a":[0,2]}`, `{"a":"X"} {}`},
		{`{"a":{"NE":1}}`, `{"a":2} {"a":"x"} {"a":[2,3]} {"a":[]} {"a":false}`, `{"a":"1"} {"a":[2,1]} {} {"a":null} {"a":[2,null]} {"a":{}} {"a":2,"a":2}`},
		{`{"a.b":{"NE":[1,2]}}`, `{"a":[{"b":3},{"b":4}]}`, `{"a":[{"b":3},{"b":2}]} {"a":[{"b":3},{}]} {"a":[]}`},
		{`{"a":{"gt":9,"LE":100}}`, `{"a":10} {"a":"10.50"} {"a":1e2}`, `{"a":9} {"a":100.01} {"a":"x"} {"a":true} {"a":null} {} {"a":1e99999999999}`},
		{`{"a":{"GE":"9"}}`, `{"a":"10"} {"a":9}`, `{"a":"8"} {"a":"many"}`},
		{`{"a":{"LT":"2030-01-01"}}`, `{"a":"2029-12-31T23:00:00Z"}`, `{"a":"2030-01-01"} {"a":1} {"a":null} {"a":false} {"a":{}} {}`},
		{`{"a":{"claim":"sub"}}`, `{"a":7}`, `{"a":"sub"}`},
		{`{"a":{"claim":"org.id"}}`, `{"a":3}`, `{"a":7}`},
		{`{"a":{"IN":{"claim":"teams"}}}`, `{"a":2} {"a":[3,1]}`, `{"a":3}`},
		{`{"a":{"NE":{"claim":"teams"}}}`, `{"a":3}`, `{"a":2}`},
		{`{"a":{"NE":{"claim":"none"}}}`, `{"a":3}`, `{}`},
		{`{"a":{"NE":{"claim":"gap"}}}`, ``, `{"a":3}`},
		{`[{"a":{"claim":"null"}},{"a":{"NE":{"claim":"null"}}}]`, ``, `{"a":null} {"a":1} {"a":[]} {}`},
		{`[{"a":{"claim":"absent"}},{"a":{"NE":{"claim":"absent"}}},{"a":{"GE":{"claim":"absent"}}}]`, ``, `{"a":""} {"a":[]} {}`},
		{`{"a":{"claim":"org"}}`, ``, `{"a":{"id":3}}`},

		// Tests whose paths pass through one list must hold for one element.
		{`{"t.k":1,"t.v":2}`, `{"t":[{"k":0},{"k":1,"v":2}]} {"t":{"k":1,"v":2}} {"t":[[{"k":[0,1],"v":2}]]}`,
			`{"t":[{"k":1,"v":3},{"k":0,"v":2}]} {"t":[{"k":1},{"v":2}]} {"t":[[{"k":1},{"v":2}]]}`},
		{`{"a.n":0,"a.t.k":1,"a.t.v":2}`, `{"a":[{"n":0,"t":[{"k":1,"v":2}]}]}`,
			`{"a":{"n":0,"t":[{"k":1},{"v":2}]}} {"a":[{"n":0},{"t":[{"k":1,"v":2}]}]}`},
		{`{"t.k":1,"u.v":2}`, `{"t":[{},{"k":1}],"u":[{"v":2},{}]}`, `{"t":[{"k":1,"v":2}]}`},
		{`{"a":{"GT":5,"LT":9}}`, `{"a":[1,7]}`, `{"a":[1,10]}`},
		{`{"t.k":1,"t.v":{"NE":2}}`, `{"t":[{"k":1,"v":3},{"k":0,"v":4}]}`, `{"t":[{"k":1,"v":2},{"k":0,"v":3}]} {"t":[{"k":1,"v":3},{"k":0,"v":2}]}`},
	} {
		c := parse(t, tt.condition)
		for want, records := range map[bool]string{true: tt.holds, false: tt.fails} {
			for record := range strings.FieldsSeq(records) {
				if c.Holds([]byte(record), caller) != want || boundTo(c, caller).Holds(membersOf(c, record)) != want {
					t.Errorf("%s of %s: want %v", tt.condition, record, want)
				}
			}
		}
	}
}

func TestHoldsOfClaims(t *testing.T) {
	caller := claimsOf(t, `{"https://example.com/groups":["a"],"groups":[{"name":"x","role":"admin"},{"name":"y","role":"guest"}],"sub":"u","owner":"u"}`)
	for text, want := range map[string]bool{
		`{"https://example.com/groups":"a"}`:        true,
		`{"https://example\\.com/groups":"a"}`:      true,
		`{"groups.name":"y"}`:                       true,
		`{"groups.name":{"NE":"y"}}`:                false,
		`{"groups.name":"x","groups.role":"admin"}`: true,
		`{"groups.name":"y","groups.role":"admin"}`: false,
		`{"owner":{"claim":"sub"}}`:                 true,
		`{"banned":{"NE":true}}`:                    false,
	} {
		if parse(t, text).HoldsOf(caller) != want {
			t.Errorf("%s: want %v", text, want)
		}
	}
}

func TestNumbersCompareAsFractionsDo(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	number := func() string {
		return pick("", "-") + pick("0", "1", "10", "101", "9", "100000000000000000001") +
			pick("", "", ".0", ".1", ".01", ".010", ".9") + pick("", "", "e0", "E1", "e+2", "e-1", "e-02", "e20")
	}
	for range 20_000 {
		a, b := number(), number()
		x, _ := new(big.Rat).SetString(a)
		y, _ := new(big.Rat).SetString(b)
		if sign, ordered := order([]byte(a), []byte(b)); !ordered || sign != x.Cmp(y) || jsonequal.Loose([]byte(a), []byte(b)) != (sign == 0) {
			t.Fatalf("%s against %s: got %d, want %d", a, b, sign, x.Cmp(y))
		}
	}
}

func TestAFaultHasItsPlace(t *testing.T) {
	for text, want := range map[string]string{
		`{`:                            "[] ",
		`false`:                        "[] a condition is true",
		`"admins"`:                     "[] a condition is true",
		`{}`:                           "[] a condition with no field",
		`[]`:                           "[] an empty list",
		`[{"a":1},[]]`:                 "[1] a condition is true",
		`{"a":1,"a":2}`:                `[a] "a" is given twice`,
		`{"a..b":1}`:                   `[a..b] "a..b" is not a field`,
		`{"a.*":1}`:                    "[a.*] a condition takes the names",
		`{"a":null}`:                   "[a] needs a value, since null",
		`{"a":{}}`:                     "[a] needs a value, a claim",
		`{"a":[1]}`:                    "[a] only IN and NE",
		`{"a":{"GTE":1}}`:              `[a GTE] unknown operator "GTE"`,
		`{"a":{"IN":[]}}`:              "[a IN] the list has 0",
		`{"a":{"IN":[1,{}]}}`:          "[a IN 1] expected a string",
		`{"a":{"GT":true}}`:            "[a GT] GT takes a number",
		`{"a":{"claim":""}}`:           "[a] a claim is written",
		`{"a":{"claim":"b","NE":1}}`:   "[a] a claim is written",
		`[true,{"a":{"EQ":{"EQ":1}}}]`: "[1 a EQ] a claim is written",
		"[" + strings.Repeat(`{"a":1},`, maxTests+1) + "true]": "[] the condition has 257 tests",
	} {
		c, faults := Parse([]byte(text))
		if len(faults) != 1 || !strings.HasPrefix(fmt.Sprint(faults[0].At, " ", faults[0].Message), want) || c.Holds([]byte(`{"a":1}`), claims.Set{}) {
			t.Errorf("%s: got %v; want %s", text, faults, want)
		}
	}
}

func TestARecordIsTestedInPlace(t *testing.T) {
	c, caller := parse(t, `{"owner.id":{"claim":"sub"},"status":{"NE":"closed"},"n":{"GT":1.5}}`), claimsOf(t, `{"sub":"7"}`)
	record := []byte(`{"status":"open","n":2,"owner":[{"id":7}]}`)
	if n := testing.AllocsPerRun(100, func() { c.Holds(record, caller) }); n != 0 || !c.Holds(record, caller) {
		t.Errorf("%v allocations; want none", n)
	}
}

func TestOnlyAFieldThatIsPresentContradicts(t *testing.T) {
	c := parse(t, `[{"owner.id":7,"status":{"NE":"closed"}},{"public":true}]`)
	for record, want := range map[string]bool{
		`{}`: false, `{"owner":{"id":7}}`: false, `{"owner":{}}`: false, `{"owner":{"id":8},"public":true}`: false,
		`{"owner":{"id":8}}`: true, `{"owner":null}`: true, `{"owner":8}`: true, `{"status":"closed"}`: true, `{"owner":{"id":7},"owner":{}}`: true,
	} {
		if got := boundTo(c, claims.Set{}).Contradicted(membersOf(c, record)); got != want {
			t.Errorf("%s: got %v, want %v", record, got, want)
		}
	}
}

// Condition.Holds searches a claim value by value, and Bound.Holds uses an index when the claim is long.
func TestAnIndexedClaimDecidesLikeASearchedOne(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	values := strings.Fields(`7 "7" 7.0 "7.0" "07" 0.7e1 -1 "-1" 0 -0 "" "a" "\u0061" "b" "2030-01-01" true "true" false 1e99999999999 12.50 "12.5"`)
	draw := func(count int) string {
		drawn := make([]string, count)
		for i := range drawn {
			drawn[i] = values[random.IntN(len(values))]
		}
		return strings.Join(drawn, ",")
	}
	held := 0
	const rounds = 5000
	for range rounds {
		claim := "[" + draw(1+random.IntN(4)) + []string{"", "", ",null", ",[]"}[random.IntN(4)] + strings.Repeat(" ", 100) + "]"
		text, record := `{"a":{"`+operators[random.IntN(int(exists))]+`":{"claim":"c"}}}`, `{"a":[`+draw(random.IntN(3))+`]}`
		c, caller := parse(t, text), claimsOf(t, `{"c":`+claim+`}`)
		got, want := boundTo(c, caller).Holds(membersOf(c, record)), c.Holds([]byte(record), caller)
		if got != want {
			t.Fatalf("%s of %s with the claim %s: got %v, want %v", text, record, claim, got, want)
		}
		if got {
			held++
		}
	}
	if held < rounds/10 || held > rounds*9/10 {
		t.Errorf("%d of %d conditions held; the test needs both outcomes", held, rounds)
	}
}
