package configs

import (
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/iogate/iogate/rules"
)

// Hooks says where webhooks may go. They are off while Allow is empty.
type Hooks struct {
	Allow []URLPattern    `yaml:"allow"`
	Retry []time.Duration `yaml:"retry"` // the wait after each failed delivery
}

// URLPattern is an origin, perhaps with "*." for its subdomains, and a path that a URL must lie under.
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

// Wildcard reports whether the pattern leaves the host's name to the subscriber.
func (p URLPattern) Wildcard() bool { return p.wildcard }

// Matches reports whether the pattern covers a URL.
func (p URLPattern) Matches(u *url.URL) bool {
	host := strings.TrimSuffix(u.Host, map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
	return p.origin.Matches(u.Scheme+"://"+host) && strings.HasPrefix(u.EscapedPath()+"/", p.path+"/")
}

func (v *validator) checkHooks() {
	const mostRetries = 1000
	v.require(len(v.Hooks.Retry) <= mostRetries, key("hooks", "retry"), "takes at most %d waits", mostRetries)
	for i, wait := range v.Hooks.Retry {
		within(v, key("hooks", "retry", i), wait, time.Millisecond, 31*24*time.Hour)
	}
}
