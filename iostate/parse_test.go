package iostate_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/iogate/iogate/iostate"
)

const everyKey = `/* Café “rules” */
{"iostate": {
  "name": " person ", "NetworkGrp": "open", "CURRENTSTABLE": 2,
  "VALUES": {
    "_note": "a comment",
    "_id": {"TYPE": "long", "key": "pkey", "description": "Numéro €", "mockData": {"a": [1, 2,], /* c */}},
    "größe": {"type": "Float", "key": "FKEY", "reference": "Dept"},
  },
  "VERSION": {
    "1": {"DEPRECATED": ["1/2/2030", "Use 2"]},
    "2": {
      "DEFAULTACTION": "save", // no more than a name
      "VALUES": {"größe": {"type": "String", "references": "self"}},
      "URI": {"save": {
        "method": ["put", "PATCH", "PUT"], "DESCRIPTION": "Saves",
        "ROLES": ["PERMITALL"], "HOOK": [" ROLE_a "],
        "REQUEST": {"permitall": ["_id"], "ROLE_a": "größe"},
        "RESPONSE": {"ROLE_a": ["*", "- größe.x"]},
        "REQUIRED": ["_id"],
      }},
    },
  },
}}
`

func parse(t *testing.T, text string) *iostate.Document {
	t.Helper()
	doc, found := iostate.Parse(iostate.File{Path: "f.json", Data: []byte(text)})
	if err := found.Err(); err != nil {
		t.Fatalf("%s\n%v", text, err)
	}
	return doc
}

func parseAction(t *testing.T, members string) *iostate.Action {
	t.Helper()
	return parse(t, inAction(members)).Versions[0].Actions[0]
}

// spelt tells an absent list from an empty one.
func spelt(names []iostate.Name) string {
	if names == nil {
		return "absent"
	}
	var texts []string
	for _, name := range names {
		texts = append(texts, name.Text)
	}
	return fmt.Sprint(texts)
}

func TestEveryKey(t *testing.T) {
	doc := parse(t, everyKey)
	old, stable := doc.Versions[0], doc.Versions[1]
	id, save := stable.Values["_id"], stable.Actions[0]
	for _, test := range []struct {
		what      string
		got, want any
	}{
		{"NAME", doc.Name, iostate.Name{Text: "person", At: iostate.Position{File: "f.json", Line: 3, Column: 11}}},
		{"NETWORKGRP", doc.NetworkGroup.Text, "open"},
		{"CURRENTSTABLE", doc.Stable, 2},
		{"version numbers", []int{old.Number, stable.Number}, []int{1, 2}},
		{"the message of DEPRECATED", old.Deprecation.Message, "Use 2"},
		{"DEFAULTACTION", stable.DefaultAction.Text, "save"},
		{"number of values", len(stable.Values), 2},
		{"type", id.Type, iostate.Long},
		{"key", []string{id.Key, old.Values["größe"].Key}, []string{"PRIMARY", "FOREIGN"}},
		{"description", id.Description, "Numéro €"},
		{"mockData", string(id.MockData), `{"a":[1,2]}`},
		{"reference", old.Values["größe"].References.Text, "Dept"},
		{"references", stable.Values["größe"].References.Text, "self"},
		{"a version's own value", []iostate.Type{old.Values["größe"].Type, stable.Values["größe"].Type}, []iostate.Type{iostate.Float, iostate.String}},
		{"METHOD", save.Methods, []string{"PUT", "PATCH"}},
		{"DESCRIPTION", save.Description, "Saves"},
		{"ROLES", spelt(save.Roles.Default) + spelt(save.Roles.Hook), "[permitAll][ROLE_a]"},
		{"REQUEST", save.Request[0].Role.Text + " " + save.Request[1].Fields[0].Path.String(), "permitAll größe"},
		{"RESPONSE", save.Response[0].Fields[1].Path, iostate.Path{{Name: "größe"}, {Name: "x"}}},
		{"an exclusion", save.Response[0].Fields[1].Excluded, true},
		{"REQUIRED", save.Required[0].Path.String(), "_id"},
	} {
		if !reflect.DeepEqual(test.got, test.want) {
			t.Errorf("%s: got %v, want %v", test.what, test.got, test.want)
		}
	}
}

func TestRoles(t *testing.T) {
	for members, want := range map[string]string{
		``:             "absent absent absent absent",
		`"ROLES": {}`:  "absent absent absent absent",
		`"ROLES": []`:  "[] absent absent absent",
		`"ROLES": "A"`: "[A] absent absent absent",

		`"ROLES": [""]`: "[] absent absent absent",

		`"ROLES": ["A"], "BATCH": ["B"], "CHAIN": [], "HOOK": ["H"]`:              "[A] [B] [] [H]",
		`"ROLES": {"default": ["A"], "batch": [], "chain": ["C"], "hook": ["H"]}`: "[A] [] [C] [H]",
	} {
		roles := parseAction(t, members).Roles
		if got := strings.Join([]string{spelt(roles.Default), spelt(roles.Batch), spelt(roles.Chain), spelt(roles.Hook)}, " "); got != want {
			t.Errorf("%s: got %s, want %s", members, got, want)
		}
	}
}

func TestTypeSpellings(t *testing.T) {
	for want, spellings := range map[iostate.Type]string{
		iostate.Long: "LONG Integer", iostate.Float: "FLOAT BIGDECIMAL Double", iostate.Boolean: "boolean",
		iostate.Date: "Date", iostate.Email: "EMAIL", iostate.URL: "url", iostate.String: "STRING PKEY FKEY INDEX",
		iostate.Array: "ARRAY List List<String> ArrayList Set", iostate.Composite: "COMPOSITE Map LinkedHashMap", "": "Blob",
	} {
		for spelling := range strings.FieldsSeq(spellings) {
			if got := parse(t, inFile(`"VALUES": {"v": {"type": "`+spelling+`"}}`)).Versions[0].Values["v"].Type; got != want {
				t.Errorf("%s is %q, want %q", spelling, got, want)
			}
		}
	}
}

func TestDeprecated(t *testing.T) {
	want := time.Date(2030, time.March, 4, 0, 0, 0, 0, time.UTC)
	for _, value := range []string{`"03/04/2030"`, `"3/4/2030"`, `"2030-03-04"`, `"2030-03-04T00:00:00Z"`, `["3/4/2030"]`, `["2030-03-04", "m"]`} {
		if got := parse(t, inVersion(`"DEPRECATED": `+value)).Versions[0].Deprecation; got == nil || !got.Date.Equal(want) {
			t.Errorf("%s: got %v, want %v", value, got, want)
		}
	}
	for _, value := range []string{`""`, `null`, `[]`, `["", ""]`} {
		if got := parse(t, inVersion(`"DEPRECATED": `+value)).Versions[0].Deprecation; got != nil {
			t.Errorf("%s: got %v, want none", value, got)
		}
	}
}

func TestUpstream(t *testing.T) {
	spell := func(template iostate.Template) (text string) {
		for _, piece := range template {
			if text += piece.Text; piece.Field != nil {
				text += "<" + piece.Field.String() + ">"
			}
		}
		return text
	}
	for value, want := range map[string][3]string{
		"/users/{id}":              {"", "/users/<id>", ""},
		"patch /users/{ a.b }.xml": {"PATCH", "/users/<a.b>.xml", ""},
		"/find?q={a}&all=1":        {"", "/find", "q=<a>&all=1"},
		"/é x%2F#":                 {"", "/%C3%A9%20x%2F%23", ""},
	} {
		upstream := parseAction(t, `"UPSTREAM": "`+value+`"`).Upstream
		if got := [3]string{upstream.Method, spell(upstream.Path), spell(upstream.Query)}; got != want {
			t.Errorf("%s: got %q, want %q", value, got, want)
		}
	}
}

func TestEveryWayOfSavingGivesTheSameDocument(t *testing.T) {
	want := parse(t, everyKey)
	for name, saved := range map[string]encoding.Encoding{
		"UTF-8":                unicode.UTF8,
		"UTF-8 with a mark":    unicode.UTF8BOM,
		"UTF-16LE with a mark": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE with a mark": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE":             unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":             unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE with a mark": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE with a mark": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
		"Windows-1252":         charmap.Windows1252,
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			text, err := saved.NewEncoder().String(strings.ReplaceAll(everyKey, "\n", lineEnd))
			if err != nil {
				t.Fatal(err)
			}
			if !reflect.DeepEqual(parse(t, text), want) {
				t.Errorf("%s with %q gives another document", name, lineEnd)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{everyKey, "", "\xff\xfe{\x00", "/*", inAction(`"UPSTREAM": "/%?%"`), inAction(`"UPSTREAM": "PUT /x/{id}?q={a.b}"`), inAction(`"RESPONSE": {"R": ["*.a", "-b.*"]}`)} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		doc, found := iostate.Parse(iostate.File{Path: "f.json", Data: data})
		for _, d := range found {
			if d.File != "f.json" || d.Line < 1 || d.Column < 1 || d.Message == "" || strings.Contains(d.Message, "\n") {
				t.Errorf("not one located line: %q", d)
			}
		}
		if found.Err() == nil && (doc == nil || doc.Name.Text == "" || doc.Stable == 0 || len(doc.Versions) == 0) {
			t.Errorf("no error, yet the document is %+v", doc)
		}
	})
}
