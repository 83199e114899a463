package gateway_test

import (
	"bytes"
	"fmt"
	"io"
	mimeparts "mime/multipart"
	"strings"
	"testing"
)

// sending is a controller whose action show takes those request fields. Keys go in the action.
func sending(name, keys, fields string) string {
	return controller(name, `"VALUES": {"age": {"type": "Long"}, "rows": {"type": "List"}},`, `"show": {"METHOD": ["GET", "POST"], `+anyBatch+`, `+keys+`
		"REQUEST": {"permitAll": [`+fields+`], "ROLE_ADMIN": ["address_verified", "role"]}, "RESPONSE": {"permitAll": ["id"]}}`)
}

// sentAs is a request, and what the backend gets of it or else the code of its refusal.
type sentAs struct{ line, header, want string }

func (r *rig) check(t *testing.T, cases ...sentAs) {
	t.Helper()
	for _, c := range cases {
		t.Run(clip(c.line), func(t *testing.T) {
			got := r.do(c.line, user, c.header)
			if !strings.Contains(c.want, " ") {
				got.refuses(t, 400, c.want)
				r.untouched(t)
				return
			}
			got.is(t, 200, `{"id":1}`)
			equal(t, r.only(t).line(), strings.TrimSpace(c.want))
		})
	}
}

const notAllowed, invalidValue = "field_not_allowed", "invalid_value"

func TestMultipartIsWrittenAfresh(t *testing.T) {
	r := start(t, setup{rules: []string{sending("p", `"UPLOAD": "1MiB",`, `"name", "file"`)}})
	for _, size := range []int{10, 100_000} { // held, and streamed
		file := strings.Repeat("x", size)
		clean := parts(`name="name"`, "a", `name="file"; filename="é \"1\".txt"`+"\r\nContent-Type: text/csv; charset=shift_jis", file)
		noisy := parts("name=\"name\"; role=admin\r\nX-Role: admin\r\nContent-Length: 1", "a",
			"name=\"file\"; filename*=UTF-8''%C3%A9%20%221%22.txt\r\ncontent-type: Text/CSV; role=admin; charset=shift_jis", file)
		for _, body := range []string{clean, noisy, clean + `{"role":"admin"}`, `{"role":"admin"}` + "\r\n" + noisy, strings.TrimSpace(clean)} {
			r.do("POST /v1.0/p "+body, user, multipart).is(t, 200, `{"id":1}`)
			got := r.only(t)
			equal(t, strings.TrimRight(got.Body, " \r\n"), strings.TrimSpace(clean))
			if strings.HasPrefix(body, "--") {
				equal(t, got.Header.Get("Content-Length"), fmt.Sprint(len(got.Body)))
			}
		}
	}
	r.check(t, sentAs{"POST /v1.0/p {\"role\":\"admin\"}\r\n--XbX--\r\n", multipart, "POST /p/show --XbX--"},
		sentAs{"POST /v1.0/p " + parts(`name="file"; filename*=UTF-8''a%0D%0AX:1`, ""), multipart, "malformed_request"},
		sentAs{"POST /v1.0/p " + parts(`name="file"; filename="`+strings.Repeat("x", 5<<10)+`"`, ""), multipart, "malformed_request"})
	r.do("POST /v1.0/p "+parts("name=\"name\"\r\nContent-Type: text/plain; charset=utf-16", "a"), user, multipart).refuses(t, 415, "unsupported_media_type")
}

func TestAFileKeepsItsName(t *testing.T) {
	r := start(t, setup{rules: []string{sending("p", "", `"file"`)}})
	for _, name := range []string{`a "b".txt`, `a\b`, `a\`, `a\"b`, "a;b=c", "報告.csv", "%22"} {
		var body bytes.Buffer
		writer := mimeparts.NewWriter(&body)
		writer.SetBoundary("XbX")
		file, _ := writer.CreateFormFile("file", name)
		io.WriteString(file, "content")
		writer.Close()
		r.do("POST /v1.0/p "+body.String(), user, multipart).is(t, 200, `{"id":1}`)
		part, err := mimeparts.NewReader(strings.NewReader(r.only(t).Body), "XbX").NextPart()
		must(t, err)
		equal(t, part.FileName(), name)
	}
}

func TestANameThatAParserWouldReadAsAnotherFieldIsRefused(t *testing.T) {
	r := start(t, setup{rules: []string{
		sending("p", "", `"address", "Role", "odata\\.top", "odata"`), sending("any", "", `"*"`), sending("deep", "", `"*.x"`),
	}, config: "apps: {1.0: {upstream: BACKEND}, b: {upstream: BACKEND, nesting: brackets}, d: {upstream: BACKEND, nesting: dots}}"})
	r.check(t,
		sentAs{"POST /v1.0/p address.verified=1", form, notAllowed}, sentAs{"GET /v1.0/p?address.verified[]=1", "", notAllowed},
		sentAs{"POST /v1.0/p " + parts(`name="address.verified"`, "1"), multipart, notAllowed},
		sentAs{"GET /v1.0/p", "gm-address.verified: 1", notAllowed}, sentAs{`GET /b1.0/p {"batch":[{"address":{"verified":1}}]}`, "", notAllowed},
		sentAs{"GET /v1.0/p?Role=1", "", notAllowed}, sentAs{`POST /v1.0/p {"Role":1}`, "", notAllowed},
		sentAs{"GET /v1.0/any?[age][$ne]=1", "", notAllowed}, sentAs{"GET /v1.0/any?%20age=x", "", notAllowed},
		sentAs{"GET /v1.0/any/7?%20id=8", "", notAllowed}, sentAs{`POST /v1.0/any/7 {"ID":8}`, "", invalidValue},

		sentAs{`POST /v1.0/any/7 {"ID":7}`, "", `POST /any/show/7 {"ID":7}`},
		sentAs{"GET /v1.0/any?filter[user.name]=a&a+b=1", "", "GET /any/show?filter[user.name]=a&a+b=1"},
		sentAs{"GET /v1.0/p?address[verified]=1&address.city=a&odata.top=1", "", "GET /p/show?address[verified]=1&address.city=a&odata.top=1"},
		sentAs{"GET /v1.0/p?address=[role]=1=2", "", "GET /p/show?address=[role]%3D1=2"},
		sentAs{`POST /v1.0/deep {"role":"admin"}.x=1`, form, `POST /deep/show %7B"role":"admin"}.x=1`},

		sentAs{"POST /vb/p?address.at[0].x&odata.top=1 address.verified=1", form, "POST /p/show?address%5Bat%5D%5B0%5D%5Bx%5D&odata.top=1 address%5Bverified%5D=1"},
		sentAs{"POST /vb/p " + parts(`name=address.verified`, "1"), multipart, "POST /p/show " + parts(`name="address[verified]"`, "1")},
		sentAs{`GET /bb/p {"batch":[{"address":{"verified":1}}]}`, "", "GET /p/show?address%5Bverified%5D=1"},
		sentAs{"GET /vd/p?address[at][0][x]=1&address[city]=a", "", "GET /p/show?address.at%5B0%5D.x=1&address.city=a"},
	)
	r.do("POST /v1.0/p address.verified=1", admin, form).is(t, 200, `{"id":1}`)
}

func TestWhatUpstreamSetsIsBeyondTheCallersReach(t *testing.T) {
	r := start(t, setup{rules: []string{sending("p", `"UPSTREAM": "/items?tenant=acme&filter[owner]=us", "UPLOAD": "1MiB",`, `"*"`)}})
	for _, name := range []string{
		"%20tenant", "[tenant]", "Tenant", "tenant[]", "tenant[x]y", "tenant%20", "]tenant", "filter", "filter.owner", "filter[owner][]", "[filter][owner]",
		"filter[x]" + strings.Repeat("[]", 64),
	} {
		r.check(t, sentAs{"GET /v1.0/p?" + name + "=other", "", notAllowed}, sentAs{"POST /v1.0/p " + name + "=other", form, notAllowed})
	}
	const fixed = " /items?tenant=acme&filter[owner]=us"
	r.check(t,
		sentAs{"POST /v1.0/p tenant=other", form + "; =", notAllowed},
		sentAs{"POST /v1.0/p " + parts(`name="a"`, strings.Repeat("x", 100_000), `name="tenant"`, "other"), multipart, notAllowed},
		sentAs{`POST /v1.0/p [{"TENANT":"other"}]`, "", invalidValue},
		sentAs{"POST /v1.0/p tenant=acme", form, "POST" + fixed + " tenant=acme"},
		sentAs{"GET /v1.0/p?filter[name]=a&tenants=1", "", "GET" + fixed + "&filter[name]=a&tenants=1"},
	)
}

func TestNothingShedsADefault(t *testing.T) {
	const defaults = `"DEFAULTS": {"REQUEST": {"status": "draft", "address.verified": false, "max": 5, "at": {"x": 1, "y": 2}, "rows.n": 0}},`
	r := start(t, setup{rules: []string{
		sending("p", defaults, `"address.city", "at.x", "rows.k", "tags"`),
		sending("q", `"DEFAULTS": {"REQUEST": {"status": "draft"}}, "REQUIRED": ["name"],`, `"status", "name", "tags"`),
		sending("w", `"DEFAULTS": {"REQUEST": {"status": "draft"}},`, `"*.city"`),
	}})
	many := strings.Repeat("_&", 1001)
	const query, rest = "status=draft&address.verified=false&max=5&at.x=1&at.y=2&rows.n=0", `"status":"draft","max":5`
	r.check(t,
		sentAs{"GET /v1.0/p?" + many, "", "GET /p/show?" + query + "&" + strings.TrimSuffix(many, "&")},
		sentAs{"POST /v1.0/p tags=1", form, "POST /p/show " + query + "&tags=1"},
		sentAs{"GET /v1.0/p?at.x=9", "", "GET /p/show?" + strings.Replace(query, "at.x=1&", "", 1) + "&at.x=9"},
		sentAs{`POST /v1.0/p {"address":null,"at":{"x":9},"rows":[]}`, "", `POST /p/show {"address":{"verified":false},"at":{"x":9,"y":2},"rows":[],` + rest + `}`},

		sentAs{"GET /v1.0/p?max=9", "", notAllowed}, sentAs{"POST /v1.0/p?max=9 {}", "", notAllowed},
		sentAs{"GET /v1.0/p?address[0][city]=a", "", invalidValue},
		sentAs{`POST /v1.0/p {"address":[]}`, "", invalidValue}, sentAs{`POST /v1.0/p {"address":[null]}`, "", invalidValue},
		sentAs{"GET /v1.0/w?status[city]=a", "", notAllowed}, sentAs{`POST /v1.0/w {"status":{"city":1}}`, "", invalidValue},
		sentAs{`POST /v1.0/p []`, "", invalidValue}, sentAs{`POST /v1.0/p [null]`, "", invalidValue},

		sentAs{"GET /v1.0/q?name=a&" + many + "status=live", "", invalidValue}, sentAs{"GET /v1.0/q?" + many + "name=a", "", invalidValue},
		sentAs{"POST /v1.0/q?name=a " + parts(strings.Fields(strings.Repeat(`name="tags" 1 `, 1001))...), multipart, invalidValue},
	)
	r.do("POST /v1.0/p "+parts(`name="tags"`, "1"), user, multipart).is(t, 200, `{"id":1}`)
	body := r.only(t).Body
	equal(t, strings.Index(body, "draft") < strings.Index(body, "tags"), true)
}

func TestWhatIsForwardedIsUnderTheLimitToo(t *testing.T) {
	r := start(t, setup{config: "limits: {requestBody: 1MiB}", rules: []string{
		sending("p", `"DEFAULTS": {"REQUEST": {"status": "draft", "owner": "nobody", "kind": "plain"}}, "REQUIRED": ["status"],`, `"name", "tags"`),
	}})
	list := func(element string, count int) string {
		return "[" + element + strings.Repeat(","+element, count-1) + "]"
	}
	r.do("POST /v1.0/p "+list("{}", 10_000), user).is(t, 200, `{"id":1}`)
	got := r.only(t)
	equal(t, got.Body, list(`{"status":"draft","owner":"nobody","kind":"plain"}`, 10_000))
	equal(t, got.Header.Get("Content-Length"), fmt.Sprint(len(got.Body)))

	r.do("POST /v1.0/p "+list("{}", 30_000), user).refuses(t, 413, "too_large")
	r.do("POST /v1.0/p name="+strings.Repeat(";", 400_000), user, form).refuses(t, 413, "too_large")
	r.do("POST /b1.0/p?name="+strings.Repeat("x", 20_000)+` {"batch":`+list("{}", 100)+`}`, user).refuses(t, 413, "too_large")
	r.untouched(t)
}

func TestAKeyGivenTwiceIsFoundInAnObjectOfAnySize(t *testing.T) {
	r := start(t, setup{rules: []string{sending("p", "", `"*"`)}})
	for _, size := range []int{2, 48, 49, 1025, 200_000} {
		var members strings.Builder
		for i := range size {
			fmt.Fprintf(&members, `"k%d":{"k0":0},`, i)
		}
		r.do("POST /v1.0/p {"+members.String()+`"last":0}`, user).is(t, 200, `{"id":1}`)
		r.do("POST /v1.0/p {"+members.String()+fmt.Sprintf(`"\u006b%d":0}`, size/2), user).refuses(t, 400, "malformed_request", fmt.Sprint("k", size/2))
	}
}

func TestNoSpellingSortsByAHiddenField(t *testing.T) {
	paged := func(name, fields string) string {
		return controller(name, "", `"show": {"METHOD": "GET", `+anyBatch+`, "PAGING": {"BY": "upstream"}, "REQUEST": {"permitAll": [`+fields+`]}, "RESPONSE": {"permitAll": ["id"]}}`)
	}
	r := start(t, setup{rules: []string{paged("p", ""), paged("any", `"*"`)}, config: "alwaysAllow: [sortby]"})
	r.replies(200, `[{"id":1}]`)
	equal(t, r.do("GET /v1.0/p?service.sortby=salary", user).refuses(t, 400, invalidValue, "salary").Body, r.do("GET /v1.0/p?sortby=salary", user).Body)
	for _, line := range []string{
		"GET /v1.0/any?SortBy=id,salary:desc", "GET /v1.0/any?%20sortby=salary", "GET /v1.0/any?sortby[]=salary", "GET /v1.0/any?service.filter[salary][GT]=1",
		"GET /v1.0/any?filter=@f&f.salary=1", `GET /v1.0/any {"sortby":"salary"}`, `GET /b1.0/p {"batch":[{"sortby":"salary"}]}`,
		`POST /c1.0 {"steps":[{"call":"any","data":{"filter":{"salary":1}}}]}`,
	} {
		r.check(t, sentAs{line, "", invalidValue})
	}
	r.do(`GET /b1.0/p {"batch":[{"sortby":"id:desc"}]}`, user).is(t, 200, `[{"id":1}]`)
	r.got("GET /p/show?sortby=id%3Adesc")
}

func TestACallIsNeverSentWithLessThanItWasMeantToCarry(t *testing.T) {
	rules := []string{controller("item", "", `
		"add": {"METHOD": "POST", `+anyBatch+`, "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "ids"]}, "UNDO": {"ACTION": "purge", "REQUEST": {"ids": "ids"}}},
		"show": {"METHOD": "GET", `+anyBatch+`, "REQUEST": {"permitAll": ["id", "ids"]}, "RESPONSE": {"permitAll": ["id", "ids", "none"]}},
		"purge": {"METHOD": "DELETE", `+anyBatch+`, "REQUEST": {"permitAll": ["ids", "kind"]}}`)}
	r := start(t, setup{rules: rules, config: "enforce: {unknownFields: strip}"})
	for _, ids := range []string{`[]`, `{}`, `[null]`, `[1,null]`, `{"SECRET":[]}`} {
		r.replies(200, `{"id":1,"ids":`+ids+`}`)
		r.do(`POST /c1.0 {"atomic":true,"steps":[{"call":"item/add"},{"call":"item/show","replacements":[{"movePath":[0,"absent"],"toPath":["id"]}]}]}`, user).
			mentions(t, `"undone":[],"undoFailed":[0]`)
		r.got("POST /item/add {}")
		r.check(t, sentAs{`POST /b1.0/item/purge {"batch":[{"kind":1,"ids":` + ids + `}]}`, "", invalidValue})
	}
	equal(t, strings.Contains(r.log.String(), "SECRET"), false)
	r.check(t,
		sentAs{`GET /b1.0/item {"batch":[{"ids":[]}]}`, "", invalidValue}, sentAs{`GET /b1.0/item {"batch":[{"id":null}]}`, "", invalidValue},
		// The next two would lose their key to the stripping.
		sentAs{`POST /c1.0/item/1 {"chain":{"key":"id","order":{"item/purge":"return"}}}`, "", notAllowed},
		sentAs{`POST /c1.0 {"steps":[{"call":"item"},{"call":"item/purge","replacements":[{"movePath":[0,"result","id"],"toPath":["owner"]}]}]}`, "", notAllowed},
	)
	r.replies(200, `{"ids":[],"none":null}`)
	for _, field := range []string{"ids", "none"} {
		r.do(`POST /c1.0 {"steps":[{"call":"item"},{"call":"item","data":{"id":1},"replacements":[{"movePath":[0,"result","`+field+`"],"toPath":["ids"]}]}]}`, user).
			refuses(t, 400, invalidValue, "ids")
		r.got("GET /item/show")
	}
}
