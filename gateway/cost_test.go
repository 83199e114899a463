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
				buffer := make([]byte, 4096)
				for _, err := conn.Read(buffer); err == nil; _, err = conn.Read(buffer) {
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
	status, want, buffer := []byte("HTTP/1.1 200 OK\r\n"), person.Filtered(), make([]byte, 4096)
	return func() {
		conn.Write(request)
		if n, err := conn.Read(buffer); err != nil || !bytes.HasPrefix(buffer, status) || !bytes.HasSuffix(buffer[:n], want) {
			t.Fatalf("%v %s", err, buffer[:n])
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

func allocatedBy(do func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	do()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func allocatesUnder(t *testing.T, most uint64, do func()) {
	t.Helper()
	if got := allocatedBy(do); got > most {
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

func TestAnAnonymousBodyOfMillionsOfMembersCostsLittleMoreThanItsSize(t *testing.T) {
	r := start(t, setup{rules: append([]string{inGroup("open", "open")}, composeRules...), config: docsGroups})
	members := strings.Repeat(`"":0,`, 2_000_000) + `"":0}`
	for _, line := range []string{"POST /c1.0 {", `POST /c1.0 {"steps":[{`, "POST /c1.0/open {", "POST /b1.0/open {"} {
		target, body, _ := strings.Cut(line, " {")
		packed := target + " " + gzipped("{"+body+members+strings.Repeat("]}", strings.Count(body, "[")))
		allocatesUnder(t, uint64(8*len(members)), func() { equal(t, r.do(packed, "Content-Encoding: gzip").Status/100, 4) })
	}
	r.untouched(t)
}

func TestAStepIsNotCopiedForEachLevelOfEachReplacement(t *testing.T) {
	const depth = 29
	r := startComposing(t, "")
	r.replies(200, `{"id":1}`)
	var replacements []string
	for i := range 32 {
		replacements = append(replacements, fmt.Sprintf(`{"movePath":[0,"result","id"],"toPath":["at",%s"r%d"]}`, strings.Repeat(`"a",`, depth), i))
	}
	data := `{"at":` + strings.Repeat(`{"a":`, depth) + `{"rows":[` + strings.Repeat("1,", 500_000) + "1]" + strings.Repeat("}", depth+2)
	line := `POST /c1.0 {"steps":[{"call":"q/1"},{"call":"p/add","data":` + data + `,"replacements":[` + strings.Join(replacements, ",") + "]}]}"
	allocatesUnder(t, 32<<20, func() { equal(t, r.do(line, user).Status, 200) })
	equal(t, strings.Count(r.take()[1].Body, `"r`), 1+32)
}

// withPaths is that many controllers with five PATHs each.
func withPaths(count int) (files []string) {
	for i := range count {
		var actions []string
		for j, name := range []string{"show", "a", "b", "c", "d"} {
			actions = append(actions, fmt.Sprintf(`%q: {"METHOD": "GET", "PATH": "/things%d/{id}/part%d", %s}`, name, i, j, idOnly))
		}
		files = append(files, controller(fmt.Sprint("c", i), `"NETWORKGRP": "open",`, strings.Join(actions, ",")))
	}
	return files
}

// What loading them costs is measured by the benchmark's trial "large".
func TestEachOfTenThousandPathsReachesItsAction(t *testing.T) {
	r := start(t, setup{rules: withPaths(2000), config: "log: {access: false}"})
	for i := 1999; i >= 0; i -= 37 {
		r.do(fmt.Sprintf("GET /v1.0/things%d/7/part3", i)).is(t, 200, `{"id":1}`)
		r.got(fmt.Sprintf("GET /c%d/c/7", i))
	}
	r.do("GET /v1.0/things2000/7/part3").refuses(t, 404, "not_found")
}

func TestADocumentIsBuiltOnceForEachViewAndRevision(t *testing.T) {
	r := start(t, setup{rules: withPaths(200)})
	ask := func(headers ...string) func() {
		return func() {
			r.do("GET /-/openapi.json", append(headers, "Accept-Encoding: gzip")...).has(t, "Content-Encoding", "gzip")
		}
	}
	building := allocatedBy(ask())
	allocatesUnder(t, building/10, ask())
	ask(user)()
	allocatesUnder(t, building/10, ask(token("another", "ROLE_USER", "ROLE_THAT_NO_GROUP_HAS")))

	r.write("rules/new.json", inGroup("fresh", "open"))
	must(t, r.gateway.Reload())
	r.do("GET /-/openapi.json").mentions(t, "/v1.0/fresh/show")
}
