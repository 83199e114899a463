package auth

import (
	"errors"
	"fmt"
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

	errNoTokens        = errors.New("bearer tokens are not accepted here")
	errMalformedToken  = errors.New("the token is malformed")
	errCriticalHeader  = errors.New("the token has a critical header that is not understood")
	errAlgorithm       = errors.New("the token's algorithm is not accepted")
	errUnknownKey      = errors.New("the token's signing key is not known")
	errKeysUnavailable = errors.New("the token's signing key could not be fetched")
	errBadSignature    = errors.New("the token has a bad signature")
	errNoExpiry        = errors.New("the token has no expiry (exp)")
	errExpired         = errors.New("the token has expired")
	errNotYetValid     = errors.New("the token is not valid yet")
	errWrongIssuer     = errors.New("the token has the wrong issuer")
	errWrongAudience   = errors.New("the token has the wrong audience")
	errBadSubject      = errors.New("the token's subject is not plain text")
)

// ThrottledError refuses to try a password for now. It is returned as a pointer.
type ThrottledError struct {
	RetryAfter time.Duration // whole seconds, at least one
}

func throttled(wait time.Duration) *ThrottledError {
	return &ThrottledError{(wait + time.Second - 1).Truncate(time.Second)}
}

func (e ThrottledError) Error() string {
	return fmt.Sprintf("too many sign-in attempts; try again in %v", e.RetryAfter)
}
