package gateway_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/fasthttp/websocket"

	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestAHostileBackendLeaksNothingAndItsMemoryReturns(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "limits: {responseBody: 1MiB, upstreamTimeout: 1s}"})
		start := `{"pin":"SECRET` + strings.Repeat("x", 300<<10)
		for name, fault := range map[string]func(net.Conn){
			"stalls": func(c net.Conn) { fmt.Fprint(c, "Content-Length: 999999\r\n\r\n"+start); io.Copy(io.Discard, c) },
			"resets": func(c net.Conn) {
				fmt.Fprint(c, "\r\n"+start)
				if tcp, ok := c.(*net.TCPConn); ok {
					tcp.SetLinger(0)
				}
			},
			"lies":   func(c net.Conn) { fmt.Fprint(c, "Content-Length: 200000\r\n\r\n"+start+`"}`) },
			"boasts": func(c net.Conn) { fmt.Fprint(c, "Content-Length: 99999999999\r\n\r\n"+start) },
			"floods": func(c net.Conn) { fmt.Fprint(c, "\r\n"+strings.Repeat(start, 10)) },
			"bombs": func(c net.Conn) {
				fmt.Fprint(c, "Content-Encoding: gzip, gzip\r\n\r\n"+rig.Gzipped(rig.Gzipped(strings.Repeat(start, 30))))
			},
			"babbles": func(c net.Conn) { fmt.Fprint(c, "X-Pin: "+start+"\r\n\r\n") },
		} {
			r.Handles(func(w http.ResponseWriter, _ *http.Request) {
				conn, _, _ := http.NewResponseController(w).Hijack()
				defer conn.Close()
				fmt.Fprint(conn, "HTTP/1.1 200 OK\r\n")
				fault(conn)
			})
			if got := r.Do("GET /v1.0/p", rig.User); got.Status != 502 && got.Status != 504 || strings.Contains(fmt.Sprint(got)+r.Log.String(), "SECRET") {
				t.Errorf("a backend that %s: %d %s", name, got.Status, rig.Clip(got.Body))
			}
			rig.Eventually(t, "the buffers are back", func() bool { return buffer.Held() == 0 })
		}
	})
}

func TestAPlantedSecretLeavesByNoRoute(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		receiver, whoami := rig.NewBackend(t), rig.NewBackend(t)
		whoami.Replies(200, `{"sub":"w","roles":["ROLE_USER"],"pin":"SECRET"}`, "X-Pin: SECRET")
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn + rig.MCPOn + rig.DecisionsOn + rig.Allowing("", receiver.URL) +
			"apps: {1.0: {upstream: BACKEND, mount: /m, rewriteLinks: true}}\nlog: {level: debug}\nauth: {jwt: {secret: " + rig.Secret + "}, whoami: {url: " + whoami.URL + "}}"})
		const ofBackend = "Authorization: token 1"
		// The rows differ only in the secret, whose order is the reverse of theirs.
		r.Handles(func(w http.ResponseWriter, req *http.Request) {
			const record = `{"id":1,"ownerId":1,"pin":"SECRET"}`
			switch req.URL.Path {
			case "/c2/show":
				fmt.Fprint(w, `[{"id":1,"a":1,"b":1,"o":{"x":1},"pin":"SECRET2"},{"id":2,"a":2,"b":2,"o":{"x":2},"pin":"SECRET1"}]`)
			case "/c3/show/error":
				w.WriteHeader(409)
				fmt.Fprint(w, `{"errors":[{"was":`+record+`}]}`)
			case "/c3/show/invalid":
				w.WriteHeader(400)
				fmt.Fprint(w, `{"id":["Taken."],"pin":["SECRET"],"owner":{"key":["SECRET"]},"non_field_errors":[`+record+`]}`)
			case "/c3/show/links":
				w.Header().Set("Content-Range", "items 0-0/1")
				w.WriteHeader(206)
				fmt.Fprintf(w, `{"next":"%s/c3/show/1","pin":"%[1]s/c3/show/SECRET","customer":["a",{"pin":"SECRET"}]}`, r.URL)
			case "/c3/show/events":
				w.Header().Set("Content-Type", "text/event-stream")
				fmt.Fprint(w, "data: SECRET\n\ndata: "+record+"\n\ndata: [DONE]\n\n")
			case "/c3/show/lines":
				w.Header().Set("Content-Type", "application/x-ndjson")
				fmt.Fprintln(w, record)
			case "/c3/show/cut":
				fmt.Fprint(w, strings.TrimSuffix(record, "}"))
			case "/c3/show/patch": // a patch that names the secret can move it anywhere
				if body, _ := io.ReadAll(req.Body); strings.Contains(string(body), "pin") {
					fmt.Fprint(w, `{"id":"SECRET"}`)
				}
			case "/live/show":
				serveSecretMessages(w, req)
			case "/c3/show/1":
				fmt.Fprint(w, record)
			case "/c4/show/1":
				fmt.Fprint(w, `{"id":1,"key":"SECRET"}`)
			case "/c5/show":
				fmt.Fprint(w, `{"id":1,"note":"SECRET","byName":{"SECRET":{"x":1,"y":"SECRET"}},"map":{"SECRET":1},"SECRET@example.com":1}`)
			default:
				rig.ServeDigest(w, req)
			}
		})
		statuses, heard, toolResults, explained := map[int]int{}, 0, 0, ""
		for seed := range uint64(30) {
			w := rig.NewWorld(seed)
			files := w.Rules(`"UPDATECACHE": true, "MCP": ["permitAll"],`)
			live := strings.NewReplacer(`"c1"`, `"live"`, `"METHOD": "GET",`, `"METHOD": "GET", "SOCKET": true,`).Replace(files[1])
			files[0] = strings.Replace(files[0], `"VERSION": {"1": {`, `"VALUES": {"b": {"references": "c1"}, "pin": {"references": "c1", "description": "SECRET", "mockData": "SECRET"}}, "VERSION": {"1": {`, 1)
			files[2] = strings.Replace(files[2], `"UPDATECACHE": true,`, `"PAGING": {},`, 1)
			files = append(files, live, rig.Showing("c4", `"*"`), rig.Showing("c5", `"id", "byName.*.x"`), rig.Controller("c3", `"VALUES": {"ownerId": {"references": "c4"}},`, `"show": {"METHOD": ["GET", "PATCH"],
			"HOOK": ["permitAll"], "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*", "-pin", "-owner.key", "-customer.pin", {"field": "customer", "scalars": true}]}}`),
				rig.Controller("pages", "", `"show": {"METHOD": "GET", "PATH": "/pages/{rest...}", "UPSTREAM": "/{rest...}", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*"]}}`))
			r.WriteRules(files)
			rig.Must(t, r.Gateway.Reload())
			if seed < 3 {
				r.Do(`POST /-/hooks {"url":"`+receiver.URL+`","controller":"c0","action":"save"}`, rig.Pick(w, rig.User, rig.Admin))
				r.Do(`POST /-/hooks {"url":"`+receiver.URL+`","controller":"c3","action":"show"}`, ofBackend)
			}
			if socket, _ := r.TryOpen("/v1.0/live/show", rig.Pick(w, rig.User, rig.Admin, ofBackend)); socket.Conn != nil {
				heard += hearNoSecret(t, socket)
			}
			for range 36 {
				field := rig.Pick(w, "pin", "o.pin", "o", "a", "b", "id")
				line := strings.ReplaceAll(rig.Pick(w,
					"GET /v1.0/c0/show/1", "GET /v1.0/c0/show?a=N", `POST /v1.0/c0/save {"a":N}`, "GET /v1.0/c0/1?expand=F&projection=F", "GET /v1.0/c0/1?expand=F&prettiness=mid",
					"GET /-/"+rig.Pick(w, "whoami", "hooks", "docs/session.json", "docs/actions.json", "docs/action.json?action=c0/save"), "GET /v1.0/c2?sortby=F", "GET /v1.0/c2?filter[F][GE]=SECRE", `POST /b1.0/c0/save {"onError":"continue","batch":[{"a":N},{}]}`,
					`POST /c1.0/c0/1 {"chain":{"key":"F","combine":true,"order":{"c1/save":"return"}}}`,
					`POST /c1.0 {"steps":[{"call":"c0/save"},{"call":"c1/save","replacements":[{"movePath":[0,"result","F"],"toPath":["a"]}]}]}`,
					"GET /v1.0/c3/show/"+rig.Pick(w, "error", "lines", "1?expand=owner&write-absence-information=true&references=links&entity-recurrence-depth=0"), "GET /v1.0/c3/show/"+rig.Pick(w, "invalid", "links", "events"),
					"GET /v1.0/pages"+rig.Pick(w, "/c3/show/1", "/C3/show/1", "/c3%2Fshow/1", "/show?rest=c0/show"), "PATCH /v1.0/c3/show/"+rig.Pick(w, "error", "cut")+" {}",
					`PATCH /v1.0/c3/show/patch [{"op":`+rig.Pick(w, `"copy","from":"/pin","path":"/id"`, `"test","path":"/pin","value":1`)+`}]`,
					rig.RPC("tools/list", "{}"), rig.ToolCall(rig.Pick(w, "c0_show", "c0_save", "c2_show"), rig.Pick(w, `{"a":N}`, `{"fields":"F"}`, `{"F":N}`)),
					rig.ToolCall("c3_show", `{"id":"`+rig.Pick(w, "1", "error", "invalid", "links", "events", "lines", "cut")+`"}`),
				), "N}", fmt.Sprint(w.IntN(50), "}"))
				line = strings.NewReplacer("=F", "="+field, `"F"`, `"`+field+`"`, "[F]", "["+field+"]", "=N", fmt.Sprint("=", w.IntN(50))).Replace(line)
				line = strings.Replace(line, "/v1.0", rig.Pick(w, "/v1.0", "/m"), 1)
				got := r.Do(line, rig.Pick(w, rig.User, rig.Admin, ofBackend), "Iogate-Explain: true")
				explained += r.Do("GET /-/docs/decision.json?id="+got.Header.Get("X-Request-Id"), rig.Admin).Body
				toolResults += strings.Count(got.Body, "structuredContent")
				if statuses[got.Status]++; strings.Contains(fmt.Sprint(got), "SECRET") || strings.Contains(line, "sortby") && strings.Contains(line, "pin") && got.Status == 200 {
					t.Fatalf("seed %d: %s\n%v", seed, line, got)
				}
			}
		}
		r.ComesToShow(`iogate_cache_lookups_total{result="hit"}`)
		r.Do("GET /m/c5/show", rig.User).Is(t, 200, `{"id":1,"byName":{"SECRET":{"x":1}}}`)
		r.Do("GET /m/c5/show?q=SECRET", rig.User).Refuses(t, 400, rig.NotAllowed)
		r.Do(`POST /m/c5/show {"text":"SECRET","filter":{"SECRET":1}}`, rig.User).Refuses(t, 400, rig.NotAllowed)
		r.Do("GET /m/c5/show/SECRET/copies/SECRET?SECRET", rig.User).Refuses(t, 404, "not_found")
		drift := r.Admin("GET /-/drift").Mentions(t, "byName.*.y").Mentions(t, `"filter"`).Mentions(t, "/c5/show/{id}/copies/").Body
		drift += r.Do("GET /-/docs/drift.json", rig.Admin).Mentions(t, "byName.*.y").Body
		explained += r.Do("GET /-/docs/activity.json", rig.Admin).Mentions(t, `"removed":[{`).Body
		var events []rig.Seen
		rig.Eventually(t, "webhooks arrive", func() bool { events = append(events, receiver.Take()...); return len(events) > 20 })
		everything := r.Metrics().Body + drift + explained + r.Log.String() + fmt.Sprint(events, r.Take())
		if strings.Contains(everything, "SECRET") || statuses[200] < 150 || statuses[422] == 0 || statuses[409] == 0 || statuses[206] == 0 || heard < 30 || toolResults < 20 || strings.Count(explained, `"decisions"`) < 100 {
			t.Fatalf("leaked: %v; statuses: %v; %d messages, %d tool results", strings.Contains(everything, "SECRET"), statuses, heard, toolResults)
		}
		r.NoDecisionHas("SECRET")
	})
}

// serveSecretMessages puts the secret into each kind of message, and into the reason with which it closes.
func serveSecretMessages(w http.ResponseWriter, r *http.Request) {
	conn, err := (&websocket.Upgrader{}).Upgrade(w, r, nil)
	if err != nil {
		return
	}
	defer conn.Close()
	const record = `{"id":1,"a":1,"b":1,"pin":"SECRET","o":{"x":1,"pin":"SECRET"}}`
	for _, message := range []string{record, "[" + record + "]", "[[" + record + "]]", `{"p\u0069n":"SECRET"}`, "SECRET", `"SECRET"`, `["SECRET"]`, record[:40], "{}" + record, "42" + record} {
		conn.WriteMessage(websocket.TextMessage, []byte(message))
	}
	conn.WriteMessage(websocket.BinaryMessage, []byte(record))
	conn.WriteMessage(websocket.CloseMessage, websocket.FormatCloseMessage(4000, "SECRET"))
	conn.ReadMessage()
}

// hearNoSecret reads such a socket to its end, and returns how many messages came.
func hearNoSecret(t *testing.T, socket rig.Socket) (count int) {
	for ; ; count++ {
		switch got := socket.Next(); {
		case strings.Contains(fmt.Sprint(got, socket.Header), "SECRET"), strings.HasPrefix(got, "error"):
			t.Fatalf("a socket gave %s", got)
		case strings.HasPrefix(got, "close"):
			rig.Equal(t, got, "close 4000 ")
			return count
		}
	}
}
