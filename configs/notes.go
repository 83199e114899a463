package configs

import (
	"slices"

	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

// Notes returns advice on a configuration that loads, given the file that it was parsed from.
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
	note(namesDiscoveryDocument(jwt.JWKSURL), at.with("jwksUrl"), isDiscoveryDocument+", or use auth.issuers")
	note(jwt.HasKeys() && slices.ContainsFunc(c.Auth.Issuers, func(i Issuer) bool { return i.Issuer == jwt.Issuer }), at.with("issuer"),
		"is in auth.issuers too, which takes all its tokens; the keys here verify none")
	return notes
}

// Locate returns where a key stands in a file, or else the nearest one around it. Each step is a name or an index.
func Locate(path string, data []byte, steps ...any) iostate.Position {
	root, _ := readTree(path, string(source.Decode(data)))
	if root == nil {
		return source.Start(path)
	}
	at, _ := keyPath(steps).locate(root)
	return at
}
