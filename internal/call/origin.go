package call

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// MayReach refuses an origin or an address that the group does not allow.
func (c *Client) MayReach(group *rules.Group) error {
	if c.Origin != nil && !c.ownOrigin() && !group.AllowsOrigin(string(c.Origin)) {
		return problem.OriginNotAllowed.New("pages of %q may not call this API", problem.Clip(string(c.Origin)))
	}
	if !group.AllowsAddress(c.Address) {
		return problem.NetworkNotAllowed.New("your address may not call this API")
	}
	return nil
}

// ownOrigin takes https on trust, since TLS often ends in front of the gateway. It takes
// the browser's word too, since a proxy in front may have rewritten Host.
func (c *Client) ownOrigin() bool {
	scheme, host, _ := bytes.Cut(c.Origin, []byte("://"))
	return bytes.EqualFold(host, c.host) && (bytes.Equal(scheme, c.scheme) || bytes.Equal(scheme, httpsScheme)) ||
		string(c.fetchSite) == "same-origin"
}

// MayWrite refuses a write that a foreign page has a browser make with its user's cookies.
// The origin "*" lets every page call, but none in another's name. The client must be identified.
func (c *Client) MayWrite(groups ...*rules.Group) error {
	if !c.ByCookie {
		return nil
	}
	return c.mayUseCookies(groups...)
}

func (c *Client) mayUseCookies(groups ...*rules.Group) error {
	if c.Origin == nil {
		if site := string(c.fetchSite); site == "" || site == "same-origin" || site == "none" {
			return nil
		}
		return problem.OriginNotAllowed.New("a page of another site may not write with your cookies")
	}
	names := func(pattern rules.Origin) bool {
		return pattern != rules.AnyOrigin && pattern.Matches(string(c.Origin))
	}
	if c.ownOrigin() || slices.ContainsFunc(groups, func(g *rules.Group) bool { return slices.ContainsFunc(g.Origins, names) }) {
		return nil
	}
	return problem.OriginNotAllowed.New("pages of %q may not write with your cookies", problem.Clip(string(c.Origin)))
}
