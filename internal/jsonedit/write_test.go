package jsonedit_test

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"testing"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

func TestAppendStringWritesWhatEncodingJSONWrites(t *testing.T) {
	pieces := []string{"a", "<", "é", "\u2028", "\u2029", "\ufffd", "😀", "\xe2\x80"}
	for c := range 256 {
		pieces = append(pieces, string([]byte{byte(c)}))
	}
	r := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		var text string
		for range r.IntN(6) {
			text += pieces[r.IntN([]int{8, len(pieces)}[r.IntN(2)])]
		}
		var want bytes.Buffer
		encoder := json.NewEncoder(&want)
		encoder.SetEscapeHTML(false)
		encoder.Encode(text)
		if got := jsonedit.AppendString(nil, text); string(got)+"\n" != want.String() {
			t.Fatalf("%q: got %s, want %s", text, got, &want)
		}
	}
}

func TestAMemberWithoutAValueIsLeftOut(t *testing.T) {
	object := rawjson.Value(`{ "\u0061": 1, "b" : [2], "a": 3 }`)
	const want = `{"b":[2]}`
	if got := jsonedit.Without(object, "a"); string(got) != want {
		t.Errorf("Without: got %s, want %s", got, want)
	}
	got, end := jsonedit.AppendObjectAt(nil, object, 0, func(dst, name []byte, start int) ([]byte, int) {
		value := object.From(start)
		if string(name) != "a" {
			dst = append(dst, value...)
		}
		return dst, start + len(value)
	})
	if string(got) != want || end != len(object) {
		t.Errorf("AppendObjectAt: got %s and offset %d, want %s and offset %d", got, end, want, len(object))
	}
}
