package claims

import (
	"strings"
	"testing"
)

func TestFind(t *testing.T) {
	for _, tt := range []struct{ claims, name, want string }{
		{`{"a":1}`, "a", `1`},
		{`{"\u0061":1}`, "a", `1`},
		{`{"a":{"b":[1]}}`, "a.b", `[1]`},
		{`{"a.b":1,"a":{"b":2}}`, "a.b", `1`},
		{`{"x":{"my.app":{"r":1}}}`, "x.my.app.r", `1`},
		{`{"https://example.com/org":{"id":7}}`, "https://example.com/org.id", `7`},
		{`{"g":[{"n":"a"},{},{"n":["b"]}]}`, "g.n", `["a",null,["b"]]`},
		{`{"g":[{},1]}`, "g.n", ``},
		{`{"a":1,"a":1}`, "a", ``},
		{`{"a":{"b":1},"a":{}}`, "a.b", ``},
		{`{"a.b":1,"a.b":1,"a":{"b":2}}`, "a.b", ``},
		{`{"a":"b"}`, "a.b", ``},
	} {
		set, err := Parse([]byte(tt.claims))
		if got := string(set.Find(tt.name)); err != nil || got != tt.want {
			t.Errorf("%s in %s: got %s, %v; want %s", tt.name, tt.claims, got, err, tt.want)
		}
	}
}

func TestOnlyAnObjectIsClaims(t *testing.T) {
	for _, text := range []string{``, `[]`, `null`, `{"a":`, `{} x`, strings.Repeat(`{"a":`, MaxDepth+1) + "1" + strings.Repeat("}", MaxDepth+1)} {
		if _, err := Parse([]byte(text)); err == nil {
			t.Errorf("%s was taken", text)
		}
	}
	if _, err := FromValues(map[string]string{"a": `1,"b":2`}); err == nil {
		t.Error("a value added a claim of its own")
	}
}

func TestTheSubjectReplacesEverySub(t *testing.T) {
	set, _ := Parse([]byte("\ufeff" + `{"sub":1,"a":2,"su\u0062":3}`))
	for subject, want := range map[string]string{`a"b`: `{"sub":"a\"b","a":2}`, "": `{"a":2}`} {
		if got := string(set.WithSubject(subject).object); got != want {
			t.Errorf("got %s; want %s", got, want)
		}
	}
}
