package condition

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

func parseForCall(t *testing.T, text string) Condition {
	t.Helper()
	c, faults := ParseForCall([]byte(text))
	if faults != nil {
		t.Fatalf("%s: %v", text, faults)
	}
	return c
}

func holdsIn(call Context, c Condition, record string) bool {
	bound := c.For(call, c.Members())
	return bound.Decide(bound.Read(nil, rawjson.Value(record)))
}

func TestExistsAndAnd(t *testing.T) {
	const (
		absent, nested = `{"a": {"EXISTS": false}}`, `{"a.b": {"EXISTS": false}}`
		tags           = `{"t":[{"k":"a","v":1},{"k":"b","v":2}]}`
	)
	for _, c := range []struct {
		condition, record string
		want              bool
	}{
		{absent, `{}`, true}, {absent, `{"a":null}`, true}, {absent, `{"a":0}`, false}, {absent, `{"a":[]}`, false},
		{absent, `{"a":null,"a":1}`, false}, {absent, `null`, false},
		{`{"a": {"EXISTS": true}}`, `{"a":{}}`, true}, {`{"a": {"EXISTS": true}}`, `{"a":null}`, false}, {`{"a": {"EXISTS": true}}`, `{"a":1,"a":1}`, false},
		{nested, `{}`, true}, {nested, `{"a":null}`, true}, {nested, `{"a":[]}`, true}, {nested, `{"a":5}`, false}, {nested, `{"a":{"b":null,"b":1}}`, false},
		{`{"m.id": 1, "m.left": {"EXISTS": false}}`, `{"m":[{"id":1,"left":5},{"id":2}]}`, false},
		{`{"m.id": 2, "m.left": {"EXISTS": false}}`, `{"m":[{"id":1,"left":5},{"id":2}]}`, true},
		{`{"t.k": "a", "t.v": 2}`, tags, false},
		{`{"AND": [{"t.k": "a"}, {"t.v": 2}]}`, tags, true},
		{`{"t.k": "a", "AND": [{"t.v": 2}]}`, tags, true},
		{`{"AND": [{"t.k": "a", "t.v": 2}, true]}`, tags, false},
		{`{"and": [[{"x": 1}, {"t.k": "b"}], [{"t.v": 1}, {"y": 1}]]}`, tags, true},
		{`{"AND": [[{"x": 1}, {"t.k": "b"}], [{"t.v": 3}, {"y": 1}]]}`, tags, false},
		{`{"AND": 5}`, `{"AND":5}`, true},
	} {
		if got := holdsIn(Context{}, parseForCall(t, c.condition), c.record); got != c.want {
			t.Errorf("%s on %s: got %t, want %t", c.condition, c.record, got, c.want)
		}
	}
	for _, record := range []string{`{}`, `{"a":null}`} {
		if holdsIn(Context{Subject: Filtered}, parseForCall(t, absent), record) {
			t.Errorf("%s holds on the filtered record %s", absent, record)
		}
	}
	if !parse(t, absent).HoldsOf(claimsOf(t, `{"b":1}`)) || parse(t, absent).HoldsOf(claimsOf(t, `{"a":1}`)) {
		t.Errorf("%s is wrong about a caller's claims", absent)
	}
}

func TestTestsThatShareAnElementDoNotFollowFromTestsThatDoNot(t *testing.T) {
	together, apart := parseForCall(t, `{"t.k": "a", "t.v": 2}`), parseForCall(t, `{"AND": [{"t.k": "a"}, {"t.v": 2}]}`)
	if !together.Implies(&apart) || apart.Implies(&together) || together.String() == apart.String() {
		t.Errorf("%q and %q are not told apart", together, apart)
	}
}

// evenParents allows the parents with an even key, and does not know about those over 100.
// It knows no claim.
type evenParents struct{ asked []string }

func (*evenParents) Claim(string) (_ FetchedClaim, known bool) { return FetchedClaim{}, false }

func (*evenParents) Allowed(_ *Parent, keys string) (allowed, known bool) {
	var key int
	fmt.Sscanf(keys, "[%d", &key)
	return key <= 100 && key%2 == 0, key <= 100
}

func (p *evenParents) Need(questions ...Question) {
	for _, q := range questions {
		p.asked = append(p.asked, q.Claim+q.Keys)
	}
}

func TestOnlyTheFactsThatCanDecideAreAskedFor(t *testing.T) {
	const parent = `{"ALLOWED_BY": "p/show"}`
	for _, c := range []struct{ condition, record, want string }{
		{`{"p": ` + parent + `}`, `{"p":[101,3,102]}`, "[101] [102]"},
		{`{"p": ` + parent + `}`, `{"p":[101,2]}`, ""},
		{`{"p": ` + parent + `, "z": 1}`, `{"p":101,"z":2}`, ""},
		{`[{"p": ` + parent + `}, {"z": 1}]`, `{"p":101,"z":1}`, ""},
		{`{"l.p": ` + parent + `, "l.z": 1}`, `{"l":[{"p":101,"z":2},{"p":102,"z":1}]}`, "[102]"},
		{`[{"p": ` + parent + `}, {"z": {"claim": "fetched"}}]`, `{"p":101,"z":1}`, "fetched"},
		{`{"l.p": {"ALLOWED_BY": {"CALL": "p/show", "REQUEST": {"a": "l.p", "b": "l.q", "c": "r"}}}}`, `{"r":"x","l":[{"p":101,"q":1},{"p":102}]}`, `[101,1,"x"]`},
	} {
		facts, condition := &evenParents{}, parseForCall(t, c.condition)
		condition.MarkFetched(func(name string) bool { return name == "fetched" })
		holdsIn(Context{Facts: facts}, condition, c.record)
		if got := strings.Join(facts.asked, " "); got != c.want {
			t.Errorf("%s on %s: asked for %q, want %q", c.condition, c.record, got, c.want)
		}
	}
}

func TestFaultsOfTheTestsThatNeedACall(t *testing.T) {
	either := `[{"a": 1}, {"b": 1}]`
	for text, want := range map[string]string{
		`{"a": {"EXISTS": 1}}`: "EXISTS takes true or false",
		`{"AND": []}`:          "AND needs at least one",
		`{"AND": [` + strings.Repeat(either+",", 99) + either + `]}`:              "comes to over 4096 tests",
		`{"a": {"request": "x", "GT": 1}}`:                                        "with nothing beside it",
		`{"a": {"request": "x.*"}}`:                                               "not *",
		`{"a": {"ALLOWED_BY": 5}}`:                                                "must name an action",
		`{"a": {"ALLOWED_BY": {"CALL": "x", "CACHE": "2h"}}}`:                     "from 0s to 1h",
		`{"a": {"ALLOWED_BY": {"CALL": "x", "CACH": "2s"}}}`:                      `did you mean "CACHE"`,
		`{"a": {"ALLOWED_BY": {"CALL": "x", "REQUEST": {"id": 5}}}}`:              "a fixed value as in",
		`{"a": {"ALLOWED_BY": {"CALL": "x", "REQUEST": {"i": "a", "i.j": "b"}}}}`: "overlaps another field",
	} {
		if _, faults := ParseForCall([]byte(text)); !strings.Contains(fmt.Sprint(faults), want) {
			t.Errorf("%.80s: got %v, want %q", text, faults, want)
		}
	}
	for _, text := range []string{`{"a": {"ALLOWED_BY": "x"}}`, `{"a": {"request": "x"}}`} {
		if _, faults := Parse([]byte(text)); !strings.Contains(fmt.Sprint(faults), "not evaluated within a call") {
			t.Errorf("%s outside a call: got %v", text, faults)
		}
	}
}

// oneClaim gives the same claim under any name.
type oneClaim struct {
	Facts
	claim FetchedClaim
}

func (f oneClaim) Claim(string) (_ FetchedClaim, known bool) { return f.claim, true }

func TestAFetchedClaimDecidesLikeOneInAToken(t *testing.T) {
	values := strings.Fields(`7 "7" "\u0037" 70 "07" 0 "" "a" true "true" 9999999999999999999 7.0 "7.0" 0.7e1 -0 -7 18446744073709551623`)
	for _, operator := range []string{"EQ", "NE", "GT"} {
		text := `{"a": {"` + operator + `": {"claim": "c"}}}`
		inToken, fetched := parse(t, text), parse(t, text)
		fetched.MarkFetched(func(string) bool { return true })
		for _, first := range values {
			for _, second := range values {
				list := "[" + first + "," + second + strings.Repeat(" ", 100) + "]" // long enough to be indexed
				call, caller := Context{Facts: oneClaim{claim: NewFetchedClaim([]byte(list))}}, claimsOf(t, `{"c":`+list+`}`)
				for _, value := range append(values, "null", "[7]", "{}") {
					record := `{"a":` + value + `}`
					if got, want := holdsIn(call, fetched, record), inToken.Holds([]byte(record), caller); got != want {
						t.Errorf("%s of %s with the claim [%s,%s]: got %t, want %t", text, record, first, second, got, want)
					}
				}
			}
		}
	}
}
