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

// String formats the size in the largest unit that holds it exactly, as in 10MiB.
func (s Size) String() string { return source.FormatSize(int64(s)) }

// UnmarshalText parses a size such as 10MiB, 500KB or 1024.
func (s *Size) UnmarshalText(text []byte) error {
	bytes, err := source.ParseSize(string(text))
	*s = Size(bytes)
	return err
}

// errNotHTTP does not quote the URL, because a URL may hold a password. The same goes for
// every other error about a URL.
var errNotHTTP = errors.New("expected an http or https URL with a host, as in http://127.0.0.1:9000")

// ParseUpstream parses the address of a backend. That is an http or https URL with a host and
// an optional base path, or a Unix socket as in unix:///run/app.sock:/base.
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

// RuleSettings returns the part of the configuration that is needed to compile rule files.
func (c *Config) RuleSettings() rules.Settings {
	settings := rules.Settings{Apps: slices.Sorted(maps.Keys(c.Apps)), DefaultGroup: c.DefaultNetworkGroup, StrictTypes: c.Enforce.StrictTypes}
	for name, app := range sortedByKey(c.Apps) {
		if dialects[app.Dialect].fieldListsGrantAccess {
			settings.ListsDecide = append(settings.ListsDecide, name)
		}
	}
	for name, group := range sortedByKey(c.NetworkGroups) {
		settings.Groups = append(settings.Groups,
			&rules.Group{Name: name, Roles: group.Roles, Origins: group.Origins, Networks: group.CIDRs})
	}
	return settings
}
