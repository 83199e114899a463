package ruletest

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
)

func TestDifferences(t *testing.T) {
	for _, test := range []struct{ want, got, found string }{
		{`{"a":1,"b":[1.50,"é"]}`, `{"b":[15e-1,"\u00e9"],"a":1.0}`, ""},
		{`{"id":9007199254740992}`, `{"id":9007199254740993}`, "id is different: expected 9007199254740992, got 9007199254740993"},
		{`{"a":"1"}`, `{"a":1}`, `a is different: expected "1", got 1`},
		{`{"a":null}`, `{"b.c":null}`, `b\.c is unexpected: got null; a is missing: expected null`},
		{`{"a":[{"b":1},2]}`, `{"a":[{"b":3}]}`, "a[0].b is different: expected 1, got 3; a[1] is missing: expected 2"},
		{`{}`, `[]`, "the whole is different: expected {}, got []"},
	} {
		if found := strings.Join(differences([]byte(test.want), []byte(test.got)), "; "); found != test.found {
			t.Errorf("%s against %s\ngot  %s\nwant %s", test.want, test.got, found, test.found)
		}
	}
	many := differences([]byte("[]"), []byte("["+strings.Repeat("1,", 24)+"1]"))
	if len(many) != maxDifferences+1 || many[maxDifferences] != "and 5 more" {
		t.Errorf("25 differences are reported as %q", many)
	}
}

func TestAPathAppliesToEachElement(t *testing.T) {
	const body = `[{"a":1},{"a":[[{"b":null}]],"c.d":2}]`
	for text, want := range map[string]location{"a.b": "[1].a[0][0].b", "*.b": "[1].a[0][0].b", `c\.d`: `[1].c\.d`, "c.d": "", "b": ""} {
		path, _ := filter.ParsePath(text)
		var got location
		if found := find([]byte(body), path, ""); found != nil {
			got = found.at
		}
		if got != want {
			t.Errorf("%s is found at %q, want %q", text, string(got), string(want))
		}
	}
}
