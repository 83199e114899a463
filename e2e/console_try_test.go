//go:build !race

package e2e_test

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/iogate/iogate/internal/testkit/rig"
)

const replyIsInView = `(box => box && box.top >= 0 && box.top < innerHeight - 40)(document.querySelector(".reply")?.getBoundingClientRect())`

func TestBrowserUpdatesOneFieldAndLeavesTheOthers(t *testing.T) {
	r := rig.StartSamples(t, "")
	p := openConsole(t, "http://"+r.Address)
	p.resize(390, 600, "light")
	p.signIn(alice)
	p.fill("q", "update put")
	p.holds(`document.querySelectorAll(".actions li").length === 1`)
	p.click("person/update")
	p.shows(".call", "Nothing has been sent yet")
	// The call's own fields come first, all empty, and the reply options are folded away.
	rig.Equal(t, p.Eval(`[...document.querySelectorAll(".call-form [name]")].filter(e => e.checkVisibility()).map(e => e.name + e.value)`), "id,firstName,lastName")
	p.holds(`!document.querySelector(".reply, pre") && document.documentElement.scrollHeight < 900`)
	p.fill("id", "1")
	p.fill("firstName", "Alicia")
	p.press(kb.Enter)
	p.shows(".reply .body", `"firstName": "Alicia"`, `"lastName": "Example"`)
	p.holds(replyIsInView)
	seen := r.Take()
	rig.Equal(t, strings.Join(strings.Fields(seen[len(seen)-1].Line()), ""), `PUT/person/update/1{"firstName":"Alicia"}`)

	p.click("Reply options")
	p.fill("endpoint.fields", "lastName")
	p.press(kb.Enter)
	p.holds(one(".reply .body") + `?.textContent === '{\n  "lastName": "Example"\n}'`)
	p.fill("id", "2")
	p.press(kb.Enter)
	p.shows(".reply", "404", "not_found")

	p.click("All actions")
	p.fill("version", "1")
	p.fill("q", "")
	p.click("person/show")
	p.shows(".call-form", "ends on 2099-12-31")
}

func TestBrowserShowsAnAdminWhatWasRemovedAndByWhichLine(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{`{"NAME": "p", "VERSION": {"1": {"URI": {"list": {"METHOD": "GET",
"WHERE": {"permitAll": {"open": true}},
"RESPONSE": {"permitAll": ["id",
  {"field": "card", "mask": "last4"}]}}}}}}`}})
	r.Replies(200, `[{"id":1,"open":true,"card":"4242424242424242","pin":"PLANTED"},{"id":"PLANTED","open":false}]`)
	p := openConsole(t, "http://"+r.Address)
	p.signIn(rig.Admin)
	p.open("GET", "p/list")
	p.holds(`document.activeElement.type === "submit"`)
	p.press(kb.Enter)
	p.shows(".reply .body", "****4242")
	part := func(title string) string {
		return `[...document.querySelectorAll(".decision > div")].find(e => e.firstChild.textContent === "` + title + `")?.textContent`
	}
	p.holds(`/1 record.*0\.json:2:/.test(` + part("Withheld") + ")")
	p.holds(`/pin.*0\.json:3:/.test(` + part("Removed") + ")")
	p.holds(`/card.*0\.json:4:/.test(` + part("Masked") + ")")
	p.lacks("PLANTED")
}

func TestBrowserSendsEachKindOfField(t *testing.T) {
	action := func(name, keys, fields string) string {
		return `"` + name + `": {` + keys + `, "REQUEST": {"permitAll": [` + fields + `]}, "RESPONSE": {"permitAll": ["id"]}}`
	}
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p",
		`"VALUES": {"n": {"type": "Long", "mockData": 7}, "on": {"type": "Boolean"}, "text": {"type": "String"}},`, strings.Join([]string{
			action("json", `"METHOD": "POST"`, `"n", "on", "text", "owner.id"`),
			action("array", `"METHOD": "POST", "BODY": "array"`, `"text"`),
			action("form", `"METHOD": "POST", "BODY": "form", "QUERY": {"owner": {"style": "brackets", "in": "form"}}`, `"text", "owner.id"`),
			action("rest", `"METHOD": "GET", "PATH": "/files/{path...}", "UPSTREAM": "/files/{path...}", "QUERY": {"n": "commas"}`, `"path", "n"`),
			action("parts", `"METHOD": "POST", "UPLOAD": "1MiB"`, `"text"`),
			action("raw", `"METHOD": "POST", "BODY": "raw", "UPLOAD": "1MiB"`, `"text"`),
		}, ","))}})
	file := filepath.Join(t.TempDir(), "a.txt")
	rig.Must(t, os.WriteFile(file, []byte("content"), 0o600))
	p := openConsole(t, "http://"+r.Address)
	p.signIn(rig.User)
	for _, c := range []struct {
		action string
		typed  map[string]string
		want   string
	}{
		{"POST p/json", map[string]string{"n": "12345678901234567", "on": "false", "text": "7", "owner": `{"id": 1}`}, `POST /p/json {"n":12345678901234567,"on":false,"owner":{"id":1},"text":"7"}`},
		{"POST p/array", map[string]string{"text": `"`}, `POST /p/array [{"text":"\""}]`},
		{"POST p/form", map[string]string{"text": "a&b", "owner": `{"id": 1}`}, "POST /p/form owner%5Bid%5D=1&text=a%26b"},
		{"GET p/rest", map[string]string{"path": "a#?/$&.txt", "n": "1,2"}, "GET /files/a%23%3F/$&.txt?n=1,2"},
		{"POST p/raw", map[string]string{"text": "x"}, "POST /p/raw?text=x content"},
	} {
		method, name, _ := strings.Cut(c.action, " ")
		p.open(method, name)
		for field, text := range c.typed {
			p.fill(field, text)
		}
		if name == "p/raw" {
			p.Do(chromedp.SetUploadFiles(chromedp.CSS("[type=file]"), []string{file}))
		}
		p.click("Send")
		p.shows(".reply .status", "20")
		rig.Equal(t, strings.NewReplacer("\n", "", "  ", "", ": ", ":").Replace(r.Only(t).Line()), c.want)
	}

	p.open("POST", "p/parts")
	p.Do(chromedp.SetUploadFiles(chromedp.CSS("[type=file]"), []string{file}))
	p.click("Send")
	p.shows(".reply .status", "20")
	if got := r.Only(t).Line(); !strings.Contains(got, `name="text"; filename="a.txt"`) || !strings.Contains(got, "\r\n\r\ncontent\r\n") {
		t.Errorf("the backend got %s", got)
	}

	p.open("POST", "p/json")
	p.fill("owner", `{"id": `)
	p.click("Send")
	p.shows(".call-form [role=alert]", "not valid JSON")
	p.fill("owner", "")
	p.click("Edit as JSON")
	p.holds(one(".whole-body") + `?.value.includes("12345678901234567")`)
	p.open("GET", "p/rest")
	p.fill("path", "../json")
	p.click("Send")
	p.shows(".call-form [role=alert]", `cannot be "." or ".."`)
	r.Untouched(t)
}

func TestBrowserShowsAStreamAsItArrivesAndStopsIt(t *testing.T) {
	r, ended := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"id"`)}}), make(chan struct{})
	r.Handles(func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("Content-Type", "application/x-ndjson")
		io.WriteString(w, `{"id":1,"pin":2}`+"\n")
		w.(http.Flusher).Flush()
		<-request.Context().Done()
		close(ended)
	})
	p := openConsole(t, "http://"+r.Address)
	p.signIn(rig.User)
	p.open("GET", "p/show")
	p.fill("id", "1")
	p.click("Send")
	p.shows(".reply", `{"id":1}`, "so far")
	p.click("Stop")
	p.shows(".reply", "and then stopped")
	<-ended
}

func TestBrowserSendsOnlyWhatTheVisitorMeant(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: "apps: {1.0: {upstream: BACKEND, mount: /}}", Rules: []string{rig.Controller("p",
		`"VALUES": {"size": {"type": "String", "accepts": {"enum": ["S"]}}},`, `
		"find": {"METHOD": "GET", "QUERY": {"owner": "brackets"}, "REQUEST": {"permitAll": ["owner.id", "size"]}},
		"file": {"METHOD": "GET", "PATH": "/{path...}", "UPSTREAM": "/{path...}", "REQUEST": {"permitAll": ["path"]}}`)}})
	p := openConsole(t, "http://"+r.Address)
	p.signIn(rig.User)
	p.visit("?app=other&action=p/find")
	p.shows("main", "You have no such app")

	p.open("GET", "p/file")
	p.shows("[name=version]", "Stable", "1") // A visitor's only version need not be the stable one.
	p.fill("path", "/"+r.Address+"/p/find")
	p.click("Send")
	p.shows(".call-form [role=alert]", `cannot start with "//"`)
	r.Untouched(t)

	// The draft is from rules that had another choice.
	p.Eval(`sessionStorage.setItem("iogate.draft?app=1.0&action=p/find&method=GET", '{"values": {"query size": "XL"}}')`)
	p.open("GET", "p/find")
	p.comesTo(one("[name=size]")+".value", "XL")
	p.fill("size", "")
	p.fill("owner", `{"id": 12345678901234567891}`)
	const heldEnter = `new KeyboardEvent("keydown", {key: "Enter", repeat: true, bubbles: true, cancelable: true})`
	rig.Equal(t, p.Eval(one("[type=submit]")+".dispatchEvent("+heldEnter+")"), "false")
	p.click("Send")
	p.shows(".reply .status", "20")
	r.Got("GET /p/find?owner%5Bid%5D=12345678901234567891")
}
