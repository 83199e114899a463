package auth

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/rules"
)

// These two claims count only in a token signed with the secret of auth.jwt, as the gateway's own are.
const (
	exactRolesClaim = "iogate_roles"  // the roles that rolePrefix cannot spell
	sourceClaim     = "iogate_source" // marks the token that a user got by signing in
)

// tokenVerifier gives each bearer token to its issuer, and remembers the JWTs that pass.
type tokenVerifier struct {
	issuers    map[string]*issuer
	fallback   *issuer        // auth.jwt, or nil
	opaque     *introspection // or nil
	users      *users
	now        func() time.Time
	parser     *jwt.Parser
	remembered *tokenCache
	isOffline  bool // see Authenticator.Offline
}

func newTokenVerifier(cfg configs.Auth, users *users, previous *tokenVerifier, options Options) (_ *tokenVerifier, err error) {
	v := &tokenVerifier{
		issuers: map[string]*issuer{}, users: users, now: options.Now, parser: jwt.NewParser(jwt.WithJSONNumber()), remembered: newTokenCache(),
	}
	if cfg.JWT.HasKeys() {
		if v.fallback, err = newIssuer(FromToken, longForm(cfg.JWT), previous.fallback, options.Log); err != nil {
			return nil, badSetting(err, "jwt", "publicKeyFile")
		}
	}
	for index, settings := range cfg.Issuers {
		i, err := newIssuer(Source(settings.Issuer), settings, previous.issuers[settings.Issuer], options.Log)
		if err != nil {
			return nil, badSetting(err, "issuers", index, "publicKeyFile")
		}
		v.issuers[settings.Issuer] = i
		if settings.Introspection != nil {
			v.opaque = newIntrospection(settings, i, previous.opaque, options.Now)
		}
	}
	return v, nil
}

func longForm(short configs.JWT) configs.Issuer {
	long := configs.Issuer{
		Issuer: short.Issuer, JWKSURL: short.JWKSURL, PublicKeyFile: short.PublicKeyFile, Secret: short.Secret,
		ClaimMapping: configs.ClaimMapping{RolesClaim: []string{short.RolesClaim}, RolePrefix: short.RolePrefix},
	}
	if short.Audience != "" {
		long.Audience = []string{short.Audience}
	}
	return long
}

func (v *tokenVerifier) acceptsAny() bool { return v.fallback != nil || len(v.issuers) > 0 }

func (v *tokenVerifier) identify(token []byte, from netip.Addr) (*Caller, error) {
	if !v.acceptsAny() {
		return nil, errNoTokens
	}
	now := v.now()
	if known := v.remembered.find(token); known != nil && known.holds(now) {
		if remote := known.issuer.remote; remote != nil {
			remote.refreshIfStale(now, known.issuer.log)
		}
		return known.caller, nil
	}
	if !isJWT(token) {
		if v.opaque == nil || len(token) == 0 {
			return nil, errNotJWT
		}
		return v.opaque.identify(token, from, v.isOffline)
	}
	verified, err := v.verify(string(token), now)
	if err != nil {
		return nil, err
	}
	v.remembered.add(verified, now)
	return verified.caller, nil
}

// isJWT reports whether a token has three parts, of which the first is a JSON object. Other tokens may have dots too.
func isJWT(token []byte) bool {
	if bytes.Count(token, []byte(".")) != 2 {
		return false
	}
	head, err := base64.RawURLEncoding.AppendDecode(nil, bytes.TrimRight(token[:bytes.IndexByte(token, '.')], "="))
	return err == nil && bytes.HasPrefix(bytes.TrimSpace(head), []byte("{")) && json.Valid(head)
}

// verify checks the signature before the claims, so that a forger learns nothing of those that are expected.
func (v *tokenVerifier) verify(text string, now time.Time) (*verifiedToken, error) {
	payload := jwt.MapClaims{}
	token, _, parseErr := v.parser.ParseUnverified(text, payload)
	name, _ := payload.GetIssuer() // one of the wrong type reads as empty, which names nobody
	i, err := v.issuerNamed(name)
	switch {
	case err != nil:
		return nil, err
	case errors.Is(parseErr, jwt.ErrTokenUnverifiable):
		return nil, errAlgorithm
	case parseErr != nil:
		return nil, errMalformedToken
	case token.Header["crit"] != nil:
		return nil, errCriticalHeader
	}
	signer, err := i.signer(token, now, v.isOffline)
	if IsWrong(err) && i.name != name && name != "" && len(v.issuers) > 0 {
		return nil, errNobodysToken // more to the point than what the keys of auth.jwt make of it
	}
	if err != nil {
		return nil, err
	}
	// Written anew, the claims have each name once, with the value that the library read.
	rewritten, _ := json.Marshal(payload)
	given, err := claims.Parse(rewritten)
	if err != nil {
		return nil, errMalformedToken
	}
	if typ, _ := token.Header["typ"].(string); isOtherType(typ) || i != v.fallback && claimsOtherType(given) {
		return nil, errOtherType
	}
	verified := &verifiedToken{text: text, issuer: i, signer: signer}
	return verified, v.readClaims(verified, given, now)
}

// issuerNamed returns the only issuer whose keys may vouch for a token with that iss.
func (v *tokenVerifier) issuerNamed(name string) (*issuer, error) {
	switch {
	case v.issuers[name] != nil:
		return v.issuers[name], nil
	case v.fallback != nil && (v.fallback.name == "" || v.fallback.name == name):
		return v.fallback, nil
	case v.issuers[name+"/"] != nil || v.issuers[strings.TrimSuffix(name, "/")] != nil:
		return nil, errIssuerSlash
	}
	return nil, errWrongIssuer
}

// readClaims checks the claims of a token that is signed, and gives it its caller and its end.
func (v *tokenVerifier) readClaims(token *verifiedToken, given claims.Set, now time.Time) (err error) {
	i := token.issuer
	if token.expires, err = i.checkLifetime(given, now); err != nil {
		return err
	}
	if token.expires.IsZero() {
		return errNoExpiry
	}
	if err := i.checkAudience(given.Find(i.audienceClaim)); err != nil {
		return err
	}
	if token.caller, err = i.caller(given); err != nil {
		return err
	}
	if i == v.fallback && token.signer.isSecret() {
		v.readOwnClaims(token.caller)
	}
	return nil
}

func (v *tokenVerifier) readOwnClaims(caller *Caller) {
	caller.Roles = rules.NewRoles(slices.Concat(caller.Roles.Names(), readRoles(caller.Claims.Find(exactRolesClaim), ""))...)
	if caller.Claims.Text(sourceClaim) != string(FromUser) {
		return
	}
	caller.Source = FromUser
	// A user's claims stay in the configuration, where the user cannot read them.
	if account := v.users.byName[caller.Subject]; account != nil {
		caller.Claims = account.caller.Claims
	}
}
