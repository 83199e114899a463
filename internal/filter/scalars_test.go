package filter_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
)

func path(text string) filter.Path {
	parsed, _ := filter.ParsePath(text)
	return parsed
}

func TestScalars(t *testing.T) {
	alone := filter.GrantScalars(path("c"), path("m.*"))
	withID := alone.Union(filter.Grant(path("c.id")))
	for _, tt := range []struct {
		tree     *filter.Tree
		in, want string
	}{
		{alone, `{"c":"cus_1","d":1}`, `{"c":"cus_1"}`},
		{alone, `{"c":{"id":1,"pin":2}}`, `{"c":{}}`},
		{alone, `{"m":{"a":1.50,"b":{"pin":2}}}`, `{"m":{"a":1.50,"b":{}}}`},
		{alone, `{"m":"x"}`, `{}`},
		{withID, `{"c":[ true,{"id":1,"pin":2},null,["x"] ]}`, `{"c":[true,{"id":1},null,["x"]]}`},
		{withID.Without(path("c.id")), `{"c":[7,{"id":1}]}`, `{"c":[7,{}]}`},
		{withID.Without(path("c")), `{"c":7}`, `{}`},
	} {
		for _, count := range []int{1, 100} { // the longer is fit for the vector path
			list := func(item string) string { return "[" + strings.Repeat(item+",", count-1) + item + "]" }
			if got, err := tt.tree.Append(nil, []byte(list(tt.in)), 8); err != nil || string(got) != list(tt.want) {
				t.Errorf("%s of %s: got %.80s, %v", tt.tree, tt.in, got, err)
			}
		}
	}
	for _, broken := range []string{`{"c":tru}`, `{"c":"x}`, `{"c":`, `7`} {
		if got, err := withID.Append(nil, []byte(broken), 8); err == nil {
			t.Errorf("%s gave %s", broken, got)
		}
	}
	plain := filter.Grant(path("c.id"))
	if gaps := fmt.Sprint(withID.Without(path("m")).Beyond(plain), plain.Beyond(withID), alone.Beyond(filter.Grant(path("c"), path("m")))); gaps != "[{c [] false true false   [] false}] [] []" {
		t.Errorf("the gaps are %s", gaps)
	}
	if withID.Without(path("m")).String() == plain.String() {
		t.Error("the two have one fingerprint")
	}
}
