package auth

import (
	"encoding/json"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/golang-jwt/jwt/v5"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/rules"
)

// exactRolesClaim carries the roles that rolePrefix cannot spell. It counts only
// in a token signed with the secret, as the gateway's own are.
const exactRolesClaim = "iogate_roles"

// sourceClaim marks the token that a user got by signing in. It counts as exactRolesClaim does.
const sourceClaim = "iogate_source"

func checkLifetime(claims jwt.MapClaims, now time.Time) (expires time.Time, err error) {
	end, endErr := claims.GetExpirationTime()
	start, startErr := claims.GetNotBefore()
	switch {
	case endErr != nil || startErr != nil:
		return expires, errMalformedToken
	case end == nil:
		return expires, errNoExpiry
	case !now.Before(end.Time):
		return expires, errExpired
	case start != nil && now.Before(start.Time):
		return expires, errNotYetValid
	}
	return end.Time, nil
}

func checkParties(claims jwt.MapClaims, cfg configs.JWT) error {
	// A claim of the wrong type reads as empty, which matches nothing.
	if issuer, _ := claims.GetIssuer(); cfg.Issuer != "" && issuer != cfg.Issuer {
		return errWrongIssuer
	}
	if audiences, _ := claims.GetAudience(); cfg.Audience != "" && !slices.Contains(audiences, cfg.Audience) {
		return errWrongAudience
	}
	return nil
}

func readCaller(claims jwt.MapClaims, cfg configs.JWT, signedWithSecret bool) (Caller, error) {
	var subject string
	switch sub := claims["sub"].(type) {
	case nil:
	case string:
		subject = sub
	case json.Number:
		subject = sub.String()
	default:
		return Caller{}, errBadSubject
	}
	if !isSubject(subject) {
		return Caller{}, errBadSubject
	}
	roles := readRoles(findClaim(claims, cfg.RolesClaim), cfg.RolePrefix)
	if signedWithSecret {
		roles = append(roles, readRoles(claims[exactRolesClaim], "")...)
	}
	source := FromToken
	if signedWithSecret && claims[sourceClaim] == string(FromUser) {
		source = FromUser
	}
	return Caller{Subject: subject, Roles: rules.NewRoles(roles...), Source: source}, nil
}

// findClaim takes a name as it stands, else as a path. The names along a path
// may have dots of their own, as a client's id or a URL does.
func findClaim(object map[string]any, name string) any {
	if value, ok := object[name]; ok {
		return value
	}
	for i := range len(name) {
		if name[i] != '.' {
			continue
		}
		if inner, ok := object[name[:i]].(map[string]any); ok {
			if value := findClaim(inner, name[i+1:]); value != nil {
				return value
			}
		}
	}
	return nil
}

func readRoles(claim any, prefix string) []string {
	var roles []string
	switch claim := claim.(type) {
	case string:
		roles = strings.FieldsFunc(claim, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	case []any:
		for _, item := range claim {
			if role, ok := item.(string); ok {
				roles = append(roles, role)
			}
		}
	}
	roles = slices.DeleteFunc(roles, func(role string) bool { return !isRole(role) })
	for i := range roles {
		roles[i] = prefix + roles[i]
	}
	return roles
}

// isSubject reports whether a header can carry the text to the backend.
func isSubject(text string) bool { return !strings.ContainsFunc(text, unicode.IsControl) }

// isRole refuses a comma too: the backend would read two roles in the header.
func isRole(text string) bool { return text != "" && isSubject(text) && !strings.Contains(text, ",") }
