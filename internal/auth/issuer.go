package auth

import (
	"cmp"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// usualEarliness is how far ahead an issuer's clock may be, unless leeway says otherwise.
const usualEarliness = time.Minute

// issuer is one maker of tokens: its keys, what its tokens must say, and whom they describe.
type issuer struct {
	mapping
	name          string   // empty if iss is not checked
	audience      []string // nil if any will do
	audienceClaim string
	early, late   time.Duration // how far nbf and exp may be off

	local     []*key     // the secret, and those of publicKeyFile
	remote    *jwks      // or nil
	discovery *discovery // nil if the issuer's name is no URL
	log       *slog.Logger
}

// newIssuer takes over what previous, which may be nil, has fetched from the same places.
func newIssuer(source Source, cfg configs.Issuer, previous *issuer, log *slog.Logger) (*issuer, error) {
	i := &issuer{
		mapping: newMapping(source, cfg.ClaimMapping), name: cfg.Issuer,
		audience: cfg.Audience, audienceClaim: cmp.Or(cfg.AudienceClaim, "aud"), early: usualEarliness, log: log,
	}
	if cfg.Leeway != nil {
		i.early, i.late = *cfg.Leeway, *cfg.Leeway
	}
	if source != FromToken && slices.Contains(cfg.Audience, "*") {
		i.audience = nil
	}
	if cfg.Secret != "" {
		i.local = append(i.local, secretKey(cfg.Secret))
	}
	if cfg.PublicKeyFile != "" {
		keys, err := readPublicKeys(string(cfg.PublicKeyFile))
		if err != nil {
			return nil, err
		}
		i.local = append(i.local, keys...)
	}
	previous = cmp.Or(previous, &issuer{})
	if source != FromToken {
		i.discovery = cmp.Or(previous.discovery, newDiscovery(cfg.Issuer))
	}
	switch discovers := !cfg.HasKeys() && i.discovery != nil; {
	case cfg.JWKSURL == "" && !discovers:
	case previous.remote != nil && previous.remote.url == cfg.JWKSURL:
		i.remote = previous.remote
	default:
		i.remote = newJWKS(cfg.JWKSURL, i.discovery)
	}
	return i, nil
}

// signer returns the key that signed a token.
func (i *issuer) signer(token *jwt.Token, now time.Time, isOffline bool) (*key, error) {
	signer, err := signerAmong(i.local, token)
	if err == nil || i.remote == nil || !slices.Contains(publicKeyAlgorithms, token.Method.Alg()) {
		return signer, err
	}
	if isOffline {
		return i.remote.heldSigner(token)
	}
	return i.remote.signer(token, now, i.log)
}

// checkLifetime returns when the claims end, which is zero if they do not say.
func (i *issuer) checkLifetime(given claims.Set, now time.Time) (expires time.Time, err error) {
	end, endOK := readDate(given.Find("exp"))
	start, startOK := readDate(given.Find("nbf"))
	if !end.IsZero() {
		expires = end.Add(i.late)
	}
	switch {
	case !endOK || !startOK:
		return expires, errBadDate
	case !end.IsZero() && !now.Before(expires):
		return expires, errExpired
	case now.Add(i.early).Before(start):
		return expires, errNotYetValid
	}
	return expires, nil
}

// readDate reads seconds since 1970. An absent date is zero.
func readDate(value rawjson.Value) (date time.Time, ok bool) {
	if value == nil {
		return date, true
	}
	const latest = 1 << 40 // far beyond any real date, and far from an overflow
	seconds, err := strconv.ParseFloat(string(value), 64)
	return time.Unix(int64(min(max(seconds, 0), latest)), 0), err == nil
}

func (i *issuer) checkAudience(claim rawjson.Value) error {
	if i.audience == nil {
		return nil
	}
	for given := range claim.Records() {
		if given.Kind() == rawjson.String && slices.Contains(i.audience, string(given.Text())) {
			return nil
		}
	}
	if claim == nil {
		return errNoAudience
	}
	return errWrongAudience
}

// isOtherType reports whether a type is that of a token which its issuer signs for another purpose.
func isOtherType(typ string) bool {
	typ = strings.TrimPrefix(strings.ToLower(typ), "application/")
	if kind, explicit := strings.CutSuffix(typ, "+jwt"); explicit {
		return kind != "at" && !strings.HasSuffix(kind, "-at")
	}
	kind := strings.TrimSuffix(strings.TrimSuffix(typ, "_token"), "-token")
	return slices.Contains([]string{"id", "refresh", "offline", "logout"}, kind) || strings.HasSuffix(typ, "sd-jwt")
}

// claimsOtherType is isOtherType for the providers that say it in a claim. An ID token that
// token_use names stays, since its audience shows whether it is wanted.
func claimsOtherType(given claims.Set) bool {
	use := given.Text("token_use")
	return isOtherType(given.Text("typ")) || isOtherType(given.Text("token_type")) || use != "id" && isOtherType(use)
}
