package source

import (
	"errors"
	"testing"
)

func TestDecode(t *testing.T) {
	for saved, want := range map[string]string{
		"":                      "\n",
		"a\r\nb\rc\n":           "a\nb\nc\n",
		"\ufeffé":               "é\n",
		"\xe9\x80":              "é€\n",
		"“é” caf\xe9":           "“é” café\n",
		"\x84gro\xdf\x93 \xe9":  "„groß“ é\n",
		"\xff\xfea\x00\xe9\x00": "aé\n",
		"\x00a\x00\xe9":         "aé\n",
		"a\n\x1a":               "a\n",
	} {
		if got := Decode([]byte(saved)); string(got) != want {
			t.Errorf("%q: got %q, want %q", saved, got, want)
		}
	}
}

func TestLocatorCountsCharactersInAnyOrder(t *testing.T) {
	locator := NewLocator("f", []byte("aé€b\n\nxy\n"))
	for _, test := range []struct {
		offset int
		want   string
	}{{6, "f:1:4"}, {1, "f:1:2"}, {10, "f:3:2"}, {8, "f:2:1"}, {3, "f:1:3"}, {0, "f:1:1"}, {99, "f:3:4"}} {
		if got := locator.At(test.offset).String(); got != test.want {
			t.Errorf("offset %d is at %s, want %s", test.offset, got, test.want)
		}
	}
}

func TestSuggest(t *testing.T) {
	for name, want := range map[string]string{
		"responce": `; did you mean "RESPONSE"?`,
		"REQEUST":  `; did you mean "REQUEST"?`,
		"colour":   "; expected one of REQUEST, RESPONSE",
	} {
		if got := Suggest(name, []string{"RESPONSE", "REQUEST"}); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
	if got := Suggest("colour", make([]string, maxChoicesShown+1)); got != "" {
		t.Errorf("too many choices were listed: %q", got)
	}
}

func TestDiagnostics(t *testing.T) {
	var found Diagnostics
	found.Warnf(Position{"b", 10, 1}, "late")
	if err := found.Err(); err != nil {
		t.Errorf("a warning gave the error %v", err)
	}
	found.Errorf(Position{"b", 9, 2}, "twice")
	found.Warnf(Start("a"), "first")
	found.Errorf(Position{"b", 9, 2}, "twice")
	if got, want := found.Sorted().Error(), "a:1:1: warning: first\nb:9:2: error: twice\nb:10:1: warning: late"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if errs, _ := errors.AsType[Diagnostics](found.Sorted().Err()); len(errs) != 1 {
		t.Errorf("Err holds %v, want the one error", errs)
	}
}

func TestAMessageIsOneLine(t *testing.T) {
	var found Diagnostics
	found.Errorf(Start("f"), "bad %s", "a\r\nb")
	if got, want := found.Error(), `f:1:1: error: bad a\r\nb`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
