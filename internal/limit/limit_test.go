package limit_test

import (
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestAnIdentityIsItsSourceAndItsSubject(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		receiver := testkit.NewReceiver(t)
		r := rig.Start(t, rig.Setup{Rules: append([]string{rig.Limited("l", `{"permitAll": 2}`)}, rig.Hooked...), Config: rig.EverySource(t) + rig.Allowing("", receiver.URL)})
		signedIn := "Authorization: Bearer " + rig.Decode[struct {
			Token string `json:"access_token"`
		}](t, r.Do(`POST /-/authenticate {"user":"ops","password":"pw"}`)).Token

		for owner, namesake := range map[string]string{rig.KeyOfCI: rig.Token("ci", "ROLE_USER"), rig.PasswordOfOps: rig.Token("ops")} {
			id := r.Subscribe(receiver, owner)
			rig.Equal(t, len(r.Subscriptions(namesake)), 0)
			r.Do("DELETE /-/hooks/"+id, namesake).Refuses(t, 404, "not_found")
			rig.Equal(t, len(r.Subscriptions(owner)), 1)
			rig.Equal(t, rig.Passing(t, 3, "/v1.0/l/show", owner, r), 2)
			rig.Equal(t, rig.Passing(t, 3, "/v1.0/l/show", namesake, r), 2)
		}
		rig.Equal(t, len(r.Subscriptions(signedIn)), 1)
		rig.Equal(t, r.Do("GET /v1.0/l/show", signedIn).Status, 429)
		rig.Equal(t, r.Do("GET /v1.0/l/show", rig.KeyOfCI, rig.Token("fresh")).Status, 429)
		rig.Equal(t, r.Do("GET /v1.0/l/show", rig.KeyOfCI, rig.Token("")).Status, 429)
		rig.Equal(t, rig.Passing(t, 3, "/v1.0/l/show", rig.Token("fresh"), r), 2) // the refusal did not count
	})
}

func TestASecondCredentialDoesNotEscapeADataLimit(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules, Config: rig.EverySource(t) + "limits: {data: {ROLE_USER: 8B}}"})
		r.Do("GET /v1.0/p", rig.KeyOfCI, rig.Token("one")).Is(t, 200, `{"id":1}`)
		r.Do("GET /v1.0/p", rig.KeyOfCI, rig.Token("another")).Refuses(t, 429, "rate_limited")
	})
}

func TestRateLimits(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		var clock rig.Clock
		r := rig.Start(t, rig.Setup{Options: gateway.Options{Now: clock.Now}, Rules: []string{
			rig.Limited("p", `{"ROLE_USER": "2", "ROLE_ADMIN": "*", "ROLE_ANONYMOUS": 1}`), rig.Limited("q", `{"ROLE_USER": "1/1m"}`),
		}})
		r.Do("GET /v1.0/p/show", rig.User).Has(t, "RateLimit-Limit", "2").Has(t, "RateLimit-Remaining", "1").Has(t, "RateLimit-Reset", "600")
		clock.Advance(time.Minute)
		r.Do("GET /v1.0-2/p/show?x=1", rig.User).Refuses(t, 400, "field_not_allowed").Has(t, "RateLimit-Remaining", "0")
		r.Take()
		r.Do("GET /v1.0/p/show?x=1", rig.User).Refuses(t, 429, "rate_limited").Has(t, "Retry-After", "540").Has(t, "RateLimit-Remaining", "0")
		r.Untouched(t)

		rig.Equal(t, r.Do("GET /v1.0/p/show", rig.Token("other", "ROLE_USER")).Status, 200)
		rig.Equal(t, r.Do("GET /v1.0/p/show").Status, 200)
		rig.Equal(t, r.Do("GET /v1.0/p/show").Status, 429)
		r.Do("GET /v1.0/p/show", rig.Token("u", "ROLE_USER", "ROLE_ADMIN")).Is(t, 200, `{"id":1}`).Has(t, "RateLimit-Limit")
		r.Do("GET /v1.0/q/show", rig.Admin).Is(t, 200, `{"id":1}`).Has(t, "RateLimit-Limit")
		r.Do("GET /v1.0/q/show", rig.User).Is(t, 200, `{"id":1}`).Has(t, "RateLimit-Reset", "60")

		rig.Must(t, r.Gateway.Reload())
		rig.Equal(t, r.Do("GET /v1.0/p/show", rig.User).Status, 429)
		clock.Advance(9 * time.Minute)
		rig.Equal(t, r.Do("GET /v1.0/p/show", rig.User).Status, 200)
	})
}

func TestDataLimits(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		var clock rig.Clock
		r := rig.Start(t, rig.Setup{Options: gateway.Options{Now: clock.Now}, Rules: rig.ReplyRules, Config: `limits: {rateWindow: 1m, data: {ROLE_USER: 16B, ROLE_ADMIN: "*"}}`})
		r.Replies(200, `{"id":1,"hidden":"is not counted"}`)
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
		r.Do("GET /v1.0/two", rig.User).Is(t, 200, `{"id":1}`)
		r.Do("GET /v1.0/p", rig.User).Refuses(t, 429, "rate_limited").Has(t, "Retry-After", "60")
		r.Do("GET /v1.0/p", rig.Token("u", "ROLE_USER", "ROLE_ADMIN")).Is(t, 200, `{"id":1}`)
		clock.Advance(time.Minute)
		streamed := strings.Repeat("x", 100<<10)
		r.Replies(200, streamed)
		r.Do("GET /v1.0/all", rig.User).Is(t, 200, streamed)
		r.Do("GET /v1.0/p", rig.User).Refuses(t, 429, "rate_limited")
	})
}

func TestTheLimitIsExactOnOneNode(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Limited("p", `{"permitAll": 100}`)}})
		rig.Equal(t, rig.Passing(t, 300, "/v1.0/p/show", rig.User, r), 100)
		rig.Equal(t, len(r.Take()), 100)
	})
}
