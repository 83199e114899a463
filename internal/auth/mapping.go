package auth

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/rules"
)

// mapping makes a caller of the claims that one source vouches for.
type mapping struct {
	configs.ClaimMapping
	source     Source
	conditions map[string]condition.Condition // by role
}

func newMapping(source Source, cfg configs.ClaimMapping) mapping {
	m := mapping{cfg, source, map[string]condition.Condition{}}
	m.SubjectClaim = cmp.Or(m.SubjectClaim, "sub")
	if m.RolesClaim == nil {
		m.RolesClaim = []string{"roles"}
	}
	for role, text := range cfg.RoleMap {
		m.conditions[role], _ = condition.Parse([]byte(text)) // the configuration has been checked
	}
	return m
}

func (m *mapping) caller(given claims.Set) (*Caller, error) {
	var subject string
	switch value := given.Find(m.SubjectClaim); value.Kind() {
	case rawjson.Absent, rawjson.Null:
	case rawjson.String, rawjson.Number:
		subject = string(value.Text())
	default:
		return nil, errBadSubject
	}
	if !isSubject(subject) {
		return nil, errBadSubject
	}
	given = given.WithSubject(subject)
	roles := slices.Clone(m.DefaultRoles)
	for _, name := range m.RolesClaim {
		roles = append(roles, readRoles(given.Find(name), m.RolePrefix)...)
	}
	for role, c := range m.conditions {
		if c.HoldsOf(given) {
			roles = append(roles, role)
		}
	}
	return &Caller{Source: m.source, Subject: subject, Roles: rules.NewRoles(roles...), Claims: given}, nil
}

// readRoles reads a list, a string of words, or an object whose keys are the roles.
func readRoles(claim rawjson.Value, prefix string) (roles []string) {
	switch claim.Kind() {
	case rawjson.String:
		roles = strings.FieldsFunc(string(claim.Text()), func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	case rawjson.Array:
		for item := range claim.Records() {
			if item.Kind() == rawjson.String {
				roles = append(roles, string(item.Text()))
			}
		}
	case rawjson.Object:
		for name, value := range claim.Members() {
			// In {"admin": false}, the key is there to deny the role.
			if !slices.Contains([]string{"false", "null", "0", ""}, string(value.Text())) {
				roles = append(roles, string(name.Text()))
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
