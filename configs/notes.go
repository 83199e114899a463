package configs

import (
	"slices"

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
	return notes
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
