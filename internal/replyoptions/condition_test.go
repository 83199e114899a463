package replyoptions

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
)

// matchesAlone is the model of one filter on one value. It tries each operand in turn, and reads NE as EQ.
func matchesAlone(f option.Filter, value term) bool {
	if !value.kind.Scalar() {
		return false
	}
	text := strings.ToLower(string(value.text))
	switch f.Operator {
	case "CONTAINS":
		return strings.Join(f.Operands, "") == "" ||
			slices.ContainsFunc(f.Operands, func(o string) bool { return o != "" && strings.Contains(text, strings.ToLower(o)) })
	case option.Like:
		pattern := strings.ReplaceAll(regexp.QuoteMeta(strings.ToLower(f.Operands[0])), "%", ".*")
		return regexp.MustCompile("^" + pattern + "$").MatchString(text)
	}
	var orders []int
	for _, operand := range operandsAs(value.kind, f) {
		orders = append(orders, value.compare(&operand.term))
	}
	switch {
	case f.Operator == "IN":
		return slices.Contains(orders, 0)
	case len(orders) != len(f.Operands):
		return false
	case f.Operator == "BT":
		return orders[0] >= 0 && orders[1] <= 0
	}
	accepted := map[string][]int{"EQ": {0}, "NE": {0}, "GT": {1}, "GE": {0, 1}, "LT": {-1}, "LE": {-1, 0}}
	return slices.Contains(accepted[f.Operator], orders[0])
}

// randomText returns a literal, or a short word from so few letters that words often overlap.
func randomText(r *rand.Rand) string {
	literals := []string{"true", "false", "0", "-0", "1", "1.0", "10e-1", "1.00000000000000000001", "2", "-3", "1e999", "2e999"}
	if r.IntN(3) == 0 {
		return literals[r.IntN(len(literals))]
	}
	var word strings.Builder
	for range r.IntN(7) {
		word.WriteString([]string{"a", "a", "A", "b", "b", "Я", "%"}[r.IntN(7)])
	}
	return word.String()
}

func randomFilter(r *rand.Rand) option.Filter {
	operators := append([]string{option.Like, "CONTAINS"}, option.Operators...)
	f, count := option.Filter{Operator: operators[r.IntN(len(operators))]}, 1
	switch f.Operator {
	case "BT":
		count = 2
	case "IN", "CONTAINS":
		count += r.IntN(6)
	}
	for range count {
		f.Operands = append(f.Operands, randomText(r))
	}
	return f
}

func randomValue(r *rand.Rand) string {
	text := randomText(r)
	switch isLiteral := text == "true" || text == "false" || rawjson.IsNumber([]byte(text)); {
	case r.IntN(10) == 0:
		return []string{"null", "{}", "[]"}[r.IntN(3)]
	case isLiteral && r.IntN(3) > 0:
		return text
	}
	return strconv.Quote(text)
}

func TestFiltersTestedTogetherAgreeWithEachFilterAlone(t *testing.T) {
	r, passed := rand.New(rand.NewPCG(1, 2)), 0
	for range 5000 {
		c := &condition{column: column{field: filter.Path{{Name: "a"}, {Name: "v"}}, numeric: r.IntN(4) == 0}}
		for range []int{1, 2, 3, filterSetSize}[r.IntN(4)] {
			c.filters = append(c.filters, randomFilter(r))
		}
		c.compile()
		var records []string
		matchedAny := make([]bool, len(c.filters))
		for range r.IntN(6) {
			value := rawjson.Value(randomValue(r))
			// The second member named v does not count.
			records = append(records, `{"x":1,"v":`+string(value)+`,"v":`+randomValue(r)+`}`)
			for i, f := range c.filters {
				got, want := c.match(value)&(1<<i) != 0, matchesAlone(f, newTerm(value, c.numeric))
				if got != want {
					t.Fatalf("filter %d of %v on %s: got %t, want %t", i, c.filters, value, got, want)
				}
				matchedAny[i] = matchedAny[i] || want
			}
		}
		want := true
		for i, f := range c.filters {
			want = want && matchedAny[i] != (f.Operator == "NE")
		}
		row := `{"a":[7,[` + strings.Join(records, ",") + `]]}`
		if got := c.holds(Row{Own: rawjson.Value(row)}); got != want {
			t.Fatalf("%v on %s: got %t, want %t", c.filters, row, got, want)
		}
		if want {
			passed++
		}
	}
	if passed < 500 {
		t.Errorf("got %d rows that pass, want at least 500 so that both outcomes are tested", passed)
	}
}
