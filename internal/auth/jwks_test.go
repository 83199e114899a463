package auth

import (
	"crypto"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"

	"github.com/iogate/iogate/configs"
)

// keyServer is a JWKS server on loopback.
type keyServer struct {
	*httptest.Server
	reply   atomic.Pointer[http.HandlerFunc]
	fetches atomic.Int32
}

func startKeyServer(t *testing.T, keys ...string) (*keyServer, *fixture) {
	s := &keyServer{}
	s.publish(keys...)
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		reply := *s.reply.Load()
		s.fetches.Add(1)
		reply(w, r)
	}))
	t.Cleanup(s.Close)
	return s, start(t, s.config())
}

func (s *keyServer) config() configs.Auth { return configs.Auth{JWT: configs.JWT{JWKSURL: s.URL}} }

func (s *keyServer) answer(reply http.HandlerFunc) { s.reply.Store(&reply) }

func (s *keyServer) publish(keys ...string) { s.answer(sending(http.StatusOK, setOf(keys...))) }

func (s *keyServer) expectFetches(t *testing.T, want int32) {
	t.Helper()
	if got := s.fetches.Load(); got != want {
		t.Fatalf("%d fetches; want %d", got, want)
	}
}

func sending(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func setOf(keys ...string) string { return `{"keys":[` + strings.Join(keys, ",") + `]}` }

func jwk(id string, key crypto.Signer, members ...string) string {
	parsed := must(jwkset.NewJWKFromKey(key.Public(), jwkset.JWKOptions{Metadata: jwkset.JWKMetadataOptions{KID: id}}))
	return "{" + strings.Join(append(members, string(must(json.Marshal(parsed.Marshal()))[1:])), ",")
}

// settle waits for a fetch in the background to end.
func (f *fixture) settle() {
	remote := f.tokens.fallback.remote
	remote.mu.Lock()
	done := remote.fetching
	remote.mu.Unlock()
	if done != nil {
		<-done
	}
}

var (
	oldKey, newKey = newECKey(), newECKey()
	oldToken       = bearer(mint("ES256", oldKey, "old", nil))
	newToken       = bearer(mint("ES256", newKey, "new", nil))
)

func TestJWKSGainsAKey(t *testing.T) {
	for _, id := range []string{"new", ""} {
		s, f := startKeyServer(t, jwk("old", oldKey))
		s.expectFetches(t, 0)
		f.expect(oldToken, nil)
		s.publish(jwk("old", oldKey), jwk(id, newKey))
		f.expect(bearer(mint("ES256", newKey, id, nil)), nil)
		f.expect(oldToken, nil)
		s.expectFetches(t, 2)
	}
}

func TestJWKSLosesAKey(t *testing.T) {
	s, f := startKeyServer(t, jwk("old", oldKey), jwk("new", newKey))
	f.expect(oldToken, nil)
	staying := f.expect(newToken, nil)
	s.publish(jwk("new", newKey))

	f.advance(jwksMaxAge - time.Second)
	f.expect(oldToken, nil)
	s.expectFetches(t, 1)

	f.advance(time.Second)
	f.expect(newToken, nil)
	f.settle()
	f.expect(oldToken, errUnknownKey)
	if f.expect(newToken, nil) != staying {
		t.Error("the token of the key that stayed was forgotten")
	}
}

func TestJWKSKeysOutliveAnOutage(t *testing.T) {
	for name, outage := range map[string]http.HandlerFunc{
		"error":     sending(http.StatusServiceUnavailable, setOf()),
		"not JSON":  sending(http.StatusOK, "<html>"),
		"no keys":   sending(http.StatusOK, `{"error":"busy"}`),
		"too large": sending(http.StatusOK, setOf()+strings.Repeat(" ", maxDocumentBytes)),
		"hangs up":  func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"loops":     func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/", http.StatusFound) },
	} {
		t.Run(name, func(t *testing.T) {
			s, f := startKeyServer(t, jwk("old", oldKey))
			f.expect(oldToken, nil)
			s.answer(outage)
			f.advance(jwksMaxAge)
			f.expect(newToken, errUnknownKey)
			f.reload(s.config())
			f.expect(oldToken, nil)

			f.reload(configs.Auth{JWT: configs.JWT{JWKSURL: s.URL + "/other"}})
			f.expect(oldToken, errKeysUnavailable)
			s.publish(jwk("old", oldKey))
			f.expect(oldToken, nil)
		})
	}
}

func TestSlowRefreshHoldsUpNoKnownKey(t *testing.T) {
	s, f := startKeyServer(t, jwk("old", oldKey))
	f.expect(oldToken, nil)
	release := make(chan struct{})
	s.answer(func(http.ResponseWriter, *http.Request) { <-release })
	f.advance(jwksMaxAge)
	f.expect(oldToken, nil)
	f.expect(bearer(mint("ES256", oldKey, "old", nil)), nil)
	close(release)
	f.settle()

	f.expect(oldToken, nil)
	f.settle()
	s.expectFetches(t, 2)
	f.advance(jwksRetryAfter)
	f.expect(oldToken, nil)
	f.settle()
	s.expectFetches(t, 3)
}

func TestUnknownKeysAreRationed(t *testing.T) {
	s, f := startKeyServer(t, jwk("old", oldKey))
	for round := range int32(3) {
		for i := range 10 {
			f.expect(bearer(mint("ES256", newKey, strconv.Itoa(i), nil)), errUnknownKey)
		}
		s.expectFetches(t, unknownKeyBurst+round)
		f.advance(unknownKeyInterval)
		f.reload(s.config())
	}
	f.expect(bearer(mint("ES256", newKey, "old", nil)), errBadSignature)
	f.expect(bearer(mintHS256(nil)), errAlgorithm)
	s.expectFetches(t, unknownKeyBurst+2)
}

func TestFirstCallersShareAFetch(t *testing.T) {
	s, f := startKeyServer(t, jwk("old", oldKey))
	var callers sync.WaitGroup
	for range 50 {
		callers.Go(func() {
			if _, err := f.Identify(&oldToken); err != nil {
				t.Error(err)
			}
		})
	}
	callers.Wait()
	s.expectFetches(t, 1)
}

func TestEachKeyStandsAlone(t *testing.T) {
	ed := ed25519.NewKeyFromSeed([]byte(secret))
	_, f := startKeyServer(t,
		`7`, `{"kty":"RSA","kid":"cut","n":"!"}`, `{"kty":"future"}`,
		fmt.Sprintf(`{"kty":"oct","kid":"oct","k":%q}`, new(jwt.Token).EncodeSegment([]byte(secret))),
		jwk("enc", oldKey, `"use":"enc"`), jwk("wrap", oldKey, `"key_ops":["wrapKey"]`), jwk("misfit", oldKey, `"alg":"RS256"`),
		jwk("rsa", rsaKey(), `"alg":"RS256"`, `"use":"sig"`, `"x5c":["junk"]`), jwk("ed", ed))
	f.expect(bearer(mint("RS256", rsaKey(), "rsa", nil)), nil)
	f.expect(bearer(mint("EdDSA", ed, "ed", nil)), nil)
	f.expect(bearer(mint("PS256", rsaKey(), "rsa", nil)), errAlgorithm)
	f.expect(bearer(mint("HS256", []byte(secret), "oct", nil)), errAlgorithm)
	for _, id := range []string{"enc", "wrap", "misfit"} {
		f.expect(bearer(mint("ES256", oldKey, id, nil)), errUnknownKey)
	}
}

func TestSourcesOfKeysCombine(t *testing.T) {
	s, f := startKeyServer(t, jwk("old", oldKey))
	cfg := withKeyFile(t, publicPEM(newKey))
	cfg.JWT.Secret, cfg.JWT.JWKSURL = secret, s.URL
	f.reload(cfg)
	exact := jwt.MapClaims{exactRolesClaim: []string{"A"}}
	f.expectCaller(bearer(mintHS256(exact)), "ann", "A")
	f.expectCaller(bearer(mint("ES256", newKey, "new", exact)), "ann")
	s.expectFetches(t, 0)
	f.expectCaller(bearer(mint("ES256", oldKey, "old", exact)), "ann")
}
