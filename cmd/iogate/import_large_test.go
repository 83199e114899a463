package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/testkit"
)

// swagger is as much of a document as it takes to make the least valid call of each operation.
type swagger struct {
	Paths       map[string]swaggerPath
	Parameters  map[string]swaggerValue
	Definitions map[string]swaggerValue
}

type swaggerPath struct {
	Parameters                    []swaggerValue
	Get, Post, Put, Patch, Delete *struct{ Parameters []swaggerValue }
}

// swaggerValue is a parameter or a schema.
type swaggerValue struct {
	Ref                    string `json:"$ref"`
	Name, In, Type, Format string
	Required               json.RawMessage // true or false of a parameter, and a list of a schema
	Enum                   []json.RawMessage
	Schema, Items          *swaggerValue
	Properties             map[string]swaggerValue
}

func (s *swagger) least(v swaggerValue) string {
	switch {
	case v.Ref != "":
		return s.least(s.Definitions[filepath.Base(v.Ref)])
	case v.Enum != nil:
		return string(v.Enum[0])
	case v.Format == "date-time":
		return `"2026-01-02T03:04:05Z"`
	case v.Format == "email":
		return `"ann@example.com"`
	case v.Type == "array":
		return "[" + s.least(*v.Items) + "]"
	}
	var required, members []string
	json.Unmarshal(v.Required, &required)
	for _, name := range required {
		members = append(members, fmt.Sprintf("%q:%s", name, s.least(v.Properties[name])))
	}
	return cmp.Or(map[string]string{"string": `"text"`, "integer": "1", "number": "1", "boolean": "true"}[v.Type], "{"+strings.Join(members, ",")+"}")
}

func (s *swagger) call(method, path string, parameters []swaggerValue) importedCall {
	c, query := importedCall{method: method}, url.Values{}
	for _, p := range parameters {
		if p.Ref != "" {
			p = s.Parameters[filepath.Base(p.Ref)]
		}
		switch text := strings.Trim(s.least(p), `["]`); {
		case p.In == "body" && p.Schema.Type == "string":
			c.contentType, c.body = "text/plain", "text"
		case p.In == "body":
			c.contentType, c.body = input.JSON, s.least(*p.Schema)
		case string(p.Required) != "true":
		case p.In == "path":
			path = strings.ReplaceAll(path, "{"+p.Name+"}", text)
		case p.In == "query":
			query.Set(p.Name, text)
		case p.In == "formData":
			c.contentType = "multipart/form-data; boundary=b"
			c.body = "--b\r\nContent-Disposition: form-data; name=\"" + p.Name + "\"; filename=\"a\"\r\n\r\na\r\n--b--\r\n"
		}
	}
	c.target = path + "?" + query.Encode()
	return c
}

func TestLargeRealDocumentsAnswerTheirOwnPathsInMockMode(t *testing.T) {
	testkit.SkipIfShort(t)
	for name, find := range map[string]func(*testing.T) string{
		"Kubernetes": func(t *testing.T) string { return filepath.Join(testkit.Corpus(t, "kubernetes"), "swagger.json") },
		"Gitea":      func(t *testing.T) string { return testkit.StartGitea(t).SaveDocument(t) },
	} {
		t.Run(name, func(t *testing.T) {
			document, s := find(t), &swagger{}
			data, _ := os.ReadFile(document)
			if err := json.Unmarshal(data, s); err != nil {
				t.Fatal(err)
			}
			call, count, largest := serveImported(t, document, ""), 0, 0
			for path, item := range s.Paths {
				for method, op := range map[string]*struct{ Parameters []swaggerValue }{"GET": item.Get, "POST": item.Post, "PUT": item.Put, "PATCH": item.Patch, "DELETE": item.Delete} {
					if op == nil {
						continue
					}
					c := s.call(method, path, append(op.Parameters, item.Parameters...))
					status, body := call(c)
					if count, largest = count+1, max(largest, len(body)); status/100 != 2 {
						t.Errorf("%+v: %d %s", c, status, body)
					}
				}
			}
			t.Logf("%d operations; the largest reply has %d bytes", count, largest)
			if count < 400 || largest > 64<<10 {
				t.Fail()
			}
			t.Run("tools", func(t *testing.T) { checkImportedTools(t, call) })
		})
	}
}
