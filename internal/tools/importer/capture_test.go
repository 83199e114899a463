package importer

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/testkit/rig"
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
				all += file.Name + strings.ReplaceAll(string(file.Data), `"sensitive": "secret"`, "")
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

func importCapture(t *testing.T, entries ...string) written {
	t.Helper()
	return importText(t, `{"log": {"entries": [`+strings.Join(entries, ",\n")+`]}}`)
}

func TestA304WithItsCachedBodyIsAReply(t *testing.T) {
	w := importCapture(t, called("GET /a", "", "", 304, jsonType, `{"name":"x"}`), called("GET /b", "", "", 304, jsonType, ""))
	expect(t, "the actions", w.names(), "a.getA")
	r := w.serve(t)
	r.Replies(200, `{"name":"y","pin":1}`)
	r.Do("GET /a", rig.Admin).Is(t, 200, `{"name":"y"}`)
}

func TestAnEmptyPostDataIsNoBody(t *testing.T) {
	for _, postData := range []string{`{}`, `{"mimeType": "", "text": "", "params": []}`, `{"mimeType": "text/plain", "text": ""}`} {
		w := importCapture(t, strings.Replace(called("POST /a", "", "", 204, "", ""), `"headers"`, `"postData": `+postData+`, "headers"`, 1))
		w.expectNote(t, "")
		r := w.serve(t)
		r.Do("POST /a", rig.Admin)
		r.Do(`POST /a {"admin":true}`, rig.Admin).Refuses(t, 400, "field_not_allowed")
		r.Do("POST /a admin", rig.Admin, "Content-Type: text/plain").Refuses(t, 415, "unsupported_media_type")
		r.Got("POST /a")
	}
}

// socket is the entry of a WebSocket, as Chromium saves it. Each message is "send DATA" or "receive DATA".
func socket(url string, status int, messages ...string) string {
	recorded := collect.Map(messages, func(message string) string {
		direction, data, _ := strings.Cut(message, " ")
		return fmt.Sprintf(`{"type": %q, "time": 1.5, "opcode": 1, "data": %q}`, direction, data)
	})
	return `{"_resourceType": "websocket", "_webSocketMessages": [` + strings.Join(recorded, ",") + "], " + called("GET "+url, "", "", status, "x-unknown", "")[1:]
}

func TestACapturedWebSocketBecomesASocketAction(t *testing.T) {
	w := importCapture(t, read("/a", `{"a":1}`), socket("wss://api.example/refused", 403), socket("wss://api.example/quiet", 101),
		socket("wss://api.example/rooms/7341?since=1", 101, `send {"text":"SECRET"}`, `receive {"text":"SECRET","by":{"name":"SECRET"}}`),
		socket("wss://api.example/framed", 101, "send 2probe", "receive 3probe"))
	expect(t, "the actions", w.names(), "a.getA framed.getFramed quiet.getQuiet rooms.getRoomsById")
	w.expectNote(t, "GET /quiet: the capture has no message from the backend")
	w.expectNote(t, `GET /framed: REQUEST is "*"`)
	w.expectNote(t, `GET /framed: RESPONSE is "*"`)
	r := w.serve(t)
	caller, backend := r.Open("/rooms/3?since=2", rig.Admin)
	caller.Says(`{"text":"hello"}`)
	backend.Hears(`{"text":"hello"}`)
	backend.Says(`{"text":"hi","by":{"name":"bo","email":"bo@example.com"}}`)
	caller.Hears(`{"text":"hi","by":{"name":"bo"}}`)
	caller.Says(`{"admin":true}`)
	caller.Hears("close 1008 field_not_allowed")

	caller, backend = r.Open("/framed", rig.Admin)
	caller.Says("2")
	backend.Hears("2")
	backend.Says("3")
	caller.Hears("3")
}

func TestCapturedObjectsOfOneStructureShareAShape(t *testing.T) {
	const issue = `{"id":1,"project":{"id":1,"name":"a"},"status":{"name":"b","id":2},"due":%s}`
	w := importCapture(t,
		read("/issues", `{"issues":[`+fmt.Sprintf(issue, `"2030-01-01"`)+`],"total":1}`), read("/issues/1", `{"issue":`+fmt.Sprintf(issue, "null")+`}`),
		read("/me", `{"data":{"id":1,"key":"k"},"ok":true}`), read("/them", `{"data":{"id":1,"login":"l"},"ok":true}`))
	expect(t, "the shapes", fmt.Sprint(w.shapes), "map[IdName:id name Issue:id project:IdName status:IdName due?]")
	expect(t, "the list", w.actions["issues.getIssues"].Response.String(), "issues:Issue total")
	if _, repeated := w.values["issue.project.name"]; repeated || w.values["issue.project.id"].Type != "Long" {
		t.Errorf("VALUES must have the numbers in a shape, and not its texts: %v", w.values)
	}
	r := w.serve(t)
	r.Replies(200, `{"issue":{"id":1,"project":{"id":1,"name":"a","pin":1},"due":{"pin":1}},"data":{"id":1,"key":"k","login":"l"}}`)
	r.Do("GET /issues/1", rig.Admin).Is(t, 200, `{"issue":{"id":1,"project":{"id":1,"name":"a"},"due":{}}}`)
	// These replies have the same names at the top, and differ further in.
	r.Do("GET /them", rig.Admin).Is(t, 200, `{"data":{"id":1,"login":"l"}}`)
}

func TestACaptureShowsWhereFieldsGoAndInWhichStyle(t *testing.T) {
	r := importCapture(t, called("POST /a?shop=1&tags[]=x", input.Form, "user[name]=x", 204, "", ""), called("PUT /a", jsonType, "[1]", 204, "", "")).serve(t)
	r.CallTool("a_postA", `{"shop":"north","tags":["x"],"user":{"name":"bo"}}`, rig.Admin)
	expect(t, "the form", plainly(r.Only(t).Line()), "POST /a?shop=north&tags[]=x user[name]=bo")
	r.CallTool("a_putA", `{"items":[1,2]}`, rig.Admin)
	r.Got("PUT /a [1,2]")
}

func TestACaptureWithNoAPICallIsAnError(t *testing.T) {
	for entries, want := range map[string]string{
		"": "record while the page calls its backend",
		called("GET /", "", "", 200, "text/html", "<p>"): "record while the page calls its backend",
		called("GET /a", "", "", 200, jsonType, ""):      "GET /a: left out: the capture has no successful reply to it, with its body",
	} {
		result, err := Import(save(t, t.TempDir()+"/a.har", `{"log": {"entries": [`+entries+`]}}`), forAdmin)
		if result != nil || !strings.Contains(fmt.Sprint(err), "the capture has no API call to make a rule from; "+want) {
			t.Errorf("%s\n got %v\nwant %s", entries, err, want)
		}
	}
}

func TestNoPartOfAnExceptionBecomesAnErrorField(t *testing.T) {
	for members, want := range map[string]string{
		"message exception file line trace":                                    "message",
		"ExceptionMessage InnerException StackTraceString traceId stack_trace": "traceId",
		"file line": "file line",
	} {
		rig.Equal(t, strings.Join(safeErrorFields(newGraph(&notebook{seen: map[Note]bool{}}), strings.Fields(members)), " "), want)
	}
}

func TestAParameterForTheFirstSegmentIsNoted(t *testing.T) {
	w := importText(t, `{"log": {"entries": [`+read("/api/Products(1)", `{"a":1}`)+`]}}`)
	rig.Equal(t, strings.Contains(fmt.Sprint(w.Notes), "{id} is the first segment"), true)
}
