package configs

import (
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"

	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/rules"
)

// String gives a form such as 10MiB.
func (s Size) String() string { return source.FormatSize(int64(s)) }

// UnmarshalText reads a form such as 10MiB, 500KB or 1024.
func (s *Size) UnmarshalText(text []byte) error {
	bytes, err := source.ParseSize(string(text))
	*s = Size(bytes)
	return err
}

// No message quotes a URL, which may hold a password.
var errNotHTTP = errors.New("expected an http or https URL with a host, as in http://127.0.0.1:9000")

// ParseUpstream reads the address of a backend: http or https, a host, and
// perhaps a base path. That of a Unix socket is as in unix:///run/app.sock:/base.
func ParseUpstream(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil {
		return nil, errNotHTTP
	}
	if err := checkUpstream(u); err != nil {
		return nil, err
	}
	return u, nil
}

func checkUpstream(u *url.URL) error {
	switch {
	case isHandler(u):
	case u != nil && u.Scheme == "unix" && !isUnix(u):
		return errors.New("expected the whole path of a socket, as in unix:///run/app.sock, or unix:///run/app.sock:/api with a base path")
	case !isHTTP(u) && !isUnix(u):
		return errNotHTTP
	case u.User != nil:
		return errors.New("the URL cannot carry credentials")
	case u.RawQuery != "" || u.ForceQuery || u.Fragment != "":
		return errors.New("the URL cannot have a query or a fragment")
	}
	return nil
}

func isHTTP(u *url.URL) bool {
	return u != nil && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != "" && (u.Port() == "" || isPort(u.Port()))
}

func isUnix(u *url.URL) bool {
	return u != nil && u.Scheme == "unix" && u.Host == "" && len(u.Path) > 1
}

func isPort(text string) bool {
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}

// RuleSettings returns what rule files are compiled against.
func (c *Config) RuleSettings() rules.Settings {
	settings := rules.Settings{Apps: slices.Sorted(maps.Keys(c.Apps)), DefaultGroup: c.DefaultNetworkGroup, StrictTypes: c.Enforce.StrictTypes}
	for name, app := range inOrder(c.Apps) {
		if dialects[app.Dialect].listsDecide {
			settings.ListsDecide = append(settings.ListsDecide, name)
		}
	}
	for name, group := range inOrder(c.NetworkGroups) {
		settings.Groups = append(settings.Groups,
			&rules.Group{Name: name, Roles: group.Roles, Origins: group.Origins, Networks: group.CIDRs})
	}
	return settings
}
