package auth

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/iogate/iogate/configs"
)

// tokenVerifier checks bearer tokens, and remembers those that pass.
type tokenVerifier struct {
	cfg        configs.JWT
	now        func() time.Time
	log        *slog.Logger
	parser     *jwt.Parser
	local      []*key // the secret, and those of publicKeyFile
	remote     *jwks  // nil without a jwksUrl
	remembered *tokenCache
}

func newTokenVerifier(cfg configs.JWT, previous *jwks, now func() time.Time, log *slog.Logger) (*tokenVerifier, error) {
	v := &tokenVerifier{cfg: cfg, now: now, log: log, parser: jwt.NewParser(jwt.WithJSONNumber()), remembered: newTokenCache()}
	if cfg.Secret != "" {
		v.local = append(v.local, secretKey(cfg.Secret))
	}
	if cfg.PublicKeyFile != "" {
		keys, err := readPublicKeys(string(cfg.PublicKeyFile))
		if err != nil {
			return nil, fmt.Errorf("auth.jwt.publicKeyFile: %w", err)
		}
		v.local = append(v.local, keys...)
	}
	if previous != nil && previous.url == cfg.JWKSURL {
		v.remote = previous
	} else if cfg.JWKSURL != "" {
		v.remote = newJWKS(cfg.JWKSURL)
	}
	return v, nil
}

func (v *tokenVerifier) hasKeys() bool { return len(v.local) > 0 || v.remote != nil }

func (v *tokenVerifier) identify(token []byte) (*Caller, error) {
	now := v.now()
	if v.remote != nil {
		v.remote.refreshIfStale(now, v.log)
	}
	if known := v.remembered.find(token); known != nil && known.holds(now) {
		return &known.caller, nil
	}
	verified, err := v.verify(string(token), now)
	if err != nil {
		return nil, err
	}
	v.remembered.add(verified, now)
	return &verified.caller, nil
}

// verify checks the signature first, so that a forger learns nothing of the
// claims that are expected.
func (v *tokenVerifier) verify(text string, now time.Time) (*verifiedToken, error) {
	if !v.hasKeys() {
		return nil, errNoTokens
	}
	claims := jwt.MapClaims{}
	token, _, err := v.parser.ParseUnverified(text, claims)
	switch {
	case errors.Is(err, jwt.ErrTokenUnverifiable):
		return nil, errAlgorithm
	case err != nil:
		return nil, errMalformedToken
	case token.Header["crit"] != nil:
		return nil, errCriticalHeader
	}
	signer, err := v.signer(token, now)
	if err != nil {
		return nil, err
	}
	expires, err := checkLifetime(claims, now)
	if err != nil {
		return nil, err
	}
	if err := checkParties(claims, v.cfg); err != nil {
		return nil, err
	}
	caller, err := readCaller(claims, v.cfg, signer.isSecret())
	if err != nil {
		return nil, err
	}
	return &verifiedToken{text: text, caller: caller, expires: expires, signer: signer}, nil
}

// signer returns the key that signed a token.
func (v *tokenVerifier) signer(token *jwt.Token, now time.Time) (*key, error) {
	signer, err := signerAmong(v.local, token)
	if err == nil || v.remote == nil || !slices.Contains(publicKeyAlgorithms, token.Method.Alg()) {
		return signer, err
	}
	id, _ := token.Header["kid"].(string)
	held := v.remote.current.Load()
	signer, err = held.signer(id, token)
	// With no kid, a signature that fails is the only sign of a new key.
	if err == nil || id != "" && held.has(id) {
		return signer, err
	}
	if fetched := v.remote.refreshFor(id, now, v.log); fetched != held {
		return fetched.signer(id, token)
	}
	return nil, err
}

func signerAmong(keys []*key, token *jwt.Token) (*key, error) {
	signed := token.Raw[:strings.LastIndexByte(token.Raw, '.')]
	err := errAlgorithm
	for _, k := range keys {
		if !slices.Contains(k.algorithms, token.Method.Alg()) {
			continue
		}
		if token.Method.Verify(signed, token.Signature, k.material) == nil {
			return k, nil
		}
		err = errBadSignature
	}
	return nil, err
}
