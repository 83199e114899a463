//go:build unix && !race

package e2e_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// judge stands in front of a gateway and behind it, and takes one call at a time. A call passes if it arrives at the backend, and the client
// gets the backend's status and body. A call that the gateway refuses is sent to the backend directly, so that the client can go on.
type judge struct {
	front, behind    *httptest.Server
	gateway, backend string
	withheld         []string // the members that the gateway should remove

	mu       sync.Mutex
	original *response // the backend's response to the current call
	calls    int
	failures []string
}

type response struct {
	status int
	header http.Header
	body   []byte
}

func newJudge(t *testing.T, backend string, withheld []string) *judge {
	j := &judge{backend: backend, withheld: withheld}
	j.behind = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		got := forward(t, j.backend, r, body)
		j.mu.Lock()
		j.original = got
		j.mu.Unlock()
		got.writeTo(w)
	}))
	j.front = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		got := forward(t, j.gateway, r, body)
		j.mu.Lock()
		defer j.mu.Unlock()
		var failure string
		if j.calls++; j.original == nil {
			failure, got = fmt.Sprintf("refused with %s", got.body), forward(t, j.backend, r, body)
		} else {
			failure = j.compare(got)
		}
		if j.original = nil; failure != "" {
			j.failures = append(j.failures, fmt.Sprintf("%s %s: %s", r.Method, r.URL.Path, failure))
		}
		got.writeTo(w)
	}))
	t.Cleanup(j.front.Close)
	t.Cleanup(j.behind.Close)
	return j
}

func forward(t *testing.T, to string, r *http.Request, body []byte) *response {
	request, _ := http.NewRequestWithContext(r.Context(), r.Method, to+r.RequestURI, bytes.NewReader(body))
	request.Header = r.Header.Clone()
	request.Header.Del("Accept-Encoding")
	got, err := (&http.Transport{DisableKeepAlives: true, DisableCompression: true}).RoundTrip(request)
	if err != nil {
		t.Error(err)
		return &response{status: http.StatusBadGateway}
	}
	defer got.Body.Close()
	text, _ := io.ReadAll(got.Body)
	return &response{got.StatusCode, got.Header, text}
}

func (r *response) writeTo(w http.ResponseWriter) {
	maps.Copy(w.Header(), r.header)
	w.WriteHeader(r.status)
	w.Write(r.body)
}

var loopbackAddress = regexp.MustCompile(`(127\.0\.0\.1|localhost):\d+`)

// compare returns how the gateway's response differs from the backend's, or "".
func (j *judge) compare(got *response) string {
	decode := func(body []byte) (value any) {
		if json.Unmarshal(loopbackAddress.ReplaceAll(body, nil), &value) != nil {
			return string(body)
		}
		return value
	}
	want := j.original
	switch {
	case got.status != want.status:
		return fmt.Sprintf("status %d, want %d: %s", got.status, want.status, rig.Clip(string(got.body)))
	case want.status >= 400 && len(bytes.TrimSpace(want.body)) == 0:
		return "" // The gateway gives such an error a body of its own.
	}
	return strings.Join(j.differences("", decode(got.body), decode(want.body)), ", ")
}

func (j *judge) differences(path string, got, want any) (found []string) {
	gotMembers, _ := got.(map[string]any)
	gotElements, _ := got.([]any)
	if members, ok := want.(map[string]any); ok && gotMembers != nil {
		for name, value := range members {
			if _, has := gotMembers[name]; has == slices.Contains(j.withheld, name) {
				found = append(found, path+"."+name)
			} else if has {
				found = append(found, j.differences(path+"."+name, gotMembers[name], value)...)
			}
		}
	} else if elements, ok := want.([]any); ok && len(elements) > 0 && len(elements) == len(gotElements) {
		for i, element := range elements {
			found = append(found, j.differences(path, gotElements[i], element)...)
		}
	} else if !reflect.DeepEqual(got, want) {
		found = append(found, path+" differs")
	}
	return found
}

func (j *judge) expectShare(t *testing.T, leastCalls, leastPercent int) {
	t.Helper()
	j.mu.Lock()
	defer j.mu.Unlock()
	passed := j.calls - len(j.failures)
	t.Logf("%d of %d calls passed\n%s", passed, j.calls, strings.Join(j.failures, "\n"))
	if j.calls < leastCalls || passed*100 < j.calls*leastPercent {
		t.Errorf("want at least %d calls, of which %d%% pass", leastCalls, leastPercent)
	}
}
