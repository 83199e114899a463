package document

import (
	"fmt"
	"strings"
	"testing"
)

var testLimits = Limits{Values: 1000, Bytes: 1000}

// outcome returns the roots of a text as JSON or, if there are errors, those.
func outcome(text string, options Options) string {
	roots, found := Parse("f", []byte(text+"\n"), options)
	if len(found) > 0 {
		return found.Error()
	}
	var values []string
	for _, root := range roots {
		values = append(values, root.JSON())
	}
	return strings.Join(values, " ")
}

func TestStrictAndLenientParsing(t *testing.T) {
	for _, tt := range []struct {
		name, text string
		strict     string
		lenient    string // empty if it is the same as strict
	}{
		{"long number", "a: 9007199254740993.10", `{"a":9007199254740993.10}`, ""},
		{"YAML types", "[0x1F, tRUE, .inf, 2030-01-31]", `["0x1F",true,".inf","2030-01-31"]`, `[31,"tRUE",".inf","2030-01-31"]`},
		{"JSON with comments", `{"a": [1, null,], /* b */}`, `{"a":[1,null]}`, ""},
		{"JSON escapes", `["\ud83d\ude00\/"]`, `["😀/"]`, `["\ud83d\ude00\/"]`},
		{"merge", "[&a {x: 1, y: 1}, {<<: [{x: 2}, *a], z: 3}]", `[{"x":1,"y":1},{"z":3,"x":2,"y":1}]`, ""},
		{"several documents", "a\n---\nb", `"a" "b"`, `"a"`},
		{"duplicate key", "a: 1\nb: 2\na: 3", `f:3:1: error: duplicate key "a"; it is first given on line 1`, `{"a":3,"b":2}`},
		{"tag", "!!int '1'", "f:1:1: error: YAML tags are not supported; put a value that starts with ! in quotes", "1"},
		{"cycle", "&a [*a]", "f:1:5: error: an alias is inside its own anchor", ""},
		{"broken JSON", `{"a": 1 "b": 2}`, "f:1:12: error: invalid YAML: did not find expected ',' or '}'", "f:1:9: error: invalid JSON"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			if got := outcome(tt.text, Options{Limits: testLimits}); got != tt.strict {
				t.Errorf("strict: got %s, want %s", got, tt.strict)
			}
			if tt.lenient == "" {
				tt.lenient = tt.strict
			}
			if got := outcome(tt.text, Options{Limits: testLimits, Lenient: true}); got != tt.lenient {
				t.Errorf("lenient: got %s, want %s", got, tt.lenient)
			}
		})
	}
}

func TestLimits(t *testing.T) {
	const aliases = "[&a [x, y], *a, *a]" // 4 written values, and 6 from aliases
	nested := func(inner string) string { return strings.Repeat("[", 100) + inner + strings.Repeat("]", 100) }
	for _, tt := range []struct {
		name, text string
		limits     Limits
		want       string
	}{
		{"at the limits", aliases, Limits{Values: 10, Bytes: 6}, `[["x","y"],`},
		{"values", aliases, Limits{Values: 9, Bytes: 6}, "f:1:17: error: the file has more than 9 values"},
		{"bytes", aliases, Limits{Values: 10, Bytes: 5}, "f:1:17: error: the file has more than 10 values or 5B"},
		{"aliases counted apart", aliases, Limits{Values: 4, Bytes: 6, AliasValues: 6}, `[["x","y"],`},
		{"alias values", aliases, Limits{Values: 4, Bytes: 6, AliasValues: 5}, "f:1:17: error: aliases expand to more than 5"},
		{"flow depth", "a: [[[]]]", Limits{Values: 9, Bytes: 9, FlowDepth: 2}, "f:1:6: error: invalid YAML: values are nested"},
		{"depth through an alias", "- &a " + nested("") + "\n- " + nested("*a"), testLimits, "f:2:103: error: values are nested"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			if got := outcome(tt.text, Options{Limits: tt.limits}); !strings.HasPrefix(got, tt.want) {
				t.Errorf("got %s, want %s", got, tt.want)
			}
		})
	}
}

func TestPositions(t *testing.T) {
	for _, tt := range []struct{ name, text, want string }{
		{"YAML", "é: 1\nb:\n- c: 2", "f:3:3 f:3:6"},
		{"JSON", "{\"b\":\n[{\"é\": 1, \"c\": 2}]}", "f:2:11 f:2:16"},
		{"alias", "a: &a 2\nb:\n- c: *a", "f:3:3 f:1:4"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			roots, found := Parse("f", []byte(tt.text+"\n"), Options{Limits: testLimits})
			if len(found) > 0 {
				t.Fatal(found)
			}
			n := roots[0].Child("b", "0", "c")
			if got := fmt.Sprint(n.At, n.ValueAt()); got != tt.want {
				t.Errorf("got %s, want %s", got, tt.want)
			}
		})
	}
}
