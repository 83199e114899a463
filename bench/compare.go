package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/iogate/iogate/bench/payload"
)

const (
	warmUp = time.Second
	// Calls that are in flight when a round ends cost CPU and are not counted, so few may be.
	maxBytesInFlight = 20 << 20
	// Time for a gateway to drop those calls before the next one takes the core.
	settle = 200 * time.Millisecond
)

// result is what one contender did with one body.
type result struct {
	contender string
	body      string
	size      int
	samples   []sample
	peakMiB   float64
	startup   time.Duration
}

// compare measures every contender on one body. Each body gets fresh processes,
// so that peak memory is that body's own.
func (l *lab) compare(ctx context.Context, p payload.Payload) ([]*result, error) {
	body, filtered := p.Body(), p.Filtered()
	backend, err := l.startBackend(ctx, body)
	if err != nil {
		return nil, fmt.Errorf("the backend: %w", err)
	}
	defer backend.stop()

	connections := min(l.connections, max(2, maxBytesInFlight/len(body)))
	var entrants []*entrant
	for _, c := range l.contenders {
		e := &entrant{result: result{contender: c.name, body: p.Name, size: len(body)}, connections: connections, want: body}
		if c.filters {
			e.want = filtered
		}
		s, err := l.newSite(backend.listen, p.Keep)
		if err == nil {
			e.gateway, err = start(ctx, s, l.gatewayCore, c.prepare)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", c.name, err)
		}
		defer e.gateway.stop()
		entrants = append(entrants, e)
	}

	progress("%s: warming up, with %d connections", p.Name, connections)
	if err := runRound(ctx, entrants, 0, warmUp); err != nil {
		return nil, err
	}
	for round := range l.rounds {
		progress("%s: round %d of %d", p.Name, round+1, l.rounds)
		if err := runRound(ctx, entrants, round, l.duration); err != nil {
			return nil, err
		}
	}
	results := make([]*result, len(entrants))
	for i, e := range entrants {
		e.samples, e.startup = e.samples[1:], e.gateway.startup // the first sample is the warm-up
		results[i] = &e.result
	}
	return results, nil
}

func (l *lab) startBackend(ctx context.Context, body []byte) (*server, error) {
	s, err := l.newSite("", nil)
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(s.path("body.json"), body, 0o600); err != nil {
		return nil, err
	}
	return start(ctx, s, l.loadCore, prepareNginx)
}

// entrant is a contender that is running.
type entrant struct {
	result
	gateway     *server
	connections int
	want        []byte
}

// runRound starts each round with another contender, so that none always has the same place.
func runRound(ctx context.Context, entrants []*entrant, round int, duration time.Duration) error {
	for i := range entrants {
		e := entrants[(round+i)%len(entrants)]
		if err := e.run(ctx, duration); err != nil {
			return fmt.Errorf("%s: %w", e.contender, e.gateway.withLog(err))
		}
	}
	return nil
}

func (e *entrant) run(ctx context.Context, duration time.Duration) error {
	if err := e.gateway.checkBody(ctx, e.want); err != nil {
		return err
	}
	measured, loadErr := e.gateway.measure(ctx, e.connections, duration)
	time.Sleep(settle)
	peak, memoryErr := e.gateway.memory("VmHWM")
	e.samples, e.peakMiB = append(e.samples, measured), peak
	return errors.Join(loadErr, memoryErr)
}
