package problem

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func TestACauseIsForTheLogAlone(t *testing.T) {
	cause := errors.New("PRIVATE")
	for want, err := range map[string]error{
		`{"status":500,"title":"Internal Server Error","detail":"the gateway failed; its log has the cause","code":"internal_error"}`: cause,
		`{"status":400,"title":"Bad Request","detail":"<a>","code":"invalid_value","fields":["a"]}`:                                   fmt.Errorf("wrapped: %w", InvalidValue.New("<%s>", "a").About("a").Because(cause)),
		`{"status":499,"title":"Client Closed Request","detail":"gone","code":"caller_left"}`:                                         CallerLeft.New("gone").Because(cause),
	} {
		if p := From(err); string(p.JSON()) != want+"\n" || !errors.Is(p.Cause, cause) {
			t.Errorf("got %swant %s", p.JSON(), want)
		}
	}
}

func TestACallersTextIsClipped(t *testing.T) {
	p := From(WrongMethod(strings.Repeat("X", 10_000), "GET, HEAD"))
	if want := "this URL takes GET, HEAD, not " + strings.Repeat("X", MaxQuoted) + "…"; p.Status != 405 || p.Allow != "GET, HEAD" || p.Detail != want {
		t.Errorf("got %+v", p)
	}
}
