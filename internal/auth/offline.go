package auth

import "github.com/golang-jwt/jwt/v5"

// ErrOffline is the error of an Offline authenticator for credentials that it cannot verify by itself.
var ErrOffline = &UnavailableError{Reason: "the credentials cannot be verified without a lookup"}

// Offline returns a view of the authenticator that never waits. It verifies API keys, and JWTs whose keys it holds, and it gives the
// answers that are cached. It asks no other server, runs no bcrypt and counts no failure, and returns ErrOffline where it would have to.
// Guesses are therefore not throttled, so no response may depend on its results.
func (a *Authenticator) Offline() *Authenticator {
	offline, tokens, users, whoami := *a, *a.tokens, *a.users, *a.whoami
	tokens.isOffline, users.isOffline, whoami.isOffline = true, true, true
	offline.tokens, offline.users, offline.whoami = &tokens, &users, &whoami
	return &offline
}

// heldSigner is like signer, but returns ErrOffline where signer would fetch the keys.
func (j *jwks) heldSigner(token *jwt.Token) (*key, error) {
	id, _ := token.Header["kid"].(string)
	held := j.current.Load()
	signer, err := held.signer(id, token)
	if err != nil && !held.has(id) {
		return nil, ErrOffline
	}
	return signer, err
}
