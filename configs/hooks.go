package configs

import (
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/iogate/iogate/rules"
)

// Hooks configures webhook delivery. Webhooks are disabled if Allow is empty.
type Hooks struct {
	Allow []URLPattern    `yaml:"allow"`
	Retry []time.Duration `yaml:"retry"` // the delay before each retry of a failed delivery
}

// URLPattern is an entry in the allowlist of webhook URLs. It has an origin, whose host may
// start with "*." to match subdomains, and a path prefix.
type URLPattern struct {
	origin   rules.Origin
	path     string
	wildcard bool
}

// UnmarshalText reads a pattern such as https://*.example.com/hooks.
func (p *URLPattern) UnmarshalText(text []byte) error {
	u, err := url.Parse(string(text))
	if err != nil || !isHTTP(u) || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return errors.New("expected an http or https URL with no query, as in https://*.example.com/")
	}
	p.path, p.wildcard = strings.TrimSuffix(u.EscapedPath(), "/"), strings.HasPrefix(u.Host, "*")
	return p.origin.UnmarshalText([]byte(u.Scheme + "://" + u.Host))
}

// Wildcard reports whether the pattern's host has a wildcard, which lets a subscriber choose
// the host name.
func (p URLPattern) Wildcard() bool { return p.wildcard }

// Matches reports whether a URL has the pattern's origin and is at or below the pattern's
// path.
func (p URLPattern) Matches(u *url.URL) bool {
	host := strings.TrimSuffix(u.Host, map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
	return p.origin.Matches(u.Scheme+"://"+host) && strings.HasPrefix(u.EscapedPath()+"/", p.path+"/")
}
