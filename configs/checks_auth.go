package configs

import (
	"net/url"
	"regexp"
	"strings"
	"unicode"

	"github.com/iogate/iogate/internal/claims"
)

const minSecretBytes = 32

var (
	sha256Syntax = regexp.MustCompile(`^[0-9A-Fa-f]{64}$`)
	bcryptSyntax = regexp.MustCompile(`^\$2[aby]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z0-9]{53}$`)
)

func (v *validator) checkSecret(key keyPath, secret string) {
	v.require(secret == "" || len(secret) >= minSecretBytes, key,
		"must be %d bytes or more; make one with: openssl rand -hex 32", minSecretBytes)
}

func (v *validator) checkJWT() {
	at, jwt := key("auth", "jwt"), v.Auth.JWT
	v.checkSecret(at.with("secret"), jwt.Secret)
	v.require(jwt.RolesClaim != "", at.with("rolesClaim"), "needs the name of a claim")
	v.require(fitsRoleList(jwt.RolePrefix), at.with("rolePrefix"), "cannot have a comma or a control character")
	v.checkOptionalURL(at.with("jwksUrl"), jwt.JWKSURL)
}

func (v *validator) checkOptionalURL(key keyPath, text string) {
	v.require(text == "" || isHTTPURL(text), key, "expected an http or https URL with a host")
}

func isHTTPURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && isHTTP(u)
}

func (v *validator) checkAPIKeys() {
	seen := map[string]bool{}
	for i, apiKey := range v.Auth.APIKeys {
		at, digest := key("auth", "apiKeys", i), strings.ToLower(apiKey.SHA256)
		v.require(sha256Syntax.MatchString(digest), at.with("sha256"),
			`must be 64 hex digits; make them with: printf %%s "$KEY" | sha256sum`)
		v.require(!seen[digest], at.with("sha256"), "an earlier entry has the same key")
		seen[digest] = sha256Syntax.MatchString(digest)
		v.checkSubject(at.with("subject"), apiKey.Subject)
		v.checkRoles(at.with("roles"), apiKey.Roles)
		v.checkClaims(at.with("claims"), apiKey.Claims)
	}
}

func (v *validator) checkUsers() {
	seen := map[string]bool{}
	for i, user := range v.Auth.Users {
		at := key("auth", "users", i)
		v.checkSubject(at.with("name"), user.Name)
		v.require(!strings.Contains(user.Name, ":"), at.with("name"), "cannot have a colon, which ends the name in Basic credentials")
		v.require(!seen[user.Name], at.with("name"), "an earlier user is also named %q", user.Name)
		seen[user.Name] = user.Name != ""
		v.require(bcryptSyntax.MatchString(user.PasswordHash), at.with("passwordHash"),
			"must be a bcrypt hash; make one with: htpasswd -nBC 10 NAME")
		v.checkRoles(at.with("roles"), user.Roles)
		v.checkClaims(at.with("claims"), user.Claims)
	}
}

func (v *validator) checkClaims(key keyPath, given map[string]JSON) {
	for name, value := range sortedByKey(given) {
		v.require(name != "sub", key.with(name), "is always the subject, and cannot be set")
		_, err := claims.FromValues(map[string]JSON{name: value})
		v.report(key.with(name), err)
	}
}

// checkSubject requires a subject that can be sent to the backend in a header.
func (v *validator) checkSubject(key keyPath, subject string) {
	v.require(subject != "", key, "cannot be empty")
	v.require(!strings.ContainsFunc(subject, unicode.IsControl), key, "cannot have a control character")
}

func (v *validator) checkRoles(key keyPath, roles []string) {
	for i, role := range roles {
		v.require(role != "" && fitsRoleList(role), key.with(i), "%q is not a role; write several as [ROLE_ADMIN, ROLE_USER]", role)
	}
}

// fitsRoleList reports whether text can be part of the comma-separated list of roles that the
// backend gets in a header.
func fitsRoleList(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r == ',' || unicode.IsControl(r) })
}
