package hooks_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestAnEventHoldsOnlyWhatTheSubscriberSeesInTheCalledVersionToo(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	rules := func(third string) string {
		return `{"NAME": "p", "CURRENTSTABLE": 2, "VERSION": {
			"1": {"URI": {"add": {"METHOD": "POST", "ROLES": ["ROLE_ADMIN"], "RESPONSE": {"permitAll": ["*"]}}}},
			"2": {"URI": {"add": {"METHOD": "POST", "HOOK": ["permitAll"], "RESPONSE": {"permitAll": ["*", "-password"]}}}},
			"3": {"URI": {"add": {"METHOD": "POST", "RESPONSE": {"permitAll": [` + third + `], "ROLE_ADMIN": ["*"]}}}}}}`
	}
	r := rig.Start(t, rig.Setup{Rules: []string{rules(`"id", "name", "password"`)}, Config: rig.Allowing(strings.Repeat("10ms,", 500), receiver.URL)})
	r.Replies(200, `{"id":1,"name":"a","password":"SECRET","passwordHash":"SECRET"}`)
	r.Subscribe(receiver, rig.User)
	r.Do("POST /v1.0-1/p/add", rig.Admin)
	rig.Carries(t, rig.Awaits(t, receiver, 200, 1)[0], "null")

	receiver.Answers(500)
	r.Do("POST /v1.0-3/p/add", rig.Admin)
	rig.Carries(t, rig.Awaits(t, receiver, 500, 1)[0], `{"id":1,"name":"a"}`)
	r.Write("rules/0.json", rules(`"id"`))
	rig.Must(t, r.Gateway.Reload())
	rig.Awaits(t, receiver, 500, len(receiver.Attempts(500))+2)
	receiver.Answers(200)
	rig.Carries(t, rig.Awaits(t, receiver, 200, 2)[1], `{"id":1}`)
}

func TestAWaitingEventIsFilteredAgainUnderTheConditionsOfBothVersions(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	rules := func(called string) string {
		add := func(fields, owner string) string {
			return `{"URI": {"add": {"METHOD": "POST", "HOOK": ["permitAll"], "RESPONSE": {"permitAll": ["id", "by", "to",
				{"fields": [` + fields + `], "where": {"` + owner + `": {"claim": "sub"}}}]}}}}`
		}
		return `{"NAME": "p", "CURRENTSTABLE": 1, "VERSION": {"1": ` + add(`"a", "b"`, "by") + `, "2": ` + add(called, "to") + `}}`
	}
	r := rig.Start(t, rig.Setup{Rules: []string{rules(`"a", "b", "c"`)}, Config: rig.Allowing(strings.Repeat("10ms,", 500), receiver.URL)})
	r.Replies(200, `[{"id":1,"by":"u","to":"u","a":1,"b":2,"c":3},{"id":2,"by":"u","to":"v","a":1},{"id":3,"by":"v","to":"u","a":1}]`)
	r.Subscribe(receiver, rig.User)
	const others = `{"id":2,"by":"u","to":"v"},{"id":3,"by":"v","to":"u"}]`

	receiver.Answers(500)
	r.Do("POST /v1.0-2/p/add", rig.Admin)
	rig.Carries(t, rig.Awaits(t, receiver, 500, 1)[0], `[{"id":1,"by":"u","to":"u","a":1,"b":2},`+others)
	r.Write("rules/0.json", rules(`"a", "c"`))
	rig.Must(t, r.Gateway.Reload())
	rig.Awaits(t, receiver, 500, len(receiver.Attempts(500))+2)
	receiver.Answers(200)
	rig.Carries(t, rig.Awaits(t, receiver, 200, 1)[0], `[{"id":1,"by":"u","to":"u","a":1},`+others)
}

func withBothStores(t *testing.T, check func(t *testing.T, store string)) {
	t.Run("disk", func(t *testing.T) { t.Parallel(); check(t, "") })
	t.Run("redis", func(t *testing.T) { t.Parallel(); check(t, rig.Patient(rig.Single(testkit.StartRedis(t)))) })
}

func TestEachSubscriberHearsWhatItMaySee(t *testing.T) {
	withBothStores(t, func(t *testing.T, store string) {
		users, admins := testkit.NewReceiver(t), testkit.NewReceiver(t)
		r := rig.Start(t, rig.Setup{Rules: rig.Hooked, Config: store + rig.Allowing("", users.URL, admins.URL+"/in")})
		r.Replies(200, rig.FourFields)
		id := r.Subscribe(users, rig.User)
		r.Subscribe(admins, rig.Admin)

		r.Do("POST /v1.0/p/add", rig.User).Is(t, 200, `{"a":1,"b":2}`)
		r.Do("POST /v1.0/p/add", rig.Admin).Is(t, 200, rig.FourFields)
		r.Do(`POST /c1.0 {"steps":[{"call":"p/add"},{"call":"p/show"}]}`, rig.Admin)
		for i := range 3 {
			rig.Carries(t, rig.Awaits(t, users, 200, 3)[i], `{"a":1,"b":2}`)
			rig.Carries(t, rig.Awaits(t, admins, 200, 3)[i], rig.FourFields)
		}
		rig.Eventually(t, "the delivery shows", func() bool { return r.Subscriptions(rig.User)[0].LastDelivery.Status == 200 })
		rig.Equal(t, len(r.Subscriptions(rig.User)), 1)
		rig.Equal(t, len(r.Subscriptions(rig.Admin)), 2)
		rig.Equal(t, strings.Contains(r.Do("GET /-/hooks", rig.Admin).Body, "whsec_"), false)

		r.Do("DELETE /-/hooks/"+id, rig.Token("other", "ROLE_USER")).Refuses(t, 404, "not_found")
		r.Do("DELETE /-/hooks/"+id, rig.User).Is(t, 204, ``)
		r.Replies(409, rig.FourFields)
		r.Do("POST /v1.0/p/add", rig.User)
		r.Replies(204, ``)
		r.Do("POST /v1.0/p/add", rig.User)
		rig.Carries(t, rig.Awaits(t, admins, 200, 4)[3], "null")
		r.Stop()
		rig.Equal(t, len(users.Attempts(200)), 3)
		rig.Equal(t, len(admins.Attempts(200)), 4)
	})
}

func TestRetriesKeepTheirIDAndFollowTheRules(t *testing.T) {
	withBothStores(t, func(t *testing.T, store string) {
		receiver := testkit.NewReceiver(t)
		r := rig.Start(t, rig.Setup{Rules: rig.Hooked, Config: store + rig.Allowing(strings.Repeat("10ms,", 200), receiver.URL)})
		r.Replies(200, rig.FourFields)
		r.Subscribe(receiver, rig.User)
		receiver.Answers(307)
		r.Do("POST /v1.0/p/add", rig.User)
		rig.Awaits(t, receiver, 307, 1)
		r.Write("rules/0.json", rig.HookRules(`"permitAll"`, `"a", "c"`))
		rig.Must(t, r.Gateway.Reload())
		failed := rig.Awaits(t, receiver, 307, len(receiver.Attempts(307))+2)
		receiver.Answers(200)
		delivered := rig.Awaits(t, receiver, 200, 1)[0]
		rig.Carries(t, delivered, `{"a":1}`)
		rig.Equal(t, delivered.ID, failed[0].ID)

		receiver.Answers(500)
		r.Do("POST /v1.0/p/add", rig.User)
		r.Write("rules/0.json", rig.HookRules(`"ROLE_ADMIN"`, `"a"`))
		r.ComesToLog("no longer let its owner subscribe")
		rig.Eventually(t, "the loss shows", func() bool { s := r.Subscriptions(rig.User)[0]; return s.Lost == 1 && s.Failures >= 3 })
		r.Subscribing(receiver.URL, rig.User).Refuses(t, 403, "forbidden")
	})
}

func TestASlowReceiverDelaysNobody(t *testing.T) {
	withBothStores(t, func(t *testing.T, store string) {
		slow, quick := rig.NewBackend(t), testkit.NewReceiver(t)
		slow.Handles(func(_ http.ResponseWriter, req *http.Request) { io.Copy(io.Discard, req.Body); <-req.Context().Done() })
		r := rig.Start(t, rig.Setup{Rules: rig.Hooked, Config: store + rig.Allowing("1h", slow.URL, quick.URL)})
		rig.Decode[rig.Subscription](t, r.Subscribing(slow.URL, rig.User))
		r.Subscribe(quick, rig.User)
		for range 30 {
			r.Do("POST /v1.0/p/add", rig.User)
		}
		rig.Awaits(t, quick, 200, 30)
		rig.Equal(t, r.Subscriptions(rig.User)[0].Failures+r.Subscriptions(rig.User)[1].Failures, 0) // none has even timed out
	})
}

func TestEventsWaitOnDiskWhileRedisIsDown(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	config := rig.Patient(rig.Single(redis)) + rig.Allowing(strings.Repeat("50ms,", 200), receiver.URL)
	r := rig.Start(t, rig.Setup{Rules: rig.Hooked, Config: config})
	r.Subscribe(receiver, rig.User)
	r.Stop()

	redis.Kill()
	receiver.Answers(503)
	r = rig.Start(t, rig.Setup{Dir: r.Dir, Backend: r.Backend, Config: config})
	r.Replies(200, rig.FourFields)
	r.Do("POST /v1.0/p/add", rig.User).Is(t, 200, `{"a":1,"b":2}`)
	r.Subscribing(receiver.URL, rig.User).Refuses(t, 503, "unavailable")
	redis.Start()
	receiver.Answers(200)
	rig.Awaits(t, receiver, 200, 1)
	rig.Eventually(t, "the subscription is back in Redis", func() bool { return redis.Do("HLEN", "iogate:v1:{hooks}:subscriptions") == "1" })
}

func TestWhereASubscriptionMayPoint(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	var rebound atomic.Bool
	r := rig.Start(t, rig.Setup{Rules: rig.Hooked, Config: rig.Allowing("", "http://*.example.test/hooks"), Options: gateway.Options{
		Resolve: func(_ context.Context, _, host string) ([]netip.Addr, error) {
			address := map[string]string{"lan": "10.0.0.1", "link": "169.254.0.9", "self": "::ffff:127.0.0.1", "six": "fd00::1"}[strings.TrimSuffix(host, ".example.test")]
			if address == "" && !rebound.Load() {
				address = "203.0.113.1"
			} else if address == "" {
				address = "192.168.0.1"
			}
			return []netip.Addr{netip.MustParseAddr(address)}, nil
		},
		// Nothing is dialled but this test's own servers.
		Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
			if address == "203.0.113.1:80" {
				address = receiver.Listener.Addr().String()
			}
			if !strings.HasPrefix(address, "127.0.0.1:") {
				t.Errorf("it dialled %s", address)
				return nil, errors.New("refused")
			}
			return new(net.Dialer).DialContext(ctx, network, address)
		},
	}})
	for _, url := range []string{
		"http://example.test/hooks", "https://a.example.test/hooks", "http://a.example.test:81/hooks", "http://a.example.test.other.test/hooks",
		"http://a.example.test@other.test/hooks", "http://other.test/a.example.test/hooks", "http://a.example.test/hooksy", "http://a.example.test/hooks/%2e%2e/x",
		"http://lan.example.test/hooks", "http://link.example.test/hooks", "http://self.example.test/hooks", "http://six.example.test/hooks", "nonsense",
	} {
		r.Subscribing(url, rig.User).Refuses(t, 400, "invalid_value", "url")
	}
	r.Subscribing("http://a.example.test/hooks", "").Refuses(t, 401, "unauthenticated")
	r.Do(`POST /-/hooks {"url":"http://a.example.test/hooks","controller":"p","action":"show","app":1.0,"version":"1"}`, rig.Admin).Refuses(t, 403, "forbidden")

	receiver.Expects(rig.Decode[rig.Subscription](t, r.Subscribing("http://A.example.test:80/hooks/x?y", rig.User)).Secret)
	r.Do("POST /v1.0/p/add", rig.User)
	rig.Awaits(t, receiver, 200, 1)
	rebound.Store(true)
	rig.Eventually(t, "a name that has turned private is refused", func() bool {
		receiver.CloseClientConnections()
		r.Do("POST /v1.0/p/add", rig.User)
		return strings.Contains(r.Subscriptions(rig.User)[0].LastDelivery.Error, "not public")
	})
}

func TestAPartOfAReplyIsNoEventsData(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	r := rig.Start(t, rig.Setup{Config: rig.Allowing("1s", receiver.URL+"/"), Rules: []string{
		rig.Controller("p", "", `"add": {"METHOD": "GET", "HOOK": ["permitAll"], "RESPONSE": {"ROLE_USER": ["a"], "ROLE_ADMIN": ["*"]}}`)}})
	r.Handles(func(w http.ResponseWriter, req *http.Request) {
		http.ServeContent(w, req, "p.json", time.Time{}, strings.NewReader(`{"a":1,"pin":{"a":"SECRET"}}`))
	})
	r.Subscribe(receiver, rig.User)
	r.Do("GET /v1.0/p/add", rig.Admin, "Range: bytes=13-26").Is(t, 206, `{"a":"SECRET"}`)
	rig.Carries(t, rig.Awaits(t, receiver, 200, 1)[0], "null")
}

func TestAReceiverThatIsGoneEndsItsSubscription(t *testing.T) {
	gone, staying := testkit.NewReceiver(t), testkit.NewReceiver(t)
	gone.Answers(410)
	r := rig.Start(t, rig.Setup{Rules: rig.Hooked, Config: rig.Allowing("1ms, 1ms", gone.URL, staying.URL)})
	r.Subscribe(gone, rig.User)
	id := r.Subscribe(staying, rig.User)
	r.Do("POST /v1.0/p/add", rig.User)
	r.ComesToLog("its receiver answered 410")
	left := r.Subscriptions(rig.User)
	rig.Equal(t, len(left) == 1 && left[0].ID == id, true)
	r.Do("POST /v1.0/p/add", rig.User)
	rig.Awaits(t, staying, 200, 2)
	rig.Equal(t, len(gone.Attempts(410)), 1)
}
