package proxy_test

import (
	"bufio"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// These tests are about what outlives one request: streams, WebSockets and webhooks.

// live is a gateway whose controller p is served by one backend, while posts and memberships come from another.
type live struct {
	*rig.Rig
	parents *rig.Backend
	store   *rig.Store
	clock   *rig.Clock
}

func startLive(t *testing.T, action, config string) live {
	l := live{parents: rig.NewBackend(t), clock: &rig.Clock{}}
	l.store = l.parents.Serves(posts())
	l.store.Set("/user/show/u", memberOf(1))
	l.Rig = rig.Start(t, rig.Setup{
		Rules:   []string{postRules, userRules, rig.Controller("p", "", action)},
		Config:  config + fmt.Sprintf(`apps: {"1.0": {upstream: %q, controllers: {p: "BACKEND"}}}`, l.parents.URL),
		Options: gateway.Options{Now: l.clock.Now},
	})
	return l
}

// openStream returns a function that has the backend send some events, and returns the next that the caller gets, or "" at the stream's end.
// With a body, the request is a POST.
func (l live) openStream(target string, body ...string) (send func(events ...string) string) {
	queue := make(chan string, 16)
	l.Handles(func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("Content-Type", "application/x-ndjson")
		for http.NewResponseController(w).Flush() == nil {
			select {
			case event := <-queue:
				fmt.Fprintln(w, event)
			case <-request.Context().Done():
				return
			}
		}
	})
	request, err := http.NewRequest(http.MethodGet, "http://"+l.Address+target, strings.NewReader(strings.Join(body, "")))
	rig.Must(l.T, err)
	if rig.AddHeaders(request.Header, []string{rig.User}); body != nil {
		request.Method = http.MethodPost
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := l.Client.Do(request)
	rig.Must(l.T, err)
	l.T.Cleanup(func() { response.Body.Close() })
	lines := bufio.NewScanner(response.Body)
	return func(events ...string) string {
		for _, event := range events {
			queue <- event
		}
		lines.Scan()
		return lines.Text()
	}
}

const liveShow = `"show": {"METHOD": "GET", "SOCKET": true, "RESPONSE": {"permitAll": ["id"]}, `

func TestAStreamJudgesEachEventByItsParentAndMemberships(t *testing.T) {
	l := startLive(t, liveShow+`"WHERE": {"permitAll": [`+throughPost+`, `+inProjects+`]}}`, rig.AdminOn)
	send := l.openStream("/v1.0/p")
	rig.Equal(t, send(`{"id":1,"post":2}`, `{"id":2,"post":1}`), `{"id":2}`)
	rig.Equal(t, send(`{"id":3,"post":1}`), `{"id":3}`)
	rig.Equal(t, len(l.parents.Take()), 2)
	rig.Equal(t, send(`{"id":4,"project":1}`), `{"id":4}`)

	l.store.Set("/post/show/1", "404")
	l.store.Set("/post/show/4", "500")
	l.store.Set("/user/show/u", memberOf(2))
	l.clock.Advance(2 * time.Second)
	rig.Equal(t, send(`{"id":5,"post":1}`, `{"id":6,"post":4}`, `{"id":7,"project":1}`), `{"id":7}`)
	l.Metrics().Mentions(t, "iogate_stream_events_lost_total 1")
	l.clock.Advance(30 * time.Second)
	rig.Equal(t, send(`{"id":8,"project":1}`, `{"id":9,"project":2}`), `{"id":9}`)

	// The stream's own rules stay the same, and its parent's change.
	l.WriteRules([]string{strings.Replace(postRules, `{"public": true}`, `{"public": 1}`, 1), userRules, rig.Controller("p", "", liveShow+`"WHERE": {"permitAll": [`+throughPost+`, `+inProjects+`]}}`)})
	rig.Must(t, l.Gateway.Reload())
	rig.Equal(t, send(`{"id":10,"post":3}`), "")
}

// standingRules holds the ways in which the backend decides whether a stream may be opened at all.
var standingRules = map[string]struct{ keys, target string }{
	"a lookup":    {`"LOOKUP": "post/show", "REQUEST": {"permitAll": ["id"]}, ` + rig.OwnOrAdmin, "/v1.0/p/show/1"},
	"the request": {`"LOOKUP": "request", "REQUEST": {"permitAll": ["post"]}, "WHERE": {"permitAll": ` + throughPost + `}`, "/v1.0/p/show?post=1"},
	"BIND":        {`"BIND": {"permitAll": {"project": "projects"}}`, "/v1.0/p/show"},
}

func (l live) revokeAll() {
	l.store.Set("/post/show/1", `{"id":1,"ownerId":"v"}`)
	l.store.Set("/user/show/u", memberOf(2))
	l.clock.Advance(30 * time.Second)
}

func TestAStreamEndsWithTheAccessThatOpenedIt(t *testing.T) {
	for name, c := range standingRules {
		t.Run(name, func(t *testing.T) {
			l := startLive(t, liveShow+c.keys+"}", "")
			send := l.openStream(c.target)
			rig.Equal(t, send(`{"id":1}`), `{"id":1}`)
			l.clock.Advance(time.Minute)
			rig.Equal(t, send(`{"id":2}`), `{"id":2}`)
			l.revokeAll()
			rig.Equal(t, send(`{"id":3}`), "")
		})
	}
}

func TestAStreamThatAPostOpenedEndsWithItsAccess(t *testing.T) {
	const bound = `"BIND": {"permitAll": {"project": "projects"}}`
	for name, c := range map[string]struct{ keys, body string }{
		"a read with a bound body":  {`"READ": true, ` + bound, `{"a":1}`},
		"a write with a bound body": {bound, `{"a":1}`},
		"a write that names one":    {bound, `{"project":1}`},
	} {
		t.Run(name, func(t *testing.T) {
			rig.OverEach(t, func(t *testing.T) {
				l := startLive(t, `"show": {"METHOD": "POST", "REQUEST": {"permitAll": ["a"]}, "RESPONSE": {"permitAll": ["id"]}, `+c.keys+"}", "")
				send := l.openStream("/v1.0/p/show", c.body)
				rig.Equal(t, send(`{"id":1}`), `{"id":1}`)
				l.clock.Advance(time.Minute)
				rig.Equal(t, send(`{"id":2}`), `{"id":2}`)
				l.revokeAll()
				rig.Equal(t, send(`{"id":3}`), "")
			})
		})
	}
}

func TestAStreamThatAsksTheBackendEndsWhenItsAppsSettingsChange(t *testing.T) {
	l := startLive(t, liveShow+`"WHERE": {"permitAll": `+throughPost+`}}`, "")
	send := l.openStream("/v1.0/p")
	reload := func(more string) {
		l.Write("iogate.yaml", rig.Setup{Backend: l.Backend,
			Config: fmt.Sprintf(`apps: {"1.0": {upstream: %q, controllers: {p: "BACKEND"}%s}}`, l.parents.URL, more)}.ConfigText())
		rig.Must(t, l.Gateway.Reload())
	}
	reload(" ")
	rig.Equal(t, send(`{"id":1,"post":1}`), `{"id":1}`)
	reload(", headers: {X-Key: rotated}")
	rig.Equal(t, send(`{"id":2,"post":1}`), "")
}

func TestASocketEndsWithTheAccessThatOpenedIt(t *testing.T) {
	for name, c := range standingRules {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := startLive(t, liveShow+c.keys+"}", "")
			caller, backend := l.Open(c.target, rig.User)
			l.clock.Advance(time.Minute)
			backend.Says(`{"id":1}`)
			caller.Hears(`{"id":1}`)
			l.revokeAll()
			rig.Equal(t, strings.Contains(caller.Next(), "1008"), true)
		})
	}
}

func TestASocketJudgesMessagesBothWays(t *testing.T) {
	l := startLive(t, liveShow+`"WHERE": {"permitAll": `+throughPost+`}, "REQUEST": {"permitAll": [{"field": "post", "where": `+throughPost+`}]}}`, "")
	l.store.Set("/post/show/4", "500")
	caller, backend := l.Open("/v1.0/p", rig.User)
	backend.Says(`{"id":1,"post":2}`, `{"id":2,"post":4}`, `{"id":3,"post":1}`)
	caller.Hears(`{"id":3}`)
	caller.Says(`{"post":1}`)
	backend.Hears(`{"post":1}`)

	// The verdict is still cached for reads, and a message to the backend is a write.
	l.store.Set("/post/show/1", "404")
	caller.Says(`{"post":1}`)
	rig.Equal(t, strings.Contains(backend.Next(), rig.NotAllowed), true)
}

func startHooked(t *testing.T, condition, retry string) (live, *testkit.Receiver) {
	receiver := testkit.NewReceiver(t)
	return startLive(t, `"add": {"METHOD": "POST", "HOOK": ["permitAll"], "LOOKUP": "request", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["id"]},
		"WHERE": {"ROLE_USER": `+condition+`, "ROLE_ADMIN": true}}`, rig.Allowing(retry, receiver.URL)), receiver
}

func TestAWebhookIsJudgedAsItsSubscriber(t *testing.T) {
	l, receiver := startHooked(t, throughPost, "1h")
	l.Subscribe(receiver, rig.User)
	l.parents.Take()
	l.store.Set("/post/show/4", "500")
	for _, post := range []string{"2", "4", "1"} {
		l.Replies(200, `{"id":`+post+`,"post":`+post+`}`)
		rig.Equal(t, l.Do(`POST /v1.0/p/add {}`, rig.Admin, "Cookie: a=b").Status, 200)
	}
	rig.Carries(t, rig.Awaits(t, receiver, 200, 1)[0], `{"id":1}`)
	rig.Equal(t, l.Subscriptions(rig.User)[0].Lost, 1)
	for _, call := range l.parents.Take() {
		rig.Equal(t, call.Header.Get("X-Iogate-Subject")+call.Header.Get("Authorization")+call.Header.Get("Cookie"), "u")
	}
}

func TestAWaitingEventIsSentOnlyWhileItsSubscriberStillHasAccess(t *testing.T) {
	for name, condition := range map[string]string{"parent": throughPost, "membership": inProjects} {
		for _, isRevoked := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " ", isRevoked), func(t *testing.T) {
				t.Parallel()
				l, receiver := startHooked(t, condition, strings.Repeat("100ms,", 15))
				l.Subscribe(receiver, rig.User)
				receiver.Answers(500)
				l.Replies(200, `{"id":1,"post":1,"project":1}`) // the subscriber sees neither of the tested fields
				l.Do(`POST /v1.0/p/add {}`, rig.Admin)
				rig.Awaits(t, receiver, 500, 1)
				if !isRevoked {
					l.clock.Advance(time.Minute)
					receiver.Answers(200)
					rig.Carries(t, rig.Awaits(t, receiver, 200, 1)[0], `{"id":1}`)
					return
				}
				l.revokeAll()
				rig.Eventually(t, "the event to be given up", func() bool { return strings.Contains(l.Log.String(), "the rules no longer let its owner") })
			})
		}
	}
}

func TestSubscribingIsRefusedIfTheBackendNeedsTheCallersToken(t *testing.T) {
	for _, condition := range []string{throughPost, inProjects} {
		l, receiver := startHooked(t, condition, "1h")
		l.parents.Replies(401, `{}`)
		l.Subscribing(receiver.URL, rig.User).Refuses(t, 403, "forbidden").Mentions(t, "credentials")
		rig.Equal(t, l.Subscribing(receiver.URL, rig.Admin).Status, 201)
	}
}

func TestAMessageMayUseOnlyTheValuesThatCountOnEveryRecord(t *testing.T) {
	l := startLive(t, liveShow+`"WHERE": {"ROLE_USER": true, "ROLE_ADMIN": {"dept": 1}},
		"REQUEST": {"ROLE_USER": [{"field": "state", "where": {"state": "active"}}], "ROLE_ADMIN": ["state"]}}`, "")
	caller, backend := l.Open("/v1.0/p", rig.Token("u", "ROLE_USER", "ROLE_ADMIN"))
	caller.Says(`{"state":"active"}`, `{"state":"sacked"}`)
	backend.Hears(`{"state":"active"}`)
	rig.Equal(t, strings.Contains(backend.Next(), rig.NotAllowed), true)
}
