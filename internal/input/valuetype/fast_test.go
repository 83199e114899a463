package valuetype

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/iogate/iogate/iostate"
)

func TestAUsualSpellingIsOneThatTheParserAccepts(t *testing.T) {
	for _, c := range []struct {
		usual, parses func([]byte) bool
		samples       []string
	}{
		{isCommonURL, isURL, []string{"https://example.com", "http://a.b-c.de:8080/x/y.z?q=1&r=%2F#top", "https://a?b#c%41"}},
		{isCommonEmail, isEmail, []string{"a@b", "first.last+tag@mail.example.com", "_-@1.2"}},
		{isCommonDate, isDate, []string{"2024-02-28", "2023-12-31T23:59:59", "0000-01-01T00:00:00.123Z", "2024-04-30T19:30:00.123456789-03:30"}},
	} {
		r := rand.New(rand.NewPCG(5, 6))
		accepted := 0
		for range 100_000 {
			text := []byte(c.samples[r.IntN(len(c.samples))])
			if !c.usual(text) {
				t.Fatalf("%s is not taken for usual", text)
			}
			for range 1 + r.IntN(2) {
				at, likely := r.IntN(len(text)+1), "0123456789.:-@%#/?"
				with := [][]byte{nil, {byte(r.IntN(256))}, {likely[r.IntN(len(likely))]}}[r.IntN(3)]
				text = slices.Concat(text[:at], with, text[min(at+r.IntN(2), len(text)):])
			}
			if c.usual(text) {
				if accepted++; !c.parses(text) {
					t.Fatalf("%q is taken for usual, and does not parse", text)
				}
			}
		}
		if accepted < 1000 {
			t.Fatalf("only %d of the spellings of %s were accepted", accepted, c.samples[0])
		}
	}
}

func TestAUsualScalarFitsItsType(t *testing.T) {
	scalars := []string{
		`7`, `-7`, `7.5`, `7e1`, `true`, `false`, `null`, `""`, `"7"`, `"x"`, `"2024-01-31"`, `"2024-02-31"`, `"a@b"`, `"a\u0040b"`, `"a\nb@c"`,
		`"https://a/b"`, `"https:\/\/a"`, `"https://a/\n"`, `"https://a/\u0000"`, `"https://a/\u0025"`,
	}
	for _, own := range []iostate.Type{iostate.Long, iostate.Float, iostate.Boolean, iostate.Date, iostate.Email, iostate.URL, iostate.String, iostate.Array} {
		usual := slices.DeleteFunc(slices.Clone(scalars), func(scalar string) bool { return !fastPathOf(own)([]byte(scalar)) })
		if (len(usual) == 0) != (own == iostate.Array) || slices.ContainsFunc(usual, func(scalar string) bool { return !Fits(own, []byte(scalar)) }) {
			t.Errorf("%s takes these for usual: %s", own, usual)
		}
	}
}
