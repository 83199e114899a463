package condition

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/claims"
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
	} {
		c := parse(t, tt.condition)
		for want, records := range map[bool]string{true: tt.holds, false: tt.fails} {
			for record := range strings.FieldsSeq(records) {
				if c.Holds([]byte(record), caller) != want {
					t.Errorf("%s of %s: want %v", tt.condition, record, want)
				}
			}
		}
	}
}

func TestHoldsOfClaims(t *testing.T) {
	caller := claimsOf(t, `{"https://example.com/groups":["a"],"groups":[{"name":"x"},{"name":"y"}],"sub":"u","owner":"u"}`)
	for text, want := range map[string]bool{
		`{"https://example.com/groups":"a"}`:   true,
		`{"https://example\\.com/groups":"a"}`: true,
		`{"groups.name":"y"}`:                  true,
		`{"groups.name":{"NE":"y"}}`:           false,
		`{"owner":{"claim":"sub"}}`:            true,
		`{"banned":{"NE":true}}`:               false,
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
		if sign, ordered := order([]byte(a), []byte(b)); !ordered || sign != x.Cmp(y) || Equal([]byte(a), []byte(b)) != (sign == 0) {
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
