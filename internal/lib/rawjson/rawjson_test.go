package rawjson

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
)

func TestEveryByteAtEveryPlaceInAString(t *testing.T) {
	// These fillers sit next to the bytes that stop a word's scan.
	for _, filler := range []string{" ", "!", "#", "]", "\x7f", "\xa2", "\xdc"} {
		for place := range 18 {
			for c := range 256 {
				text := []byte(`"` + strings.Repeat(filler, 18) + `"`)
				text[1+place] = byte(c)
				if _, err := Parse(text, 0); (err == nil) != json.Valid(text) {
					t.Fatalf("%q: %v", text, err)
				}
			}
		}
	}
}

func TestParseAgreesWithEncodingJSON(t *testing.T) {
	const texts = `0 -0 - 01 1. .5 1.5 1e 1e+ 1E-2 1.e2 +1 0x1 NaN true tru truex false fals null nul
		"\u12aF" "\u12g4" "\u123" "\x" "\ "" [] [1,] [,1] [1} {} {"a"} {"a":} {"a":1,} {a:1} {"a":1] [[]] [[] []]`
	for text := range strings.FieldsSeq(texts) {
		if _, err := Parse([]byte(text), 8); (err == nil) != json.Valid([]byte(text)) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestTextAgreesWithEncodingJSON(t *testing.T) {
	for _, quoted := range []string{
		`""`, `"plain é"`, `"\"\\\/\b\f\n\r\t"`, `"\u0000\u00e9\u20AC"`,
		`"\ud83d\ude00"`, `"\ud83d"`, `"\ude00\ud83d"`, `"\ud83d\u0041"`, `"\ud83d\ud83d\ude00"`, `"\ud83d\\ude00"`,
	} {
		var want string
		if err := json.Unmarshal([]byte(quoted), &want); err != nil {
			t.Fatal(err)
		}
		if got := Value(quoted).Text(); string(got) != want {
			t.Errorf("%s: got %q, want %q", quoted, got, want)
		}
	}
}

func TestWalkingAValue(t *testing.T) {
	object, err := Parse(TrimBOM([]byte("\ufeff"+` { "\u0061" : [ 1.0 , "]" , { } , [ ] , null , true ] , "a" : 2, "e": [ ] } `)), 3)
	if err != nil {
		t.Fatal(err)
	}
	var texts []string
	var kinds []Kind
	for name := range object.Members() {
		texts = append(texts, string(name))
	}
	for element := range object.Get("a").Elements() {
		texts, kinds = append(texts, string(element.Text())), append(kinds, element.Kind())
	}
	if want := []string{`"\u0061"`, `"a"`, `"e"`, "1.0", "]", "{ }", "[ ]", "null", "true"}; !slices.Equal(texts, want) {
		t.Errorf("got %q, want %q", texts, want)
	}
	if want := []Kind{Number, String, Object, Array, Null, Bool}; !slices.Equal(kinds, want) {
		t.Errorf("got the kinds %v, want %v", kinds, want)
	}
	if object.Get("b").Get("c").Kind() != Absent || slices.Collect(object.Elements()) != nil || slices.Collect(object.Get("e").Elements()) != nil {
		t.Error("found something where there is nothing")
	}
}
