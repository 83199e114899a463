// Package auth turns credentials into a subject and roles.
package auth

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"log/slog"
	"net/netip"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/rules"
)

// Caller is who makes a call. It is shared between calls and never changes.
type Caller struct {
	Subject string // empty for Anonymous, and for a token that has no sub
	Roles   rules.Roles
	Source  Source // two callers are the same only if this and Subject are

	// KeyHolder is the owner of an API key that came with a token or a password, or nil.
	KeyHolder *Caller
}

// Source is who vouches for a subject.
type Source string

// The sources. The token that a user gets by signing in is still the user's.
const (
	FromToken  Source = "jwt"
	FromAPIKey Source = "apiKey"
	FromUser   Source = "user"
)

// Anonymous is the caller who gave no credentials.
var Anonymous = &Caller{}

// Credentials is what a call says about its caller. An empty header counts as
// absent. Nothing keeps the slices.
type Credentials struct {
	Authorization, APIKey []byte
	Address               netip.Addr
}

// Authenticator checks credentials against one configuration. It is safe for
// concurrent use.
type Authenticator struct {
	jwt     configs.JWT
	now     func() time.Time
	tokens  *tokenVerifier
	users   *users
	apiKeys map[[sha256.Size]byte]*Caller
}

// New reads publicKeyFile but makes no network call. From previous, which may
// be nil and stays usable, it takes over the JWKS keys and the count of failed
// passwords.
func New(cfg configs.Auth, previous *Authenticator, now func() time.Time, log *slog.Logger) (*Authenticator, error) {
	guard, remote := newPasswordGuard(), (*jwks)(nil)
	if previous != nil {
		guard, remote = previous.users.guard, previous.tokens.remote
	}
	tokens, err := newTokenVerifier(cfg.JWT, remote, now, log)
	if err != nil {
		return nil, err
	}
	users, err := newUsers(cfg.Users, guard)
	if err != nil {
		return nil, err
	}
	apiKeys, err := indexAPIKeys(cfg.APIKeys)
	if err != nil {
		return nil, err
	}
	return &Authenticator{jwt: cfg.JWT, now: now, tokens: tokens, users: users, apiKeys: apiKeys}, nil
}

func indexAPIKeys(keys []configs.APIKey) (map[[sha256.Size]byte]*Caller, error) {
	callers := map[[sha256.Size]byte]*Caller{}
	for i, key := range keys {
		digest, err := hex.DecodeString(key.SHA256)
		if err != nil || len(digest) != sha256.Size {
			return nil, fmt.Errorf("auth.apiKeys[%d].sha256: must be 64 hex digits", i)
		}
		callers[[sha256.Size]byte(digest)] = &Caller{Subject: key.Subject, Roles: rules.NewRoles(key.Roles...), Source: FromAPIKey}
	}
	return callers, nil
}

// Identify returns the caller, or Anonymous if there are no credentials. All
// that are given must be right. The error may be shown to the caller; it is a
// *ThrottledError if a password was not tried.
func (a *Authenticator) Identify(c Credentials) (*Caller, error) {
	if len(c.APIKey) == 0 {
		return a.authorization(c)
	}
	keyHolder := a.apiKeys[sha256.Sum256(c.APIKey)]
	if keyHolder == nil {
		return nil, errUnknownAPIKey
	}
	if len(c.Authorization) == 0 {
		return keyHolder, nil
	}
	caller, err := a.authorization(c)
	if err != nil {
		return nil, err
	}
	roles := rules.NewRoles(append(caller.Roles.Names(), keyHolder.Roles.Names()...)...)
	return &Caller{Subject: caller.Subject, Roles: roles, Source: caller.Source, KeyHolder: keyHolder}, nil
}

func (a *Authenticator) authorization(c Credentials) (*Caller, error) {
	if len(c.Authorization) == 0 {
		return Anonymous, nil
	}
	// The usual spelling skips the parsing below.
	if token, ok := bytes.CutPrefix(c.Authorization, []byte("Bearer ")); ok && len(token) > 0 && token[0] != ' ' {
		return a.tokens.identify(token)
	}
	scheme, value, _ := bytes.Cut(c.Authorization, []byte(" "))
	value = bytes.TrimLeft(value, " ")
	switch {
	case bytes.EqualFold(scheme, []byte("Bearer")):
		return a.tokens.identify(value)
	case bytes.EqualFold(scheme, []byte("Basic")):
		return a.users.identifyBasic(value, c.Address, a.now())
	}
	return nil, errUnknownScheme
}

// Configured reports whether an API key or a user has that subject.
func (a *Authenticator) Configured(subject string) bool {
	for _, holder := range a.apiKeys {
		if holder.Subject == subject {
			return true
		}
	}
	return a.users.byName[subject] != nil
}

// Challenge returns the value of WWW-Authenticate.
func (a *Authenticator) Challenge() string {
	const bearer, basic = `Bearer realm="iogate"`, `Basic realm="iogate", charset="UTF-8"`
	switch {
	case len(a.users.byName) == 0:
		return bearer
	case !a.tokens.hasKeys():
		return basic
	}
	return bearer + ", " + basic
}
