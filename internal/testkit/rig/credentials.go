package rig

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/rules"
)

// Secret signs the tokens that a rig accepts.
const Secret = "0123456789abcdef0123456789abcdef"

// User and Admin are Authorization headers.
var (
	User  = Token("u", "ROLE_USER")
	Admin = Token("a", "ROLE_ADMIN")
)

// Token returns the Authorization header of a caller.
func Token(subject string, roles ...string) string {
	signed, err := auth.Sign(configs.JWT{Secret: Secret, RolesClaim: "roles"}, auth.Holder{Subject: subject, Roles: roles}, time.Now(), time.Hour)
	if err != nil {
		panic(err)
	}
	return "Authorization: Bearer " + signed
}

// Certificate is self-signed, for the loopback addresses.
type Certificate struct {
	Cert, Key string
	Pair      tls.Certificate
	Roots     *x509.CertPool
}

// NewCertificate returns a certificate for that name.
func NewCertificate(t *testing.T, name string) Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	Must(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	Must(t, err)
	c := Certificate{
		Cert: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})), Key: string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})),
		Roots: x509.NewCertPool(),
	}
	c.Pair, err = tls.X509KeyPair([]byte(c.Cert), []byte(c.Key))
	Must(t, err)
	c.Roots.AppendCertsFromPEM([]byte(c.Cert))
	return c
}

// KeyOfCI and PasswordOfOps are the credentials that EverySource knows.
const (
	KeyOfCI       = "X-API-Key: key"
	PasswordOfOps = "Authorization: Basic b3BzOnB3" // ops:pw
)

// EverySource returns a configuration that takes tokens, keys and passwords.
func EverySource(t *testing.T) string {
	hash, err := bcrypt.GenerateFromPassword([]byte("pw"), bcrypt.MinCost)
	Must(t, err)
	return fmt.Sprintf("auth: {jwt: {secret: %s}, apiKeys: [{sha256: \"%x\", subject: ci, roles: [ROLE_USER]}], users: [{name: ops, passwordHash: %q, roles: [ROLE_USER]}]}\n",
		Secret, sha256.Sum256([]byte("key")), hash)
}

// KeyHash names the certificate's key, as Chromium does when it is told to trust one.
func (c Certificate) KeyHash() string {
	sum := sha256.Sum256(c.Pair.Leaf.RawSubjectPublicKeyInfo)
	return base64.StdEncoding.EncodeToString(sum[:])
}

// Issuer signs tokens with a key of its own, which it publishes by OpenID discovery.
type Issuer struct {
	*Backend
	key ed25519.PrivateKey
}

// NewIssuer starts one. Its name is its URL.
func NewIssuer(t testing.TB) *Issuer {
	public, key, err := ed25519.GenerateKey(nil)
	Must(t, err)
	i := &Issuer{NewBackend(t), key}
	i.Handles(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/.well-known/openid-configuration" {
			fmt.Fprintf(w, `{"issuer":%q,"jwks_uri":"%[1]s/keys"}`, i.URL)
			return
		}
		fmt.Fprintf(w, `{"keys":[{"kty":"OKP","crv":"Ed25519","alg":"Ed25519","kid":"1","x":%q}]}`, base64.RawURLEncoding.EncodeToString(public))
	})
	return i
}

// Sign returns a token of its own for the audience api, with those members of JSON, which replace any of the same name.
func (i *Issuer) Sign(claims string) string { return i.SignAs("at+jwt", claims) }

// SignAs is Sign with another typ.
func (i *Issuer) SignAs(typ, claims string) string {
	encode := base64.RawURLEncoding.EncodeToString
	signed := encode(fmt.Appendf(nil, `{"alg":"Ed25519","kid":"1","typ":%q}`, typ)) + "." +
		encode(fmt.Appendf(nil, `{"iss":%q,"aud":"api","exp":%d,%s}`, i.URL, time.Now().Add(time.Hour).Unix(), claims))
	return signed + "." + encode(ed25519.Sign(i.key, []byte(signed)))
}

// Bearer returns the Authorization header of a token.
func Bearer(token string) string { return "Authorization: Bearer " + token }

// Basic returns the Authorization header of a password.
func Basic(user, password string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}

// Knows checks what /-/whoami says of some credentials, as "source subject role role".
func (r *Rig) Knows(want string, headers ...string) {
	r.T.Helper()
	got := Decode[struct {
		Source, Subject string
		Roles           []string
	}](r.T, r.Do("GET /-/whoami", headers...))
	roles := slices.DeleteFunc(got.Roles, func(role string) bool { return role == rules.Anonymous })
	Equal(r.T, strings.TrimSpace(strings.Join(append([]string{got.Source, got.Subject}, roles...), " ")), want)
}

// SignWith returns an HS256 token of an hour with those members of JSON.
func SignWith(secret, claims string) string {
	encode := base64.RawURLEncoding.EncodeToString
	signed := encode([]byte(`{"alg":"HS256"}`)) + "." + encode(fmt.Appendf(nil, `{"exp":%d,%s}`, time.Now().Add(time.Hour).Unix(), claims))
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(signed))
	return signed + "." + encode(mac.Sum(nil))
}
