//go:build unix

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
)

// The files in testdata/fleet-1 and testdata/hooks-1 were written by the program of commit 4298a6a,
// and redis.jsonl has the commands that make the keys which it left. An API key with the subject ci
// had subscribed, the receiver had refused every event, and the subject u had made 2 of its 3 calls.

const firstReceiver = "127.0.0.1:9900"

// openFirstFormat starts a gateway on a copy of such a stateDir, with a receiver of the test's own in place of that one.
func openFirstFormat(t *testing.T, state string, s setup) (*rig, *backend) {
	r, receiver := &rig{t: t, dir: t.TempDir()}, newBackend(t)
	packed, err := os.Open("testdata/" + state + "/hooks.db.gz")
	must(t, err)
	defer packed.Close()
	unpacked, err := gzip.NewReader(packed)
	must(t, err)
	db, err := io.ReadAll(unpacked)
	must(t, err)
	r.write(".iogate/hooks.db", string(db))
	if revision, err := os.ReadFile("testdata/" + state + "/revision.json"); err == nil {
		r.write(".iogate/revision.json", string(revision))
	}
	receiver.handles(func(http.ResponseWriter, *http.Request) {})
	s.dir, s.config = r.dir, s.config+everySource(t)+allowing("", "http://"+firstReceiver+"/")
	s.options = gateway.Options{Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
		if address == firstReceiver {
			address = receiver.Listener.Addr().String()
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}}
	r = start(t, s)
	r.replies(200, abcd)
	return r, receiver
}

func checkFirstHooks(t *testing.T, r *rig, receiver *backend, events int) {
	t.Helper()
	ids := map[string]bool{}
	eventually(t, "the waiting events are delivered", func() bool {
		for _, attempt := range receiver.take() {
			carries(t, testkit.Attempt{Body: attempt.Body}, `{"a":1,"b":2}`)
			ids[attempt.Header.Get("Webhook-Id")] = true
		}
		return len(ids) == events
	})
	equal(t, r.subscriptions(keyOfCI)[0].Failures > 0, true)
	equal(t, len(r.subscriptions(token("ci"))), 0)
	equal(t, strings.Contains(r.log.String(), "damaged"), false)
}

func TestTheFirstFormatOfANodesWebhooksStillOpens(t *testing.T) {
	r, receiver := openFirstFormat(t, "hooks-1", setup{rules: hooked})
	checkFirstHooks(t, r, receiver, 1)
}

func TestTheFirstFormatOfAFleetStillOpens(t *testing.T) {
	redis := testkit.StartRedis(t)
	commands, err := os.ReadFile("testdata/fleet-1/redis.jsonl")
	must(t, err)
	for line := range strings.Lines(string(commands)) {
		var args []any
		must(t, json.Unmarshal([]byte(line), &args))
		equal(t, strings.HasPrefix(redis.Do(args...), "error"), false)
	}
	r, receiver := openFirstFormat(t, "fleet-1", setup{config: patient(single(redis)) + following})
	r.do("GET /v1.0/p", user).is(t, 200, `{"c":3}`).has(t, "RateLimit-Remaining", "0")
	checkFirstHooks(t, r, receiver, 3) // one in the stream, one among the retries and one on disk
	equal(t, len(r.history()), 2)
	decode[revision](t, r.admin("POST /-/rules/rollback"))
	r.do("GET /v1.0/p", admin).is(t, 200, `{"d":4}`)
}

func TestTheFirstFormatOfAFollowerRestoresAnEmptyRedis(t *testing.T) {
	config := patient(single(testkit.StartRedis(t))) + following
	r, receiver := openFirstFormat(t, "fleet-1", setup{config: config})
	checkFirstHooks(t, r, receiver, 1)
	start(t, setup{backend: r.backend, config: config}).comesToServe("/v1.0/p", `{"c":3}`)
}
