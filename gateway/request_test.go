package gateway_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const requestValues = `"VALUES": {
	"id": {"type": "String"}, "age": {"type": "Long"}, "price": {"type": "Double"}, "on": {"type": "Boolean"}, "born": {"type": "Date"},
	"mail": {"type": "Email"}, "site": {"type": "URL"}, "q": {"type": "String"}, "tag": {"type": "List<String>"}, "meta": {"type": "Map"},
	"items.n": {"type": "Long"}, "file": {"type": "String"}},`

var requestRules = []string{controller("p", requestValues, `
	"show": {"METHOD": ["GET", "POST"], "RESPONSE": {"permitAll": ["id"]}, "REQUEST": {"ROLE_ADMIN": ["*"], "permitAll": [
		"id", "age", "price", "on", "born", "mail", "site", "q", "tag", "meta", "user.name", "items.n", "byId.*.name", "odata\\.top", "file"]}},
	"bare": {"METHOD": ["GET", "POST"], "RESPONSE": {"permitAll": ["id"]}},
	"need": {"METHOD": "POST", "RESPONSE": {"permitAll": ["id"]}, "REQUEST": {"permitAll": ["q", "user"]}, "REQUIRED": ["q", "user.name"]},
	"get": {"METHOD": ["GET", "POST"], "UPSTREAM": "/users/{id}/by/{q}?tag=own", "RESPONSE": {"permitAll": ["id"]}, "REQUEST": {"permitAll": ["id", "q", "age", "tag"]}},
	"edit": {"METHOD": "PUT", "UPSTREAM": "PATCH /users", "RESPONSE": {"permitAll": ["id"]}, "REQUEST": {"permitAll": ["id", "q"]}}`)}

const (
	form      = "Content-Type: application/x-www-form-urlencoded"
	multipart = "Content-Type: multipart/form-data; boundary=XbX"
)

// parts takes pairs of what follows "form-data; " and content.
func parts(pairs ...string) string {
	var body strings.Builder
	for i := 0; i < len(pairs); i += 2 {
		fmt.Fprintf(&body, "--XbX\r\nContent-Disposition: form-data; %s\r\n\r\n%s\r\n", pairs[i], pairs[i+1])
	}
	return body.String() + "--XbX--\r\n"
}

func TestGrantedRequestsArriveUnchanged(t *testing.T) {
	r := start(t, setup{rules: requestRules})
	upload := parts(`name="q"`, "a", `name="file"; filename="é.bin"`, strings.Repeat("\r\n--Xb\x00\xff-", 40_000), `name=age`, "7")
	for _, c := range []struct{ line, header string }{
		{"GET /p/show/a%2Fb", ""}, {"GET /p/show/50%25", ""}, {"GET /p/show/7?id=7", ""},
		{"GET /p/show?q=a%2Bb&tag=1&tag=2", ""}, {"GET /p/show?q=a+b?&tag[]=2&tag[]=1&user[name]=x&odata.top=1", ""},
		{"GET /p/show?items[0][n]=1&items[1].n=2&items[][n]=3&items[][n]=4&byId[7][name]=a&meta[k]=v", ""},
		{"GET /p/bare?max=1&offset=2&_=3", ""},
		{"GET /p/show?age=-7&price=1.5e3&on=TRUE&mail=a@b.example&site=https://a.example/x&born=12/31/2030", ""},
		{`POST /p/show { "age" : "7", "price": 1.50, "on": false, "q": 5, "tag": [], "meta": {"a": [{}]}, "mail": null }`, ""},
		{`POST /p/show [{"born":"2030-12-31T10:00:00.5+01:00"},{"born":"2030-12-31"},{"born":1700000000000},{"born":"2030-12-31T10:00Z"}]`, ""},
		{`POST /p/show/7?tag=1&tag=b {"id":7,"tag":[1,"b"],"user":[{"name":"a"},null]}`, ""},
		{`POST /p/show {"q":"a"}`, "Content-Type: application/merge-patch+json"},
		{"POST /p/show?q=a%3F q=a?&tag=1&tag=2", form}, {"POST /p/show " + upload, multipart},
		{`POST /p/need?q=1 {"user":{"name":""}}`, ""}, {`POST /p/bare {}`, ""},
	} {
		r.do(strings.Replace(c.line, " ", " /v1.0", 1), user, c.header).is(t, 200, `{"id":1}`)
		got := r.only(t)
		equal(t, got.line(), strings.TrimSpace(c.line))
		if c.header != "" {
			equal(t, "Content-Type: "+got.Header.Get("Content-Type"), c.header)
		}
	}
}

func TestRequestsAreRebuilt(t *testing.T) {
	r := start(t, setup{rules: requestRules})
	for _, c := range []struct{ line, header, want string }{
		{"GET /v1.0/p/7/", "", "GET /p/show/7"},
		{"GET /v1.0/p/show/7;x=1", "", "GET /p/show/7%3Bx=1"},
		{"GET /v1.0/p?q=a;admin=1&&", "", "GET /p/show?q=a%3Badmin=1"},
		{"POST /v1.0/p q=a;admin=1", form, "POST /p/show q=a%3Badmin=1"},
		{"POST /v1.0/p \ufeff{}", "", "POST /p/show {}"},
		{"POST /v1.0/p " + gzipped(`{"q":1}`), "Content-Encoding: gzip", `POST /p/show {"q":1}`},
		{"GET /v1.0/p/get/7?q=a/b%3F&age=3", "", "GET /users/7/by/a%2Fb%3F?tag=own&age=3"},
		{`POST /v1.0/p/get {"id":7,"q":"é"}`, "", `POST /users/7/by/%C3%A9?tag=own {"id":7,"q":"é"}`},
		{`PUT /v1.0/p/edit/7 {"q":1}`, "", `PATCH /users?id=7 {"q":1}`},
	} {
		r.do(c.line, user, c.header).is(t, 200, `{"id":1}`)
		equal(t, r.only(t).line(), c.want)
	}
	r.do("POST /v1.0/p <any/>", admin, "Content-Type: text/xml").is(t, 200, `{"id":1}`)
	equal(t, r.only(t).line(), "POST /p/show <any/>")
}

func TestRefusedRequestsNeverArrive(t *testing.T) {
	r := start(t, setup{rules: requestRules, config: "limits: {requestBody: 200KiB, depth: 8}"})
	const unlisted, invalid, missing, malformed = "field_not_allowed", "invalid_value", "missing_field", "malformed_request"
	for _, c := range []struct{ line, header, code, fields string }{
		{`POST show {"user":{"name":"a","admin":true}}`, "", unlisted, "user.admin"},
		{`POST show?x=1 [{"y":1},{"\u007a":1,"y":2,"age":"x"}]`, "", unlisted, "x y z"},
		{`POST show {"user.name":"a","Q":1,"max":1}`, "", unlisted, "user.name Q max"},
		{"GET show?%61dmin=1&user[admin]=1&user.role[]=1&byId[7][pin]=1&max[a]=1", "", unlisted, "admin user.admin user.role byId.7.pin max.a"},
		{"GET show?user[name=1&[q]=1&q]=1&user[name]x=1&q.=1", "", unlisted, "user[name [q] q] user[name]x q."},
		{"GET bare/7", "", unlisted, "id"}, {"POST show _method=DELETE", form, unlisted, "_method"},
		{"POST show " + parts(`name="q"`, "a", `name="admin"; filename="x"`, "1"), multipart, unlisted, "admin"},
		{"GET get/7?q=a&tag=mine", "", unlisted, "tag"},

		{"GET show?age=1.5&price=NaN&on=1&born=31/12/2030&mail=a&site=x&meta=1", "", invalid, "age price on born mail site meta"},
		{`POST show {"q":{"$ne":1},"id":[1],"tag":"a","meta":[],"age":true,"items":[{"n":"x"}]}`, "", invalid, "q id tag meta age items.n"},
		{"GET show?q[$ne]=1&age[]=1", "", invalid, "q.$ne age"},
		{"GET show?q=1&q=1&items[0][n]=1&items[0][n]=2", "", invalid, "items.n q"},
		{`POST show {"user":"a","items":[1]}`, "", invalid, "user items"}, {"GET show?user=a", "", invalid, "user"},
		{"GET show/7?id=8", "", invalid, "id"}, {`POST show/7 [{"id":7},{"id":8}]`, "", invalid, "id"}, {`POST show/7 {"id":null}`, "", invalid, "id"},
		{`POST show?user[name]=a {"user":{"name":"b"}}`, "", invalid, "user.name"}, {"POST show?q=a q=b", form, invalid, "q"},
		{"POST show " + parts(`name="age"`, "x"), multipart, invalid, "age"},
		{"GET get/7?q=..", "", invalid, "q"}, {"GET get/7?q=", "", invalid, "q"}, {"GET get/7?q=a/../b", "", invalid, "q"},

		{`POST need {"q":null,"user":{}}`, "", missing, "q user.name"}, {`POST need []`, "", missing, "q user.name"},
		{`POST need [{"q":1,"user":{"name":1}},{"q":1}]`, "", missing, "user.name"}, {"GET get?q=1", "", missing, "id"},

		{`POST show {"q":1,"\u0071":2}`, "", malformed, "q"}, {`POST show {"meta":{"a":1,"a":1}}`, "", malformed, "meta.a"},
		{`POST show {"q":1`, "", malformed, ""}, {`POST show "q"`, "", malformed, ""}, {`POST show {} {"admin":1}`, "", malformed, ""},
		{"GET show?q=%zz", "", malformed, ""}, {"POST show {}", "Content-Encoding: gzip", malformed, ""},
		{"POST show " + parts(`name="q"; name="admin"`, "1"), multipart, malformed, ""},
		{"POST show " + parts(`name="q"; name*=UTF-8''admin`, "1"), multipart, malformed, ""},
		{"POST show " + parts(`filename="x; name=admin"; name="file"`, "1"), multipart, malformed, ""},
		{"POST show " + parts("name=\"q\"\r\nContent-Disposition: form-data; name=\"admin\"", "1"), multipart, malformed, ""},
		{"POST show " + parts(`name="q"`, "a\n--XbX\nContent-Disposition: form-data; name=admin\n\n1"), multipart, malformed, ""},
		{"POST show " + parts(`name="q"`, "a") + parts(`name="admin"`, "1"), multipart, malformed, ""},
		{"POST show " + strings.TrimSuffix(parts(`name="q"`, "a"), "--XbX--\r\n"), multipart, malformed, ""},

		{`POST show {"meta":[[[[[[[[1]]]]]]]]}`, "", "too_large", ""}, {"POST show " + strings.Repeat("tag=1&", 10_001), form, "too_large", ""},
	} {
		t.Run(clip(c.line), func(t *testing.T) {
			r.do(strings.Replace(c.line, " ", " /v1.0/p/", 1), user, c.header).refuses(t, 400, c.code, append([]string(nil), strings.Fields(c.fields)...)...)
			r.untouched(t)
		})
	}

	large := `{"q":"` + strings.Repeat("x", 2<<20) + `"}`
	r.do("POST /v1.0/p "+large, user).refuses(t, 413, "too_large").mentions(t, "200KiB")
	r.do("POST /v1.0/p "+large).refuses(t, 401, "unauthenticated")
	r.do("POST /v1.0/p "+gzipped(large), user, "Content-Encoding: gzip").refuses(t, 413, "too_large")
	r.raw(fmt.Sprintf("POST /v1.0/p HTTP/1.1\r\nHost: x\r\n%s\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", user, len(large), large)).refuses(t, 413, "too_large")
	r.do("GET /v1.0/p", user, "Cookie: "+strings.Repeat("x", 40<<10)).refuses(t, 431, "too_large")
	r.raw("nonsense\r\n\r\n").refuses(t, 400, malformed)
	for _, header := range []string{"Content-Type: text/plain", "Content-Type: ", "Content-Type: application/json; charset=utf-7", "Content-Encoding: lzma"} {
		r.do(`POST /v1.0/p {"q":1}`, user, header).refuses(t, 415, "unsupported_media_type")
	}
	r.untouched(t)
}

func TestStripRemovesWhatIsNotListed(t *testing.T) {
	r := start(t, setup{rules: requestRules, config: "enforce: {unknownFields: strip, types: false}"})
	for _, c := range []struct{ line, header, want string }{
		{`POST /v1.0/p?a=1&q=2&b=3 {"user":{"name":"a","admin":true},"x":1,"age":"old"}`, "", `POST /p/show?q=2 {"user":{"name":"a"},"age":"old"}`},
		{`POST /v1.0/p { "q": 1 }`, "", `POST /p/show { "q": 1 }`},
		{`POST /v1.0/p/bare/7 {"x":1}`, "", `POST /p/bare {}`},
		{"POST /v1.0/p admin=1&q=2", form, "POST /p/show q=2"}, {"POST /v1.0/p admin=1", form, "POST /p/show"},
		{"POST /v1.0/p " + parts(`name="admin"`, "1", `name="q"`, "2"), multipart, "POST /p/show " + strings.TrimSpace(parts(`name="q"`, "2"))},
	} {
		r.do(c.line, user, c.header).is(t, 200, `{"id":1}`)
		equal(t, r.only(t).line(), c.want)
	}
}

// foreignToken is signed by an issuer that takes any subject.
func foreignToken(t *testing.T, subject string, roles ...string) string {
	claims := jwt.MapClaims{"sub": subject, "roles": roles, "exp": time.Now().Add(time.Hour).Unix()}
	signed, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(secret))
	must(t, err)
	return "Authorization: Bearer " + signed
}

func TestHeadersThatTheBackendGets(t *testing.T) {
	r := start(t, setup{rules: requestRules})
	cookie := "a=" + strings.Repeat("x", 6<<10) + `;b="c d"; e`
	odd := foreignToken(t, "zoë 100%", "ROLE_USER", "ROLE_ELSEWHERE")
	dropped := []string{
		"X-Iogate-Other", "X_Iogate_Subject", "x.iogate.roles", "X-HTTP-Method-Override", "X_Method_Override", "X-Original-URL", "X-Rewrite-URL",
		"Forwarded", "X_Forwarded_For", "X-Real-IP", "Range", "If-Range", "Accept-Encoding", "Proxy-Authorization", "Upgrade", "Te", "X-Hop", "Keep-Alive",
	}
	headers := []string{odd, "Cookie: " + cookie, "X-Own: 1", "X-Own: 2", "X-Iogate-Roles: ROLE_ADMIN", "X-Forwarded-For: 10.1.1.1", "Connection: X-Hop, X-Iogate-Roles"}
	for _, name := range dropped {
		headers = append(headers, name+": sent")
	}
	id := r.do("GET /v1.0/p", headers...).is(t, 200, `{"id":1}`).Header.Get("X-Request-Id")
	got := reply{Header: r.only(t).Header}
	for name, values := range got.Header {
		if values[0] == "sent" {
			t.Errorf("the backend got %s", name)
		}
	}
	got.has(t, "Cookie", cookie).has(t, "X-Own", "1", "2").has(t, "Authorization", strings.TrimPrefix(odd, "Authorization: ")).
		has(t, "X-Iogate-Subject", "zo%C3%AB%20100%25").has(t, "X-Iogate-Roles", "ROLE_USER").
		has(t, "X-Iogate-App-Version", "1.0").has(t, "X-Iogate-State-Version", "1").has(t, "X-Request-Id", id).
		has(t, "X-Forwarded-For", "127.0.0.1").has(t, "X-Forwarded-Proto", "http").has(t, "X-Forwarded-Host", r.address)
	r.do("GET /v1.0/p", foreignToken(t, "a\r\nX-Iogate-Roles: ROLE_ADMIN", "ROLE_USER")).refuses(t, 401, "unauthenticated")
	r.untouched(t)
}

func TestOddFramingReachesTheBackendAsOneCheckedRequestOrNotAtAll(t *testing.T) {
	r := start(t, setup{rules: requestRules})
	head := "POST /v1.0/p HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n" + user + "\r\n"
	chunks := "7\r\n{\"q\":1}\r\n0\r\n"
	for name, wire := range map[string]string{
		"chunks and a trailer": head + "Transfer-Encoding: chunked\r\nTrailer: X-Late\r\n\r\n" + chunks + "X-Late: 1\r\n\r\n",
		"length and chunks":    head + "Content-Length: 3\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks + "\r\n",
		"two lengths":          head + "Content-Length: 7\r\nContent-Length: 2\r\n\r\n{\"q\":1}",
		"bare line feeds":      head + "X-A: 1\nX-Iogate-Roles: X-Late\nContent-Length: 7\r\n\r\n{\"q\":1}",
		"a bare return":        head + "X-A: 1\rX-Late: 1\r\nContent-Length: 7\r\n\r\n{\"q\":1}",
		"a folded line":        head + "X-A: 1\r\n X-Late: 1\r\nContent-Length: 7\r\n\r\n{\"q\":1}",
		"a space in a name":    head + "X-Late : 1\r\nContent-Length: 7\r\n\r\n{\"q\":1}",
	} {
		t.Run(name, func(t *testing.T) {
			if got := r.raw(wire); got.Status != 200 {
				got.refuses(t, 400, "malformed_request")
				r.untouched(t)
				return
			}
			got := r.only(t)
			equal(t, got.line(), `POST /p/show {"q":1}`)
			reply{Header: got.Header}.has(t, "X-Late").has(t, "X-Iogate-Roles", "ROLE_USER").has(t, "Content-Length", "7")
		})
	}
}

func TestABodyOnAReadDoesNotTakeADefaultOutOfTheQuery(t *testing.T) {
	r := start(t, setup{rules: []string{controller("p", "", `"show": {"METHOD": ["GET", "DELETE"], "REQUEST": {"permitAll": ["max"]},
		"DEFAULTS": {"REQUEST": {"status": "published"}}, "RESPONSE": {"permitAll": ["id"]}}`)}})
	for _, sent := range [][2]string{{"GET /v1.0/p/show", ""}, {"GET /v1.0/p/show {}", ""}, {"GET /v1.0/p/show []", ""}, {"DELETE /v1.0/p/show {}", ""},
		{"GET /v1.0/p/show &", "Content-Type: application/x-www-form-urlencoded"}} {
		t.Run(sent[0], func(t *testing.T) {
			r.do(sent[0], user, sent[1]).is(t, 200, `{"id":1}`)
			equal(t, r.only(t).Target, "/p/show?status=published")
		})
	}
}

func TestABodyOnAReadDoesNotStandInForARequiredField(t *testing.T) {
	r := start(t, setup{rules: []string{controller("p", "", `"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["owner"]}, "REQUIRED": ["owner"], "RESPONSE": {"permitAll": ["id"]}}`)}})
	r.do(`GET /v1.0/p/show {"owner":1}`, user).refuses(t, 400, "missing_field", "owner")
	r.untouched(t)
}
