package call

import (
	"errors"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
	"github.com/iogate/iogate/upstream"
)

// askAgainAfter is the Retry-After of a call whose credentials nobody could check.
const askAgainAfter = 5 * time.Second

// Identify returns who the client is. Its credentials are verified once, however many calls it makes.
func (c *Client) Identify(authenticator *auth.Authenticator) (*auth.Caller, error) {
	if c.Caller == nil {
		if c.twoCredentials {
			return nil, problem.Unauthenticated.New("the request has two Authorization or two X-API-Key headers")
		}
		c.credentials.Address = c.Address
		c.Identity, c.refusal = authenticator.Identify(&c.credentials)
	}
	if c.refusal != nil {
		return nil, AuthProblem(c.refusal)
	}
	return c.Caller, nil
}

// identifyFor is Identify for an action, which may take wrong credentials for none.
func (c *Client) identifyFor(action *rules.Action, authenticator *auth.Authenticator) (*auth.Caller, error) {
	caller, err := c.Identify(authenticator)
	if err != nil && action.Rule.OptionalCredentials && auth.IsWrong(c.refusal) {
		return auth.Anonymous, nil
	}
	return caller, err
}

// NotPermitted is the refusal of a client, already identified, who lacks the roles for a deed.
func (c *Client) NotPermitted(deed string) error {
	switch {
	case c.refusal != nil:
		return AuthProblem(c.refusal)
	case c.Caller != auth.Anonymous:
		return problem.Forbidden.New("none of your roles may %s", deed)
	case auth.IsWrong(c.Doubt):
		return problem.Unauthenticated.New("you need credentials to %s; your cookies are no session that the backend knows", deed)
	case c.Doubt != nil:
		return AuthProblem(c.Doubt)
	}
	return problem.Unauthenticated.New("you need credentials to %s", deed)
}

// AuthProblem is the refusal of credentials that the authenticator did not take.
func AuthProblem(err error) error {
	refusal := problem.Unauthenticated.New("%v", err)
	if throttled, ok := errors.AsType[*auth.ThrottledError](err); ok {
		refusal = problem.RateLimited.New("%v", err)
		refusal.RetryAfter = throttled.RetryAfter
	} else if unavailable, ok := errors.AsType[*auth.UnavailableError](err); ok {
		refusal = problem.Unavailable.New("%v; try again shortly", err).Because(unavailable.Cause)
		refusal.RetryAfter = askAgainAfter
	}
	return refusal
}

// unidentified returns the same sender, with credentials that have yet to be verified.
func (c *Client) unidentified() Client {
	return Client{Address: c.Address, Origin: c.Origin, credentials: c.credentials, fetchSite: c.fetchSite, scheme: c.scheme, host: c.host}
}

// addCredentials adds those that are the backend's to see.
func (c *Client) addCredentials(h upstream.Header) upstream.Header {
	if given := c.credentials.Authorization; c.PassesAuthorization && len(given) > 0 {
		h = upstream.AddHeader(h, "Authorization", given)
	}
	if given := c.credentials.APIKey; c.PassesAPIKey && len(given) > 0 {
		h = upstream.AddHeader(h, "X-Api-Key", given)
	}
	return h
}

// noteSignIn makes the next call ask the backend who is calling, after a write that may have changed that.
func (d *delivery) noteSignIn() {
	a := &d.call.admitted
	client := a.request.Client
	mayHaveChanged := client.Caller == auth.Anonymous || a.request.Target.Action.Rule.OptionalCredentials || d.reply.Header.Get("Set-Cookie") != nil
	if mayHaveChanged {
		a.pipeline.Auth.AskAgain(&client.credentials, client.Identity)
	}
}
