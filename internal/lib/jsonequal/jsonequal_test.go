package jsonequal_test

import (
	"testing"

	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

func TestStrictAndLooseEquality(t *testing.T) {
	for _, c := range []struct {
		a, b          string
		strict, loose bool
	}{
		{`7`, `7.0`, true, true},
		{`0`, `-0`, true, true},
		{`9007199254740993`, `9007199254740992`, false, false},
		{`"a"`, `"\u0061"`, true, true},
		{`"7"`, `"7.0"`, false, false},
		{`"7"`, `7`, false, true},
		{`"7"`, `70e-1`, false, true},
		{`"7.0"`, `7.0`, false, true},
		{`"7.0"`, `7`, false, false},
		{`"07"`, `7`, false, false},
		{`"true"`, `true`, false, false},
		{`null`, `null`, true, false},
		{``, ``, false, false},
		{`{"a":1,"b":[2]}`, `{ "b":[2.0], "a":1 }`, true, false},
		{`[1,2]`, `[2,1]`, false, false},
		{`[7]`, `["7"]`, false, false},
		{`["7"]`, `["7.0"]`, false, false},
	} {
		t.Run(c.a+" and "+c.b, func(t *testing.T) {
			for _, pair := range [][2]rawjson.Value{{[]byte(c.a), []byte(c.b)}, {[]byte(c.b), []byte(c.a)}} {
				if got := jsonequal.Strict(pair[0], pair[1]); got != c.strict {
					t.Errorf("Strict(%s, %s): got %v, want %v", pair[0], pair[1], got, c.strict)
				}
				if got := jsonequal.Loose(pair[0], pair[1]); got != c.loose {
					t.Errorf("Loose(%s, %s): got %v, want %v", pair[0], pair[1], got, c.loose)
				}
			}
		})
	}
}
