package filter_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/testkit"
)

// anyDepth is as deep as encoding/json goes.
const anyDepth = 10_000

// tree compiles field lists such as "id a.* -a.pin | name": entries apart by spaces, lists by bars.
func tree(t testing.TB, lists string) *filter.Tree {
	t.Helper()
	var union *filter.Tree
	for list := range strings.SplitSeq(lists, "|") {
		var granted, excluded []filter.Path
		for entry := range strings.FieldsSeq(list) {
			text, minus := strings.CutPrefix(entry, "-")
			path, err := filter.ParsePath(text)
			if err != nil {
				t.Fatal(err)
			}
			if minus {
				excluded = append(excluded, path)
			} else {
				granted = append(granted, path)
			}
		}
		left := filter.Grant(granted...)
		for _, path := range excluded {
			left = left.Without(path)
		}
		union = union.Union(left)
	}
	return union
}

func expect(t *testing.T, lists, src, want string) {
	t.Helper()
	if got, err := onEveryPath(t, tree(t, lists), []byte(src), anyDepth); err != nil || string(got) != want {
		t.Errorf("[%s] of %s:\n got %s, %v\nwant %s", lists, src, got, err, want)
	}
}

func TestAppend(t *testing.T) {
	const usual = "id tags items.sku"
	for _, test := range []struct{ lists, src, want string }{
		{usual, `[{"id":1,"pin":2}]`, `[{"id":1}]`},
		{usual, `{"items":[{"sku":"a","cost":3}]}`, `{"items":[{"sku":"a"}]}`},
		{usual, `{"items":[[{"sku":"a","cost":3}],[]]}`, `{"items":[[{"sku":"a"}],[]]}`},
		{usual, `{"id":9007199254740993}`, `{"id":9007199254740993}`},
		{usual, `{"tags":[],"items":[]}`, `{"tags":[],"items":[]}`},
		{usual, `{"tags":["<b>&"],"id":1.50}`, `{"tags":["<b>&"],"id":1.50}`},
		{usual, " {\n\"pin\" : 1 , \"tags\" : [ 1 , 2 ] } ", `{"tags":[ 1 , 2 ]}`},
		{usual, `{"\u0069d":1,"p\u0069n":2,"ID":3,"id ":4,"":5,"id\u0000":6}`, `{"\u0069d":1}`},
		{usual, `{"id":1,"pin":2,"id":3}`, `{"id":1,"id":3}`},
		{usual, "{\"id\":\"\xff\xfe\",\"\xff\":1}", "{\"id\":\"\xff\xfe\"}"},
		{usual, `{"items":"all of them","id":1}`, `{"id":1}`},
		{usual, `{"items":[1,null,"a",{"cost":3},true]}`, `{"items":[null,{}]}`},
		{usual, `{"items":null}`, `{"items":null}`},
		{usual, `{"pin":{"id":1}}`, `{}`},
		{usual, `null`, `null`},
		{"", `[{"id":1},2]`, `[{}]`},
		{"*", ` "text" `, `"text"`},
		{"byId.*.name", `{"byId":{"7":{"name":"a","pin":1}}}`, `{"byId":{"7":{"name":"a"}}}`},
		{"*.x a.y", `{"a":{"x":1,"y":2},"b":{"x":1,"y":2}}`, `{"a":{"x":1,"y":2},"b":{"x":1}}`},
		{"* -pin", `{"id":1,"pin":2,"p\u0069n":3,"a":{"pin":4}}`, `{"id":1,"a":{"pin":4}}`},
		{"* -a.pin", `{"a":[{"id":1,"pin":2}]}`, `{"a":[{"id":1}]}`},
		{"* -pin -key | pin", `{"id":1,"pin":2,"key":3}`, `{"id":1,"pin":2}`},
		{`odata\.count`, `{"odata.count":1,"odata":{"count":2}}`, `{"odata.count":1}`},
		{`\*`, `{"*":1,"a":2}`, `{"*":1}`},
		{"😀", `{"\ud83d\ude00":1,"\ud83d":2}`, `{"\ud83d\ude00":1}`},
		{"12345678-a-12345678", `{"12345678-b-12345678":1,"12345678-a-12345678":2}`, `{"12345678-a-12345678":2}`},
		{"aaaaaaaaa", `{"aaaaaaaa":1,"aaaaaaaaa":2,"aaaaaaaaaa":3}`, `{"aaaaaaaaa":2}`},
	} {
		expect(t, test.lists, test.src, test.want)
	}
}

func TestManyNames(t *testing.T) {
	var granted, all, kept []string
	for i := range 2000 {
		name := fmt.Sprint(strings.Repeat("n", i%23), i)
		all = append(all, `"`+name+`":0`)
		if i%2 == 0 {
			granted, kept = append(granted, name), append(kept, all[i])
		}
	}
	expect(t, strings.Join(granted, " "), "{"+strings.Join(all, ",")+"}", "{"+strings.Join(kept, ",")+"}")
}

func TestRefusalsAppendNothing(t *testing.T) {
	for _, test := range []struct {
		lists, src string
		want       error
	}{
		{"id", `"text"`, filter.ErrScalar},
		{"* -pin", `7`, filter.ErrScalar},
		{"id", ``, &rawjson.SyntaxError{Offset: 0}},
		{"id", `{"id":1,"pin":01}`, &rawjson.SyntaxError{Offset: 15}},
		{"id", `{"id":1} {}`, &rawjson.SyntaxError{Offset: 9}},
		{"*", `{"id":1,}`, &rawjson.SyntaxError{Offset: 8}},
	} {
		got, err := tree(t, test.lists).Append([]byte("kept"), []byte(test.src), anyDepth)
		if string(got) != "kept" || !reflect.DeepEqual(err, test.want) {
			t.Errorf("[%s] of %s: got %s, %v; want %v", test.lists, test.src, got, err, test.want)
		}
	}
}

func TestDepthCountsGrantedAndHiddenPartsAlike(t *testing.T) {
	for _, src := range []string{`{"a":[{"a":[]}]}`, `[[{"a":{}}]]`} {
		for _, lists := range []string{"*", "a", "b", "a.a.a"} {
			if _, err := tree(t, lists).Append(nil, []byte(src), 4); err != nil {
				t.Errorf("[%s] of %s at depth 4: %v", lists, src, err)
			}
			if _, err := tree(t, lists).Append(nil, []byte(src), 3); !errors.Is(err, rawjson.ErrTooDeep) {
				t.Errorf("[%s] of %s at depth 3: %v", lists, src, err)
			}
		}
	}
}

func TestCorpusIsCopiedOrSkippedWhole(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testkit.Corpus(t, "json"), "*.json"))
	if len(paths) == 0 {
		t.Fatal("the corpus is empty")
	}
	for _, path := range paths {
		value, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		src := fmt.Sprintf(`{"v":%s,"id":1}`, value)
		expect(t, "v id", src, fmt.Sprintf(`{"v":%s,"id":1}`, bytes.Trim(value, " \t\r\n")))
		expect(t, "id", src, `{"id":1}`)
		agreeOnEveryTruncation(t, "v.*.a", []byte(src))
	}
}

func TestParsePath(t *testing.T) {
	for text, want := range map[string]filter.Path{
		`a.*.b`:  {{Name: "a"}, {Name: "*", Any: true}, {Name: "b"}},
		`a\.b.c`: {{Name: "a.b"}, {Name: "c"}},
		`\*.a*`:  {{Name: "*"}, {Name: "a*"}},
		`a\\.b\`: {{Name: `a\`}, {Name: `b\`}},
		``:       nil,
		`.a`:     nil,
		`a..b`:   nil,
	} {
		if got, err := filter.ParsePath(text); !reflect.DeepEqual(got, want) || (err != nil) != (want == nil) {
			t.Errorf("%s: got %#v, %v", text, got, err)
		}
		if again, _ := filter.ParsePath(want.Escaped()); !reflect.DeepEqual(again, want) {
			t.Errorf("%s: its spelling %s reads as %#v", text, want.Escaped(), again)
		}
	}
}
