//go:build !race

package gateway_test

import (
	"bytes"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/bench/payload"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// plainCaller returns a call through a gateway whose client and backend allocate nothing themselves.
func plainCaller(t testing.TB, line, rest string, moreConfig ...string) (call func()) {
	person := payload.All[0]
	canned := fmt.Appendf(nil, "HTTP/1.1 200 OK\r\nServer: b\r\nContent-Type: application/json\r\nETag: \"1\"\r\nContent-Length: %d\r\n\r\n%s", len(person.Body()), person.Body())
	listener := testkit.Listen(t)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func(conn net.Conn) {
				defer conn.Close()
				buffer := make([]byte, 4096)
				for _, err := conn.Read(buffer); err == nil; _, err = conn.Read(buffer) {
					conn.Write(canned)
				}
			}(conn)
		}
	}()
	r := rig.Start(t, rig.Setup{
		Rules: []string{rig.Showing("person", `"id", "username", "firstName", "lastName", "deptId", "active"`)},
		Config: fmt.Sprintf("apps: {1.0: {upstream: \"http://%s\", mount: /api, rewriteLinks: true}}\n", listener.Addr()) +
			"networkGroups: {public: {roles: [ROLE_USER], origins: [https://app.example.com]}}\n" + strings.Join(moreConfig, "\n"),
	})
	conn := r.Dial()
	conn.SetDeadline(time.Time{})
	request := []byte(line + " HTTP/1.1\r\nHost: x\r\nAccept: */*\r\nAccept-Encoding: gzip\r\nUser-Agent: test\r\n" + rig.User + "\r\n" + rest)
	status, want, buffer := []byte("HTTP/1.1 200 OK\r\n"), person.Filtered(), make([]byte, 4096)
	return func() {
		conn.Write(request)
		if n, err := conn.Read(buffer); err != nil || !bytes.HasPrefix(buffer, status) || !bytes.HasSuffix(buffer[:n], want) {
			t.Fatalf("%v %s", err, buffer[:n])
		}
	}
}

func TestAPlainCallAllocatesAtMostTwice(t *testing.T) {
	for _, c := range []struct{ line, rest string }{
		{"GET /v1.0/person/show/7", "\r\n"},
		{"GET /v1.0-1/person?id=7&max=10", "\r\n"},
		{"GET /api/person/show/7", "\r\n"},
		{"GET /v1.0/person/show/7", "Origin: https://app.example.com\r\nSec-Fetch-Mode: cors\r\nAccept: application/json, */*\r\n\r\n"},
		{"POST /v1.0/person/show", rig.JSON + "\r\nContent-Length: 8\r\n\r\n" + `{"id":7}`},
	} {
		// The runs are so many that the gateway's first look at its files does not count.
		if allocations := testing.AllocsPerRun(10_000, plainCaller(t, c.line, c.rest)); allocations > 2 {
			t.Errorf("%q: %v allocations", c, allocations)
		}
	}
}

func BenchmarkPlainCall(b *testing.B) {
	// Overwriting released buffers, as the tests do, would double the cost of a call.
	buffer.Poison = false
	b.Cleanup(func() { buffer.Poison = true })
	for name, config := range map[string]string{"default": "", "decisionLog": "decisionLog: {file: log/decisions.jsonl}"} {
		b.Run(name, func(b *testing.B) {
			call := plainCaller(b, "GET /v1.0/person/show/7", "\r\n", config)
			b.ReportAllocs()
			for b.Loop() {
				call()
			}
		})
	}
}

// withPaths is that many controllers with five PATHs each.
func withPaths(count int) (files []string) {
	for i := range count {
		var actions []string
		for j, name := range []string{"show", "a", "b", "c", "d"} {
			actions = append(actions, fmt.Sprintf(`%q: {"METHOD": "GET", "PATH": "/things%d/{id}/part%d", %s}`, name, i, j, rig.IDOnly))
		}
		files = append(files, rig.Controller(fmt.Sprint("c", i), `"NETWORKGRP": "open",`, strings.Join(actions, ",")))
	}
	return files
}

// What loading them costs is measured by the benchmark's trial "large".
func TestEachOfTenThousandPathsReachesItsAction(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: withPaths(2000), Config: "log: {access: false}"})
	for i := 1999; i >= 0; i -= 37 {
		r.Do(fmt.Sprintf("GET /v1.0/things%d/7/part3", i)).Is(t, 200, `{"id":1}`)
		r.Got(fmt.Sprintf("GET /c%d/c/7", i))
	}
	r.Do("GET /v1.0/things2000/7/part3").Refuses(t, 404, "not_found")
}

func TestADocumentIsBuiltOnceForEachViewAndRevision(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: withPaths(200)})
	ask := func(headers ...string) func() {
		return func() {
			r.Do("GET /-/openapi.json", append(headers, "Accept-Encoding: gzip")...).Has(t, "Content-Encoding", "gzip")
		}
	}
	building := rig.AllocatedBy(ask())
	rig.AllocatesUnder(t, building/10, ask())
	ask(rig.User)()
	rig.AllocatesUnder(t, building/10, ask(rig.Token("another", "ROLE_USER", "ROLE_THAT_NO_GROUP_HAS")))

	r.Write("rules/new.json", rig.InGroup("fresh", "open"))
	rig.Must(t, r.Gateway.Reload())
	r.Do("GET /-/openapi.json").Mentions(t, "/v1.0/fresh/show")
}
