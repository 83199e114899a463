package input_test

import (
	"bytes"
	"fmt"
	"io"
	mimeparts "mime/multipart"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// sending is a controller whose action show takes those request fields. Keys go in the action.
func sending(name, keys, fields string) string {
	return rig.Controller(name, `"VALUES": {"age": {"type": "Long"}, "rows": {"type": "List"}},`, `"show": {"METHOD": ["GET", "POST"], `+rig.AnyBatch+`, `+keys+`
		"REQUEST": {"permitAll": [`+fields+`], "ROLE_ADMIN": ["address_verified", "role"]}, "RESPONSE": {"permitAll": ["id"]}}`)
}

func TestMultipartIsWrittenAfresh(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{sending("p", `"UPLOAD": "1MiB",`, `"name", "file"`)}})
	for _, size := range []int{10, 100_000} { // held, and streamed
		file := strings.Repeat("x", size)
		clean := rig.Parts(`name="name"`, "a", `name="file"; filename="é \"1\".txt"`+"\r\nContent-Type: text/csv; charset=shift_jis", file)
		noisy := rig.Parts("name=\"name\"; role=admin\r\nX-Role: admin\r\nContent-Length: 1", "a",
			"name=\"file\"; filename*=UTF-8''%C3%A9%20%221%22.txt\r\ncontent-type: Text/CSV; role=admin; charset=shift_jis", file)
		for _, body := range []string{clean, noisy, clean + `{"role":"admin"}`, `{"role":"admin"}` + "\r\n" + noisy, strings.TrimSpace(clean)} {
			r.Do("POST /v1.0/p "+body, rig.User, rig.Multipart).Is(t, 200, `{"id":1}`)
			got := r.Only(t)
			rig.Equal(t, strings.TrimRight(got.Body, " \r\n"), strings.TrimSpace(clean))
			if strings.HasPrefix(body, "--") {
				rig.Equal(t, got.Header.Get("Content-Length"), fmt.Sprint(len(got.Body)))
			}
		}
	}
	check(t, r, sentAs{"POST /v1.0/p {\"role\":\"admin\"}\r\n--XbX--\r\n", rig.Multipart, "POST /p/show --XbX--"},
		sentAs{"POST /v1.0/p " + rig.Parts(`name="file"; filename*=UTF-8''a%0D%0AX:1`, ""), rig.Multipart, "malformed_request"},
		sentAs{"POST /v1.0/p " + rig.Parts(`name="file"; filename="`+strings.Repeat("x", 5<<10)+`"`, ""), rig.Multipart, "malformed_request"})
	r.Do("POST /v1.0/p "+rig.Parts("name=\"name\"\r\nContent-Type: text/plain; charset=utf-16", "a"), rig.User, rig.Multipart).Refuses(t, 415, "unsupported_media_type")
}

func TestAFileKeepsItsName(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{sending("p", "", `"file"`)}})
	for _, name := range []string{`a "b".txt`, `a\b`, `a\`, `a\"b`, "a;b=c", "報告.csv", "%22"} {
		var body bytes.Buffer
		writer := mimeparts.NewWriter(&body)
		writer.SetBoundary("XbX")
		file, _ := writer.CreateFormFile("file", name)
		io.WriteString(file, "content")
		writer.Close()
		r.Do("POST /v1.0/p "+body.String(), rig.User, rig.Multipart).Is(t, 200, `{"id":1}`)
		part, err := mimeparts.NewReader(strings.NewReader(r.Only(t).Body), "XbX").NextPart()
		rig.Must(t, err)
		rig.Equal(t, part.FileName(), name)
	}
}

func TestANameThatAParserWouldReadAsAnotherFieldIsRefused(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{
		sending("p", "", `"address", "Role", "odata\\.top", "odata"`), sending("any", "", `"*"`), sending("deep", "", `"*.x"`),
	}, Config: "apps: {1.0: {upstream: BACKEND}, b: {upstream: BACKEND, nesting: brackets}, d: {upstream: BACKEND, nesting: dots}}"})
	check(t, r,
		sentAs{"POST /v1.0/p address.verified=1", rig.Form, rig.NotAllowed}, sentAs{"GET /v1.0/p?address.verified[]=1", "", rig.NotAllowed},
		sentAs{"POST /v1.0/p " + rig.Parts(`name="address.verified"`, "1"), rig.Multipart, rig.NotAllowed},
		sentAs{"GET /v1.0/p", "gm-address.verified: 1", rig.NotAllowed}, sentAs{`GET /b1.0/p {"batch":[{"address":{"verified":1}}]}`, "", rig.NotAllowed},
		sentAs{"GET /v1.0/p?Role=1", "", rig.NotAllowed}, sentAs{`POST /v1.0/p {"Role":1}`, "", rig.NotAllowed},
		sentAs{"GET /v1.0/any?[age][$ne]=1", "", rig.NotAllowed}, sentAs{"GET /v1.0/any?%20age=x", "", rig.NotAllowed},
		sentAs{"GET /v1.0/any/7?%20id=8", "", rig.NotAllowed}, sentAs{`POST /v1.0/any/7 {"ID":8}`, "", rig.InvalidValue},

		sentAs{`POST /v1.0/any/7 {"ID":7}`, "", `POST /any/show/7 {"ID":7}`},
		sentAs{"GET /v1.0/any?filter[user.name]=a&a+b=1", "", "GET /any/show?filter[user.name]=a&a+b=1"},
		sentAs{"GET /v1.0/p?address[verified]=1&address.city=a&odata.top=1", "", "GET /p/show?address[verified]=1&address.city=a&odata.top=1"},
		sentAs{"GET /v1.0/p?address=[role]=1=2", "", "GET /p/show?address=[role]%3D1=2"},
		sentAs{`POST /v1.0/deep {"role":"admin"}.x=1`, rig.Form, `POST /deep/show %7B"role":"admin"}.x=1`},

		sentAs{"POST /vb/p?address.at[0].x&odata.top=1 address.verified=1", rig.Form, "POST /p/show?address%5Bat%5D%5B0%5D%5Bx%5D&odata.top=1 address%5Bverified%5D=1"},
		sentAs{"POST /vb/p " + rig.Parts(`name=address.verified`, "1"), rig.Multipart, "POST /p/show " + rig.Parts(`name="address[verified]"`, "1")},
		sentAs{`GET /bb/p {"batch":[{"address":{"verified":1}}]}`, "", "GET /p/show?address%5Bverified%5D=1"},
		sentAs{"GET /vd/p?address[at][0][x]=1&address[city]=a", "", "GET /p/show?address.at%5B0%5D.x=1&address.city=a"},
	)
	r.Do("POST /v1.0/p address.verified=1", rig.Admin, rig.Form).Is(t, 200, `{"id":1}`)
}

func TestWhatUpstreamSetsIsBeyondTheCallersReach(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{sending("p", `"UPSTREAM": "/items?tenant=acme&filter[owner]=us", "UPLOAD": "1MiB",`, `"*"`)}})
	for _, name := range []string{
		"%20tenant", "[tenant]", "Tenant", "tenant[]", "tenant[x]y", "tenant%20", "]tenant", "filter", "filter.owner", "filter[owner][]", "[filter][owner]",
		"filter[x]" + strings.Repeat("[]", 64),
	} {
		check(t, r, sentAs{"GET /v1.0/p?" + name + "=other", "", rig.NotAllowed}, sentAs{"POST /v1.0/p " + name + "=other", rig.Form, rig.NotAllowed})
	}
	const fixed = " /items?tenant=acme&filter[owner]=us"
	check(t, r,
		sentAs{"POST /v1.0/p tenant=other", rig.Form + "; =", rig.NotAllowed},
		sentAs{"POST /v1.0/p " + rig.Parts(`name="a"`, strings.Repeat("x", 100_000), `name="tenant"`, "other"), rig.Multipart, rig.NotAllowed},
		sentAs{`POST /v1.0/p [{"TENANT":"other"}]`, "", rig.InvalidValue},
		sentAs{"POST /v1.0/p tenant=acme", rig.Form, "POST" + fixed + " tenant=acme"},
		sentAs{"GET /v1.0/p?tenant=acme&a=1", "", "GET" + fixed + "&a=1"},
		sentAs{"GET /v1.0/p?tenant=acme&tenant=other", "", rig.NotAllowed},
		sentAs{"GET /v1.0/p?filter[name]=a&tenants=1", "", "GET" + fixed + "&filter[name]=a&tenants=1"},
	)
}

func TestNothingShedsADefault(t *testing.T) {
	const defaults = `"DEFAULTS": {"REQUEST": {"status": "draft", "address.verified": false, "max": 5, "at": {"x": 1, "y": 2}, "rows.n": 0}},`
	r := rig.Start(t, rig.Setup{Rules: []string{
		sending("p", defaults, `"address.city", "at.x", "rows.k", "tags"`),
		sending("q", `"DEFAULTS": {"REQUEST": {"status": "draft"}}, "REQUIRED": ["name"],`, `"status", "name", "tags"`),
		sending("w", `"DEFAULTS": {"REQUEST": {"status": "draft"}},`, `"*.city"`),
	}})
	many := strings.Repeat("_&", 1001)
	const query, rest = "status=draft&address.verified=false&max=5&at.x=1&at.y=2&rows.n=0", `"status":"draft","max":5`
	check(t, r,
		sentAs{"GET /v1.0/p?" + many, "", "GET /p/show?" + query + "&" + strings.TrimSuffix(many, "&")},
		sentAs{"POST /v1.0/p tags=1", rig.Form, "POST /p/show " + query + "&tags=1"},
		sentAs{"GET /v1.0/p?at.x=9", "", "GET /p/show?" + strings.Replace(query, "at.x=1&", "", 1) + "&at.x=9"},
		sentAs{`POST /v1.0/p {"address":null,"at":{"x":9},"rows":[]}`, "", `POST /p/show {"address":{"verified":false},"at":{"x":9,"y":2},"rows":[],` + rest + `}`},

		sentAs{"GET /v1.0/p?max=9", "", rig.NotAllowed}, sentAs{"POST /v1.0/p?max=9 {}", "", rig.NotAllowed},
		sentAs{"GET /v1.0/p?address[0][city]=a", "", rig.InvalidValue},
		sentAs{`POST /v1.0/p {"address":[]}`, "", rig.InvalidValue}, sentAs{`POST /v1.0/p {"address":[null]}`, "", rig.InvalidValue},
		sentAs{"GET /v1.0/w?status[city]=a", "", rig.NotAllowed}, sentAs{`POST /v1.0/w {"status":{"city":1}}`, "", rig.InvalidValue},
		sentAs{`POST /v1.0/p []`, "", rig.InvalidValue}, sentAs{`POST /v1.0/p [null]`, "", rig.InvalidValue},

		sentAs{"GET /v1.0/q?name=a&" + many + "status=live", "", rig.InvalidValue}, sentAs{"GET /v1.0/q?" + many + "name=a", "", rig.InvalidValue},
		sentAs{"POST /v1.0/q?name=a " + rig.Parts(strings.Fields(strings.Repeat(`name="tags" 1 `, 1001))...), rig.Multipart, rig.InvalidValue},
	)
	r.Do("POST /v1.0/p "+rig.Parts(`name="tags"`, "1"), rig.User, rig.Multipart).Is(t, 200, `{"id":1}`)
	body := r.Only(t).Body
	rig.Equal(t, strings.Index(body, "draft") < strings.Index(body, "tags"), true)
}

func TestWhatIsForwardedIsUnderTheLimitToo(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: "limits: {requestBody: 1MiB}", Rules: []string{
		sending("p", `"DEFAULTS": {"REQUEST": {"status": "draft", "owner": "nobody", "kind": "plain"}}, "REQUIRED": ["status"],`, `"name", "tags"`),
	}})
	list := func(element string, count int) string {
		return "[" + element + strings.Repeat(","+element, count-1) + "]"
	}
	r.Do("POST /v1.0/p "+list("{}", 10_000), rig.User).Is(t, 200, `{"id":1}`)
	got := r.Only(t)
	rig.Equal(t, got.Body, list(`{"status":"draft","owner":"nobody","kind":"plain"}`, 10_000))
	rig.Equal(t, got.Header.Get("Content-Length"), fmt.Sprint(len(got.Body)))

	r.Do("POST /v1.0/p "+list("{}", 30_000), rig.User).Refuses(t, 413, "too_large")
	r.Do("POST /v1.0/p name="+strings.Repeat(";", 400_000), rig.User, rig.Form).Refuses(t, 413, "too_large")
	r.Do("POST /b1.0/p?name="+strings.Repeat("x", 20_000)+` {"batch":`+list("{}", 100)+`}`, rig.User).Refuses(t, 413, "too_large")
	r.Untouched(t)
}

func TestAKeyGivenTwiceIsFoundInAnObjectOfAnySize(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{sending("p", "", `"*"`)}})
	for _, size := range []int{2, 48, 49, 1025, 200_000} {
		var members strings.Builder
		for i := range size {
			fmt.Fprintf(&members, `"k%d":{"k0":0},`, i)
		}
		r.Do("POST /v1.0/p {"+members.String()+`"last":0}`, rig.User).Is(t, 200, `{"id":1}`)
		r.Do("POST /v1.0/p {"+members.String()+fmt.Sprintf(`"\u006b%d":0}`, size/2), rig.User).Refuses(t, 400, "malformed_request", fmt.Sprint("k", size/2))
	}
}

func TestNoSpellingSortsByAHiddenField(t *testing.T) {
	paged := func(name, fields string) string {
		return rig.Controller(name, "", `"show": {"METHOD": "GET", `+rig.AnyBatch+`, "PAGING": {"BY": "upstream"}, "REQUEST": {"permitAll": [`+fields+`]}, "RESPONSE": {"permitAll": ["id"]}}`)
	}
	r := rig.Start(t, rig.Setup{Rules: []string{paged("p", ""), paged("any", `"*"`)}, Config: "alwaysAllow: [sortby]"})
	r.Replies(200, `[{"id":1}]`)
	rig.Equal(t, r.Do("GET /v1.0/p?service.sortby=salary", rig.User).Refuses(t, 400, rig.InvalidValue, "salary").Body, r.Do("GET /v1.0/p?sortby=salary", rig.User).Body)
	for _, line := range []string{
		"GET /v1.0/any?SortBy=id,salary:desc", "GET /v1.0/any?%20sortby=salary", "GET /v1.0/any?sortby[]=salary", "GET /v1.0/any?service.filter[salary][GT]=1",
		"GET /v1.0/any?filter=@f&f.salary=1", `GET /v1.0/any {"sortby":"salary"}`, `GET /b1.0/p {"batch":[{"sortby":"salary"}]}`,
		`POST /c1.0 {"steps":[{"call":"any","data":{"filter":{"salary":1}}}]}`,
	} {
		check(t, r, sentAs{line, "", rig.InvalidValue})
	}
	r.Do(`GET /b1.0/p {"batch":[{"sortby":"id:desc"}]}`, rig.User).Is(t, 200, `[{"id":1}]`)
	r.Got("GET /p/show?sortby=id%3Adesc")
}

func TestACallIsNeverSentWithLessThanItWasMeantToCarry(t *testing.T) {
	rules := []string{rig.Controller("item", "", `
		"add": {"METHOD": "POST", `+rig.AnyBatch+`, "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "ids"]}, "UNDO": {"ACTION": "purge", "REQUEST": {"ids": "ids"}}},
		"show": {"METHOD": "GET", `+rig.AnyBatch+`, "REQUEST": {"permitAll": ["id", "ids"]}, "RESPONSE": {"permitAll": ["id", "ids", "none"]}},
		"purge": {"METHOD": "DELETE", `+rig.AnyBatch+`, "REQUEST": {"permitAll": ["ids", "kind"]}}`)}
	r := rig.Start(t, rig.Setup{Rules: rules, Config: "enforce: {unknownFields: strip}"})
	for _, ids := range []string{`[]`, `{}`, `[null]`, `[1,null]`, `{"SECRET":[]}`} {
		r.Replies(200, `{"id":1,"ids":`+ids+`}`)
		r.Do(`POST /c1.0 {"atomic":true,"steps":[{"call":"item/add"},{"call":"item/show","replacements":[{"movePath":[0,"absent"],"toPath":["id"]}]}]}`, rig.User).
			Mentions(t, `"undone":[],"undoFailed":[0]`)
		r.Got("POST /item/add {}")
		check(t, r, sentAs{`POST /b1.0/item/purge {"batch":[{"kind":1,"ids":` + ids + `}]}`, "", rig.InvalidValue})
	}
	rig.Equal(t, strings.Contains(r.Log.String(), "SECRET"), false)
	check(t, r,
		sentAs{`GET /b1.0/item {"batch":[{"ids":[]}]}`, "", rig.InvalidValue}, sentAs{`GET /b1.0/item {"batch":[{"id":null}]}`, "", rig.InvalidValue},
		// The next two would lose their key to the stripping.
		sentAs{`POST /c1.0/item/1 {"chain":{"key":"id","order":{"item/purge":"return"}}}`, "", rig.NotAllowed},
		sentAs{`POST /c1.0 {"steps":[{"call":"item"},{"call":"item/purge","replacements":[{"movePath":[0,"result","id"],"toPath":["owner"]}]}]}`, "", rig.NotAllowed},
	)
	r.Replies(200, `{"ids":[],"none":null}`)
	for _, field := range []string{"ids", "none"} {
		r.Do(`POST /c1.0 {"steps":[{"call":"item"},{"call":"item","data":{"id":1},"replacements":[{"movePath":[0,"result","`+field+`"],"toPath":["ids"]}]}]}`, rig.User).
			Refuses(t, 400, rig.InvalidValue, "ids")
		r.Got("GET /item/show")
	}
}
