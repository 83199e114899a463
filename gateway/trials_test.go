//go:build unix

package gateway_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/testkit"
)

func TestKillingOneOfTwoBackendsFailsOnlyItsCallsInFlight(t *testing.T) {
	const callers = 8
	doomed := newBackend(t)
	r := start(t, setup{rules: oneController, config: "log: {access: false}\napps: {1.0: {upstream: [BACKEND, \"" + doomed.URL + "\"]}}"})
	var sent, failed atomic.Int32
	var running sync.WaitGroup
	for range callers {
		running.Go(func() {
			for id := sent.Add(1); id <= 2000; id = sent.Add(1) {
				if id == 500 {
					doomed.Config.Close()
				}
				if got := r.do(fmt.Sprint([]string{"GET", "POST"}[id%2], " /v1.0/p/show/", id), user); got.Status != 200 {
					if failed.Add(1); id%2 == 0 || got.Status != 502 {
						t.Errorf("call %d: %d %s", id, got.Status, got.Body)
					}
				}
			}
		})
	}
	running.Wait()
	if failed.Load() > callers {
		t.Errorf("%d writes failed, and at most %d were in flight", failed.Load(), callers)
	}
	before, writes := doomed.take(), map[string]bool{}
	for _, s := range append(r.take(), before...) {
		if s.Method == "POST" && writes[s.Target] {
			t.Fatalf("%s was sent twice", s.Target)
		}
		writes[s.Target] = true
	}
	if len(before) == 0 {
		t.Fatal("the second backend never had a call")
	}
}

func TestAHostileBackendLeaksNothingAndItsMemoryReturns(t *testing.T) {
	r := start(t, setup{rules: oneController, config: "limits: {responseBody: 1MiB, upstreamTimeout: 1s}"})
	start := `{"pin":"SECRET` + strings.Repeat("x", 300<<10)
	for name, fault := range map[string]func(*net.TCPConn){
		"stalls": func(c *net.TCPConn) { fmt.Fprint(c, "Content-Length: 999999\r\n\r\n"+start); io.Copy(io.Discard, c) },
		"resets": func(c *net.TCPConn) { fmt.Fprint(c, "\r\n"+start); c.SetLinger(0) },
		"lies":   func(c *net.TCPConn) { fmt.Fprint(c, "Content-Length: 200000\r\n\r\n"+start+`"}`) },
		"boasts": func(c *net.TCPConn) { fmt.Fprint(c, "Content-Length: 99999999999\r\n\r\n"+start) },
		"floods": func(c *net.TCPConn) { fmt.Fprint(c, "\r\n"+strings.Repeat(start, 10)) },
		"bombs": func(c *net.TCPConn) {
			fmt.Fprint(c, "Content-Encoding: gzip, gzip\r\n\r\n"+gzipped(gzipped(strings.Repeat(start, 30))))
		},
		"babbles": func(c *net.TCPConn) { fmt.Fprint(c, "X-Pin: "+start+"\r\n\r\n") },
	} {
		r.handles(func(w http.ResponseWriter, _ *http.Request) {
			conn, _, _ := http.NewResponseController(w).Hijack()
			defer conn.Close()
			fmt.Fprint(conn, "HTTP/1.1 200 OK\r\n")
			fault(conn.(*net.TCPConn))
		})
		if got := r.do("GET /v1.0/p", user); got.Status != 502 && got.Status != 504 || strings.Contains(fmt.Sprint(got)+r.log.String(), "SECRET") {
			t.Errorf("a backend that %s: %d %s", name, got.Status, clip(got.Body))
		}
		eventually(t, "the buffers are back", func() bool { return buffer.Held() == 0 })
	}
}

// narrowListener keeps the kernel from taking a whole reply off the gateway's hands.
type narrowListener struct{ net.Listener }

func (l narrowListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		conn.(*net.TCPConn).SetWriteBuffer(4 << 10)
	}
	return conn, err
}

func TestAThousandSlowSendersAndReadersDelayNobodyElse(t *testing.T) {
	const each = 1000
	r := start(t, setup{rules: oneController, listener: narrowListener{testkit.Listen(t)}, config: adminOn + "log: {access: false}\ntimeouts: {headers: 5m, body: 5m}\nlimits: {buffered: 1GiB}"})
	r.replies(200, `{"id":"`+strings.Repeat("x", 200<<10)+`"}`)
	for i := range each {
		head := "POST /v1.0/p HTTP/1.1\r\nHost: x\r\n" + user + "\r\n"
		fmt.Fprint(r.dial(), head+[]string{"X-Slow:", "Content-Length: 9000000\r\n\r\n" + strings.Repeat(" ", 9000)}[i%2])
		reader := r.dial()
		fmt.Fprint(reader, head+"\r\n")
		_, err := reader.Read(make([]byte, 1))
		must(t, err)
	}
	r.comesToShow(fmt.Sprint("iogate_in_flight ", each/2+each))
	r.replies(200, `{"id":1}`)
	for range 100 {
		r.do("GET /v1.0/p", user).is(t, 200, `{"id":1}`)
	}
}

func TestAFleetOutlivesTheLossOfAClusterNode(t *testing.T) {
	cluster := testkit.StartCluster(t)
	nodes := startFleet(t, fmt.Sprintf("log: {access: false}\nredis: {addrs: [%q, %q], cluster: true}\n", cluster[0].Address, cluster[1].Address), outageRules...)
	traffic(t, nodes[:2], outageCalls...)
	for i, field := range []string{"b", "c", "d"} {
		cluster[i].Kill()
		nodes[0].write("rules/0.json", showing("p", `"`+field+`"`))
		nodes[0].comesToServe("/v1.0/p", field)
		cluster[i].Start()
		allServe(nodes, "/v1.0/p", field)
	}
}

func TestAPlantedSecretLeavesByNoRoute(t *testing.T) {
	receiver := newBackend(t)
	r := start(t, setup{rules: oneController, config: adminOn + allowing("", receiver.URL) + "log: {level: debug}"})
	// The rows differ only in the secret, whose order is the reverse of theirs.
	r.handles(func(w http.ResponseWriter, req *http.Request) {
		const record = `{"id":1,"ownerId":1,"pin":"SECRET"}`
		switch req.URL.Path {
		case "/c2/show":
			fmt.Fprint(w, `[{"id":1,"a":1,"b":1,"o":{"x":1},"pin":"SECRET2"},{"id":2,"a":2,"b":2,"o":{"x":2},"pin":"SECRET1"}]`)
		case "/c3/show/error":
			w.WriteHeader(409)
			fmt.Fprint(w, `{"errors":[{"was":`+record+`}]}`)
		case "/c3/show/lines":
			w.Header().Set("Content-Type", "application/x-ndjson")
			fmt.Fprintln(w, record)
		case "/c3/show/cut":
			fmt.Fprint(w, strings.TrimSuffix(record, "}"))
		case "/c3/show/patch": // a patch that names the secret can move it anywhere
			if body, _ := io.ReadAll(req.Body); strings.Contains(string(body), "pin") {
				fmt.Fprint(w, `{"id":"SECRET"}`)
			}
		case "/c3/show/1":
			fmt.Fprint(w, record)
		case "/c4/show/1":
			fmt.Fprint(w, `{"id":1,"key":"SECRET"}`)
		default:
			serveDigest(w, req)
		}
	})
	statuses := map[int]int{}
	for seed := range uint64(30) {
		w := newWorld(seed)
		files := w.rules(`"UPDATECACHE": true,`)
		files[0] = strings.Replace(files[0], `"VERSION": {"1": {`, `"VALUES": {"b": {"references": "c1"}, "pin": {"references": "c1"}}, "VERSION": {"1": {`, 1)
		files[2] = strings.Replace(files[2], `"UPDATECACHE": true,`, `"PAGING": {},`, 1)
		files = append(files, showing("c4", `"*"`), controller("c3", `"VALUES": {"ownerId": {"references": "c4"}},`, `"show": {"METHOD": ["GET", "PATCH"],
			"HOOK": ["permitAll"], "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*", "-pin", "-owner.key"]}}`))
		for i, text := range files {
			r.write(fmt.Sprintf("rules/%d.json", i), text)
		}
		must(t, r.gateway.Reload())
		if seed < 3 {
			r.do(`POST /-/hooks {"url":"`+receiver.URL+`","controller":"c0","action":"save"}`, pick(w, user, admin))
			r.do(`POST /-/hooks {"url":"`+receiver.URL+`","controller":"c3","action":"show"}`, user)
		}
		for range 30 {
			field := pick(w, "pin", "o.pin", "o", "a", "b", "id")
			line := strings.ReplaceAll(pick(w,
				"GET /v1.0/c0/show/1", "GET /v1.0/c0/show?a=N", `POST /v1.0/c0/save {"a":N}`, "GET /v1.0/c0/1?expand=F&projection=F", "GET /v1.0/c0/1?expand=F&prettiness=mid",
				"GET /v1.0/c2?sortby=F", "GET /v1.0/c2?filter[F][GE]=SECRE", `POST /b1.0/c0/save {"onError":"continue","batch":[{"a":N},{}]}`,
				`POST /c1.0/c0/1 {"chain":{"key":"F","combine":true,"order":{"c1/save":"return"}}}`,
				`POST /c1.0 {"steps":[{"call":"c0/save"},{"call":"c1/save","replacements":[{"movePath":[0,"result","F"],"toPath":["a"]}]}]}`,
				"GET /v1.0/c3/show/"+pick(w, "error", "lines", "1?expand=owner"), "PATCH /v1.0/c3/show/"+pick(w, "error", "cut")+" {}",
				`PATCH /v1.0/c3/show/patch [{"op":`+pick(w, `"copy","from":"/pin","path":"/id"`, `"test","path":"/pin","value":1`)+`}]`,
			), "N}", fmt.Sprint(w.IntN(50), "}"))
			line = strings.NewReplacer("=F", "="+field, `"F"`, `"`+field+`"`, "[F]", "["+field+"]", "=N", fmt.Sprint("=", w.IntN(50))).Replace(line)
			got := r.do(line, pick(w, user, admin))
			if statuses[got.Status]++; strings.Contains(fmt.Sprint(got), "SECRET") || strings.Contains(line, "sortby") && strings.Contains(line, "pin") && got.Status == 200 {
				t.Fatalf("seed %d: %s\n%v", seed, line, got)
			}
		}
	}
	r.comesToShow(`iogate_cache_lookups_total{result="hit"}`)
	var events []seen
	eventually(t, "webhooks arrive", func() bool { events = append(events, receiver.take()...); return len(events) > 20 })
	everything := r.metrics().Body + r.log.String() + fmt.Sprint(events, r.take())
	if strings.Contains(everything, "SECRET") || statuses[200] < 150 || statuses[422] == 0 || statuses[409] == 0 {
		t.Fatalf("leaked: %v; statuses: %v", strings.Contains(everything, "SECRET"), statuses)
	}
}
