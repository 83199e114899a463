package filter_test

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
)

// padding moves a document's end, which the assembly leaves to Go, within its reach.
var padding = bytes.Repeat([]byte(" "), 128)

// onEveryPath filters src, and fails unless the portable path, the vector path and a survey
// give the same output and error. Small windows stop the assembly everywhere.
func onEveryPath(t *testing.T, fields *filter.Tree, src []byte, depth int) ([]byte, error) {
	t.Helper()
	const before = "kept,"
	for _, src := range [][]byte{src, slices.Concat(src, padding)} {
		want, wantErr := fields.AppendPortable([]byte(before), src, depth)
		if !bytes.HasPrefix(want, []byte(before)) {
			t.Fatalf("%v of %q: dst became %q", fields, src, want)
		}
		if survey := filter.NewSurvey(fields); survey != nil {
			if got, _, err := survey.Append([]byte(before), src, depth); !bytes.Equal(got, want) || !reflect.DeepEqual(err, wantErr) {
				t.Fatalf("%v of %q, depth %d:\n  survey %q, %v\nportable %q, %v", fields, src, depth, got, err, want, wantErr)
			}
		}
		for _, window := range []int{82 + len(src)%128, 1 << 15} {
			got, err := fields.AppendVector([]byte(before), src, depth, window)
			if !bytes.Equal(got, want) || !reflect.DeepEqual(err, wantErr) {
				t.Fatalf("%v of %q, depth %d, window %d:\n  vector %q, %v\nportable %q, %v", fields, src, depth, window, got, err, want, wantErr)
			}
		}
	}
	return fields.Append(nil, src, depth)
}

func TestEveryByteAtEveryPlace(t *testing.T) {
	const object = `{"a":-10.25e+3,"b" : [true,false,null,0,{"c":{}} ],"a\u00e9":"\n\u12aF\\ and on, past one vector\t"}`
	for _, lists := range []string{"a b.c", "*"} {
		fields := tree(t, lists)
		for place := range len(object) {
			for c := range 256 {
				// The first object sets up the guesses that the damage must not slip past.
				src := []byte("[" + object + "," + object + "]")
				src[len(object)+2+place] = byte(c)
				_, _ = onEveryPath(t, fields, src, anyDepth)
			}
		}
	}
}

// tokensOfLength makes documents with each kind of token about n bytes long.
func tokensOfLength(n int) []string {
	text, digits, space := strings.Repeat("a", n), strings.Repeat("1", n), strings.Repeat(" ", n)
	var documents []string
	for _, member := range []string{
		`"` + text + `":1`, `"` + text + `\n":null`, `"a":"` + text + `"`, `"a":"` + text + `\u00e9\"\\"`,
		`"a":` + digits, `"a":-` + digits + `.5`, `"a":0.` + digits + `e-1`, `"a":1E` + digits,
		`"a":[` + space + `]`, `"a":{"a":"` + text + `"}`,
		space + `"a"` + space + `:` + space + `1` + space,
	} {
		documents = append(documents, fmt.Sprintf(`[{%s},{%[1]s}]`, member))
	}
	return documents
}

func TestTokensOfEveryLength(t *testing.T) {
	for n := range 140 {
		for _, lists := range []string{"a", "a.a", "b", "* -b", strings.Repeat("a", n+1), strings.Repeat("a", max(n, 1))} {
			for _, src := range tokensOfLength(n) {
				_, _ = onEveryPath(t, tree(t, lists), []byte(src), anyDepth)
			}
		}
	}
}

func TestALongNameMustMatchInEveryByte(t *testing.T) {
	for n := 1; n < 70; n++ {
		name := strings.Repeat("a", n)
		src := "{"
		for i := range n {
			src += `"` + name[:i] + "b" + name[i+1:] + `":0,`
		}
		expect(t, name, src+`"`+name+`":1}`, `{"`+name+`":1}`)
	}
}

func TestAGuessHoldsOnlyForItsOwnTree(t *testing.T) {
	const pair = `{"a":{"x":1}},{"b":{"x":2}},{"c":{"x":3}},`
	expect(t, "a.x b.y", "["+strings.Repeat(pair, 9)+"{}]", "["+strings.Repeat(`{"a":{"x":1}},{"b":{}},{},`, 9)+"{}]")
}

func TestDepthAroundTheLimit(t *testing.T) {
	for pairs := 1; pairs < 70; pairs++ {
		src := []byte(strings.Repeat(`{"a":[1,`, pairs) + "null" + strings.Repeat(`],"b":2}`, pairs))
		for _, src := range [][]byte{src, slices.Concat([]byte("["), src, []byte("]"))} {
			for _, lists := range []string{"*", "a", "b", strings.Repeat("a.", 30) + "b"} {
				for depth := 2*pairs - 2; depth <= 2*pairs+1; depth++ {
					_, _ = onEveryPath(t, tree(t, lists), src, depth)
				}
			}
		}
	}
}
