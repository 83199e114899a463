package auth

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// ErrCannotSign says that the configuration lacks what it takes to issue a token.
var ErrCannotSign = errors.New("tokens cannot be issued")

var (
	errNoSecret = fmt.Errorf("%w: no JWT secret is configured", ErrCannotSign)
	errNoUsers  = fmt.Errorf("%w: no users are configured", ErrCannotSign)
)

// Callers read these, so they are fixed texts that quote nothing.
var (
	errUnknownScheme  = errors.New("the Authorization scheme is neither Bearer nor Basic")
	errUnknownAPIKey  = errors.New("the API key is not known")
	errMalformedBasic = errors.New("the Basic credentials are malformed")
	errWrongPassword  = errors.New("the user or the password is wrong")

	errNotInHeader    = errors.New("tokens are not accepted in the Authorization header here")
	errTwoTokens      = errors.New("the request has two different tokens under one name")
	errMalformedToken = errors.New("the token is malformed")
	errCriticalHeader = errors.New("the token has a critical header that is not understood")
	errAlgorithm      = errors.New("the token's algorithm is not accepted")
	errUnknownKey     = errors.New("the token's signing key is not known")
	errNobodysToken   = errors.New("the token's issuer is not a listed one, and no other key fits it")
	errOtherType      = errors.New("the token's type says that it is not an access token")
	errBadDate        = errors.New("the token's exp or nbf is not a number")
	errBadSignature   = errors.New("the token has a bad signature")
	errNoExpiry       = errors.New("the token has no expiry (exp)")
	errExpired        = errors.New("the token has expired")
	errNotYetValid    = errors.New("the token is not valid yet")
	errNoAudience     = errors.New("the token names no audience")
	errWrongAudience  = errors.New("the token has the wrong audience")
	errBadSubject     = errors.New("the token's subject is not plain text")
	errOtherIssuer    = errors.New("the identity provider says that the token is another issuer's")
	errInactive       = errors.New("the identity provider says that the token is not active")

	errRefusedByBackend = errors.New("the backend does not accept the credentials")
	errNobodyAtBackend  = errors.New("the backend's answer names nobody for the credentials (auth.whoami.subjectClaim)")
)

// These refuse a token that is no issuer's, and so may yet be the backend's.
var (
	errNoTokens    = errors.New("bearer tokens are not accepted here")
	errNotJWT      = errors.New("the token is not a JWT")
	errWrongIssuer = errors.New("the token has the wrong issuer")
	errIssuerSlash = errors.New("the token has the wrong issuer, by a slash at its end")
)

func isUnclaimed(err error) bool {
	return err != nil && slices.Contains([]error{errNoTokens, errNotJWT, errWrongIssuer, errIssuerSlash}, err)
}

// IsWrong reports whether an error says that credentials are wrong, and not that they could not be checked.
func IsWrong(err error) bool {
	_, throttled := errors.AsType[*ThrottledError](err)
	_, unavailable := errors.AsType[*UnavailableError](err)
	return err != nil && !throttled && !unavailable
}

// UnavailableError says that whoever could tell gave no usable answer. It is returned as a pointer.
type UnavailableError struct {
	Reason string // a fixed text, for the caller
	Cause  error  // for the log; nil if that has it already
}

func (e UnavailableError) Error() string { return e.Reason }

// SettingError is a fault in one key of the configuration. It is returned as a pointer.
type SettingError struct {
	Key []any // a string for each name, an int for each index
	Err error
}

func badSetting(err error, underAuth ...any) error {
	return &SettingError{append([]any{"auth"}, underAuth...), err}
}

func (e SettingError) Error() string {
	var key string
	for _, step := range e.Key {
		if index, ok := step.(int); ok {
			key += fmt.Sprintf("[%d]", index)
		} else {
			key += fmt.Sprintf(".%s", step)
		}
	}
	return key[1:] + ": " + e.Err.Error()
}

// ThrottledError refuses to try credentials for now. It is returned as a pointer.
type ThrottledError struct {
	RetryAfter time.Duration // whole seconds, at least one
}

func throttled(wait time.Duration) *ThrottledError {
	return &ThrottledError{(wait + time.Second - 1).Truncate(time.Second)}
}

func (e ThrottledError) Error() string {
	return fmt.Sprintf("too many sign-in attempts; try again in %v", e.RetryAfter)
}
