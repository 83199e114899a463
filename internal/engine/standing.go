package engine

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
)

// Standing is the authorization of an open stream that depended on the backend when the stream was opened: on a looked-up record,
// on a parent of the request, or on a claim under BIND. It has to be repeated from time to time. It is not safe for concurrent use.
type Standing struct {
	admitted Admitted
	request  input.Request
	target   string        // the path and query of the backend's request
	bound    []input.Bound // the values that BIND gave or allowed the request, in its URL or in its body
	roles    []string      // those whose lists filter the stream
	until    time.Time
}

// Standing returns nil unless the call's authorization has to be repeated while its stream is open. Of a write, only BIND is repeated,
// since the write may itself have changed its record or that record's parents. The result refers to the request's memory.
func (p Permit) Standing() *Standing {
	c := p.permitted.get()
	until := c.authorizedUntil()
	if until.IsZero() || c.admitted.request.Writes() && (c.facts == nil || c.records.bound == nil) {
		return nil
	}
	s := &Standing{admitted: c.admitted, request: c.records.given, target: string(c.target), bound: c.records.bound, roles: c.policy.View().Lending, until: until}
	if s.admitted.decision = nil; s.request.Stream != nil {
		s.request.Stream = http.NoBody // the upload has gone to the backend
	}
	return s
}

// Verify authorizes the stream's request again, if that is due. It fails if the request would now be refused,
// would be sent in another form, or would be filtered by fewer roles.
func (s *Standing) Verify(ctx context.Context, records func() Records) error {
	if s.admitted.engine.options.Now().Before(s.until) {
		return nil
	}
	repeat, writes := s.admitted.authorizeAgain, s.admitted.request.Writes()
	if writes {
		repeat = s.admitted.bindAgain
	}
	c, err := repeat(ctx, s.request, records())
	defer c.release()
	if err != nil {
		return err
	}
	isLost := func(role string) bool { return !slices.Contains(c.policy.View().Lending, role) }
	if !writes && string(c.target) != s.target || slices.ContainsFunc(s.roles, isLost) || !all(s.bound, c.stillBinds) {
		return problem.Forbidden.New("your access to this stream has changed")
	}
	s.until = c.authorizedUntil()
	return nil
}

// stillBinds reports whether the call's BIND gives a field all the values that an earlier run gave it.
func (c *call) stillBinds(earlier input.Bound) bool {
	values := map[string]bool{}
	for _, own := range c.records.bound {
		if slices.Equal(own.Path, earlier.Path) {
			for _, value := range own.Values {
				values[string(value)] = true
			}
		}
	}
	return all(earlier.Values, func(value rawjson.Value) bool { return values[string(value)] })
}

// bindAgain applies BIND to the request of an open stream once more. Release the result, even after an error.
func (a *Admitted) bindAgain(ctx context.Context, request input.Request, records Records) (*call, error) {
	c := newCall(a, &Input{Request: request})
	c.useFacts(newEventFacts(a, records, true))
	c.records.given = request
	unbound := c.policy
	return c, c.facts.settle(ctx, func() error {
		c.policy, c.records.bound = unbound, nil
		return c.bind()
	})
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
