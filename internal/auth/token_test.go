package auth

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/iogate/iogate/configs"
)

func TestClaims(t *testing.T) {
	cfg := configs.Auth{JWT: configs.JWT{Secret: secret, Issuer: "id", Audience: "api"}}
	for _, tt := range []struct {
		claim string
		value any
		want  error
	}{
		{"aud", []string{"web", "api"}, nil},
		{"aud", "web", errWrongAudience},
		{"aud", nil, errNoAudience},
		{"iss", "other", errWrongIssuer},
		{"iss", 1, errWrongIssuer},
		{"exp", nil, errNoExpiry},
		{"exp", epoch.Unix(), errExpired},
		{"exp", float64(epoch.Unix()) + 1.5, nil},
		{"exp", 253402300799, nil},
		{"exp", "tomorrow", errBadDate},
		{"nbf", epoch.Unix(), nil},
		{"nbf", epoch.Unix() + 60, nil},
		{"nbf", epoch.Unix() + 61, errNotYetValid},
		{"nbf", 1e300, errNotYetValid},
		{"exp", 0, errExpired},
		{"sub", nil, nil},
		{"sub", "a\r\nb", errBadSubject},
		{"sub", []string{"a"}, errBadSubject},
	} {
		t.Run(tt.claim, func(t *testing.T) {
			claims := jwt.MapClaims{"iss": "id", "aud": "api"}
			claims[tt.claim] = tt.value
			start(t, cfg).expect(bearer(mintHS256(claims)), tt.want)
		})
	}
	start(t, everyKind()).expectCaller(bearer(mintHS256(jwt.MapClaims{"sub": 9007199254740993})), "9007199254740993")
}

func TestWhereRolesAreFound(t *testing.T) {
	type object = jwt.MapClaims
	both := []string{"A", "B"}
	for _, tt := range []struct {
		name, claim, prefix string
		claims              object
		want                []string
	}{
		{"list", "roles", "", object{"roles": both}, both},
		{"path", "realm_access.roles", "", object{"realm_access": object{"roles": both}}, both},
		{"URL", "https://example.com/roles", "", object{"https://example.com/roles": both}, both},
		{"path through a dotted name", "access.my.app.roles", "", object{"access": object{"my.app": object{"roles": both}}}, both},
		{"name before path", "a.b", "", object{"a.b": "A", "a": object{"b": "B"}}, []string{"A"}},
		{"words", "scope", "", object{"scope": " A  B"}, both},
		{"commas", "roles", "", object{"roles": "A, B"}, both},
		{"prefix", "roles", "ROLE_", object{"roles": []string{"A", ""}}, []string{"ROLE_A"}},
		{"odd items", "roles", "", object{"roles": []any{"A", 1, nil, "B,C", "D\n"}}, []string{"A"}},
		{"absent", "a.b", "", object{"a": "b"}, nil},
		{"keys", "roles", "", object{"roles": object{"A": true, "B": object{}, "C": false, "D": nil, "E": 0, "F": "false"}}, both},
		{"path through a list", "groups.name", "", object{"groups": []object{{"name": "A"}, {}, {"name": "B"}}}, both},
		{"wrong type", "roles", "", object{"roles": 7}, nil},
	} {
		t.Run(tt.name, func(t *testing.T) {
			f := start(t, configs.Auth{JWT: configs.JWT{Secret: secret, RolesClaim: tt.claim, RolePrefix: tt.prefix}})
			f.expectCaller(bearer(mintHS256(tt.claims)), "ann", tt.want...)
		})
	}
}

func encodePEM(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

func publicPEM(key crypto.Signer) []byte {
	return encodePEM("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(key.Public())))
}

func withKeyFile(t testing.TB, data []byte) configs.Auth {
	path := filepath.Join(t.TempDir(), "key.pem")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return configs.Auth{JWT: configs.JWT{PublicKeyFile: configs.Path(path)}}
}

func TestAlgorithmMustFitKey(t *testing.T) {
	ec, ed := newECKey(), ed25519.NewKeyFromSeed([]byte(secret))
	authority := &x509.Certificate{Subject: pkix.Name{CommonName: "ca"}, IsCA: true, BasicConstraintsValid: true}
	chain := slices.Concat(
		encodePEM("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, &x509.Certificate{}, authority, ec.Public(), ed))),
		encodePEM("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, authority, authority, ed.Public(), ed))))
	for _, tt := range []struct {
		name      string
		file      []byte
		algorithm string
		key       any
		want      error
	}{
		{"RSA", publicPEM(rsaKey()), "RS256", rsaKey(), nil},
		{"PSS with PKCS #1", encodePEM("RSA PUBLIC KEY", x509.MarshalPKCS1PublicKey(&rsaKey().PublicKey)), "PS384", rsaKey(), nil},
		{"ECDSA", publicPEM(ec), "ES256", ec, nil},
		{"Ed25519", publicPEM(ed), "EdDSA", ed, nil},
		{"second of two", slices.Concat(publicPEM(newECKey()), publicPEM(ec)), "ES256", ec, nil},
		{"certificate", chain, "ES256", ec, nil},
		{"the certificate's authority", chain, "EdDSA", ed, errAlgorithm},
		{"another key", publicPEM(ec), "ES256", newECKey(), errBadSignature},
		{"another kind of key", publicPEM(ec), "RS256", rsaKey(), errAlgorithm},
		{"public key as a secret", publicPEM(rsaKey()), "HS256", publicPEM(rsaKey()), errAlgorithm},
		{"none", publicPEM(ec), "none", jwt.UnsafeAllowNoneSignatureType, errAlgorithm},
	} {
		t.Run(tt.name, func(t *testing.T) {
			start(t, withKeyFile(t, tt.file)).expect(bearer(mint(tt.algorithm, tt.key, "", nil)), tt.want)
		})
	}
}

func TestBadKeyFiles(t *testing.T) {
	for want, data := range map[string][]byte{
		"found no PEM":      []byte("text"),
		"a private key":     encodePEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(newECKey()))),
		"2048 bits or more": publicPEM(must(rsa.GenerateKey(rand.Reader, 1024))),
		"key.pem: ":         encodePEM("PUBLIC KEY", []byte("cut")),
	} {
		if _, err := New(withKeyFile(t, data), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %q", err, want)
		}
	}
}

func TestCriticalHeaderIsRefused(t *testing.T) {
	token := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{"exp": epoch.Unix() + 1})
	token.Header["crit"] = []string{"b64"}
	start(t, everyKind()).expect(bearer(must(token.SignedString([]byte(secret)))), errCriticalHeader)
}

func TestRememberedToken(t *testing.T) {
	f := start(t, everyKind())
	token := mintHS256(nil)
	given := bearer(token)
	if first := f.expect(given, nil); f.expect(given, nil) != first {
		t.Error("the token was not remembered")
	}
	if n := testing.AllocsPerRun(100, func() { _, _ = f.Identify(&given) }); n != 0 {
		t.Errorf("%v allocations; want none", n)
	}

	other := mintHS256(jwt.MapClaims{"sub": "bob"})
	f.expect(bearer(other[:strings.LastIndex(other, ".")]+token[strings.LastIndex(token, "."):]), errBadSignature)

	f.advance(time.Hour - time.Nanosecond)
	f.expect(given, nil)
	f.advance(time.Nanosecond)
	f.expect(given, errExpired)

	f.clock = epoch
	f.reload(configs.Auth{JWT: configs.JWT{Secret: strings.ToUpper(secret)}})
	f.expect(given, errBadSignature)
}

func TestTokenCacheIsBounded(t *testing.T) {
	cache, padding := newTokenCache(), strings.Repeat("x", 4096)
	for i := range 2 * cacheBytes / len(padding) {
		cache.add(&verifiedToken{text: padding + strconv.Itoa(i), expires: epoch.Add(time.Hour), signer: &key{}, caller: Anonymous}, epoch)
	}
	held := 0
	for i := range cache.slots {
		if token := cache.slots[i].Load(); token != nil {
			held += len(token.text)
		}
	}
	if held != cache.bytes || held > cacheBytes || held < cacheBytes/2 {
		t.Errorf("holds %d bytes and counts %d; the budget is %d", held, cache.bytes, cacheBytes)
	}
}

func BenchmarkIdentify(b *testing.B) {
	cfg := withKeyFile(b, publicPEM(rsaKey()))
	cfg.JWT.Secret, cfg.JWT.RolesClaim = secret, "roles"
	claims := jwt.MapClaims{"roles": []string{"ROLE_USER"}, "exp": time.Now().Add(time.Hour).Unix()}
	for algorithm, key := range map[string]any{"HS256": []byte(secret), "RS256": rsaKey()} {
		a := must(New(cfg, Options{Now: time.Now}))
		token := mint(algorithm, key, "", claims)
		given := bearer(token)
		b.Run("remembered/"+algorithm, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(a.Identify(&given))
			}
		})
		b.Run("never seen/"+algorithm, func(b *testing.B) {
			b.ReportAllocs()
			cache := a.tokens.remembered
			must(a.Identify(&given))
			slot := cache.slotFor(cache.find([]byte(token)), time.Now())
			for b.Loop() {
				cache.put(slot, nil)
				must(a.Identify(&given))
			}
		})
	}
}
