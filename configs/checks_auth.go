package configs

import (
	"net/url"
	"regexp"
	"strings"
	"unicode"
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
	if jwt.JWKSURL != "" {
		u, err := url.Parse(jwt.JWKSURL)
		v.require(err == nil && isHTTP(u), at.with("jwksUrl"), "expected an http or https URL with a host")
	}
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
	}
}

// Subjects and roles reach the backend in headers, the roles as one list.

func (v *validator) checkSubject(key keyPath, subject string) {
	v.require(subject != "", key, "cannot be empty")
	v.require(!strings.ContainsFunc(subject, unicode.IsControl), key, "cannot have a control character")
}

func (v *validator) checkRoles(key keyPath, roles []string) {
	for i, role := range roles {
		v.require(role != "" && fitsRoleList(role), key.with(i), "%q is not a role; write several as [ROLE_ADMIN, ROLE_USER]", role)
	}
}

func fitsRoleList(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r == ',' || unicode.IsControl(r) })
}
