package call

import (
	"errors"
	"io"
	"sync"

	"github.com/iogate/iogate/internal/problem"
)

// meterStep is the most streamed bytes that go uncounted.
const meterStep = 1 << 20

var (
	errRevoked = errors.New("the rules or the caller's credentials no longer allow it")
	errSpent   = errors.New("the caller has reached limits.data")
)

// stream is the body of a reply that is read as it comes. It can outlast the
// decision that let it begin, so that is made again while it runs.
type stream struct {
	events  *eventReader // nil if the bytes pass as they are
	endless bool         // it is one of events, and not a download

	mu        sync.Mutex
	decidedBy *Pipeline
	revoked   bool
	spent     bool
	uncounted int64
	countAt   int64 // when uncounted is next counted
}

// startStream delivers the head of a reply whose body is to be read from the call.
func (p *Pipeline) startStream(c *Call, status int, events *eventReader) {
	c.reply.Unbound()
	c.Streams = true
	c.stream = &stream{events: events, endless: c.StreamsEvents(), decidedBy: p}
	p.deliver(c, status, nil)
	if status/100 == 2 {
		p.notify(c, nil)
	}
}

// Read reads the body of a call that Streams. A filtered stream that must end does so between two events if it can.
func (c *Call) Read(p []byte) (n int, err error) {
	s := c.stream
	betweenEvents := s.events != nil && s.events.ready.Len() == 0
	if s.events != nil {
		n, err = s.events.Read(p)
	} else {
		n, err = c.reply.Read(p)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if current := s.decidedBy.Current(); current != s.decidedBy {
		s.decide(current, c)
	}
	switch {
	case (s.revoked || s.spent) && betweenEvents:
		return 0, io.EOF
	case s.revoked:
		return 0, errRevoked
	case s.spent && s.events == nil:
		return 0, errSpent
	}
	if s.uncounted += int64(n); s.uncounted >= s.countAt || err != nil {
		s.count(c)
	}
	if s.spent {
		c.Abort() // so that the next read does not wait for another event
	}
	return n, err
}

// Review ends a stream that its caller could not begin now. It may be called from any goroutine, until Release.
func (c *Call) Review() {
	s := c.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	if current := s.decidedBy.Current(); s.endless || current != s.decidedBy {
		s.decide(current, c)
	}
	if s.endless {
		s.count(c)
	}
	if s.revoked || s.spent {
		c.Abort()
	}
}

// decide admits the call again. A download outlives its credentials, since it will end by itself.
func (s *stream) decide(p *Pipeline, c *Call) {
	s.decidedBy = p
	again := &Call{Client: c.Client.unidentified(), Kind: c.Kind, Method: c.Method}
	if !s.endless {
		again.Client.Caller = c.Client.Caller
	}
	match, err := p.Routes.Resolve(c.Name())
	again.Target = match.Target
	if err == nil {
		err = p.Admit(again)
	}
	switch {
	case err == nil:
		s.revoked = s.revoked || again.View.Response != c.View.Response && c.View.Response.Beyond(again.View.Response) != nil
	case problem.From(err).Code != problem.RateLimited.Code: // others' wrong passwords say nothing of this one
		s.revoked = true
	}
}

// count adds what has been read to the caller's data limit. A download that crosses it is sent whole.
func (s *stream) count(c *Call) {
	left, limited := s.decidedBy.countData(c, s.uncounted)
	s.uncounted, s.countAt = 0, meterStep
	if limited && s.endless {
		s.spent, s.countAt = left <= 0, min(left, meterStep)
	}
}

// StreamLength returns the length of a streamed body, or a negative number if it is not known.
func (c *Call) StreamLength() int {
	if c.stream.events != nil {
		return -1
	}
	return max(c.reply.Length(), -1)
}

// StreamsEvents reports whether the stream is one that may never end.
func (c *Call) StreamsEvents() bool { return streamKindOf(c.reply.Header().ContentType()) != notEvents }

// Abort ends a stream, from any goroutine, until Release.
func (c *Call) Abort() { c.reply.Abort() }
