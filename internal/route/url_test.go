package route

import (
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/iogate/iogate/rules"
)

// FuzzParseURL holds that no URL which parses can take a backend out of its action's path.
func FuzzParseURL(f *testing.F) {
	for _, seed := range []string{
		"/v1.0-2/person/show/7?a=b", "/c1.0", "/b1.0/p/7/", "http://h/v1.0/p", "/v1.0/p/show/%2e%2e", "/v1.0/p/show/a%2F..%5Cb", "/v1.0/p/show/..;x", "/v-/p//", "/v1-99999999999999999999/p", "*",
	} {
		f.Add(seed)
	}
	snapshot, _ := rules.Compile(rules.Sources{}, rules.Settings{Apps: []string{"1.0", "a-b"}})
	table := NewTable(snapshot, nil)
	f.Fuzz(func(t *testing.T, target string) {
		raw, _ := Split(target)
		u, err := table.Parse(raw, nil)
		if err != nil {
			return
		}
		if u.Name.Version < 0 || !strings.HasSuffix(strings.TrimSuffix(raw, "/"), u.rest) || u.plain && u.Name.Controller == "" {
			t.Fatalf("%q gave %+v", target, u)
		}
		if id := u.Name.ID; id != "" {
			sent := url.PathEscape(id)
			decodedTooEarly := path.Clean("/c/a/" + strings.ReplaceAll(id, `\`, "/"))
			if back, _ := url.PathUnescape(sent); back != id || strings.ContainsAny(sent, "/?# \r\n") || !strings.HasPrefix(decodedTooEarly+"/", "/c/a/") {
				t.Fatalf("%q gave the id %q", target, id)
			}
		}
	})
}
