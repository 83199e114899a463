package configs

import (
	"net/http"
	"slices"
	"strings"
	"time"
)

// Auth is the credentials that the gateway accepts.
type Auth struct {
	JWT       JWT          `yaml:"jwt"`
	APIKeys   []APIKey     `yaml:"apiKeys"`
	Users     []User       `yaml:"users"`
	Issuers   []Issuer     `yaml:"issuers"`
	Whoami    Whoami       `yaml:"whoami"`
	TokenFrom []TokenPlace `yaml:"tokenFrom"` // the first that has a token counts; InHeader if empty
}

// JWT is the short form for one issuer. It takes the tokens that name none of Issuers.
type JWT struct {
	Secret        string `yaml:"secret"`
	PublicKeyFile Path   `yaml:"publicKeyFile"`
	JWKSURL       string `yaml:"jwksUrl"`
	Issuer        string `yaml:"issuer"`
	Audience      string `yaml:"audience"`
	RolesClaim    string `yaml:"rolesClaim"`
	RolePrefix    string `yaml:"rolePrefix"`
}

// HasKeys reports whether a source of keys is given.
func (j JWT) HasKeys() bool { return j.Secret != "" || j.PublicKeyFile != "" || j.JWKSURL != "" }

// JSON is a value of any shape, held as JSON text. In a configuration file it is written as YAML.
type JSON string

// APIKey is a key that a caller sends as X-API-Key.
type APIKey struct {
	SHA256  string          `yaml:"sha256"`
	Subject string          `yaml:"subject"`
	Roles   []string        `yaml:"roles"`
	Claims  map[string]JSON `yaml:"claims"`
}

// User signs in with Basic, or at /-/authenticate.
type User struct {
	Name         string          `yaml:"name"`
	PasswordHash string          `yaml:"passwordHash"`
	Roles        []string        `yaml:"roles"`
	Claims       map[string]JSON `yaml:"claims"`
}

// Issuer is an identity provider. Its keys come by OpenID discovery, unless a source of them is given.
type Issuer struct {
	Issuer        string   `yaml:"issuer"` // the iss of its tokens
	JWKSURL       string   `yaml:"jwksUrl"`
	PublicKeyFile Path     `yaml:"publicKeyFile"`
	Secret        string   `yaml:"secret"`
	Audience      []string `yaml:"audience"`      // "*" is any
	AudienceClaim string   `yaml:"audienceClaim"` // aud if empty

	// Leeway is how far exp and nbf may be off. If it is nil, nbf has a minute and exp nothing.
	Leeway        *time.Duration `yaml:"leeway"`
	Introspection *Introspection `yaml:"introspection"`

	ClaimMapping `yaml:",inline"`
}

// HasKeys reports whether a source of keys is given.
func (i Issuer) HasKeys() bool { return i.Secret != "" || i.PublicKeyFile != "" || i.JWKSURL != "" }

// Introspection is how an issuer is asked about a token that is no JWT (RFC 7662).
type Introspection struct {
	URL          string `yaml:"url"` // found by discovery if empty
	ClientID     string `yaml:"clientId"`
	ClientSecret string `yaml:"clientSecret"`
}

// Whoami is where a backend says who holds its own tokens, passwords and sessions. It is off while URL is empty.
type Whoami struct {
	URL      string        `yaml:"url"`
	Headers  []string      `yaml:"headers"` // Authorization if empty
	CacheFor time.Duration `yaml:"cacheFor"`

	ClaimMapping `yaml:",inline"`
}

// HeaderNames returns the headers that carry the backend's credentials, in their usual spelling. It is nil while Whoami is off.
func (w Whoami) HeaderNames() (names []string) {
	if w.URL == "" {
		return nil
	}
	if len(w.Headers) == 0 {
		return []string{"Authorization"}
	}
	for _, name := range w.Headers {
		names = append(names, http.CanonicalHeaderKey(name))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// ClaimMapping says how claims give a subject and roles.
type ClaimMapping struct {
	SubjectClaim string          `yaml:"subjectClaim"` // sub if empty
	RolesClaim   []string        `yaml:"rolesClaim"`   // roles if nil
	RolePrefix   string          `yaml:"rolePrefix"`   // for the roles of RolesClaim
	DefaultRoles []string        `yaml:"defaultRoles"`
	RoleMap      map[string]JSON `yaml:"roleMap"` // a condition on the claims for each role
}

// TokenPlace is where a request may carry a token: "header", "cookie:NAME" or "query:NAME".
type TokenPlace string

// InHeader is Authorization: Bearer.
const InHeader TokenPlace = "header"

// Cookie returns the name of the cookie, if the place is one.
func (p TokenPlace) Cookie() (string, bool) { return strings.CutPrefix(string(p), "cookie:") }

// Query returns the name of the query's parameter, if the place is one.
func (p TokenPlace) Query() (string, bool) { return strings.CutPrefix(string(p), "query:") }
