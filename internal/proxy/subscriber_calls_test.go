package proxy_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// These tests are about the backend calls by which a webhook's subscriber is judged.

const hookedThroughPost = `"add": {"METHOD": "POST", "HOOK": ["permitAll"], "LOOKUP": "request", "REQUEST": {"permitAll": ["*"]},
	"RESPONSE": {"permitAll": ["id"]}, "WHERE": {"ROLE_USER": ` + throughPost + `, "ROLE_ADMIN": true}}`

var hookedRules = []string{postRules, rig.Controller("p", "", hookedThroughPost)}

// serveOwner answers a write with the id in its query and post 1, and a read with that post. owner says whose the post is.
func serveOwner(owner func(*http.Request) string) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if request.Method == http.MethodPost {
			fmt.Fprintf(w, `{"id":%s,"post":1}`, request.URL.Query().Get("n"))
		} else {
			fmt.Fprintf(w, `{"id":1,"ownerId":%q}`, owner(request))
		}
	}
}

func TestASubscribersParentIsReadAtTheHostOfTheWrite(t *testing.T) {
	receiver, clock := testkit.NewReceiver(t), &rig.Clock{}
	r := rig.Start(t, rig.Setup{Rules: hookedRules, Options: gateway.Options{Now: clock.Now},
		Config: rig.Allowing(strings.Repeat("100ms,", 15), receiver.URL) + `apps: {"1.0": {upstream: "BACKEND", keepHost: true}}`})
	var fallback atomic.Value // the owner at the backend's default site
	fallback.Store("u")
	r.Handles(serveOwner(func(request *http.Request) string {
		if owner, isSite := strings.CutSuffix(request.Host, ".test"); isSite {
			return owner
		}
		return fallback.Load().(string)
	}))
	r.Subscribe(receiver, rig.User)
	receiver.Answers(500)
	for i, host := range []string{"v.test", "u.test"} {
		rig.Equal(t, r.Raw(fmt.Sprintf("POST /v1.0/p/add?n=%d HTTP/1.1\r\nHost: %s\r\n%s\r\nContent-Length: 0\r\n\r\n", i, host, rig.Admin)).Status, 200)
	}
	rig.Awaits(t, receiver, 500, 1)
	fallback.Store("v")
	clock.Advance(time.Minute) // so the waiting event's parent is read again
	receiver.Answers(200)
	for _, attempt := range append(rig.Awaits(t, receiver, 200, 1), receiver.Attempts(500)...) {
		rig.Carries(t, attempt, `{"id":1}`)
	}
}

type sessionKey struct{}

// startWithSessions returns a function that calls an embedded gateway, with a session in the context as an outer middleware would put it there.
func startWithSessions(t *testing.T, receiver *testkit.Receiver, next http.HandlerFunc) (*rig.Rig, func(target, body, who string) int) {
	r := rig.Start(t, rig.Setup{Rules: hookedRules, Config: rig.Allowing("1h", receiver.URL) + `apps: {"1.0": {upstream: "BACKEND", passHeaders: []}}`})
	r.Handles(next)
	handler := r.Gateway.Middleware(r.Config.Handler)
	return r, func(target, body, who string) int {
		ctx := context.WithValue(t.Context(), sessionKey{}, who)
		request, reply := httptest.NewRequestWithContext(ctx, http.MethodPost, target, strings.NewReader(body)), httptest.NewRecorder()
		rig.AddHeaders(request.Header, []string{who, "Content-Type: application/json"})
		handler.ServeHTTP(reply, request)
		return reply.Code
	}
}

func TestASubscribersCallsHaveNobodysContext(t *testing.T) {
	t.Run("Middleware", func(t *testing.T) {
		receiver := testkit.NewReceiver(t)
		var withSession atomic.Int64
		r, post := startWithSessions(t, receiver, serveOwner(func(request *http.Request) string {
			if request.Context().Value(sessionKey{}) != nil {
				withSession.Add(1)
			}
			return "u"
		}))
		r.Subscribe(receiver, rig.User)
		rig.Equal(t, post("/v1.0/p/add?n=1", `{}`, rig.Admin), 200)
		rig.Carries(t, rig.Awaits(t, receiver, 200, 1)[0], `{"id":1}`)
		rig.Equal(t, withSession.Load(), 0)

		r.Handles(func(w http.ResponseWriter, request *http.Request) {
			if request.Context().Value(sessionKey{}) == nil {
				w.WriteHeader(http.StatusUnauthorized)
			}
		})
		rig.Equal(t, post("/-/hooks", fmt.Sprintf(`{"url":%q,"controller":"p","action":"add"}`, receiver.URL), rig.User), 403)
	})
}

func TestASubscriberKeepsTheRolesThatItsParentsCount(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	r := rig.Start(t, rig.Setup{
		Config: rig.Allowing("1h", receiver.URL) + `networkGroups: {public: {roles: [ROLE_USER, ROLE_ADMIN]}, staff: {roles: [ROLE_STAFF]}}`,
		Rules: []string{hookedRules[1], rig.Controller("post", `"NETWORKGRP": "staff",`,
			`"show": {"METHOD": "GET", "INTERNAL": true, "WHERE": {"ROLE_STAFF": {"ownerId": {"claim": "sub"}}}}`)}})
	r.Handles(serveOwner(func(*http.Request) string { return "u" }))
	r.Subscribe(receiver, rig.Token("u", "ROLE_USER", "ROLE_STAFF"))
	r.Do("POST /v1.0/p/add?n=1 {}", rig.Admin)
	rig.Carries(t, rig.Awaits(t, receiver, 200, 1)[0], `{"id":1}`)
}

func TestSubscribingFailsIfTheBackendGivesNoAnswerWithoutTheToken(t *testing.T) {
	for _, condition := range []string{throughPost, inProjects} {
		l, receiver := startHooked(t, condition, "1h")
		l.parents.Replies(302, ``, "Location: /login")
		l.Subscribing(receiver.URL, rig.User).Refuses(t, 403, "forbidden").Mentions(t, "credentials")
		l.parents.Replies(503, `{}`)
		rig.Equal(t, l.Subscribing(receiver.URL, rig.User).Status, 503)
	}
	// A backend may fail on the made-up key of a parent.
	l, receiver := startHooked(t, throughPost, "1h")
	for _, status := range []int{400, 500} {
		l.parents.Replies(status, `{}`)
		rig.Equal(t, l.Subscribing(receiver.URL, rig.User).Status, 201)
	}
}

func TestAParentThatHangsDoesNotHoldTheWriterOnceForEachSubscriber(t *testing.T) {
	const subscribers = 40
	receiver := testkit.NewReceiver(t)
	r := rig.Start(t, rig.Setup{Config: rig.Allowing("1h", receiver.URL), Rules: []string{hookedRules[1],
		rig.Controller("post", "", `"show": {"METHOD": "GET", "INTERNAL": true, "TIMEOUT": "1s", "WHERE": {"permitAll": {"ownerId": {"claim": "sub"}}}}`)}})
	r.Replies(404, `{}`)
	for range subscribers {
		r.Subscribe(receiver, rig.User)
	}
	var reads atomic.Int64
	r.Handles(serveOwner(func(request *http.Request) string {
		reads.Add(1)
		<-request.Context().Done()
		return "u"
	}))
	r.Do("POST /v1.0/p/add?n=1 {}", rig.Admin).Is(t, 200, `{"id":1}`)
	rig.Equal(t, reads.Load() <= 16, true)
	for _, subscription := range r.Subscriptions(rig.User) {
		rig.Equal(t, subscription.Lost, 1)
	}
}

func TestASubscriberIsJudgedByTheParentsOfTheCalledVersion(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	r := rig.Start(t, rig.Setup{
		Config: rig.Allowing("1h", receiver.URL) + `networkGroups: {public: {roles: [ROLE_USER, ROLE_ADMIN]}, staff: {roles: [ROLE_STAFF]}}`,
		Rules: []string{`{"NAME": "p", "CURRENTSTABLE": 1, "VERSION": {"2": {"URI": {` + hookedThroughPost + `}},
			"1": {"URI": {"add": {"METHOD": "POST", "HOOK": ["permitAll"], "RESPONSE": {"permitAll": ["id"]}}}}}}`,
			rig.Controller("post", `"NETWORKGRP": "staff",`, `"show": {"METHOD": "GET", "INTERNAL": true, "WHERE": {"ROLE_STAFF": `+rig.Own+`}}`)}})
	store := r.Serves(posts())
	r.Subscribe(receiver, rig.Token("u", "ROLE_USER", "ROLE_STAFF"))
	for _, post := range []string{"2", "1"} {
		store.Set("POST /p/add", `{"id":`+post+`,"post":`+post+`}`)
		rig.Equal(t, r.Do("POST /v1.0-2/p/add {}", rig.Admin).Status, 200)
	}
	for _, attempt := range rig.Awaits(t, receiver, 200, 1) {
		rig.Carries(t, attempt, `{"id":1}`)
	}
}
