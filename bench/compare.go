package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"
)

const (
	turn = time.Second
	// Calls that are in flight when a round ends cost CPU and are not counted, so few may be.
	maxBytesInFlight = 20 << 20
	// Time for a gateway to drop those calls before the next one takes the core.
	settle = 100 * time.Millisecond
)

// result is what one contender did in one row.
type result struct {
	contender string
	samples   []sample
	peakMiB   float64
	startup   time.Duration
}

// measuredRow is what all contenders did in one row.
type measuredRow struct {
	row
	size    int // of the larger of the request's body and the backend's
	results []*result
}

// of returns a contender's result, or nil.
func (m measuredRow) of(contender string) *result {
	for _, r := range m.results {
		if r.contender == contender {
			return r
		}
	}
	return nil
}

// compare measures every contender in one row. Each row gets fresh processes,
// so that peak memory is that row's own.
func (l *lab) compare(ctx context.Context, r row) (measuredRow, error) {
	backend, err := l.startBackend(ctx, r)
	if err != nil {
		return measuredRow{}, fmt.Errorf("the backend: %w", err)
	}
	defer backend.stop()

	size := max(len(r.sent()), len(r.reply().Body()))
	connections := cmp.Or(r.connections, min(l.connections, max(2, maxBytesInFlight/size)))
	var entrants []*entrant
	for _, c := range l.contenders {
		if !c.enters(r) {
			continue
		}
		e := &entrant{result: result{contender: c.name}, connections: connections, want: r.want(c)}
		s, err := l.newSite(backend.listen, r.reply().Keep)
		if err == nil {
			s.row = r
			e.gateway, err = start(ctx, s, l.gatewayCore, c.prepare)
		}
		if err == nil {
			defer e.gateway.stop()
			err = e.gateway.prepareLoad()
		}
		if err != nil {
			return measuredRow{}, fmt.Errorf("%s: %w", c.name, err)
		}
		entrants = append(entrants, e)
	}

	progress("%s: warming up, with %d connections", r, connections)
	for _, e := range entrants {
		for e.gateway.calls < r.tokens || l.warmUp && e.gateway.calls == 0 {
			if err := runRound(ctx, []*entrant{e}, 0, turn); err != nil {
				return measuredRow{}, err
			}
		}
		e.samples = nil
	}
	for round := range l.rounds {
		progress("%s: round %d of %d", r, round+1, l.rounds)
		if err := runRound(ctx, entrants, round, l.duration); err != nil {
			return measuredRow{}, err
		}
	}
	results := make([]*result, len(entrants))
	for i, e := range entrants {
		if err := e.gateway.checkDecisionLog(ctx); err != nil {
			return measuredRow{}, fmt.Errorf("%s: %w", e.contender, err)
		}
		e.startup = e.gateway.startup
		results[i] = &e.result
	}
	return measuredRow{r, size, results}, nil
}

func (l *lab) startBackend(ctx context.Context, r row) (*server, error) {
	s, err := l.newSite("", nil)
	if err != nil {
		return nil, err
	}
	request, reply := s.path("request.json"), s.path("body.json")
	err = errors.Join(
		os.WriteFile(request, r.sent(), 0o600),
		os.WriteFile(reply, r.reply().Body(), 0o600),
		os.WriteFile(s.path("memberships.json"), memberships(), 0o600))
	if err != nil {
		return nil, err
	}
	if !r.posts {
		return start(ctx, s, l.loadCore, prepareNginx)
	}
	return start(ctx, s, l.loadCore, func(context.Context, *site) (launch, error) {
		return launch{command: []string{l.writes, s.listen, request, reply}}, nil
	})
}

// entrant is a contender that is running.
type entrant struct {
	result
	gateway     *server
	connections int
	want        []byte
}

// runRound lets the contenders take turns of one second, since the machine's speed drifts within a few.
// Each turn starts with another contender, so that none always has the same place.
func runRound(ctx context.Context, entrants []*entrant, round int, duration time.Duration) error {
	turns := int(duration / turn)
	for _, e := range entrants {
		e.samples = append(e.samples, sample{})
	}
	for t := range turns {
		for i := range entrants {
			e := entrants[(round*turns+t+i)%len(entrants)]
			if err := e.run(ctx); err != nil {
				return fmt.Errorf("%s: %w", e.contender, e.gateway.withLog(err))
			}
		}
	}
	return nil
}

// run adds one turn to the last sample.
func (e *entrant) run(ctx context.Context) error {
	if err := e.gateway.checkReply(ctx, e.want); err != nil {
		return err
	}
	measured, err := e.gateway.measure(ctx, e.connections, turn)
	if err != nil {
		return err
	}
	e.samples[len(e.samples)-1].add(measured)
	time.Sleep(settle)
	e.peakMiB, err = e.gateway.memory("VmHWM")
	return err
}
