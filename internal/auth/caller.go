package auth

import (
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/rules"
)

// Caller is who makes a call. It is shared between calls and never changes.
type Caller struct {
	Source  Source // two callers are the same only if this and Subject are
	Subject string // empty for Anonymous, and for a token that names none
	Roles   rules.Roles
	Claims  claims.Set // sub is the subject

	// KeyHolder is the owner of an API key that came with other credentials, or nil.
	KeyHolder *Caller
}

// Source is who vouches for a subject: one of those below, or the name of one of auth.issuers.
type Source string

// The token that a user gets by signing in is still the user's.
const (
	FromToken   Source = "jwt"
	FromAPIKey  Source = "apiKey"
	FromUser    Source = "user"
	FromBackend Source = "whoami"
)

// IsForeign reports whether the source is an issuer or the backend, whose subjects may be anyone's elsewhere.
func (s Source) IsForeign() bool {
	return s != FromToken && s != FromAPIKey && s != FromUser && s != ""
}

// Anonymous is the caller who gave no credentials.
var Anonymous = &Caller{}

// NewCaller returns a caller who is described in full, and needs no checking.
func NewCaller(source Source, subject string, roles []string, given map[string]configs.JSON) (*Caller, error) {
	known, err := claims.FromValues(given)
	return &Caller{Source: source, Subject: subject, Roles: rules.NewRoles(roles...), Claims: known.WithSubject(subject)}, err
}

// withKey returns the caller with the roles of an API key added. The claims stay its own.
func (c *Caller) withKey(holder *Caller) *Caller {
	if c == Anonymous {
		return holder
	}
	both := *c
	both.Roles, both.KeyHolder = rules.NewRoles(append(c.Roles.Names(), holder.Roles.Names()...)...), holder
	return &both
}
