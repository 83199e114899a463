package gateway_test

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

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
	rig.Must(t, os.CopyFS(r.Path(".iogate"), os.DirFS("testdata/"+state)))
	receiver.Handles(func(http.ResponseWriter, *http.Request) {})
	if !strings.Contains(s.Config, "auth:") {
		s.Config += rig.EverySource(t)
	}
	s.Dir, s.Config = r.Dir, s.Config+rig.Allowing("", "http://"+firstReceiver+"/")
	s.Options.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
		if address == firstReceiver {
			address = receiver.Listener.Addr().String()
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}
	if s.Backend == nil {
		s.Backend = rig.NewBackend(t)
		s.Backend.Replies(200, rig.FourFields)
	}
	r = rig.Start(t, s)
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

func TestTheSecondFormatOfAnEventKeepsItsGrounds(t *testing.T) {
	rules, err := os.ReadFile("testdata/hooks-3/rules/p.json")
	rig.Must(t, err)
	later := gateway.Options{Now: func() time.Time { return time.Date(2040, 1, 1, 0, 0, 0, 0, time.UTC) }}
	for _, owner := range []string{"u", "v"} {
		backend := rig.NewBackend(t)
		backend.Serves(map[string]string{"/p/teams": `[{"id":3}]`, "/p/post/7": `{"ownerId":"` + owner + `"}`})
		r, receiver := openStored(t, "hooks-3", rig.Setup{Rules: []string{string(rules)}, Backend: backend, Options: later})
		var events []rig.Seen
		rig.Eventually(t, "the waiting event is delivered or lost", func() bool {
			events = append(events, receiver.Take()...)
			return len(events) > 0 || strings.Contains(r.Log.String(), "a webhook event is lost")
		})
		if rig.Equal(t, len(events) > 0, owner == "u"); owner == "u" {
			rig.Carries(t, testkit.Attempt{Body: events[0].Body}, `{"a":1}`)
		}
		r.GotInAnyOrder("GET /p/teams", "GET /p/post/7")
	}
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

// restoreRedis starts a Redis and gives it the stored keys, which are written as one command on each line.
func restoreRedis(t *testing.T, state string) *testkit.Redis {
	redis := testkit.StartRedis(t)
	for line := range strings.Lines(readTestdata(t, state+"/redis.jsonl")) {
		var args []any
		rig.Must(t, json.Unmarshal([]byte(line), &args))
		if reply := redis.Do(args...); strings.HasPrefix(reply, "error") {
			t.Fatalf("%s: got %s, want no error", rig.Clip(line), reply)
		}
	}
	return redis
}

func readTestdata(t *testing.T, name string) string {
	data, err := os.ReadFile("testdata/" + name)
	rig.Must(t, err)
	return string(data)
}

func TestTheFirstFormatOfAFleetStillOpens(t *testing.T) {
	redis := restoreRedis(t, "fleet-1")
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

// The remaining tests open what a build of commit 65701be, the second release, accepted and stored.

// memberOf7 is the caller who made the second release's subscription.
var memberOf7 = rig.Claiming(`"sub":"u","roles":["ROLE_USER"],"org":7`)

// readerToken is the token of the second release's cached reply, which only the same credentials can find. It is signed with rig.Secret.
const readerToken = "eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCJ9.eyJzdWIiOiAicmVhZGVyIiwgInJvbGVzIjogWyJST0xFX1VTRVIiXSwgImV4cCI6IDQxMDI0NDQ4MDB9." +
	"ax4WghyMKiOTm8U9A3Igy4ZEQp86RU_8-teV3276whg"

func secondReleaseRules(t *testing.T) []string {
	return []string{readTestdata(t, "65701be/rules/note.json"), readTestdata(t, "65701be/rules/shapes.json")}
}

func TestTheSecondReleasesRuleFilesKeepTheirMeaning(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: secondReleaseRules(t), Config: "mcp: {enabled: true}"})
	const own = `{"id":1,"org":7,"author":"u","text":"a","card":"12345678","draft":true,"pin":1,"parent":{"id":2,"author":"v","draft":true}}`
	r.Keeps(map[string]string{
		"1": own, "2": `{"id":2,"org":8}`, "3": `{"id":3,"org":8,"state":"pinned","parent":2}`,
		"all-notes": `[{"id":5,"text":"b"},{"id":4,"text":"a"}]`, "search": `{"results":[{"id":1,"org":7},{"id":2,"org":8}]}`, "latest": own,
	})
	r.Do("GET /v1.0/note/1", memberOf7).Is(t, 200, `{"id":1,"text":"a","card":"****5678","draft":true,"parent":{"id":2}}`)
	r.Do("GET /v1.0/note/1", rig.Admin).Is(t, 200, strings.Replace(own, `"pin":1,`, "", 1))
	r.Do("GET /v1.0/note/2", memberOf7).Refuses(t, 404, "not_found")
	r.Do("GET /v1.0/note/3", memberOf7).Is(t, 200, `{"id":3,"parent":2}`)
	r.Do("GET /v1.0/note/search", memberOf7).Is(t, 200, `{"results":[{"id":1}]}`)
	r.Do("GET /v1.0/note/latest", rig.Bearer("wrong")).Is(t, 200, `{"id":1}`).Has(t, "RateLimit-Remaining", "2")
	rig.Equal(t, r.Do("GET /v1.0-1/note/show", memberOf7).Status, 410)
	rig.Equal(t, r.CallTool("note_show", `{"id":3}`, memberOf7).Text(), `{"id":3,"parent":2}`)
	r.Take()

	r.Do("GET /v1.0/notes", memberOf7).Mentions(t, `{"_embedded":{"notes":[{"id":4}]}`)
	r.Got("GET /all-notes?state=open&org=7")
	r.Do(`POST /v1.0/note/add {"id":6,"org":7,"text":"a","url":"x"}`, memberOf7).Is(t, 201, `{"id":6,"org":7,"text":"a"}`)
	r.Got(`POST /note/add {"id":6,"org":7,"text":"a"}`)
	r.Do(`POST /v1.0/note/add {"org":8,"text":"a"}`, memberOf7).Refuses(t, 403, "forbidden")
	r.Do(`POST /v1.0/note/add {"org":7,"text":"A"}`, memberOf7).Refuses(t, 400, "invalid_value", "text")
	r.Do(`POST /v1.0/note/add {"org":7}`, memberOf7).Refuses(t, 400, "missing_field", "text")
	r.Untouched(t)
	r.Do(`PUT /v1.0/note/edit/1 {"text":"b"}`, memberOf7).Is(t, 200, `{"text":"b"}`)
	r.Got("GET /note/show/1", `PUT /note/edit/1 {"text":"b","org":7,"author":"u","card":"12345678","draft":true,"pin":1,"parent":{"id":2,"author":"v","draft":true}}`)

	caller, backend := r.Open("/v1.0/note/watch", memberOf7)
	backend.Says(own)
	caller.Hears(`{"id":1}`)
}

// checkSecondReleaseHooks checks that the events of the waiting notes arrive, and that the subscription still has its owner's claims.
func checkSecondReleaseHooks(t *testing.T, r *rig.Rig, receiver *rig.Backend, waiting ...int) {
	t.Helper()
	r.Keeps(nil)
	rig.Equal(t, r.Do(`POST /v1.0/note/add {"id":10,"org":8,"text":"a"}`, rig.Claiming(`"sub":"v","roles":["ROLE_USER"],"org":8`)).Status, 201)
	rig.Equal(t, r.Do(`POST /v1.0/note/add {"id":11,"org":7,"text":"a"}`, memberOf7).Status, 201)
	missing, wanted := map[string]bool{}, map[string]bool{}
	for _, id := range append(waiting, 11) {
		data := fmt.Sprintf(`{"id":%d,"org":7,"text":"a"}`, id)
		missing[data], wanted[data] = true, true
	}
	rig.Eventually(t, "the waiting events and the new one are delivered", func() bool {
		for _, attempt := range receiver.Take() {
			var event struct{ Data json.RawMessage }
			rig.Must(t, json.Unmarshal([]byte(attempt.Body), &event))
			if !wanted[string(event.Data)] {
				t.Errorf("got the event %s, want one of %v", attempt.Body, wanted)
			}
			delete(missing, string(event.Data))
		}
		return len(missing) == 0
	})
	rig.Equal(t, len(r.Subscriptions(memberOf7)), 1) // The release also stored the removal of another.
	rig.Equal(t, r.Subscriptions(memberOf7)[0].Lost, 0)
	rig.Equal(t, strings.Contains(r.Log.String(), "damaged"), false)
}

// checkSecondReleaseRollback rolls back to the release's first push of the controller p, which granted the field d.
func checkSecondReleaseRollback(t *testing.T, r *rig.Rig, stored []rig.Revision) {
	t.Helper()
	rig.Equal(t, stored[1].Author, "ops")
	rig.Decode[rig.Revision](t, r.Admin(`POST /-/rules/rollback {"revision":"`+stored[1].Revision+`"}`))
	r.Replies(200, rig.FourFields)
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"d":4}`)
}

func TestTheSecondReleasesNodeStillOpens(t *testing.T) {
	r, receiver := openStored(t, "65701be/node", rig.Setup{Rules: secondReleaseRules(t), Config: rig.AdminOn})
	checkSecondReleaseHooks(t, r, receiver, 1, 2) // The first had failed once, and the second was being sent.
	history := r.History()
	rig.Equal(t, len(history), 4) // This start has added its own files to the three stored revisions.
	checkSecondReleaseRollback(t, r, history[1:])
}

func TestTheSecondReleasesFleetStillOpens(t *testing.T) {
	r, receiver := openStored(t, "65701be/fleet", rig.Setup{Config: rig.Patient(rig.Single(restoreRedis(t, "65701be/fleet"))) + rig.Following})
	r.Raw("GET /v1.0/p HTTP/1.1\r\nHost: gateway.test\r\n"+rig.Bearer(readerToken)+"\r\n\r\n").Is(t, 200, `{"c":3}`).Has(t, "X-Cache", "HIT")
	r.Do("GET /v1.0/note/latest", memberOf7).Has(t, "RateLimit-Remaining", "0")
	checkSecondReleaseHooks(t, r, receiver, 1, 2, 3) // These were among the retries, claimed by the dead node, and on disk.
	history := r.History()
	rig.Equal(t, len(history), 4)
	checkSecondReleaseRollback(t, r, history)
}

func TestTheSecondReleasesFollowerRestoresAnEmptyRedis(t *testing.T) {
	config := rig.Patient(rig.Single(testkit.StartRedis(t))) + rig.Following
	r, receiver := openStored(t, "65701be/fleet", rig.Setup{Config: config})
	checkSecondReleaseHooks(t, r, receiver, 1, 2, 3) // The first two come from the node's copies.
	r.Replies(200, rig.FourFields)
	rig.Start(t, rig.Setup{Backend: r.Backend, Config: config}).ComesToServe("/v1.0/p", `{"c":3}`)
}
