//go:build unix

package gateway_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
)

func hookRules(hook, userFields string) string {
	return controller("p", "", `"add": {"METHOD": "POST", "HOOK": [`+hook+`], "RESPONSE": {"ROLE_USER": [`+userFields+`], "ROLE_ADMIN": ["*"]}},
		"show": {"METHOD": "GET", "RESPONSE": {"permitAll": ["a"]}}`)
}

var hooked = []string{hookRules(`"permitAll"`, `"a", "b"`)}

func allowing(retry string, urls ...string) string {
	return fmt.Sprintf("hooks: {retry: [%s], allow: [\"%s\"]}\n", retry, strings.Join(urls, `", "`))
}

type subscription struct {
	ID, Secret     string
	Failures, Lost int
	LastDelivery   struct {
		Status int
		Error  string
	}
}

func (r *rig) subscribing(url, who string) reply {
	return r.do(fmt.Sprintf(`POST /-/hooks {"url":%q,"controller":"p","action":"add"}`, url), who)
}

func (r *rig) subscribe(to *testkit.Receiver, who string) string {
	r.t.Helper()
	created := decode[subscription](r.t, r.subscribing(to.URL+"/in", who))
	to.Expects(created.Secret)
	return created.ID
}

func (r *rig) subscriptions(who string) []subscription {
	r.t.Helper()
	return decode[[]subscription](r.t, r.do("GET /-/hooks", who))
}

func awaits(t *testing.T, receiver *testkit.Receiver, status, count int) []testkit.Attempt {
	t.Helper()
	eventually(t, fmt.Sprint(count, " deliveries answered ", status), func() bool { return len(receiver.Attempts(status)) >= count })
	return receiver.Attempts(status)
}

func carries(t *testing.T, attempt testkit.Attempt, data string) {
	t.Helper()
	if !regexp.MustCompile(`^\{"type":"p\.add","timestamp":"20[^"]+Z","data":` + regexp.QuoteMeta(data) + `\}$`).MatchString(attempt.Body) {
		t.Fatalf("got %s, want the data %s", attempt.Body, data)
	}
}

func withBothStores(t *testing.T, check func(t *testing.T, store string)) {
	t.Run("disk", func(t *testing.T) { t.Parallel(); check(t, "") })
	t.Run("redis", func(t *testing.T) { t.Parallel(); check(t, patient(single(testkit.StartRedis(t)))) })
}

func TestEachSubscriberHearsWhatItMaySee(t *testing.T) {
	withBothStores(t, func(t *testing.T, store string) {
		users, admins := testkit.NewReceiver(t), testkit.NewReceiver(t)
		r := start(t, setup{rules: hooked, config: store + allowing("", users.URL, admins.URL+"/in")})
		r.replies(200, abcd)
		id := r.subscribe(users, user)
		r.subscribe(admins, admin)

		r.do("POST /v1.0/p/add", user).is(t, 200, `{"a":1,"b":2}`)
		r.do("POST /v1.0/p/add", admin).is(t, 200, abcd)
		r.do(`POST /c1.0 {"steps":[{"call":"p/add"},{"call":"p/show"}]}`, admin)
		for i := range 3 {
			carries(t, awaits(t, users, 200, 3)[i], `{"a":1,"b":2}`)
			carries(t, awaits(t, admins, 200, 3)[i], abcd)
		}
		eventually(t, "the delivery shows", func() bool { return r.subscriptions(user)[0].LastDelivery.Status == 200 })
		equal(t, len(r.subscriptions(user)), 1)
		equal(t, len(r.subscriptions(admin)), 2)
		equal(t, strings.Contains(r.do("GET /-/hooks", admin).Body, "whsec_"), false)

		r.do("DELETE /-/hooks/"+id, token("other", "ROLE_USER")).refuses(t, 404, "not_found")
		r.do("DELETE /-/hooks/"+id, user).is(t, 204, ``)
		r.replies(409, abcd)
		r.do("POST /v1.0/p/add", user)
		r.replies(204, ``)
		r.do("POST /v1.0/p/add", user)
		carries(t, awaits(t, admins, 200, 4)[3], "null")
		r.stop()
		equal(t, len(users.Attempts(200)), 3)
		equal(t, len(admins.Attempts(200)), 4)
	})
}

func TestRetriesKeepTheirIDAndFollowTheRules(t *testing.T) {
	withBothStores(t, func(t *testing.T, store string) {
		receiver := testkit.NewReceiver(t)
		r := start(t, setup{rules: hooked, config: store + allowing(strings.Repeat("10ms,", 200), receiver.URL)})
		r.replies(200, abcd)
		r.subscribe(receiver, user)
		receiver.Answers(307)
		r.do("POST /v1.0/p/add", user)
		awaits(t, receiver, 307, 1)
		r.write("rules/0.json", hookRules(`"permitAll"`, `"a", "c"`))
		must(t, r.gateway.Reload())
		failed := awaits(t, receiver, 307, len(receiver.Attempts(307))+2)
		receiver.Answers(200)
		delivered := awaits(t, receiver, 200, 1)[0]
		carries(t, delivered, `{"a":1}`)
		equal(t, delivered.ID, failed[0].ID)

		receiver.Answers(500)
		r.do("POST /v1.0/p/add", user)
		r.write("rules/0.json", hookRules(`"ROLE_ADMIN"`, `"a"`))
		r.comesToLog("no longer let its owner subscribe")
		eventually(t, "the loss shows", func() bool { s := r.subscriptions(user)[0]; return s.Lost == 1 && s.Failures >= 3 })
		r.subscribing(receiver.URL, user).refuses(t, 403, "forbidden")
	})
}

func TestASlowReceiverDelaysNobody(t *testing.T) {
	withBothStores(t, func(t *testing.T, store string) {
		slow, quick := newBackend(t), testkit.NewReceiver(t)
		slow.handles(func(_ http.ResponseWriter, req *http.Request) { io.Copy(io.Discard, req.Body); <-req.Context().Done() })
		r := start(t, setup{rules: hooked, config: store + allowing("1h", slow.URL, quick.URL)})
		decode[subscription](t, r.subscribing(slow.URL, user))
		r.subscribe(quick, user)
		for range 30 {
			r.do("POST /v1.0/p/add", user)
		}
		awaits(t, quick, 200, 30)
		equal(t, r.subscriptions(user)[0].Failures+r.subscriptions(user)[1].Failures, 0) // none has even timed out
	})
}

func TestEventsWaitOnDiskWhileRedisIsDown(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	config := patient(single(redis)) + allowing(strings.Repeat("50ms,", 200), receiver.URL)
	r := start(t, setup{rules: hooked, config: config})
	r.subscribe(receiver, user)
	r.stop()

	redis.Kill()
	receiver.Answers(503)
	r = start(t, setup{dir: r.dir, backend: r.backend, config: config})
	r.replies(200, abcd)
	r.do("POST /v1.0/p/add", user).is(t, 200, `{"a":1,"b":2}`)
	r.subscribing(receiver.URL, user).refuses(t, 503, "unavailable")
	redis.Start()
	receiver.Answers(200)
	awaits(t, receiver, 200, 1)
	eventually(t, "the subscription is back in Redis", func() bool { return redis.Do("HLEN", "iogate:v1:{hooks}:subscriptions") == "1" })
}

func TestWhereASubscriptionMayPoint(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	var rebound atomic.Bool
	r := start(t, setup{rules: hooked, config: allowing("", "http://*.example.test/hooks"), options: gateway.Options{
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
		r.subscribing(url, user).refuses(t, 400, "invalid_value", "url")
	}
	r.subscribing("http://a.example.test/hooks", "").refuses(t, 401, "unauthenticated")
	r.do(`POST /-/hooks {"url":"http://a.example.test/hooks","controller":"p","action":"show","app":1.0,"version":"1"}`, admin).refuses(t, 403, "forbidden")

	receiver.Expects(decode[subscription](t, r.subscribing("http://A.example.test:80/hooks/x?y", user)).Secret)
	r.do("POST /v1.0/p/add", user)
	awaits(t, receiver, 200, 1)
	rebound.Store(true)
	eventually(t, "a name that has turned private is refused", func() bool {
		receiver.CloseClientConnections()
		r.do("POST /v1.0/p/add", user)
		return strings.Contains(r.subscriptions(user)[0].LastDelivery.Error, "not public")
	})
}

func TestAPartOfAReplyIsNoEventsData(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	r := start(t, setup{config: allowing("1s", receiver.URL+"/"), rules: []string{
		controller("p", "", `"add": {"METHOD": "GET", "HOOK": ["permitAll"], "RESPONSE": {"ROLE_USER": ["a"], "ROLE_ADMIN": ["*"]}}`)}})
	r.handles(func(w http.ResponseWriter, req *http.Request) {
		http.ServeContent(w, req, "p.json", time.Time{}, strings.NewReader(`{"a":1,"pin":{"a":"SECRET"}}`))
	})
	r.subscribe(receiver, user)
	r.do("GET /v1.0/p/add", admin, "Range: bytes=13-26").is(t, 206, `{"a":"SECRET"}`)
	carries(t, awaits(t, receiver, 200, 1)[0], "null")
}
