package configs

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

// Notes returns advice about settings that are valid but probably not intended. path and data are the name and the content of
// the file that c was parsed from.
func (c *Config) Notes(path string, data []byte) (notes iostate.Diagnostics) {
	root, _ := readTree(path, string(source.Decode(data)))
	if root == nil {
		return nil
	}
	note := func(applies bool, key keyPath, message string) {
		if at, _ := key.locate(root); applies {
			notes.Notef(at, "%v: %s", key, message)
		}
	}
	at, jwt := key("auth", "jwt"), c.Auth.JWT
	note(root.Child("auth", "jwt") != nil && !jwt.HasKeys(), at,
		"has no secret, publicKeyFile or jwksUrl, so it accepts no token; for keys by discovery, use auth.issuers")
	note(jwt.JWKSURL != "" && jwt.Audience == "", at.with("jwksUrl"),
		"with no audience, a token that the provider made for another service passes too")
	note(isDiscoveryURL(jwt.JWKSURL), at.with("jwksUrl"), discoveryURLMessage+", or use auth.issuers")
	note(jwt.HasKeys() && slices.ContainsFunc(c.Auth.Issuers, func(i Issuer) bool { return i.Issuer == jwt.Issuer }), at.with("issuer"),
		"is in auth.issuers too, which takes all its tokens; the keys here verify none")
	note(c.Redis.URL != "" && root.Child("redis", "db") != nil, key("redis", "db"),
		"is ignored beside url, whose path names the database, as in redis://127.0.0.1:6379/2; "+
			"keys that are already stored would not move to another database")
	hasMount := slices.ContainsFunc(slices.Collect(maps.Values(c.Apps)), func(app App) bool { return len(app.Mount) > 0 })
	note(c.Enforce.PassesUnknownPaths() && !hasMount, key("enforce", "unknownPaths"), "has no effect, since no app has a mount")
	for name, app := range sortedByKey(c.Apps) {
		note(c.Enforce.PassesUnknownPaths() && len(app.Mount) > 0 && app.RoutesByFields(), key("apps", name, "dialect"),
			"lets a request's fields choose the action, so enforce.unknownPaths forwards nothing for this app")
		if !app.hasFixedCredential() {
			continue
		}
		for header, value := range sortedByKey(app.Headers) {
			template, _ := claims.ParseTemplate(value) // the configuration has been validated
			optional := slices.DeleteFunc(template.Claims(), func(claim string) bool { return slices.Contains(app.RequireClaims, claim) })
			note(len(optional) > 0, key("apps", name, "headers", header), fmt.Sprintf(
				"is left out for a caller without the claim, who then calls as the account of the app's fixed credential; add %s to requireClaims",
				strings.Join(optional, ", ")))
		}
	}
	return notes
}

// credentialName matches the names of headers that usually carry a credential, such as Authorization, X-Api-Key and Private-Token.
var credentialName = regexp.MustCompile(`(?i)auth|token|key|secret|passw|cookie|session|credential|jwt`)

// hasFixedCredential reports whether the gateway identifies itself to the app's backend in the same way for every caller:
// by a client certificate, or by a credential header that reads no claim.
func (a App) hasFixedCredential() bool {
	for name, value := range a.Headers {
		template, _ := claims.ParseTemplate(strings.TrimSpace(value))
		if credentialName.MatchString(name) && template != nil && template.Claims() == nil {
			return true
		}
	}
	return a.TLS.CertFile != ""
}

// Locate returns the position of a setting in a configuration file, or of the nearest enclosing setting if the file lacks it.
// steps is the setting's path of keys and list indexes, such as "auth", "users", 0, "name".
func Locate(path string, data []byte, steps ...any) iostate.Position {
	root, _ := readTree(path, string(source.Decode(data)))
	if root == nil {
		return source.Start(path)
	}
	at, _ := keyPath(steps).locate(root)
	return at
}
