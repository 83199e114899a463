package iostate_test

import (
	"fmt"
	"testing"

	"github.com/iogate/iogate/iostate"
)

func TestRateLimits(t *testing.T) {
	for text, want := range map[string]string{
		`100`: "100 0s", `" 0 "`: "0 0s", `"*"`: "-1 0s", `"100/1m"`: "100 1m0s", `"5 / S"`: "5 1s", `"7/2d"`: "7 48h0m0s",
	} {
		doc, found := iostate.Parse(iostate.File{Data: []byte(inAction(`"RATELIMIT": {"R": ` + text + `}`))})
		if len(found) > 0 {
			t.Fatalf("%s: %v", text, found)
		}
		if limit := doc.Versions[0].Actions[0].RateLimits[0]; fmt.Sprint(limit.Calls, limit.Window) != want {
			t.Errorf("%s is %v, want %s", text, limit, want)
		}
	}
	for _, text := range []string{`-1`, `1.5`, `"1,000"`, `""`, `"100/"`, `"100/5"`, `"100/0s"`, `"100/-1m"`, `"1/9999d"`, `"*/1m"`} {
		expect(t, inAction(`"RATELIMIT": {"R": ▶`+text+`}`), "error: ")
	}
	expect(t, inAction(`"RESPONSE": {"R": [▶"a.*.*.*.*.*"]}`), `error: "a.*.*.*.*.*" is not a field: it has more than 4 *`)
	expect(t, inAction(`"credentials": " Optional"`))
	expect(t, inAction(`"CREDENTIALS": ▶"none"`), `error: CREDENTIALS can only be "optional"`)
	expect(t, inAction(`"UPDATECACHE": ▶"yes"`), "error: UPDATECACHE must be true or false")
}
