package input_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	mimeparts "mime/multipart"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
)

var parserSeeds = flag.Uint64("parser-seeds", 2, "the `number` of seeds for the tests against real parsers")

// parserConfig returns a gateway configuration with one app for each value of nesting.
// Even seeds reject unknown fields, and odd seeds strip them.
func parserConfig(seed uint64, upstream string) string {
	return fmt.Sprintf(`log: {access: false}
enforce: {unknownFields: %s}
apps:
  asis: {upstream: %[2]q}
  brackets: {upstream: %[2]q, nesting: brackets}
  dots: {upstream: %[2]q, nesting: dots}`, []string{"reject", "strip"}[seed%2], upstream)
}

// realParser is a backend that answers every request with the fields that it read.
type realParser struct {
	name  string
	start func(testing.TB) (url string)
	// flatQuery and flatForm say that the parser takes a name such as a[b] as it stands.
	flatQuery, flatForm bool
	// listsValues says that the parser reports a list for every name in a query or form, even for a single value.
	listsValues bool
	// rewritesDots says that the parser turns a.b into a_b, so the manual rules out "nesting: dots" for it.
	rewritesDots bool
}

var realParsers = []realParser{
	{name: "Rails", start: testkit.StartRails},
	{name: "Express 4", start: func(t testing.TB) string { return testkit.StartExpress(t, "express4") }},
	{name: "Express 5", start: func(t testing.TB) string { return testkit.StartExpress(t, "express5") }, flatQuery: true},
	{name: "PHP", start: testkit.StartPHP, rewritesDots: true},
	{name: "Go", start: startGoParser, flatQuery: true, flatForm: true, listsValues: true},
}

// startGoParser starts a net/http backend and returns its URL.
// Like many Go backends, it decodes JSON into a struct whatever the content type says.
func startGoParser(t testing.TB) string {
	// "Role" is left out, so that the decoder matches that name to "role".
	fields := slices.DeleteFunc(slices.Concat(parserFields, ownerTestFields()), func(field string) bool { return field == "Role" })
	structType := recordType(fields)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(body))
		if err := r.ParseMultipartForm(1 << 20); errors.Is(err, mimeparts.ErrMessageTooLarge) {
			w.WriteHeader(422)
		}
		record := reflect.New(structType)
		var read any = r.PostForm
		if json.NewDecoder(bytes.NewReader(body)).Decode(record.Interface()) == nil {
			read = record.Interface()
		} else if json.Valid(body) {
			w.WriteHeader(422)
		}
		json.NewEncoder(w).Encode(map[string]any{"query": r.URL.Query(), "body": read})
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// recordType returns a struct type with the given dotted fields. Encoding the struct omits the fields that were not decoded.
func recordType(fields []string) reflect.Type {
	inside := map[string][]string{}
	for _, field := range fields {
		name, rest, nested := strings.Cut(field, ".")
		below := inside[name]
		if nested {
			below = append(below, rest)
		}
		inside[name] = below
	}
	var members []reflect.StructField
	for i, name := range slices.Sorted(maps.Keys(inside)) {
		kind := reflect.TypeFor[json.RawMessage]()
		if inside[name] != nil {
			kind = reflect.PointerTo(recordType(inside[name]))
		}
		members = append(members, reflect.StructField{Name: fmt.Sprint("F", i), Type: kind, Tag: reflect.StructTag(`json:"` + name + `,omitempty"`)})
	}
	return reflect.StructOf(members)
}
