package search

import (
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/iogate/iogate/internal/decisionlog"
)

const schemaFile = "../../../schemas/decision.schema.json"

// fill gives every member of a value something other than its zero value.
func fill(v reflect.Value, name string) {
	switch v.Kind() {
	case reflect.String:
		v.SetString(name + " é\"\n")
	case reflect.Int:
		v.SetInt(int64(200 + len(name)))
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), name)
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		fill(v.Index(0), name+"0")
		fill(v.Index(1), name+"1")
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[time.Time]() {
			v.Set(reflect.ValueOf(noon.Add(123 * time.Millisecond)))
			return
		}
		for field, value := range v.Fields() {
			fill(value, name+field.Name)
		}
	}
}

func fullLine() (line decisionlog.Line, text []byte) {
	fill(reflect.ValueOf(&line).Elem(), "")
	line.Format, line.Via, line.Outcome = decisionlog.Format, "mcp", decisionlog.Refused
	text, _ = json.Marshal(line)
	return line, text
}

func TestTheDecoderReadsEveryMemberOfALine(t *testing.T) {
	want, text := fullLine()
	var d decoder
	if !d.decode(text) || !reflect.DeepEqual(d.line, want) {
		t.Errorf("got %+v, want %+v", d.line, want)
	}
	for end := range text {
		if d.decode(text[:end]) {
			t.Errorf("the torn line %s was accepted", text[:end])
		}
	}
}

func FuzzDecode(f *testing.F) {
	_, text := fullLine()
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		if new(decoder).decode(text) && !json.Valid(text) {
			t.Errorf("%q was accepted, but is not JSON", text)
		}
	})
}

func TestAResultIsEncodedAsItsTagsSay(t *testing.T) {
	var full Result
	fill(reflect.ValueOf(&full).Elem(), "")
	for _, r := range []Result{full, {Matches: []Match{{}}}} {
		want, _ := json.Marshal(r)
		if got := r.AppendJSON(nil); !bytes.Equal(got, want) {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestTheSchemaHasTheMembersOfTheStructs(t *testing.T) {
	type object struct {
		Properties map[string]json.RawMessage
		Required   []string
	}
	var schema struct {
		object
		Defs map[string]object `json:"$defs"`
	}
	text, err := os.ReadFile(schemaFile)
	if err == nil {
		err = json.Unmarshal(text, &schema)
	}
	if err != nil {
		t.Fatal(err)
	}
	for of, described := range map[reflect.Type]object{
		reflect.TypeFor[decisionlog.Line]():    schema.object,
		reflect.TypeFor[decisionlog.Reason]():  schema.Defs["reason"],
		reflect.TypeFor[decisionlog.Group]():   schema.Defs["group"],
		reflect.TypeFor[decisionlog.Written](): schema.Defs["written"],
	} {
		var all, required []string
		for field := range of.Fields() {
			name, option, _ := strings.Cut(field.Tag.Get("json"), ",")
			if all = append(all, name); option == "" {
				required = append(required, name)
			}
		}
		slices.Sort(all)
		if got := slices.Sorted(maps.Keys(described.Properties)); !slices.Equal(got, all) {
			t.Errorf("%v: the schema has %v, want %v", of, got, all)
		}
		if !slices.Equal(described.Required, required) {
			t.Errorf("%v: the schema requires %v, want %v", of, described.Required, required)
		}
	}
}

func TestTheSchemaChecksLines(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile(schemaFile)
	if err != nil {
		t.Fatal(err)
	}
	_, text := fullLine()
	for _, tt := range []struct {
		name, old, new string
		valid          bool
	}{
		{"every member", "", "", true},
		{"an unknown member", `"via"`, `"node":"a","via"`, true},
		{"an unknown route", `"mcp"`, `"ftp"`, false},
		{"a later format", `"format":1`, `"format":2`, false},
	} {
		t.Run(tt.name, func(t *testing.T) {
			line, _ := jsonschema.UnmarshalJSON(strings.NewReader(strings.Replace(string(text), tt.old, tt.new, 1)))
			if err := schema.Validate(line); (err == nil) != tt.valid {
				t.Errorf("got %v, want valid = %v", err, tt.valid)
			}
		})
	}
}
