package importer

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
)

// called is an entry of a capture. Each has credentials.
func called(line, sentType, sent string, status int, gotType, got string) string {
	method, url, _ := strings.Cut(line, " ")
	if strings.HasPrefix(url, "/") {
		url = "https://ann:SECRET@api.example" + url
	}
	request := fmt.Sprintf(`"method": %q, "url": %q, "headers": [{"name": "Authorization", "value": "SECRET"}], "cookies": [{"name": "s", "value": "SECRET"}]`, method, url)
	if sentType != "" {
		request += fmt.Sprintf(`, "postData": {"mimeType": %q, "text": %q}`, sentType, sent)
	}
	return fmt.Sprintf(`{"request": {%s}, "response": {"status": %d, "content": {"mimeType": %q, "encoding": "base64", "text": %q}}}`,
		request, status, gotType, base64.StdEncoding.EncodeToString([]byte(got)))
}

func read(path, reply string) string { return called("GET "+path, "", "", 200, jsonType, reply) }

func TestACaptureGivesNamesAndTypesAndNoValue(t *testing.T) {
	const parts = "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"SECRET.png\"\r\n\r\nSECRET\r\n--b--\r\n"
	for name, c := range map[string]struct {
		entries []string
		want    string
	}{
		"the fields of all calls": {
			[]string{read("/api/v2/users/7341?q=SECRET", `{"id":7341,"a":{"b":"SECRET"}}`), read("/api/v2/users/2?page=7341", `{"c":[{"d":true}]}`)},
			"GET /api/v2/users/{id} (id q page) id a.b c.d"},
		"a UUID, an address and a token in the path": {
			[]string{read("/teams/7341aaaa-0000-4000-8000-000000000000/members/SECRET@example.com/keys/xK9fSECRETq2Lm7Zp", `{"a":1}`)},
			"GET /teams/{teamsId}/members/{membersId}/keys/{id} (teamsId membersId id) a"},
		"a record's own name in the path": {[]string{read("/users/SECRET", `{"login":"SECRET"}`)}, "GET /users/{id} (id) login"},
		"keys that are values":            {[]string{read("/a", `{"by":{"SECRET@example.com":{"n":1},"7341":{"m":1}}}`)}, "GET /a () by.*.n by.*.m"},
		"what was only null or empty":     {[]string{read("/a", `{"boss":null,"tags":[],"more":{}}`)}, "GET /a () boss? tags? more?"},
		"a JSON body":                     {[]string{called("POST /a", jsonType, `{"pin":"SECRET","o":{"p":7341}}`, 201, jsonType, `{"id":7341}`)}, "POST /a (pin o.p) id"},
		"a form":                          {[]string{called("PUT /a", "application/x-www-form-urlencoded", "pin=SECRET&o%5Bp%5D=1", 204, "", "")}, "PUT /a (pin o.p) "},
		"parts":                           {[]string{called("POST /a", "multipart/form-data; boundary=b", parts, 204, "", "")}, "POST /a (file) "},
		"an error's fields":               {[]string{read("/a", `{"a":1}`), called("GET /a", "", "", 500, jsonType, `{"trace":"SECRET"}`)}, "GET /a () a"},
		"what is no call of the API": {
			[]string{read("/a", `{"a":1}`), read("/a", `{"a":1}`), read("https://SECRET.example/b", `{"b":1}`), called("GET /", "", "", 200, "text/html", "<p>"),
				called("OPTIONS /a", "", "", 204, "", ""), called("GET /c", "", "", 404, jsonType, "{}"), called("GET data:,SECRET", "", "", 200, "", ""), `{"request": 3}`},
			"GET /a () a"},
	} {
		t.Run(name, func(t *testing.T) {
			w := importText(t, `{"log": {"entries": [`+strings.Join(c.entries, ",\n")+`]}}`)
			a := w.actions[w.names()]
			expect(t, w.names(), fmt.Sprintf("%s %s (%s) %s", a.Method, a.Path, w.spelt(a.Request), w.spelt(a.Response)), c.want)
			expect(t, "the upstream", w.Upstream, "https://api.example")
			all := fmt.Sprint(w.Sample)
			for _, note := range w.Notes {
				all += note.Operation + note.Message
			}
			for _, file := range w.Files {
				all += file.Name + string(file.Data)
			}
			if all = strings.ToUpper(all); strings.Contains(all, "SECRET") || strings.Contains(all, "7341") {
				t.Errorf("a value was kept:\n%s", all)
			}
		})
	}
}

func TestAnEntryThatCannotBeReadIsNoted(t *testing.T) {
	sound := read("/a", `{"a":1}`)
	entries := []string{strings.Replace(sound, "200", "200.0", 1), strings.Replace(sound, "200", `"n/a"`, 1), strings.Replace(sound, "GET", "BREW", 1), "3"}
	w := importText(t, `{"log": {"entries": [`+strings.Join(entries, ",\n")+`]}}`)
	var lines []int
	for _, note := range w.Notes {
		lines = append(lines, note.Line)
	}
	expect(t, "the actions, and the lines of the notes", fmt.Sprint(w.names(), lines), "a.getA[2 3 4]")
}
