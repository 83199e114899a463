package input_test

import (
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"math/rand/v2"
	"mime/multipart"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/testkit"
)

var names = []string{"a", "b", "c", "é"}

func randomValue(r *rand.Rand, depth int) any {
	switch kind := r.IntN(10); {
	case depth == 0 || kind < 3:
		return []any{1, "x", true, nil}[r.IntN(4)]
	case kind < 5:
		return []any{randomValue(r, depth-1), randomValue(r, depth-1)}[:r.IntN(3)]
	}
	return randomObject(r, depth)
}

func randomObject(r *rand.Rand, depth int) map[string]any {
	object := map[string]any{}
	for range r.IntN(3) {
		object[names[r.IntN(len(names))]] = randomValue(r, depth-1)
	}
	return object
}

// model walks a decoded body with the list as it was written, and returns the fields at fault.
func model(value any, list [][]string, at []string, unlisted, invalid map[string]bool) {
	if slices.ContainsFunc(list, func(rest []string) bool { return len(rest) == 0 }) {
		return
	}
	switch value := value.(type) {
	case nil:
	case []any:
		for _, element := range value {
			model(element, list, at, unlisted, invalid)
		}
	case map[string]any:
		for name, member := range value {
			var inside [][]string
			for _, rest := range list {
				if rest[0] == name || rest[0] == "*" {
					inside = append(inside, rest[1:])
				}
			}
			if field := append(slices.Clone(at), name); inside == nil {
				unlisted[strings.Join(field, ".")] = true
			} else {
				model(member, inside, field, unlisted, invalid)
			}
		}
	default:
		invalid[strings.Join(at, ".")] = true
	}
}

func TestTheCheckAgreesWithAPlainWalk(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	outcomes := map[string]int{}
	for range testkit.Cases(5000) {
		var list [][]string
		var paths []filter.Path
		for range r.IntN(6) {
			var entry []string
			for range 1 + r.IntN(2) {
				entry = append(entry, append(names, "*")[r.IntN(len(names)+1)])
			}
			path, _ := filter.ParsePath(strings.Join(entry, "."))
			list, paths = append(list, entry), append(paths, path)
		}
		object := randomObject(r, 4)
		body, _ := json.MarshalIndent(object, "", []string{"", " "}[r.IntN(2)])
		body = bytes.ReplaceAll(body, []byte(`"a"`), []byte([]string{`"a"`, `"\u0061"`}[r.IntN(2)]))
		unlisted, invalid := map[string]bool{}, map[string]bool{}
		model(object, list, nil, unlisted, invalid)

		for _, strip := range []bool{false, true} {
			wantCode, wantFields := "", map[string]bool{}
			if len(unlisted) > 0 && !strip {
				wantCode, wantFields = "field_not_allowed", unlisted
			} else if len(invalid) > 0 {
				wantCode, wantFields = "invalid_value", invalid
			}
			var checked input.Checked
			got := &problem.Problem{}
			if err := checked.Check(input.Request{ContentType: input.JSON, Body: body}, input.Rules{Fields: filter.Grant(paths...), Strip: strip, Depth: 9}); err != nil {
				got = problem.From(err)
			}
			if outcomes[got.Code]++; got.Code != wantCode || !slices.Equal(slices.Sorted(slices.Values(got.Fields)), slices.Sorted(maps.Keys(wantFields))) {
				t.Fatalf("%v, strip %v, on %s: got %s %v, want %s %v", list, strip, body, got.Code, got.Fields, wantCode, wantFields)
			}
			var sent any
			left := map[string]bool{}
			json.Unmarshal(checked.Body, &sent)
			if model(sent, list, nil, left, left); got.Code == "" && (len(left) > 0 || len(unlisted) == 0 && !bytes.Equal(checked.Body, body)) {
				t.Fatalf("%v on %s sends %s", list, body, checked.Body)
			}
		}
	}
	if min(outcomes[""], outcomes["field_not_allowed"], outcomes["invalid_value"]) < testkit.Cases(200) {
		t.Fatal(outcomes)
	}
}

// FuzzCheck holds that whatever form or multipart body passes, Go's own parsers find only the granted field in it.
func FuzzCheck(f *testing.F) {
	f.Add("ok=1&ok[]=2&no=3;ok", false, true)
	f.Add("--b\r\nContent-Disposition: form-data; name=\"ok\"\r\n\r\n1\r\n--b\r\nContent-Disposition: form-data; name=no; filename=x\r\n\r\n\r\n--b--\r\n", true, true)
	f.Add("x\r\n--b\r\nContent-Disposition: form-data; name=ok\r\n\r\n1\r\n--b--", true, false)
	f.Fuzz(func(t *testing.T, body string, parts, strip bool) {
		in := input.Request{ContentType: input.Form, Body: []byte(body)}
		if parts {
			in.ContentType = "multipart/form-data; boundary=b"
		}
		var checked input.Checked
		if checked.Check(in, input.Rules{Fields: filter.Grant(filter.Path{{Name: "ok"}}), Strip: strip}) != nil {
			return
		}
		var found []string
		if reader := multipart.NewReader(bytes.NewReader(checked.Body), "b"); parts {
			for part, err := reader.NextRawPart(); err == nil; part, err = reader.NextRawPart() {
				found = append(found, part.FormName())
				io.Copy(io.Discard, part)
			}
		} else {
			values, _ := url.ParseQuery(string(checked.Body))
			found = slices.Collect(maps.Keys(values))
		}
		for _, name := range found {
			if top := name[:strings.IndexAny(name+".", ".[")]; top != "ok" {
				t.Fatalf("%q passes as %q, which has the field %q", body, checked.Body, name)
			}
		}
	})
}
