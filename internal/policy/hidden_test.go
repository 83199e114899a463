package policy_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestAGuessedTagGetsTheSameAnswerRightOrWrong(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
		r.Handles(func(w http.ResponseWriter, req *http.Request) {
			w.Header().Set("ETag", `"right"`)
			match, noneMatch := req.Header.Get("If-Match")+req.Header.Get("If"), req.Header.Get("If-None-Match")
			if match != "" && match != "*" && !strings.Contains(match, `"right"`) || strings.Contains(noneMatch, `"right"`) {
				w.WriteHeader(412)
			}
			io.WriteString(w, `{"id":1}`)
		})
		for header, status := range map[string]int{`If-Match: "%s"`: 412, `If-Match: W/"%s", "x"`: 412, `If-None-Match: "%s"`: 200, `If: (["%s"])`: 200} {
			for _, guess := range []string{"right", "wrong"} {
				rig.Equal(t, r.Do("PUT /v1.0/two {}", rig.User, fmt.Sprintf(header, guess)).Status, status)
			}
		}
		rig.Equal(t, r.Do("PUT /v1.0/two {}", rig.User, "If-Match: "+r.Do("GET /v1.0/two", rig.User).Header.Get("ETag")).Status, 200)
		rig.Equal(t, r.Do("PUT /v1.0/two {}", rig.User, "If-Match: *").Status, 200)
		rig.Equal(t, r.Do("POST /v1.0/all {}", rig.User, `If-Match: "right"`).Status, 200)
	})
}

func TestAnExclusionHoldsInsideAnExpansion(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		for exclusion, cases := range map[string]map[string]string{
			`"-dept.headId"`:      {"dept&projection=dept": `{"id":1}`, "dept.head": ""},
			`"-dept.head.salary"`: {"dept.head&projection=dept.head": `{"id":1,"deptId":1,"headId":1,"bossId":1,"siteIds":[1]}`},
			`"-*.headId"`:         {"pets&projection=pets": `{"id":1}`, "dept&projection=dept": `{"id":1}`},
			`"-boss.salary"`:      {"boss&projection=boss.salary": `null`, "person&projection=person.salary": `null`, "dept.head&projection=dept.head.salary": `2`},
			`"-dept"`:             {"dept": "", "sites&projection=sites.id": `[1]`},
		} {
			r := rig.Start(t, rig.Setup{Rules: rig.Relating(`"*", ` + exclusion)})
			r.Replies(200, `{"id":1,"deptId":1,"headId":1,"bossId":1,"siteIds":[1],"salary":2}`)
			if exclusion == `"-*.headId"` { // which would leave out every single value, the keys too
				r = rig.Start(t, rig.Setup{Backend: r.Backend, Rules: rig.Relating(`"*", ` + exclusion + `], "ROLE_USER": ["id", "deptId"`)})
			}
			for query, want := range cases {
				if got := r.Do("GET /v1.0/person/show/1?expand="+query, rig.User); want == "" {
					got.Refuses(t, 400, rig.InvalidValue, "expand")
				} else {
					got.Is(t, 200, want)
				}
			}
		}
	})
}

func TestAuditModeTakesNothingOutOfAnExpansion(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: "enforce: {mode: audit}", Rules: rig.Relating(`"*", "-dept.headId"`)})
	r.Replies(200, `{"deptId":1,"headId":2}`)
	r.Do("GET /v1.0/person/show/1?expand=dept&projection=dept.headId", rig.User).Is(t, 200, `2`)
}

func TestAShapesExclusionHoldsInsideAnExpansion(t *testing.T) {
	var many []string
	for i := range 1100 {
		many = append(many, fmt.Sprintf(`"f%d"`, i))
	}
	const anyDepth = `"Top": {"permitAll": [{"field": "*", "shape": "Top", "scalars": true}, "-budget"], "ROLE_ADMIN": ["dept.budget"]}`
	const whole, less = `{"id":1,"budget":2,"at":{"city":"c","budget":3}}`, `{"id":1,"at":{"city":"c","budget":3}}`
	for _, c := range []struct{ name, shapes, caller, want string }{
		{"a shape that holds itself", anyDepth, rig.User, `{"id":1,"at":{"city":"c"}}`},
		{"granted by another list", anyDepth, rig.Admin, `{"id":1,"budget":2,"at":{"city":"c"}}`},
		{"after a large shape", `"Big": {"permitAll": [` + strings.Join(many, ",") + `]}, "Dept": {"permitAll": ["*", "-budget"]},
			"Top": {"permitAll": ["deptId", {"field": "big", "shape": "Big"}, {"field": "dept", "shape": "Dept"}]}`, rig.User, less},
		{"of another role", `"Top": {"permitAll": ["deptId"], "ROLE_ADMIN": ["*", "-dept.budget"]}`, rig.User, whole},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := rig.Start(t, rig.Setup{Rules: []string{
				rig.Controller("p", `"SHAPES": {`+c.shapes+`}, "VALUES": {"deptId": {"references": "dept"}},`, `"show": {"METHOD": "GET", "RESPONSE": {"permitAll": [{"shape": "Top"}]}}`),
				rig.Controller("dept", "", `"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["*"]}}`),
			}})
			r.Handles(func(w http.ResponseWriter, req *http.Request) {
				if strings.HasPrefix(req.URL.Path, "/dept") {
					io.WriteString(w, whole)
				} else {
					io.WriteString(w, `{"deptId":1}`)
				}
			})
			r.Do("GET /v1.0/p?expand=dept", c.caller).Is(t, 200, `{"deptId":1,"dept":`+c.want+`}`)
		})
	}
}

func TestAHiddenFieldDoesNotLeaveInsideAnError(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", `"VALUES": {"taxId": {}, "title": {}},`, `
		"show": {"METHOD": "POST", `+rig.AnyBatch+`, "REQUEST": {"permitAll": ["password"]}, "RESPONSE": {"permitAll": ["*", "-password", "-card.pin", "-taxId"]}},
		"few": {"METHOD": "POST", "RESPONSE": {"permitAll": ["id"], "ROLE_ADMIN": ["salary", "company.id", "status"]}}`)}})
		for _, c := range []struct{ action, sent, want string }{
			{"show", `{"error":{"id":1,"password":"x"}}`, `{"error":{"id":1}}`},
			{"show", `{"errors":[{"was":[{"\u0070in":1,"a":2}]},{"user.Password":{"value":"x"}}]}`, `{"errors":[{"was":[{"a":2}]},{}]}`},
			{"show", `{"errors":{"password":["Too short."],"pin":["1"],"x":{"password":[{"a":1}]}}}`, `{"errors":{"password":["Too short."],"x":{}}}`},
			{"few", `{"title":"t","status":"vip","detail":{"id":1,"salary":2,"company":{},"tax_id":3,"password":4}}`, `{"title":"t","detail":{"id":1}}`},
		} {
			r.Replies(409, c.sent)
			r.Do("POST /v1.0/p/"+c.action, rig.User).Is(t, 409, c.want)
		}
		r.Do("POST /v1.0/p/few", rig.Admin).Mentions(t, `"salary":2`)
		r.Replies(409, `{"error":{"id":1,"password":"x"}}`)
		r.Do(`POST /b1.0/p/show {"batch":[{}]}`, rig.User).Mentions(t, `"error":{"error":{"id":1}}`)
	})
}

func TestNoByteOfAReplyIsLogged(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules, Config: "log: {level: debug}"})
	const chunks = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n"
	for _, wire := range []string{
		"HTTP/1.1 SECRET\r\n\r\n", chunks + "\r\n~SECRET\r\n", chunks + "\r\n1\r\n{~SECRET", chunks + "\r\n2\r\n{}\r\n0\r\n~SECRET\r\n\r\n",
		chunks + "\r\n2\r\n{}\r\n0\r\nContent-Length: SECRET\r\n\r\n", chunks + "Content-Type: text/event-stream\r\n\r\n2\r\n:\n\r\n0\r\n~SECRET\r\n\r\n",
		"HTTP/1.1 200 OK\r\nContent-Encoding: SECRET\r\n\r\nSECRET", "HTTP/1.1 200 OK\r\nContent-Encoding: zstd\r\n\r\nSECRET",
	} {
		r.RepliesRaw(wire)
		for _, line := range []string{"GET /v1.0/p", "POST /v1.0/p", "GET /v1.0/all"} {
			conn := r.Dial()
			io.WriteString(conn, rig.Head(line, rig.User, "Connection: close"))
			io.Copy(io.Discard, conn)
		}
	}
	if log := r.Log.String(); strings.Contains(log, "SECRET") || strings.Contains(log, "~") || !strings.Contains(log, "chunks are malformed") {
		t.Fatal(log)
	}
}
