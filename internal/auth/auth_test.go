package auth

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/crypto/bcrypt"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/rules"
)

const secret = "0123456789abcdef0123456789abcdef"

var (
	epoch  = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	home   = netip.MustParseAddr("192.0.2.1")
	rsaKey = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newECKey() *ecdsa.PrivateKey { return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)) }

// fixture is an Authenticator with a clock that the test moves.
type fixture struct {
	*Authenticator
	testing.TB
	clock time.Time
}

func start(t testing.TB, cfg configs.Auth) *fixture {
	f := &fixture{TB: t, clock: epoch}
	f.reload(cfg)
	return f
}

func (f *fixture) reload(cfg configs.Auth) {
	if cfg.JWT.RolesClaim == "" {
		cfg.JWT.RolesClaim = "roles"
	}
	f.Authenticator = must(New(cfg, Options{Previous: f.Authenticator, Now: func() time.Time { return f.clock }, Log: slog.New(slog.DiscardHandler)}))
}

func (f *fixture) advance(d time.Duration) { f.clock = f.clock.Add(d) }

func (f *fixture) expect(c Credentials, want error) *Caller {
	f.Helper()
	id, err := f.Identify(&c)
	if !errors.Is(err, want) || want != nil && id.Caller != Anonymous {
		f.Fatalf("Identify = %v, %v; want the error %v", id.Caller, err, want)
	}
	return id.Caller
}

func (f *fixture) expectCaller(c Credentials, subject string, roles ...string) {
	f.Helper()
	if got := f.expect(c, nil); got.Subject != subject || got.Roles != rules.NewRoles(roles...) {
		f.Errorf("got %q with %q; want %q with %q", got.Subject, got.Roles.Names(), subject, roles)
	}
}

// mint signs a token of ann's that lasts an hour. A nil among changes drops a claim.
func mint(algorithm string, key any, id string, changes jwt.MapClaims) string {
	claims := jwt.MapClaims{"sub": "ann", "exp": epoch.Add(time.Hour).Unix()}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	token := jwt.NewWithClaims(jwt.GetSigningMethod(algorithm), claims)
	if id != "" {
		token.Header["kid"] = id
	}
	return must(token.SignedString(key))
}

func mintHS256(changes jwt.MapClaims) string { return mint("HS256", []byte(secret), "", changes) }

func authorization(value string) Credentials {
	return Credentials{Authorization: []byte(value), Address: home}
}

func bearer(token string) Credentials { return authorization("Bearer " + token) }

func basic(name, password string) Credentials {
	return authorization("Basic " + base64.StdEncoding.EncodeToString([]byte(name+":"+password)))
}

func user(name, password string, roles ...string) configs.User {
	return configs.User{Name: name, PasswordHash: string(must(bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost))), Roles: roles}
}

func everyKind() configs.Auth {
	return configs.Auth{
		JWT:     configs.JWT{Secret: secret},
		APIKeys: []configs.APIKey{{SHA256: fmt.Sprintf("%X", sha256.Sum256([]byte("key"))), Subject: "ci", Roles: []string{"CI"}}},
		Users:   []configs.User{user("ops", "pass:wörd", "OPS")},
	}
}

func TestIdentify(t *testing.T) {
	token := mintHS256(jwt.MapClaims{"roles": []string{"USER"}})
	withKey := func(c Credentials, key string) Credentials { c.APIKey = []byte(key); return c }
	for _, tt := range []struct {
		name    string
		given   Credentials
		subject string
		roles   []string
		err     error
	}{
		{"token", bearer(token), "ann", []string{"USER"}, nil},
		{"scheme in any case", authorization("bEARER " + token), "ann", []string{"USER"}, nil},
		{"several spaces", bearer("  " + token), "ann", []string{"USER"}, nil},
		{"key", withKey(Credentials{}, "key"), "ci", []string{"CI"}, nil},
		{"password", basic("ops", "pass:wörd"), "ops", []string{"OPS"}, nil},
		{"key and token", withKey(bearer(token), "key"), "ann", []string{"USER", "CI"}, nil},
		{"key and password", withKey(basic("ops", "pass:wörd"), "key"), "ops", []string{"OPS", "CI"}, nil},
		{name: "wrong key", given: withKey(Credentials{}, "kee"), err: errUnknownAPIKey},
		{name: "wrong key, right token", given: withKey(bearer(token), "kee"), err: errUnknownAPIKey},
		{name: "right key, wrong token", given: withKey(bearer("x"), "key"), err: errNotJWT},
		{name: "no token", given: authorization("Bearer"), err: errNotJWT},
		{name: "broken token", given: bearer(strings.Split(token, ".")[0] + ".!.!"), err: errMalformedToken},
		{name: "no scheme", given: authorization(token), err: errUnknownScheme},
		{name: "other scheme", given: authorization("Digest a"), err: errUnknownScheme},
		{name: "wrong password", given: basic("ops", "pass"), err: errWrongPassword},
		{name: "unknown user with the decoy's password", given: basic("eve", "pass:wörd"), err: errWrongPassword},
		{name: "not base64", given: authorization("Basic !"), err: errMalformedBasic},
		{name: "no colon", given: authorization("Basic b3Bz"), err: errMalformedBasic},
	} {
		t.Run(tt.name, func(t *testing.T) {
			f := start(t, everyKind())
			for range 2 { // the second may be remembered
				if f.expect(tt.given, tt.err); tt.err == nil {
					f.expectCaller(tt.given, tt.subject, tt.roles...)
				}
			}
		})
	}
}

func TestNothingConfigured(t *testing.T) {
	f := start(t, configs.Auth{})
	if f.expect(Credentials{}, nil) != Anonymous {
		t.Error("no credentials should be Anonymous")
	}
	f.expect(bearer(mintHS256(nil)), errNoTokens)
	f.expect(basic("", ""), errWrongPassword)
	f.expect(Credentials{APIKey: []byte("key")}, errUnknownAPIKey)
}

func TestChallenge(t *testing.T) {
	for want, cfg := range map[string]configs.Auth{
		`Bearer realm="iogate"`:                                        {},
		`Basic realm="iogate", charset="UTF-8"`:                        {Users: everyKind().Users},
		`Bearer realm="iogate", Basic realm="iogate", charset="UTF-8"`: everyKind(),
	} {
		if got := start(t, cfg).Challenge(); got != want {
			t.Errorf("got %s; want %s", got, want)
		}
	}
}

func TestSignIn(t *testing.T) {
	f := start(t, everyKind())
	token, ttl, err := f.SignIn("ops", "pass:wörd", home)
	if err != nil {
		t.Fatal(err)
	}
	f.expectCaller(bearer(token), "ops", "OPS")
	f.advance(ttl)
	f.expect(bearer(token), errExpired)

	if _, _, err := f.SignIn("ops", "wrong", home); !errors.Is(err, errWrongPassword) {
		t.Errorf("got %v", err)
	}
	for _, cfg := range []configs.Auth{{JWT: everyKind().JWT}, {Users: everyKind().Users}} {
		if _, _, err := start(t, cfg).SignIn("ops", "pass:wörd", home); !errors.Is(err, ErrCannotSign) {
			t.Errorf("got %v; want ErrCannotSign", err)
		}
	}
}

func TestSignRoundTrips(t *testing.T) {
	roles := []string{"ROLE_ADMIN", "ROLE_", "Other Staff"}
	for _, cfg := range []configs.JWT{
		{RolesClaim: "roles", Issuer: "id", Audience: "api"},
		{RolesClaim: "resource_access.api.roles"},
		{RolesClaim: "https://example.com/roles"},
		{RolesClaim: "scope", RolePrefix: "ROLE_"},
	} {
		cfg.Secret = secret
		token := must(Sign(cfg, Holder{Subject: "ann", Roles: roles}, epoch, time.Minute))
		start(t, configs.Auth{JWT: cfg}).expectCaller(bearer(token), "ann", roles...)
	}
}

func TestSignRefuses(t *testing.T) {
	usual := configs.JWT{Secret: secret, RolesClaim: "roles"}
	for _, tt := range []struct {
		cfg           configs.JWT
		subject, role string
	}{
		{configs.JWT{RolesClaim: "roles"}, "ann", "A"},
		{configs.JWT{Secret: secret, RolesClaim: "sub"}, "ann", "A"},
		{usual, "a\nb", "A"},
		{usual, "ann", "A,B"},
	} {
		if _, err := Sign(tt.cfg, Holder{Subject: tt.subject, Roles: []string{tt.role}}, epoch, time.Minute); err == nil {
			t.Errorf("%+v was signed", tt)
		}
	}
}
