package engine

import (
	"context"
	"slices"
	"time"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
)

// Standing is the authorization of an open stream that depended on the backend when the stream was opened: on a looked-up record,
// on a parent of the request, or on a claim under BIND. It has to be repeated from time to time. It is not safe for concurrent use.
type Standing struct {
	admitted Admitted
	request  input.Request
	target   string   // the path and query of the backend's request
	roles    []string // those whose lists filter the stream
	until    time.Time
}

// Standing returns nil unless the call is a read whose authorization has to be repeated while its stream is open.
// The result refers to the request's memory.
func (p Permit) Standing() *Standing {
	c := p.permitted.get()
	until := c.authorizedUntil()
	if until.IsZero() || c.admitted.request.Writes() {
		return nil
	}
	s := &Standing{admitted: c.admitted, request: c.records.given, target: string(c.target), roles: c.policy.View().Lending, until: until}
	s.admitted.decision = nil
	return s
}

// Verify authorizes the stream's request again, if that is due. It fails if the request would now be refused,
// would be sent in another form, or would be filtered by fewer roles.
func (s *Standing) Verify(ctx context.Context, records func() Records) error {
	if s.admitted.engine.options.Now().Before(s.until) {
		return nil
	}
	c, err := s.admitted.authorizeAgain(ctx, s.request, records())
	defer c.release()
	if err != nil {
		return err
	}
	isLost := func(role string) bool { return !slices.Contains(c.policy.View().Lending, role) }
	if string(c.target) != s.target || slices.ContainsFunc(s.roles, isLost) {
		return problem.Forbidden.New("your access to this stream has changed")
	}
	s.until = c.authorizedUntil()
	return nil
}

// authorizeAgain takes the request of an open stream or WebSocket through Check and Resolve once more.
// Release the result, even after an error.
func (a *Admitted) authorizeAgain(ctx context.Context, request input.Request, records Records) (*call, error) {
	in := &Input{Request: request}
	c := newCall(a, in)
	if c.facts != nil {
		c.useFacts(newEventFacts(a, records, true))
		c.facts.defaultCache = 0 // the authorization is itself repeated only that often
	}
	if err := c.check(in, nil); err != nil && !c.facts.areMissing() {
		return c, err
	}
	return c, c.resolve(ctx, records)
}

// authorizedUntil returns when the call's authorization must be repeated, or the zero time if it did not depend on the backend.
func (c *call) authorizedUntil() time.Time {
	if c.records == nil || c.facts == nil && !c.records.stored.exists {
		return time.Time{}
	}
	until := c.admitted.engine.options.Now().Add(streamCache)
	if c.facts != nil {
		until = earlier(until, c.facts.own.expires)
	}
	return until
}
