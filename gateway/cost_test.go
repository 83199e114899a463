//go:build !race

package gateway_test

import (
	"bytes"
	"fmt"
	"net"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/bench/payload"
	"github.com/iogate/iogate/internal/testkit"
)

// plainCaller returns a call through a gateway whose client and backend allocate nothing themselves.
func plainCaller(t testing.TB, target string) (call func()) {
	person := payload.All[0]
	canned := fmt.Appendf(nil, "HTTP/1.1 200 OK\r\nServer: b\r\nContent-Type: application/json\r\nETag: \"1\"\r\nContent-Length: %d\r\n\r\n%s", len(person.Body()), person.Body())
	listener := testkit.Listen(t)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func(conn net.Conn) {
				defer conn.Close()
				room := make([]byte, 4096)
				for _, err := conn.Read(room); err == nil; _, err = conn.Read(room) {
					conn.Write(canned)
				}
			}(conn)
		}
	}()
	r := start(t, setup{
		rules:  []string{showing("person", `"id", "username", "firstName", "lastName", "deptId", "active"`)},
		config: fmt.Sprintf("log: {access: false}\napps: {1.0: {upstream: \"http://%s\"}}", listener.Addr()),
	})
	conn := r.dial()
	conn.SetDeadline(time.Time{})
	request := []byte("GET " + target + " HTTP/1.1\r\nHost: x\r\nAccept: */*\r\nAccept-Encoding: gzip\r\nUser-Agent: test\r\n" + user + "\r\n\r\n")
	want, room := person.Filtered(), make([]byte, 4096)
	return func() {
		conn.Write(request)
		if n, err := conn.Read(room); err != nil || !bytes.HasSuffix(room[:n], want) {
			t.Fatalf("%v %s", err, room[:n])
		}
	}
}

func TestAPlainCallAllocatesAtMostTwice(t *testing.T) {
	for _, target := range []string{"/v1.0/person/show/7", "/v1.0-1/person?id=7&max=10"} {
		if allocations := testing.AllocsPerRun(2000, plainCaller(t, target)); allocations > 2 {
			t.Errorf("%s: %v allocations", target, allocations)
		}
	}
}

func BenchmarkPlainCall(b *testing.B) {
	call := plainCaller(b, "/v1.0/person/show/7")
	b.ReportAllocs()
	for b.Loop() {
		call()
	}
}

func allocatesUnder(t *testing.T, most uint64, do func()) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	do()
	runtime.ReadMemStats(&after)
	if got := after.TotalAlloc - before.TotalAlloc; got > most {
		t.Fatalf("the call allocated %d MiB, want under %d MiB", got>>20, most>>20)
	}
}

func TestALongNameIsNotCopiedForEachElementOfAStep(t *testing.T) {
	r := start(t, setup{rules: composeRules})
	data := `{"` + strings.Repeat("k", 256<<10) + `":[` + strings.Repeat("null,", 10_000) + `null]}`
	allocatesUnder(t, 64<<20, func() { r.do(`POST /c1.0 {"steps":[{"call":"p/show","data":`+data+`}]}`, user) })
}

func TestALongNameIsNotCopiedForEachFaultUnderIt(t *testing.T) {
	r := start(t, setup{rules: []string{controller("p", "", `"show": {"METHOD": "POST", "REQUEST": {"permitAll": ["byId.*.name"]}}`)}})
	body := `{"byId":{"` + strings.Repeat("k", 256<<10) + `":[` + strings.Repeat("1,", 5_000) + `1]}}`
	allocatesUnder(t, 64<<20, func() { r.do("POST /v1.0/p/show "+body, user).refuses(t, 400, "invalid_value") })
}

func TestABatchDoesNotHoldItsQueryOnceForEachItem(t *testing.T) {
	r := start(t, setup{rules: composeRules})
	line := "POST /b1.0/p/show?" + strings.Repeat("_&", 9_000) + ` {"batch":[` + strings.Repeat("{},", 199) + `{"no":1}]}`
	allocatesUnder(t, 64<<20, func() { equal(t, r.do(line, user).Status, 400) })
}
