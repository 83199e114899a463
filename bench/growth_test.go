//go:build !race

package main

import (
	"net/http/httptest"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestEachGrowthCaseHasItsOutcomeAtTheSmallerSize(t *testing.T) {
	backend := &growthBackend{}
	behind := httptest.NewServer(backend)
	t.Cleanup(behind.Close)
	for _, c := range growthCases {
		t.Run(c.name, func(t *testing.T) {
			size, _ := c.sizes()
			e := c.build(size)
			if got := e.bodySize(); got < size/2 {
				t.Errorf("got a body of %d bytes, want about %d", got, size)
			}
			s := &site{lab: &lab{secret: rig.Secret}, dir: t.TempDir(), listen: "127.0.0.1:0", admin: "127.0.0.1:0", backend: behind.Listener.Addr().String()}
			_, err := iogate{growth: &e}.prepare(t.Context(), s)
			rig.Must(t, err)
			s.listen = rig.Start(t, rig.Setup{Options: gateway.Options{ConfigFile: s.path("iogate.yaml")}}).Address
			caller, err := newGrowthCaller(t.Context(), s, backend, &e)
			rig.Must(t, err)
			defer caller.close()
			rig.Must(t, caller.sendAndCheck(t.Context()))
		})
	}
}

func TestAWrongOutcomeFailsAGrowthCase(t *testing.T) {
	write, refusal := exchange{wantWrites: []string{"a"}}, forbidden(exchange{})
	for _, c := range []struct {
		name string
		exchange
		got outcome
	}{
		{"another status", write, outcome{201, shortReply, []string{"a"}}},
		{"another reply", write, outcome{200, `{"id":1,"pin":7}`, []string{"a"}}},
		{"no write", write, outcome{200, shortReply, nil}},
		{"another write", write, outcome{200, shortReply, []string{"ab"}}},
		{"another problem", refusal, outcome{403, `{"code":"origin"}`, nil}},
		{"a write that was refused", refusal, outcome{403, `{"code":"forbidden"}`, []string{"a"}}},
	} {
		if c.check(c.got) == nil {
			t.Errorf("%s: got no error for %+v, want one", c.name, c.got)
		}
	}
}
