package iostate_test

import (
	"bytes"
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/tailscale/hujson"

	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/iostate"
)

const schemaFile = "../schemas/iostate.schema.json"

// definition is as much of a schema as tells its keys and words.
type definition struct {
	Ref               string `json:"$ref"`
	Description       string
	Properties        map[string]definition
	PatternProperties map[string]definition
	Examples, Enum    []string
	AnyOf             []definition
}

func definitions(t *testing.T) map[string]definition {
	t.Helper()
	var schema struct{ Definitions map[string]definition }
	data, err := os.ReadFile(schemaFile)
	if err == nil {
		err = json.Unmarshal(data, &schema)
	}
	if err != nil {
		t.Fatal(err)
	}
	return schema.Definitions
}

// loaderWords reads the loader's source. It returns the keys of each keys{…} by
// the name of its function, and the words of each table by the name of its variable.
func loaderWords(t *testing.T) (objects, tables map[string][]string) {
	t.Helper()
	objects, tables = map[string][]string{}, map[string][]string{}
	paths, _ := filepath.Glob("*.go")
	for _, path := range slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		var owner string
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.FuncDecl:
				owner = node.Name.Name
			case *ast.CompositeLit:
				if name, ok := node.Type.(*ast.Ident); ok && name.Name == "keys" {
					objects[owner] = append(objects[owner], literalWords(node)...)
				}
			case *ast.ValueSpec:
				for i, value := range node.Values {
					if table, ok := value.(*ast.CompositeLit); ok {
						tables[node.Names[i].Name] = literalWords(table)
					}
				}
			}
		}
	}
	return objects, tables
}

func literalWords(literal *ast.CompositeLit) (words []string) {
	for _, element := range literal.Elts {
		if pair, ok := element.(*ast.KeyValueExpr); ok {
			element = pair.Key
		}
		if text, ok := element.(*ast.BasicLit); ok {
			words = append(words, strings.Trim(text.Value, `"`))
		}
	}
	return words
}

func sameWords(t *testing.T, what string, inSchema, inLoader []string) {
	t.Helper()
	spell := func(words []string) string { return strings.ToUpper(strings.Join(words, " ")) }
	a, b := strings.Fields(spell(inSchema)), strings.Fields(spell(inLoader))
	slices.Sort(a)
	slices.Sort(b)
	if len(a) == 0 || !slices.Equal(a, b) {
		t.Errorf("%s:\nthe schema has %v\nthe loader has %v", what, a, b)
	}
}

func TestSchemaHasTheLoadersKeys(t *testing.T) {
	defined := definitions(t)
	objects, tables := loaderWords(t)
	for name, object := range defined {
		if objects[name] == nil && object.Properties != nil && name != "options" && name != "fieldLists" && name != "shape" {
			t.Errorf("the loader has no function %s that reads keys", name)
		}
	}
	for name, keys := range objects {
		object := defined[name]
		delete(object.Properties, "_returns")
		sameWords(t, "the keys of "+name, slices.Collect(maps.Keys(object.Properties)), keys)
		var inAnyCase []string
		for pattern, target := range object.PatternProperties {
			if key, ok := strings.CutPrefix(target.Ref, "#/definitions/"+name+"/properties/"); ok {
				if re := regexp.MustCompile(pattern); re.MatchString(strings.ToLower(key)) && re.MatchString(strings.ToUpper(key)) {
					inAnyCase = append(inAnyCase, key)
				}
			} else if target.Ref != "#/definitions/note" && target.Ref != "#/definitions/oldKey" {
				t.Errorf("the pattern %s of %s is no key of the loader", pattern, name)
			}
		}
		sameWords(t, "the patterns of "+name, inAnyCase, keys)
		for key, property := range object.Properties {
			if property.Description == "" {
				t.Errorf("%s of %s has no description", key, name)
			}
		}
	}
	sameWords(t, "options", slices.Collect(maps.Keys(defined["options"].Properties)), option.Names(true))
	sameWords(t, "methods", defined["method"].AnyOf[0].Enum, append(tables["methods"], "GET_POST"))
	sameWords(t, "types", defined["value"].Properties["type"].Examples, append(tables["typeSpellings"], tables["strictSpellings"]...))
	sameWords(t, "kinds of key", defined["value"].Properties["key"].Examples, tables["keySpellings"])
}

// checkVerdicts holds both the loader and the schema to one verdict on a file.
func checkVerdicts(t *testing.T, schema *jsonschema.Schema, file iostate.File, valid bool) {
	t.Helper()
	if _, found := iostate.Parse(file); (found.Err() == nil) != valid {
		t.Errorf("%s: the loader says %v", file.Path, found.Err())
	}
	standard, err := hujson.Standardize(bytes.Clone(source.Decode(file.Data)))
	if err != nil {
		t.Fatalf("%s: %v", file.Path, err)
	}
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(standard))
	if err != nil {
		t.Fatalf("%s: %v", file.Path, err)
	}
	if err := schema.Validate(value); (err == nil) != valid {
		t.Errorf("%s: the schema says %v", file.Path, err)
	}
}

func TestSchemaAcceptsRealFiles(t *testing.T) {
	schema := jsonschema.NewCompiler().MustCompile(schemaFile)
	checkDir := func(t *testing.T, dir string) {
		files, found := iostate.Read(dir)
		if found != nil {
			t.Fatal(found)
		}
		for _, file := range files {
			checkVerdicts(t, schema, file, true)
		}
	}
	checkDir(t, "../iostate-samples")
	checkDir(t, "../cmd/iogate/starter")
	checkVerdicts(t, schema, iostate.File{Path: "everyKey", Data: []byte(everyKey)}, true)
	t.Run("BeAPI", func(t *testing.T) { checkDir(t, testkit.Corpus(t, "beapi")) })
}

func TestSchemaAndLoaderAgree(t *testing.T) {
	schema := jsonschema.NewCompiler().MustCompile(schemaFile)
	const least = `"NAME": "p", "VERSION": {"1": {}}`
	inVersion := func(keys string) string { return `{"NAME": "p", "VERSION": {"1": {` + keys + `}}}` }
	inAction := func(keys string) string { return inVersion(`"URI": {"a": {"METHOD": "GET", ` + keys + `}}`) }
	for valid, texts := range map[bool][]string{
		true: {
			`{"$schema": "x", "_": 1, "IoState": {` + least + `}}`,
			`{"$schema": "x", " name ": 7, "version": {"_": [], "2.0": {}}, "currentStable": "2", "Handler": {}, "NETWORKGRP": null}`,
			`{` + least + `, "VALUES": {"_note": [], "_id": {"TYPE": "List<Long>", "key": null, "MOCKDATA": [1], "constraints": {}}}}`,
			inVersion(`"DEPRECATED": [], "error": 1, "uri": {"_a": 1, "a": {"method": ["get", " Post "], "domainPackage": ""}}`),
			inVersion(`"deprecated": ["2030-01-01", "Bye"], "relations": {"r": {"call": "p/a", "request": {"_id": "_id"}}}`),
			inAction(`"roles": "A", "batch": [], "request": {"PERMITALL": "a", "_": 1}, "required": "a", "_returns": 5`),
			inAction(`"ROLES": {"default": "A", "_": 1}, "rateLimit": {"A": 5, "B": "5/1m"}, "updateCache": "TRUE", "upload": 1024`),
			inAction(`"paging": {"size": "5", "MAX": 9, "first": 0, "by": "Upstream"}, "defaults": {"options": {"depth": 1, "filter[a]": 1}}`),
			`{"shapes": {"_": 1, "U": {"permitAll": ["a", {"Fields": "b", "WHERE": [{"a": {"claim": "sub"}}, true]}, {"field": "c", "mask": "Last4"}, {"shape": "U"}]}}}`,
			`{` + least + `, "VALUES": {"a": {"Sensitive": "Secret"}}, "SHAPES": {"U": {"values": {"_id": {"sensitive": "personal"}, "_": 1}}}}`,
			`{"SHAPES": {"U": {"VALUES": ["a"]}, "V": {"VALUES": {"field": "a", "where": {"b": 1}}}}}`,
			`{"NAME": "shared", "SHAPES": {}}`, `{` + least + `, "VALUES": {"a": {"Accepts": {"ENUM": [1, null], "maxlength": "3", "pattern": "^a"}}}}`,
			inAction(`"where": {"A": {"n": {"gt": 1}}, "_": 1}, "records": "rows", "bind": {"A": {"_id": "sub"}, "B": {}}`),
			inAction(`"undo": {"action": "a"}, "upstream": "patch /a", "path": "/a", "_returns": "array"`),
		},
		false: {
			`[]`, `{"NAME": "p"}`, `{"VERSION": {"1": {}}}`, `{"NAME": "a/b", "VERSION": {"1": {}}}`, `{"NAME": "p", "VERSION": {"10": {}}}`,
			`{` + least + `, "X": 1}`, `{"IOSTATE": {` + least + `}, "X": 1}`, `{"IOSTATE": {` + least + `, "X": 1}}`,
			`{` + least + `, "VALUES": {"a": {"X": 1}}}`, `{` + least + `, "VALUES": {"_id": {"X": 1}}}`,
			inVersion(`"X": 1`), inVersion(`"URI": {"a": {}}`), inVersion(`"uri": {"a": {"method": "FETCH"}}`),
			inVersion(`"RELATIONS": {"r": {"CALL": "p/a", "X": 1}}`),
			inAction(`"RESPONCE": {}`), inAction(`"response": ["a"]`), inAction(`"ROLES": {"X": []}`), inAction(`"ROLES": [1]`),
			inAction(`"PAGING": {"X": 1}`), inAction(`"PAGING": {"ERROR": 1}`), inAction(`"PAGING": {"FIRST": 2}`), inAction(`"UNDO": {"ACTION": "a", "X": 1}`),
			`{` + least + `, "VALUES": {"a": {"sensitive": true}}}`, `{` + least + `, "VALUES": {"a": {"sensitive": "private"}}}`,
			`{"SHAPES": {"U": {"VALUES": {"a": {"type": "Long"}}}}}`,
			`{"SHAPES": {}, "VALUES": {}}`, `{"SHAPES": {"U": ["a"]}}`, `{"SHAPES": {"U": {"A": [{"field": "a", "mask": "x"}]}}}`,
			inAction(`"WHERE": true`), inAction(`"WHERE": {"A": false}`), inAction(`"WHERE": {"A": {}}`), inAction(`"BIND": {"A": {"a": 1}}`),
			`{` + least + `, "VALUES": {"a": {"accepts": {"X": 1}}}}`, `{` + least + `, "VALUES": {"a": {"accepts": {"enum": []}}}}`,
			inAction(`"DEFAULTS": {"X": 1}`), inAction(`"DEFAULTS": {"OPTIONS": {"x": 1}}`), inAction(`"UPSTREAM": "http://host/a"`),
		},
	} {
		for _, text := range texts {
			checkVerdicts(t, schema, iostate.File{Path: text, Data: []byte(text)}, valid)
		}
	}
}
