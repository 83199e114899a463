package inbound

import (
	"bytes"
	"errors"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/problem"
)

// retryVerification is the Retry-After that is sent when credentials cannot be verified because the identity provider is down.
const retryVerification = 5 * time.Second

// Verifier verifies credentials and returns the caller's identity. *auth.Authenticator implements it, and may ask an identity provider.
type Verifier interface {
	Identify(*auth.Credentials) (auth.Identity, error)
}

// Sender holds the credentials of one request and the result of verifying them. Its Caller is nil until Identify has run.
type Sender struct {
	auth.Identity

	credentials auth.Credentials
	repeated    bool  // the request has two Authorization or two X-API-Key headers
	failure     error // why the credentials were not accepted
}

func (s *Sender) store(credential *[]byte, value []byte) {
	s.repeated = s.repeated || *credential != nil
	*credential = value
}

// Identify returns the caller. The credentials are verified once, however many calls the request makes.
func (s *Sender) Identify(verifier Verifier) (*auth.Caller, error) {
	if s.Caller == nil {
		if s.repeated {
			return nil, problem.Unauthenticated.New("the request has two Authorization or two X-API-Key headers")
		}
		s.Identity, s.failure = verifier.Identify(&s.credentials)
	}
	if s.failure != nil {
		return nil, AuthProblem(s.failure)
	}
	return s.Caller, nil
}

// HasWrongCredentials reports whether Identify found the credentials to be wrong, as opposed to being unable to verify them.
func (s *Sender) HasWrongCredentials() bool { return auth.IsWrong(s.failure) }

// Unverified returns a Sender with the same credentials, which Identify will verify again.
func (s *Sender) Unverified() Sender { return Sender{credentials: s.credentials} }

// UnverifiedCopy is like Unverified, but the result shares no memory with the request, and so may outlive it.
func (s *Sender) UnverifiedCopy() Sender {
	c := s.credentials
	c.Authorization, c.APIKey, c.Token, c.Query = bytes.Clone(c.Authorization), bytes.Clone(c.APIKey), bytes.Clone(c.Token), strings.Clone(c.Query)
	c.Header = collect.Map(c.Header, func(f header.Field) header.Field {
		return header.Field{Name: bytes.Clone(f.Name), Value: bytes.Clone(f.Value)}
	})
	return Sender{credentials: c}
}

// NeedsLookup reports whether Identify failed because its verifier is offline (see auth.Authenticator.Offline).
func (s *Sender) NeedsLookup() bool { return errors.Is(s.failure, auth.ErrOffline) }

// ForgetSession drops the cached identity of the sender's session, so that the next request asks the backend's whoami endpoint again.
func (s *Sender) ForgetSession(authenticator *auth.Authenticator) {
	authenticator.AskAgain(&s.credentials, s.Identity)
}

// NotPermitted returns the refusal for an identified sender who lacks the roles to do something, such as "call person/show".
func (s *Sender) NotPermitted(operation string) error {
	switch {
	case s.failure != nil:
		return AuthProblem(s.failure)
	case s.Caller != auth.Anonymous:
		return problem.Forbidden.New("none of your roles may %s", operation)
	case auth.IsWrong(s.Doubt):
		return problem.Unauthenticated.New("you need credentials to %s; your cookies are no session that the backend knows", operation)
	case s.Doubt != nil:
		return AuthProblem(s.Doubt)
	}
	return problem.Unauthenticated.New("you need credentials to %s", operation)
}

// AuthProblem converts an error of the authenticator to a 401, 429 or 503 problem.
func AuthProblem(err error) error {
	refusal := problem.Unauthenticated.New("%v", err)
	if throttled, ok := errors.AsType[*auth.ThrottledError](err); ok {
		refusal = problem.RateLimited.New("%v", err)
		refusal.RetryAfter = throttled.RetryAfter
	} else if unavailable, ok := errors.AsType[*auth.UnavailableError](err); ok {
		refusal = problem.Unavailable.New("%v; try again shortly", err).Because(unavailable.Cause)
		refusal.RetryAfter = retryVerification
	}
	return refusal
}

// AppendCredentials appends the credential headers that the backend may see.
func (s *Sender) AppendCredentials(lines []byte) []byte {
	if given := s.credentials.Authorization; s.PassesAuthorization && len(given) > 0 {
		lines = header.AppendLine(lines, "Authorization", given)
	}
	if given := s.credentials.APIKey; s.PassesAPIKey && len(given) > 0 {
		lines = header.AppendLine(lines, "X-Api-Key", given)
	}
	return lines
}

// AppendTokens adds to a cache key any auth token that was not sent in a header, such as a token in the query.
// parts holds the key's parts so far, and cleanQuery is the request's query with the tokens removed.
func (s *Sender) AppendTokens(parts []string, cleanQuery string) []string {
	if cleanQuery != s.credentials.Query {
		parts = append(parts, s.credentials.Query)
	}
	if token := s.credentials.Token; token != nil {
		parts = append(parts, string(token))
	}
	return parts
}
