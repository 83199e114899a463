package keyname

import "regexp"

var secret = regexp.MustCompile(`(?i)(password|passwd|secret|token)(s|[_-]?(hash|key))?$`)

// LooksSecret reports whether a field is named like a password, a secret or a token.
// A rule file gets a warning if permitAll shows such a field.
func LooksSecret(name string) bool { return secret.MatchString(name) }
