package edge

import (
	"bufio"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/valyala/fasthttp"
)

func TestTheFieldsOfAHeadAreThoseThatFasthttpReads(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	// some joins up to most pieces, of which about one in twenty is odd.
	some := func(most int, usual, odd []string) (text string) {
		for range 1 + random.IntN(most) {
			from := usual
			if random.IntN(20) == 0 {
				from = odd
			}
			text += from[random.IntN(len(from))]
		}
		return text
	}
	accepted := 0
	for range 20_000 {
		text := "GET / HTTP/1.1\r\nhost: a\r\n"
		for range random.IntN(5) {
			text += some(4, []string{"a", "Z", "-", "Cookie", "x-", "ID", "_", "7", "^", "`"}, []string{" ", "\t", "é", ":", "\r", "@", ""}) + ":" +
				some(4, []string{"", " ", "\t", "v", "a: b", "é", ",", "\xa0"}, []string{"\r\n ", "\n\t", "\r", "\x00", "\v", "\x7f"}) +
				some(1, []string{"\r\n"}, []string{"\n", "\r\r\n", "\r\n \r\n"})
		}
		text += some(1, []string{"\r\n"}, []string{"\n", "\n\r\n\r\n"})
		var ours, theirs fasthttp.RequestHeader
		if ours.Read(bufio.NewReader(strings.NewReader(text))) != nil || theirs.Read(bufio.NewReader(strings.NewReader(text))) != nil {
			continue
		}
		accepted++
		var got, want []string
		for _, f := range appendFields(nil, &ours) {
			got = append(got, string(f.Name), string(f.Value))
			if f.Value == nil {
				t.Fatalf("in %q, %s has a nil value, which stands for an absent header", text, f.Name)
			}
		}
		for name, value := range theirs.AllInOrder() {
			want = append(want, string(name), string(value))
		}
		if !slices.Equal(got, want) {
			t.Fatalf("%q:\n got %q\nwant %q", text, got, want)
		}
	}
	if accepted < 5_000 {
		t.Errorf("fasthttp accepted only %d heads", accepted)
	}
}
