package testkit

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// APIFetch is WordPress's own client, the script api-fetch, run unchanged by Node.
type APIFetch struct {
	Root          string // the API's URL, such as http://127.0.0.1:8080/wp-json/
	Authorization string // the value of that header in every request
}

// APIFetchCall is the options of one call of api-fetch.
type APIFetchCall struct {
	Path   string          `json:"path"`
	Method string          `json:"method,omitempty"`
	Data   json.RawMessage `json:"data,omitempty"` // the JSON body or, beside File, the other fields of the form
	File   *APIFetchFile   `json:"file,omitempty"`
}

// APIFetchFile is a file to upload, as the part "file" of a multipart body.
type APIFetchFile struct {
	Name    string `json:"name"`
	Type    string `json:"type"`
	Content []byte `json:"content"`
	Raw     bool   `json:"raw"` // sends the file as the whole body instead, with its name in Content-Disposition
}

// APIFetchResult is the outcome of one call.
type APIFetchResult struct {
	Rejected  bool
	Value     json.RawMessage    // what the promise was resolved or rejected with
	Exchanges []APIFetchExchange // one for each request; per_page=-1 makes a request for each page
}

// APIFetchExchange is one HTTP request that api-fetch made, and the response.
type APIFetchExchange struct {
	Method, URL string
	Override    string // the request's X-HTTP-Method-Override
	Status      int
	Header      http.Header
	Body        string
}

// Run makes the calls in order, in one process. The test fails if a link leads api-fetch to another origin than Root's.
func (c APIFetch) Run(t testing.TB, calls ...APIFetchCall) []APIFetchResult {
	t.Helper()
	input, err := json.Marshal(calls)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	scripts := filepath.Join(wordPressDir(t), "wp-includes", "js", "dist")
	client := exec.CommandContext(ctx, Program(t, "node"), Interop(t, "wordpress", "client.mjs"), scripts, c.Root, c.Authorization)
	client.Stdin, client.Stderr = bytes.NewReader(input), t.Output()
	var results []APIFetchResult
	output, err := client.Output()
	if err == nil {
		err = json.Unmarshal(output, &results)
	}
	if err != nil {
		t.Fatalf("api-fetch failed: %v\n%s", err, output)
	}
	for _, result := range results {
		for i, exchange := range result.Exchanges {
			result.Exchanges[i].Header = canonicalHeader(exchange.Header)
		}
	}
	return results
}

// canonicalHeader respells the lower-case names that fetch reports, so that Header.Get finds them.
func canonicalHeader(header http.Header) http.Header {
	canonical := make(http.Header, len(header))
	for name, values := range header {
		canonical[http.CanonicalHeaderKey(name)] = values
	}
	return canonical
}
