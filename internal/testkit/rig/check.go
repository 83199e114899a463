package rig

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
)

// Must fails the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Reply is a reply, read whole.
type Reply struct {
	Status int
	Header http.Header
	Body   string
}

// ReadReply reads a response and closes it.
func ReadReply(t testing.TB, response *http.Response) Reply {
	t.Helper()
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Errorf("reading the reply: %v", err)
	}
	return Reply{response.StatusCode, response.Header, string(body)}
}

// Clip shortens a text for a message.
func Clip(text string) string { return text[:min(len(text), 400)] }

// Is checks the status and the body.
func (got Reply) Is(t testing.TB, status int, body string) Reply {
	t.Helper()
	if got.Status != status || got.Body != body {
		t.Fatalf("got %d %s\nwant %d %s", got.Status, Clip(got.Body), status, Clip(body))
	}
	return got
}

// Refuses checks a problem and, if any are given, its fields.
func (got Reply) Refuses(t testing.TB, status int, code string, fields ...string) Reply {
	t.Helper()
	var p struct {
		Status              int
		Title, Detail, Code string
		Fields              []string
	}
	err := json.Unmarshal([]byte(got.Body), &p)
	if err != nil || got.Status != status || p.Status != status || p.Code != code || p.Title == "" || p.Detail == "" ||
		fields != nil && !slices.Equal(p.Fields, fields) {
		t.Fatalf("got %d %s\nwant %d %s %q", got.Status, Clip(got.Body), status, code, fields)
	}
	if got.Header.Get("X-Request-Id") == "" {
		t.Fatal("the problem has no X-Request-Id")
	}
	return got.Has(t, "Content-Type", "application/problem+json")
}

// Has checks all the values of a header; with none, that it is absent.
func (got Reply) Has(t testing.TB, name string, values ...string) Reply {
	t.Helper()
	if !slices.Equal(got.Header.Values(name), values) {
		t.Fatalf("%s is %q, want %q", name, got.Header.Values(name), values)
	}
	return got
}

// Mentions checks that the body holds a text.
func (got Reply) Mentions(t testing.TB, text string) Reply {
	t.Helper()
	if !strings.Contains(got.Body, text) {
		t.Fatalf("%d %s lacks %q", got.Status, Clip(got.Body), text)
	}
	return got
}

// Equal fails the test unless the two are equal.
func Equal[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got  %s\nwant %s", Clip(fmt.Sprint(got)), Clip(fmt.Sprint(want)))
	}
}

// Eventually waits until a condition holds.
var Eventually = testkit.Eventually

// AllocatedBy returns the bytes that the process allocates during do.
func AllocatedBy(do func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	do()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// AllocatesUnder fails the test if that is more than most.
func AllocatesUnder(t *testing.T, most uint64, do func()) {
	t.Helper()
	if got := AllocatedBy(do); got > most {
		t.Fatalf("the call allocated %d MiB, want under %d MiB", got>>20, most>>20)
	}
}

// Decode returns the JSON of a successful reply.
func Decode[T any](t testing.TB, got Reply) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(got.Body), &value); err != nil || got.Status/100 != 2 {
		t.Fatalf("got %d %s", got.Status, Clip(got.Body))
	}
	return value
}
