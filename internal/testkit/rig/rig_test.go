package rig_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestOverEachUsesEachProtocolOnce(t *testing.T) {
	var runs []string
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"id"`)}})
		r.Replies(200, `{"id":1,"pin":2}`)
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
		runs = append(runs, fmt.Sprint(r.HTTP2, r.Gateway.Config().Apps["1.0"].Upstream.IsHandler(), r.Gateway.Config().HTTP2Server == "fast"))
	})
	rig.Equal(t, strings.Join(runs, ", "), "false false false, true false false, true false true, false true false")
}
