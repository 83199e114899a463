package auth_test

import (
	"fmt"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// provider is npm's oidc-provider, as interop/provider sets it up.
type provider struct {
	t            *testing.T
	address, URL string
	client       *http.Client
	stop         func()
}

func startProvider(t *testing.T) *provider {
	jar, _ := cookiejar.New(nil)
	p := &provider{t: t, address: testkit.FreeAddress(t), client: &http.Client{
		Jar: jar, Transport: &http.Transport{DisableKeepAlives: true},
		CheckRedirect: func(next *http.Request, _ []*http.Request) error {
			if next.URL.Path == "/back" {
				return http.ErrUseLastResponse
			}
			return nil
		},
	}}
	p.URL = "http://" + p.address
	p.start()
	return p
}

// start starts it with a new key.
func (p *provider) start() {
	_, port, _ := net.SplitHostPort(p.address)
	p.stop = testkit.StartServer(p.t, p.address, exec.Command(testkit.Node(p.t, "oidc-provider"), testkit.Interop(p.t, "provider", "provider.mjs"), port))
}

func (p *provider) post(address, form string) (rig.Reply, *url.URL) {
	p.t.Helper()
	response, err := p.client.Post(address, "application/x-www-form-urlencoded", strings.NewReader(form)) //nolint:bodyclose // ReadReply closes it
	rig.Must(p.t, err)
	return rig.ReadReply(p.t, response), response.Request.URL
}

func (p *provider) asWeb(path, form string) rig.Reply {
	p.t.Helper()
	got, _ := p.post("http://web:web@"+p.address+path, form)
	return got
}

type grant struct {
	Access  string `json:"access_token"`
	Refresh string `json:"refresh_token"`
	ID      string `json:"id_token"`
}

// token returns one that the client web gets for itself.
func (p *provider) token(resource string) string {
	p.t.Helper()
	return rig.Decode[grant](p.t, p.asWeb("/token", "grant_type=client_credentials&scope=read&resource="+resource)).Access
}

// signIn goes through the provider's pages as a user would.
func (p *provider) signIn(user string) grant {
	p.t.Helper()
	response, err := p.client.Get(p.URL + "/auth?client_id=web&response_type=code&scope=openid&redirect_uri=http://127.0.0.1/back") //nolint:bodyclose // ReadReply closes it
	rig.Must(p.t, err)
	rig.ReadReply(p.t, response)
	_, consent := p.post(response.Request.URL.String(), "prompt=login&password=x&login="+user)
	got, _ := p.post(consent.String(), "prompt=consent")
	back, err := url.Parse(got.Header.Get("Location"))
	rig.Must(p.t, err)
	return rig.Decode[grant](p.t, p.asWeb("/token", "grant_type=authorization_code&redirect_uri=http://127.0.0.1/back&code="+back.Query().Get("code")))
}

func TestAProvidersJWTNeedsOnlyIssuerAndAudience(t *testing.T) {
	p, clock := startProvider(t), &rig.Clock{}
	setup := rig.Setup{
		Rules: rig.OneController, Options: gateway.Options{Now: clock.Now},
		Config: fmt.Sprintf("auth: {issuers: [{issuer: %q, audience: api}]}", p.URL),
	}
	r := rig.Start(t, setup)
	first, unseen := rig.Bearer(p.token("urn:api:jwt")), rig.Bearer(p.token("urn:api:jwt"))
	r.Do("GET /v1.0/p", first).Is(t, 200, `{"id":1}`)
	rig.Equal(t, r.Only(t).Header.Get("X-Iogate-Source"), p.URL)
	r.Knows(p.URL+" web ROLE_USER", first)
	r.Do("GET /v1.0/p", rig.Bearer(p.token("urn:other:jwt"))).Refuses(t, 401, "unauthenticated").Mentions(t, "wrong audience")
	r.Do("GET /v1.0/p", rig.Bearer(p.signIn("ann").ID)).Refuses(t, 401, "unauthenticated").Mentions(t, "wrong audience")
	r.Do("GET /v1.0/p", rig.Bearer(p.token("urn:api:opaque"))).Refuses(t, 401, "unauthenticated").Mentions(t, "not a JWT")
	r.Untouched(t)

	p.stop()
	clock.Advance(6 * time.Minute)
	r.Do("GET /v1.0/p", first).Is(t, 200, `{"id":1}`)
	r.ComesToLog("cannot fetch the JWKS")
	rig.Must(t, r.Gateway.Reload())
	r.Do("GET /v1.0/p", unseen).Is(t, 200, `{"id":1}`)
	fresh := rig.Start(t, setup)
	fresh.Do("GET /v1.0/p", first).Refuses(t, 503, "unavailable").Has(t, "Retry-After", "5").Has(t, "WWW-Authenticate")

	p.start()
	rotated := rig.Bearer(p.token("urn:api:jwt"))
	r.Do("GET /v1.0/p", rotated).Is(t, 200, `{"id":1}`)
	fresh.Do("GET /v1.0/p", rotated).Is(t, 200, `{"id":1}`)
	r.Do("GET /v1.0/p", first).Refuses(t, 401, "unauthenticated").Mentions(t, "key is not known")
}

func TestAProvidersOpaqueTokenIsIntrospected(t *testing.T) {
	p, clock := startProvider(t), &rig.Clock{}
	start := func(secret string) *rig.Rig {
		return rig.Start(t, rig.Setup{
			Rules: rig.OneController, Options: gateway.Options{Now: clock.Now},
			Config: fmt.Sprintf("auth: {issuers: [{issuer: %q, audience: [api, web], introspection: {clientId: gate, clientSecret: %q}}]}", p.URL, secret),
		})
	}
	r, token, ann := start("gate: s3cret+%"), p.token("urn:api:opaque"), p.signIn("ann")
	r.Do("GET /v1.0/p", rig.Bearer(token)).Is(t, 200, `{"id":1}`)
	r.Do("GET /v1.0/p", rig.Bearer(p.token("urn:api:jwt"))).Is(t, 200, `{"id":1}`)
	r.Knows(p.URL+" ann ROLE_USER", rig.Bearer(ann.Access))
	r.Take()
	for wrong, reason := range map[string]string{"made-up": "not active", p.token("urn:other:opaque"): "wrong audience", ann.Refresh: "no audience"} {
		r.Do("GET /v1.0/p", rig.Bearer(wrong)).Refuses(t, 401, "unauthenticated").Mentions(t, reason)
	}
	r.Untouched(t)

	misset := start("wrong")
	misset.Do("GET /v1.0/p", rig.Bearer(token)).Refuses(t, 503, "unavailable")
	misset.ComesToLog("check introspection's clientId and clientSecret")

	p.asWeb("/token/revocation", "token="+token).Is(t, 200, "")
	clock.Advance(time.Minute)
	r.Do("GET /v1.0/p", rig.Bearer(token)).Refuses(t, 401, "unauthenticated")
	r.Knows(p.URL+" ann ROLE_USER", rig.Bearer(ann.Access))

	p.stop()
	r.Knows(p.URL+" ann ROLE_USER", rig.Bearer(ann.Access))
	clock.Advance(time.Minute)
	r.Do("GET /v1.0/p", rig.Bearer(ann.Access)).Refuses(t, 503, "unavailable").Has(t, "Retry-After", "5")
	rig.Equal(t, strings.Contains(r.Log.String()+misset.Log.String(), token), false)
}

func TestAnAgentFindsTheProviderAndGetsItsOwnToken(t *testing.T) {
	p, listener := startProvider(t), testkit.Listen(t)
	endpoint := "http://" + listener.Addr().String() + "/-/mcp"
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Listener: listener, Config: rig.MCPOn + fmt.Sprintf("auth: {issuers: [{issuer: %q, audience: %q}]}", p.URL, endpoint)})
	_, results := testkit.RunAgent(t, endpoint, "web:web", `[{"name":"p_show"}]`)
	rig.Equal(t, results[0].Text(), `{"id":1}`)
	got := r.Only(t).Header
	rig.Equal(t, got.Get("X-Iogate-Subject"), "web")
	rig.Equal(t, got.Get("Authorization"), "")
}
