package auth

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/iogate/iogate/configs"
)

const signInTTL = time.Hour

// SignIn trades a user's password for a token. Its failures count together with
// those of Basic.
func (a *Authenticator) SignIn(user, password string, from netip.Addr) (token string, ttl time.Duration, err error) {
	switch {
	case a.jwt.Secret == "":
		return "", 0, errNoSecret
	case len(a.users.byName) == 0:
		return "", 0, errNoUsers
	}
	account, err := a.users.check(user, password, from, a.now())
	if err != nil {
		return "", 0, err
	}
	token, err = sign(a.jwt, FromUser, Holder{Subject: account.Name, Roles: account.Roles}, a.now(), signInTTL)
	return token, signInTTL, err
}

// Holder is whom a token describes.
type Holder struct {
	Subject string
	Roles   []string
	Claims  map[string]configs.JSON
}

// Sign returns an HS256 token in which Identify, under the same configuration, finds that holder.
func Sign(cfg configs.JWT, holder Holder, now time.Time, ttl time.Duration) (string, error) {
	return sign(cfg, FromToken, holder, now, ttl)
}

func sign(cfg configs.JWT, source Source, holder Holder, now time.Time, ttl time.Duration) (string, error) {
	subject, roles := holder.Subject, holder.Roles
	if cfg.Secret == "" {
		return "", errNoSecret
	}
	if !isSubject(subject) {
		return "", fmt.Errorf("the subject %q has a control character", subject)
	}
	if i := slices.IndexFunc(roles, func(role string) bool { return !isRole(role) }); i >= 0 {
		return "", fmt.Errorf("the role %q is empty, or has a comma or a control character", roles[i])
	}
	claims := jwt.MapClaims{"sub": subject, "iat": now.Unix(), "exp": now.Add(ttl).Unix()}
	if source != FromToken {
		claims[sourceClaim] = source
	}
	if cfg.Issuer != "" {
		claims["iss"] = cfg.Issuer
	}
	if cfg.Audience != "" {
		claims["aud"] = cfg.Audience
	}
	if err := writeRoles(claims, cfg, roles); err != nil {
		return "", err
	}
	for name, value := range holder.Claims {
		if claims[name] != nil || name == cfg.RolesClaim || name == sourceClaim || name == exactRolesClaim {
			return "", fmt.Errorf("the token sets the claim %q itself", name)
		}
		claims[name] = json.RawMessage(value)
	}
	return jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(cfg.Secret))
}

func writeRoles(claims jwt.MapClaims, cfg configs.JWT, roles []string) error {
	unprefixed, exact := []string{}, []string{}
	for _, role := range roles {
		if rest, ok := strings.CutPrefix(role, cfg.RolePrefix); ok && rest != "" {
			unprefixed = append(unprefixed, rest)
		} else {
			exact = append(exact, role)
		}
	}
	if len(exact) > 0 {
		claims[exactRolesClaim] = exact
	}
	path := strings.Split(cfg.RolesClaim, ".")
	if strings.ContainsAny(cfg.RolesClaim, ":/") {
		path = []string{cfg.RolesClaim} // the dots of a URL are no path
	}
	if claims[path[0]] != nil {
		return fmt.Errorf("%w: the claim %q cannot hold the roles too", ErrCannotSign, path[0])
	}
	var value any = unprefixed
	for _, name := range slices.Backward(path[1:]) {
		value = map[string]any{name: value}
	}
	claims[path[0]] = value
	return nil
}
