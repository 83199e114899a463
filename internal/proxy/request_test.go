package proxy_test

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestGrantedRequestsArriveUnchanged(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.RequestRules})
		upload := rig.Parts(`name="q"`, "a", `name="file"; filename="é.bin"`, strings.Repeat("\r\n--Xb\x00\xff-", 40_000), `name=age`, "7")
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
			{"POST /p/show?q=a%3F q=a?&tag=1&tag=2", rig.Form}, {"POST /p/show " + upload, rig.Multipart},
			{`POST /p/need?q=1 {"user":{"name":""}}`, ""}, {`POST /p/bare {}`, ""},
		} {
			r.Do(strings.Replace(c.line, " ", " /v1.0", 1), rig.User, c.header).Is(t, 200, `{"id":1}`)
			got := r.Only(t)
			rig.Equal(t, got.Line(), strings.TrimSpace(c.line))
			if c.header != "" {
				rig.Equal(t, "Content-Type: "+got.Header.Get("Content-Type"), c.header)
			}
		}
	})
}

func TestRequestsAreRebuilt(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.RequestRules})
		for _, c := range []struct{ line, header, want string }{
			{"GET /v1.0/p/7/", "", "GET /p/show/7"},
			{"GET /v1.0/p/show/7;x=1", "", "GET /p/show/7%3Bx=1"},
			{"GET /v1.0/p?q=a;admin=1&&", "", "GET /p/show?q=a%3Badmin=1"},
			{"POST /v1.0/p q=a;admin=1", rig.Form, "POST /p/show q=a%3Badmin=1"},
			{"POST /v1.0/p \ufeff{}", "", "POST /p/show {}"},
			{"POST /v1.0/p " + rig.Gzipped(`{"q":1}`), "Content-Encoding: gzip", `POST /p/show {"q":1}`},
			{"GET /v1.0/p/get/7?q=a/b%3F&age=3", "", "GET /users/7/by/a%2Fb%3F?tag=own&age=3"},
			{`POST /v1.0/p/get {"id":7,"q":"é"}`, "", `POST /users/7/by/%C3%A9?tag=own {"id":7,"q":"é"}`},
			{`PUT /v1.0/p/edit/7 {"q":1}`, "", `PATCH /users?id=7 {"q":1}`},
		} {
			r.Do(c.line, rig.User, c.header).Is(t, 200, `{"id":1}`)
			rig.Equal(t, r.Only(t).Line(), c.want)
		}
		r.Do("POST /v1.0/p <any/>", rig.Admin, "Content-Type: text/xml").Is(t, 200, `{"id":1}`)
		rig.Equal(t, r.Only(t).Line(), "POST /p/show <any/>")
	})
}

func TestRefusedRequestsNeverArrive(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.RequestRules, Config: "limits: {requestBody: 200KiB, depth: 8}"})
		const unlisted, invalid, missing, malformed = "field_not_allowed", "invalid_value", "missing_field", "malformed_request"
		for _, c := range []struct{ line, header, code, fields string }{
			{`POST show {"user":{"name":"a","admin":true}}`, "", unlisted, "user.admin"},
			{`POST show?x=1 [{"y":1},{"\u007a":1,"y":2,"age":"x"}]`, "", unlisted, "x y z"},
			{`POST show {"user.name":"a","Q":1,"max":1}`, "", unlisted, "user.name Q max"},
			{"GET show?%61dmin=1&user[admin]=1&user.role[]=1&byId[7][pin]=1&max[a]=1", "", unlisted, "admin user.admin user.role byId.7.pin max.a"},
			{"GET show?user[name=1&[q]=1&q]=1&user[name]x=1&q.=1", "", unlisted, "user[name [q] q] user[name]x q."},
			{"GET bare/7", "", unlisted, "id"}, {"POST show _method=DELETE", rig.Form, unlisted, "_method"},
			{"POST show " + rig.Parts(`name="q"`, "a", `name="admin"; filename="x"`, "1"), rig.Multipart, unlisted, "admin"},
			{"GET get/7?q=a&tag=mine", "", unlisted, "tag"},

			{"GET show?age=1.5&price=NaN&on=2&born=31/12/2030&mail=a&site=x&meta=1", "", invalid, "age price on born mail site meta"},
			{`POST show {"q":{"$ne":1},"id":[1],"tag":"a","meta":[],"age":true,"items":[{"n":"x"}]}`, "", invalid, "q id tag meta age items.n"},
			{"GET show?q[$ne]=1&age[]=1", "", invalid, "q.$ne age"},
			{"GET show?q=1&q=1&items[0][n]=1&items[0][n]=2", "", invalid, "items.n q"},
			{`POST show {"user":"a","items":[1]}`, "", invalid, "user items"}, {"GET show?user=a", "", invalid, "user"},
			{"GET show/7?id=8", "", invalid, "id"}, {`POST show/7 [{"id":7},{"id":8}]`, "", invalid, "id"}, {`POST show/7 {"id":null}`, "", invalid, "id"},
			{`POST show?user[name]=a {"user":{"name":"b"}}`, "", invalid, "user.name"}, {"POST show?q=a q=b", rig.Form, invalid, "q"},
			{"POST show " + rig.Parts(`name="age"`, "x"), rig.Multipart, invalid, "age"},
			{"GET get/7?q=..", "", invalid, "q"}, {"GET get/7?q=", "", invalid, "q"}, {"GET get/7?q=a/../b", "", invalid, "q"},

			{`POST need {"q":null,"user":{}}`, "", missing, "q user.name"}, {`POST need []`, "", missing, "q user.name"},
			{`POST need [{"q":1,"user":{"name":1}},{"q":1}]`, "", missing, "user.name"}, {"GET get?q=1", "", missing, "id"},

			{`POST show {"q":1,"\u0071":2}`, "", malformed, "q"}, {`POST show {"meta":{"a":1,"a":1}}`, "", malformed, "meta.a"},
			{`POST show {"q":1`, "", malformed, ""}, {`POST show "q"`, "", malformed, ""}, {`POST show {} {"admin":1}`, "", malformed, ""},
			{"GET show?q=%zz", "", malformed, ""}, {"POST show {}", "Content-Encoding: gzip", malformed, ""},
			{"POST show " + rig.Parts(`name="q"; name="admin"`, "1"), rig.Multipart, malformed, ""},
			{"POST show " + rig.Parts(`name="q"; name*=UTF-8''admin`, "1"), rig.Multipart, malformed, ""},
			{"POST show " + rig.Parts(`filename="x; name=admin"; name="file"`, "1"), rig.Multipart, malformed, ""},
			{"POST show " + rig.Parts("name=\"q\"\r\nContent-Disposition: form-data; name=\"admin\"", "1"), rig.Multipart, malformed, ""},
			{"POST show " + rig.Parts(`name="q"`, "a\n--XbX\nContent-Disposition: form-data; name=admin\n\n1"), rig.Multipart, malformed, ""},
			{"POST show " + rig.Parts(`name="q"`, "a") + rig.Parts(`name="admin"`, "1"), rig.Multipart, malformed, ""},
			{"POST show " + strings.TrimSuffix(rig.Parts(`name="q"`, "a"), "--XbX--\r\n"), rig.Multipart, malformed, ""},

			{`POST show {"meta":[[[[[[[[1]]]]]]]]}`, "", "too_large", ""}, {"POST show " + strings.Repeat("tag=1&", 10_001), rig.Form, "too_large", ""},
		} {
			if (r.HTTP2 || r.Embedded) && c.fields == "x y z" {
				c.fields = "x" // there a body never comes with its head, which is refused at once
			}
			t.Run(rig.Clip(c.line), func(t *testing.T) {
				r.Do(strings.Replace(c.line, " ", " /v1.0/p/", 1), rig.User, c.header).Refuses(t, 400, c.code, append([]string(nil), strings.Fields(c.fields)...)...)
				r.Untouched(t)
			})
		}

		large := `{"q":"` + strings.Repeat("x", 2<<20) + `"}`
		r.Do("POST /v1.0/p "+large, rig.User).Refuses(t, 413, "too_large").Mentions(t, "200KiB")
		r.Do("POST /v1.0/p "+large).Refuses(t, 401, "unauthenticated")
		r.Do("POST /v1.0/p "+rig.Gzipped(large), rig.User, "Content-Encoding: gzip").Refuses(t, 413, "too_large")
		unsized := r.Begin("POST /v1.0/p", rig.User, rig.Chunked)
		go io.WriteString(unsized, large)
		unsized.Reply().Refuses(t, 413, "too_large")
		r.Do("GET /v1.0/p", rig.User, "Cookie: "+strings.Repeat("x", 40<<10)).Refuses(t, 431, "too_large")
		if !r.Embedded { // there, net/http refuses it first
			r.Raw("nonsense\r\n\r\n").Refuses(t, 400, malformed)
		}
		for _, header := range []string{"Content-Type: text/plain", "Content-Type: ", "Content-Type: application/json; charset=utf-7", "Content-Encoding: lzma"} {
			r.Do(`POST /v1.0/p {"q":1}`, rig.User, header).Refuses(t, 415, "unsupported_media_type")
		}
		r.Untouched(t)
	})
}

func TestStripRemovesWhatIsNotListed(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.RequestRules, Config: "enforce: {unknownFields: strip, types: false}"})
		for _, c := range []struct{ line, header, want string }{
			{`POST /v1.0/p?a=1&q=2&b=3 {"user":{"name":"a","admin":true},"x":1,"age":"old"}`, "", `POST /p/show?q=2 {"user":{"name":"a"},"age":"old"}`},
			{`POST /v1.0/p { "q": 1 }`, "", `POST /p/show { "q": 1 }`},
			{`POST /v1.0/p/bare/7 {"x":1}`, "", `POST /p/bare {}`},
			{"POST /v1.0/p admin=1&q=2", rig.Form, "POST /p/show q=2"}, {"POST /v1.0/p admin=1", rig.Form, "POST /p/show"},
			{"POST /v1.0/p " + rig.Parts(`name="admin"`, "1", `name="q"`, "2"), rig.Multipart, "POST /p/show " + strings.TrimSpace(rig.Parts(`name="q"`, "2"))},
		} {
			r.Do(c.line, rig.User, c.header).Is(t, 200, `{"id":1}`)
			rig.Equal(t, r.Only(t).Line(), c.want)
		}
	})
}

// foreignToken is signed by an issuer that takes any subject.
func foreignToken(t *testing.T, subject string, roles ...string) string {
	claims := jwt.MapClaims{"sub": subject, "roles": roles, "exp": time.Now().Add(time.Hour).Unix()}
	signed, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(rig.Secret))
	rig.Must(t, err)
	return "Authorization: Bearer " + signed
}

func TestHeadersThatTheBackendGets(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.RequestRules})
		cookie := "a=" + strings.Repeat("x", 6<<10) + `;b="c d"; e`
		odd := foreignToken(t, "zoë 100%", "ROLE_USER", "ROLE_ELSEWHERE")
		dropped := []string{
			"X-Iogate-Other", "X_Iogate_Subject", "x.iogate.roles", "X-HTTP-Method-Override", "X_Method_Override", "X-Original-URL", "X-Rewrite-URL",
			"Forwarded", "X_Forwarded_For", "X-Real-IP", "Range", "If-Range", "Accept-Encoding", "Proxy-Authorization",
		}
		headers := []string{odd, "Cookie: " + cookie, "X-Own: 1", "X-Own: 2", "X-Iogate-Roles: ROLE_ADMIN", "X-Forwarded-For: 10.1.1.1"}
		if !r.HTTP2 { // which has no such headers
			dropped, headers = append(dropped, "Upgrade", "Te", "X-Hop", "Keep-Alive"), append(headers, "Connection: X-Hop, X-Iogate-Roles")
		}
		for _, name := range dropped {
			headers = append(headers, name+": sent")
		}
		id := r.Do("GET /v1.0/p", headers...).Is(t, 200, `{"id":1}`).Header.Get("X-Request-Id")
		got := rig.Reply{Header: r.Only(t).Header}
		for name, values := range got.Header {
			if values[0] == "sent" {
				t.Errorf("the backend got %s", name)
			}
		}
		if r.HTTP2 {
			cookie = strings.Replace(cookie, ";b", "; b", 1) // it is sent in pieces, and joined as RFC 9113 says
		}
		got.Has(t, "Cookie", cookie).Has(t, "X-Own", "1", "2").Has(t, "Authorization", strings.TrimPrefix(odd, "Authorization: ")).
			Has(t, "X-Iogate-Subject", "zo%C3%AB%20100%25").Has(t, "X-Iogate-Roles", "ROLE_USER").
			Has(t, "X-Iogate-App-Version", "1.0").Has(t, "X-Iogate-State-Version", "1").Has(t, "X-Request-Id", id).
			Has(t, "X-Forwarded-For", "127.0.0.1").Has(t, "X-Forwarded-Proto", "http").Has(t, "X-Forwarded-Host", r.Address)
		r.Do("GET /v1.0/p", foreignToken(t, "a\r\nX-Iogate-Roles: ROLE_ADMIN", "ROLE_USER")).Refuses(t, 401, "unauthenticated")
		r.Untouched(t)
	})
}

func TestABodyOnAReadDoesNotTakeADefaultOutOfTheQuery(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"show": {"METHOD": ["GET", "DELETE"], "REQUEST": {"permitAll": ["max"]},
		"DEFAULTS": {"REQUEST": {"status": "published"}}, "RESPONSE": {"permitAll": ["id"]}}`)}})
		for _, sent := range [][2]string{{"GET /v1.0/p/show", ""}, {"GET /v1.0/p/show {}", ""}, {"GET /v1.0/p/show []", ""}, {"DELETE /v1.0/p/show {}", ""},
			{"GET /v1.0/p/show &", "Content-Type: application/x-www-form-urlencoded"}} {
			t.Run(sent[0], func(t *testing.T) {
				r.Do(sent[0], rig.User, sent[1]).Is(t, 200, `{"id":1}`)
				rig.Equal(t, r.Only(t).Target, "/p/show?status=published")
			})
		}
	})
}

func TestABodyOnAReadDoesNotStandInForARequiredField(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["owner"]}, "REQUIRED": ["owner"], "RESPONSE": {"permitAll": ["id"]}}`)}})
		r.Do(`GET /v1.0/p/show {"owner":1}`, rig.User).Refuses(t, 400, "missing_field", "owner")
		r.Untouched(t)
	})
}
