package rig_test

import (
	"fmt"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestOverBothUsesEachProtocolOnce(t *testing.T) {
	var usedHTTP2 []bool
	rig.OverBoth(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"id"`)}})
		r.Replies(200, `{"id":1,"pin":2}`)
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
		usedHTTP2 = append(usedHTTP2, r.HTTP2)
	})
	rig.Equal(t, fmt.Sprint(usedHTTP2), "[false true]")
}
