package gateway_test

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const firstReceiver = "127.0.0.1:9900"

// openStored starts a gateway on a copy of a stateDir that was stored in some format, with a receiver of the test's own in place of that one.
func openStored(t *testing.T, state string, s rig.Setup) (*rig.Rig, *rig.Backend) {
	r, receiver := &rig.Rig{T: t, Dir: t.TempDir()}, rig.NewBackend(t)
	packed, err := os.Open("testdata/" + state + "/hooks.db.gz")
	rig.Must(t, err)
	defer packed.Close()
	unpacked, err := gzip.NewReader(packed)
	rig.Must(t, err)
	db, err := io.ReadAll(unpacked)
	rig.Must(t, err)
	r.Write(".iogate/hooks.db", string(db))
	if revision, err := os.ReadFile("testdata/" + state + "/revision.json"); err == nil {
		r.Write(".iogate/revision.json", string(revision))
	}
	receiver.Handles(func(http.ResponseWriter, *http.Request) {})
	if !strings.Contains(s.Config, "auth:") {
		s.Config += rig.EverySource(t)
	}
	s.Dir, s.Config = r.Dir, s.Config+rig.Allowing("", "http://"+firstReceiver+"/")
	s.Options = gateway.Options{Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
		if address == firstReceiver {
			address = receiver.Listener.Addr().String()
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}}
	r = rig.Start(t, s)
	r.Replies(200, rig.FourFields)
	return r, receiver
}

func checkFirstHooks(t *testing.T, r *rig.Rig, receiver *rig.Backend, events int) {
	t.Helper()
	ids := map[string]bool{}
	rig.Eventually(t, "the waiting events are delivered", func() bool {
		for _, attempt := range receiver.Take() {
			rig.Carries(t, testkit.Attempt{Body: attempt.Body}, `{"a":1,"b":2}`)
			ids[attempt.Header.Get("Webhook-Id")] = true
		}
		return len(ids) == events
	})
	rig.Equal(t, r.Subscriptions(rig.KeyOfCI)[0].Failures > 0, true)
	rig.Equal(t, len(r.Subscriptions(rig.Token("ci"))), 0)
	rig.Equal(t, strings.Contains(r.Log.String(), "damaged"), false)
}

func TestTheFirstFormatOfANodesWebhooksStillOpens(t *testing.T) {
	r, receiver := openStored(t, "hooks-1", rig.Setup{Rules: rig.Hooked})
	checkFirstHooks(t, r, receiver, 1)
}

func TestAFirstSubscriptionHasItsSubjectAsItsOneClaim(t *testing.T) {
	where := `"WHERE": {"permitAll": [{"a": {"claim": "sub"}}, {"a": {"claim": "org"}}]}, "LOOKUP": "request", "REQUEST": {"permitAll": ["*"]}, "HOOK"`
	r, receiver := openStored(t, "hooks-1", rig.Setup{Rules: []string{strings.Replace(rig.Hooked[0], `"HOOK"`, where, 1)}})
	r.Keeps(nil)
	r.Do(`POST /v1.0/p/add {"a":"u"}`, rig.User).Is(t, 200, `{"a":"u"}`)
	r.Do(`POST /v1.0/p/add {"a":"ci"}`, rig.Token("ci", "ROLE_USER"))
	var events []rig.Seen
	rig.Eventually(t, "the event of its own record is delivered, and the one that waited is lost", func() bool {
		events = append(events, receiver.Take()...)
		return len(events) > 0 && r.Subscriptions(rig.KeyOfCI)[0].Lost == 1
	})
	rig.Equal(t, len(events), 1)
	rig.Carries(t, testkit.Attempt{Body: events[0].Body}, `{"a":"ci"}`)
}

func TestTheSecondFormatOfASubscriptionKeepsItsClaims(t *testing.T) {
	where := `"WHERE": {"permitAll": {"a": {"claim": "org"}}}, "LOOKUP": "request", "REQUEST": {"permitAll": ["*"]}, "HOOK"`
	r, receiver := openStored(t, "hooks-2", rig.Setup{Rules: []string{strings.Replace(rig.Hooked[0], `"HOOK"`, where, 1)}})
	r.Keeps(nil)
	for _, org := range []string{"8", "7"} {
		r.Do(`POST /v1.0/p/add {"a":`+org+`}`, rig.Claiming(`"sub":"v","roles":["ROLE_USER"],"org":`+org))
	}
	var events []rig.Seen
	rig.Eventually(t, "an event is delivered", func() bool { events = append(events, receiver.Take()...); return len(events) > 0 })
	rig.Carries(t, testkit.Attempt{Body: events[0].Body}, `{"a":7}`)
	rig.Equal(t, len(events), 1)
}

func TestAFirstSubscriptionGoesToNoNewSource(t *testing.T) {
	a, b, who := rig.NewIssuer(t), rig.NewIssuer(t), rig.NewBackend(t)
	who.Replies(200, `{"sub":"ci","roles":["ROLE_USER"]}`)
	issuer := func(i *rig.Issuer) string { return "{audience: api, defaultRoles: ROLE_USER, issuer: " + i.URL + "}," }
	for sources, want := range map[string]int{
		"issuers: [" + issuer(a) + "]":                                    1, // it has taken the place of auth.jwt
		"issuers: [" + issuer(a) + issuer(b) + "]":                        0,
		"issuers: [" + issuer(a) + "], jwt: {secret: " + rig.Secret + "}": 0,
	} {
		r, _ := openStored(t, "hooks-1", rig.Setup{Rules: rig.Hooked, Config: "auth: {whoami: {url: " + who.URL + "}, " + sources + "}\n"})
		rig.Equal(t, len(r.Subscriptions(rig.Bearer(a.Sign(`"sub":"ci"`)))), want)
		rig.Equal(t, len(r.Subscriptions("Authorization: token 1")), 0)
	}
}

func TestTheFirstFormatOfAFleetStillOpens(t *testing.T) {
	redis := testkit.StartRedis(t)
	commands, err := os.ReadFile("testdata/fleet-1/redis.jsonl")
	rig.Must(t, err)
	for line := range strings.Lines(string(commands)) {
		var args []any
		rig.Must(t, json.Unmarshal([]byte(line), &args))
		rig.Equal(t, strings.HasPrefix(redis.Do(args...), "error"), false)
	}
	r, receiver := openStored(t, "fleet-1", rig.Setup{Config: rig.Patient(rig.Single(redis)) + rig.Following})
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"c":3}`).Has(t, "RateLimit-Remaining", "0")
	checkFirstHooks(t, r, receiver, 3) // one in the stream, one among the retries and one on disk
	rig.Equal(t, len(r.History()), 2)
	rig.Decode[rig.Revision](t, r.Admin("POST /-/rules/rollback"))
	r.Do("GET /v1.0/p", rig.Admin).Is(t, 200, `{"d":4}`)
}

func TestTheFirstFormatOfAFollowerRestoresAnEmptyRedis(t *testing.T) {
	config := rig.Patient(rig.Single(testkit.StartRedis(t))) + rig.Following
	r, receiver := openStored(t, "fleet-1", rig.Setup{Config: config})
	checkFirstHooks(t, r, receiver, 1)
	rig.Start(t, rig.Setup{Backend: r.Backend, Config: config}).ComesToServe("/v1.0/p", `{"c":3}`)
}
