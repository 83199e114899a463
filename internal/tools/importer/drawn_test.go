package importer

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

var operationSeeds = flag.Uint64("operation-seeds", 3, "the `number` of seeds for the test of random operations")

// drawnValue is the value of one parameter or form field, with the part of the document that describes it.
type drawnValue struct {
	keys     string   // the schema, and the keys style and explode if it needs them
	argument string   // the value as JSON, as a tool or a batch item has it
	pairs    []string // the names and values, in turn, that OpenAPI prescribes for a query or a form
	// spreads says that the value is an object whose members are parameters of their own, and so are arguments of their own.
	spreads bool
}

// drawnOperation is a random OpenAPI operation, with one call of it.
type drawnOperation struct {
	name, method, template string
	parameters             []string
	requestBody            string

	arguments         []string // members of a JSON object
	path              string
	query             []string // names and values in turn
	headers           []string
	body, contentType string
}

const (
	textSchema   = `{"type": "string"}`
	listSchema   = `{"type": "array", "items": {"type": "string"}}`
	objectSchema = `{"type": "object", "properties": {"min": {"type": "integer"}, "word": {"type": "string"}}}`
)

func drawText(w rig.World) string {
	return rig.Pick(w, "a", "a b", "é&=+", "100%", "a;b#c?", `"x"`, "[1]", "07", "true")
}

func jsonOfValue(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}

func drawScalar(w rig.World) (schema, argument, text string) {
	text = drawText(w)
	number := fmt.Sprint(w.IntN(2000) - 1000)
	drawn := rig.Pick(w,
		[3]string{textSchema, jsonOfValue(text), text}, [3]string{textSchema, jsonOfValue(text + ",z"), text + ",z"},
		[3]string{`{"type": "integer"}`, number, number}, [3]string{`{"type": "number"}`, number + ".5", number + ".5"},
		[3]string{`{"type": "boolean"}`, "false", "false"}, [3]string{`{"type": "string", "enum": ["up", "down"]}`, `"up"`, "up"},
		[3]string{`{"type": "string", "format": "date"}`, `"2030-01-31"`, "2030-01-31"})
	return drawn[0], drawn[1], drawn[2]
}

// drawStyled returns a value in one of the styles of a query or a form. A style that QUERY lacks takes its text as the argument.
func drawStyled(w rig.World, name string) drawnValue {
	a, b := drawText(w), drawText(w)
	list, object := jsonOfValue([]string{a, b}), `{"min":3,"word":`+jsonOfValue(a)+`}`
	schema, argument, text := drawScalar(w)
	styled := func(schema, style string, explode bool) string {
		return fmt.Sprintf(`"schema": %s, "style": %q, "explode": %t`, schema, style, explode)
	}
	return rig.Pick(w,
		drawnValue{keys: `"schema": ` + schema, argument: argument, pairs: []string{name, text}},
		drawnValue{keys: `"schema": ` + schema, argument: argument, pairs: []string{name, text}},
		drawnValue{keys: `"schema": ` + listSchema, argument: list, pairs: []string{name, a, name, b}},
		drawnValue{keys: styled(listSchema, "form", false), argument: list, pairs: []string{name, a + "," + b}},
		drawnValue{keys: styled(listSchema, "deepObject", true), argument: list, pairs: []string{name + "[]", a, name + "[]", b}},
		drawnValue{keys: styled(objectSchema, "deepObject", true), argument: object, pairs: []string{name + "[min]", "3", name + "[word]", a}},
		drawnValue{keys: styled(listSchema, "pipeDelimited", false), argument: jsonOfValue(a + "|" + b), pairs: []string{name, a + "|" + b}},
		drawnValue{keys: styled(listSchema, "spaceDelimited", false), argument: `"x y"`, pairs: []string{name, "x y"}},
		drawnValue{keys: styled(objectSchema, "form", false), argument: `"min,3"`, pairs: []string{name, "min,3"}},
		drawnValue{keys: `"content": {"application/json": {"schema": ` + objectSchema + `}}`, argument: object, pairs: []string{name, object}},
		drawnValue{keys: `"content": {"application/json": {"schema": ` + listSchema + `}}`, argument: list, pairs: []string{name, list}},
		drawnValue{
			keys:     styled(`{"type": "object", "properties": {"`+name+`Min": {"type": "integer"}}}`, "form", true),
			argument: `"` + name + `Min":3`, pairs: []string{name + "Min", "3"}, spreads: true,
		})
}

func (o *drawnOperation) addArgument(name string, v drawnValue) {
	if v.spreads {
		o.arguments = append(o.arguments, v.argument)
	} else {
		o.arguments = append(o.arguments, jsonOfValue(name)+":"+v.argument)
	}
}

func drawOperation(w rig.World, number int) *drawnOperation {
	o := &drawnOperation{name: fmt.Sprint("op", number), method: rig.Pick(w, "GET", "POST", "POST", "PUT", "PATCH", "DELETE")}
	o.template, o.path = "/"+o.name, "/"+o.name
	for _, name := range []string{"org", "id"} {
		if w.IntN(2) == 0 {
			o.drawPathParameter(w, name)
		}
	}
	hasSeparate := false
	if o.method != "GET" {
		hasSeparate = o.drawBody(w) && w.IntN(3) == 0
	}
	for _, name := range []string{"shop", "ids", "depth", "page"} {
		if v := drawStyled(w, name); w.IntN(2) == 0 {
			isSent := w.IntN(4) > 0
			o.parameters = append(o.parameters, fmt.Sprintf(`{"in": "query", "name": %q, "required": %t, %s}`, name, isSent && w.IntN(2) == 0, v.keys))
			if isSent {
				o.addArgument(name, v)
				o.query = append(o.query, v.pairs...)
			}
		}
	}
	if hasSeparate {
		o.parameters = append(o.parameters, `{"in": "query", "name": "name", "schema": `+textSchema+`}`)
		o.arguments, o.query = append(o.arguments, `"query_name":"eq.old"`), append(o.query, "name", "eq.old")
	}
	if w.IntN(3) == 0 {
		o.parameters = append(o.parameters, `{"in": "header", "name": "X-Trace", "schema": `+textSchema+`}`, `{"in": "cookie", "name": "theme", "schema": `+textSchema+`}`)
		o.headers = []string{"X-Trace: t1", "Cookie: theme=dark"}
	}
	return o
}

func (o *drawnOperation) drawPathParameter(w rig.World, name string) {
	schema, argument, text := drawScalar(w)
	v := rig.Pick(w,
		[3]string{`"schema": ` + schema, argument, text}, [3]string{`"schema": ` + schema, argument, text},
		[3]string{`"schema": ` + listSchema, `"a,b"`, "a,b"},
		[3]string{`"style": "label", "schema": ` + textSchema, `".a"`, ".a"},
		[3]string{`"style": "matrix", "schema": ` + textSchema, `";` + name + `=a"`, ";" + name + "=a"})
	o.parameters = append(o.parameters, fmt.Sprintf(`{"in": "path", "name": %q, "required": true, %s}`, name, v[0]))
	o.template, o.path = o.template+"/in/{"+name+"}", o.path+"/in/"+url.PathEscape(v[2])
	o.addArgument(name, drawnValue{argument: v[1]})
}

// drawBody gives the operation a body of some type, or none. It reports whether the body is an object with the field name.
func (o *drawnOperation) drawBody(w rig.World) (hasName bool) {
	name := drawText(w)
	describe := func(mediaTypes []string, keys string) {
		var contents []string
		for _, mediaType := range mediaTypes {
			contents = append(contents, fmt.Sprintf(`%q: {%s}`, mediaType, keys))
		}
		o.contentType, o.requestBody = mediaTypes[len(mediaTypes)-1], `"requestBody": {"required": true, "content": {`+strings.Join(contents, ",")+`}},`
	}
	const form = "application/x-www-form-urlencoded"
	switch w.IntN(7) {
	case 0:
	case 1, 2:
		describe(rig.Pick(w, []string{"application/json"}, []string{form, "application/json"}),
			`"schema": {"type": "object", "properties": {"name": `+textSchema+`, "tags": `+listSchema+`, "range": `+objectSchema+`}}`)
		members := []string{`"name":` + jsonOfValue(name), `"tags":` + rig.Pick(w, `[]`, `["a,b",""]`), `"range":` + rig.Pick(w, `{}`, `{"min":1,"word":null}`)}
		o.arguments, o.body = append(o.arguments, members...), "{"+strings.Join(members, ",")+"}"
		return true
	case 3, 4:
		list := rig.Pick(w, [2]string{`{"type": "integer"}`, "[1,2]"}, [2]string{textSchema, "[]"}, [2]string{objectSchema, `[{"min":1},{}]`})
		describe([]string{"application/json"}, `"schema": {"type": "array", "items": `+list[0]+`}`)
		o.arguments, o.body = append(o.arguments, `"items":`+list[1]), list[1]
	default:
		v := drawStyled(w, "extra")
		var keys struct {
			Schema  json.RawMessage `json:"schema,omitempty"`
			Style   string          `json:"style,omitempty"`
			Explode *bool           `json:"explode,omitempty"`
			Content map[string]struct{ Schema json.RawMessage }
		}
		json.Unmarshal([]byte("{"+v.keys+"}"), &keys)
		schema, encoding := keys.Schema, "{}"
		if keys.Content != nil {
			schema, encoding = keys.Content["application/json"].Schema, `{"contentType": "application/json"}`
		} else if keys.Style != "" {
			encoding = fmt.Sprintf(`{"style": %q, "explode": %t}`, keys.Style, *keys.Explode)
		}
		describe([]string{form}, fmt.Sprintf(`"schema": {"type": "object", "properties": {"name": %s, "extra": %s}}, "encoding": {"extra": %s}`, textSchema, schema, encoding))
		o.addArgument("name", drawnValue{argument: jsonOfValue(name)})
		o.addArgument("extra", v)
		o.body = encodePairs(append([]string{"name", name}, v.pairs...))
		return true
	}
	return false
}

func encodePairs(pairs []string) string {
	var encoded []string
	for pair := range slices.Chunk(pairs, 2) {
		encoded = append(encoded, url.QueryEscape(pair[0])+"="+url.QueryEscape(pair[1]))
	}
	return strings.Join(encoded, "&")
}

func (o *drawnOperation) described() string {
	return fmt.Sprintf(`%q: {%q: {"operationId": %q, "tags": ["api"], "parameters": [%s], %s
		"responses": {"200": {"content": {"application/json": {"schema": {"properties": {"id": {"type": "integer"}}}}}}}}}`,
		o.template, strings.ToLower(o.method), o.name, strings.Join(o.parameters, ","), o.requestBody)
}

// reading returns what a backend reads in a request, in a form that does not depend on escapes or on the order of names.
func reading(t *testing.T, seen rig.Seen) string {
	target, err := url.ParseRequestURI(seen.Target)
	rig.Must(t, err)
	sorted := func(encoded string) (pairs []string) {
		values, err := url.ParseQuery(encoded)
		rig.Must(t, err)
		for _, name := range slices.Sorted(maps.Keys(values)) {
			pairs = append(pairs, fmt.Sprintf("%s=%q", name, values[name]))
		}
		return pairs
	}
	body, contentType := "no body", seen.Header.Get("Content-Type")
	if seen.Body != "" && contentType == "application/json" {
		var value any
		rig.Must(t, json.Unmarshal([]byte(seen.Body), &value))
		body = jsonOfValue(value)
	} else if seen.Body != "" {
		body = fmt.Sprint(contentType, sorted(seen.Body))
	}
	return fmt.Sprint(seen.Method, " ", target.Path, " ", sorted(target.RawQuery), " ", body)
}

// The wanted request is written by the test from OpenAPI's rules, so the three ways cannot agree on a wrong one.
// A file is not drawn, since only a plain call can send one. For the same reason, a tool is not expected to send headers and cookies.
func TestARandomOperationIsSentAlikeAsACallAToolAndABatchItem(t *testing.T) {
	t.Parallel()
	for seed := range testkit.Cases(*operationSeeds) {
		w := rig.NewWorld(seed)
		var operations []*drawnOperation
		var paths []string
		for i := range 100 {
			operations = append(operations, drawOperation(w, i))
			paths = append(paths, operations[i].described())
		}
		document := save(t, filepath.Join(t.TempDir(), "api.json"), `{"openapi": "3.0.3", "paths": {`+strings.Join(paths, ",\n")+`}}`)
		imported, err := Import(document, Options{Roles: []string{admin}, Tools: true, Batches: true})
		rig.Must(t, err)
		setup := rig.Setup{Config: rig.MCPOn + `apps: {"1.0": {upstream: BACKEND, mount: /, replyOptions: prefixed}}`}
		for _, file := range imported.Files {
			setup.Rules = append(setup.Rules, string(file.Data))
		}
		r := rig.Start(t, setup)
		for _, o := range operations {
			o.check(t, r, seed)
		}
		r.Stop()
	}
}

func (o *drawnOperation) check(t *testing.T, r *rig.Rig, seed uint64) {
	target, arguments := strings.TrimSuffix(o.path+"?"+encodePairs(o.query), "?"), "{"+strings.Join(o.arguments, ",")+"}"
	want := reading(t, rig.Seen{Method: o.method, Target: target, Body: o.body, Header: map[string][]string{"Content-Type": {o.contentType}}})
	expectSent := func(way, answer string, headers []string) {
		t.Helper()
		got, seen := "no call, and the answer "+answer, r.Take()
		if len(seen) == 1 {
			got = reading(t, seen[0])
			for _, line := range headers {
				name, value, _ := strings.Cut(line, ": ")
				rig.Equal(t, seen[0].Header.Get(name), value)
			}
		}
		if got != want {
			t.Errorf("seed %d, as %s with %s\n%s\n got %s\nwant %s", seed, way, arguments, o.described(), got, want)
		}
	}
	headers := append([]string{rig.Admin}, o.headers...)
	expectSent("a plain call", r.Do(o.method+" "+target+" "+o.body, append(headers, "Content-Type: "+o.contentType)...).Body, o.headers)
	expectSent("a tool", r.CallTool("api_"+o.name, arguments, rig.Admin).Text(), nil)
	expectSent("a batch item", r.Do("POST /b1.0/api/"+o.name+` {"batch": [`+arguments+`]}`, headers...).Body, o.headers)
}
