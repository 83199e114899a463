package upstream

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// ProbeInterval is how often Probe is meant to be called.
	ProbeInterval = time.Second
	probeTimeout  = 2 * time.Second

	// A host that takes connections is left out after this many calls in a row broke or timed out.
	maxFailures = 3
)

// Health is the state of one host.
type Health struct {
	Address string
	Up      bool
}

// Health returns the state of each of the backend's hosts.
func (b *Backend) Health() []Health {
	states := make([]Health, len(b.members))
	for i, m := range b.members {
		states[i] = Health{m.address, !m.down.Load()}
	}
	return states
}

// Probe tries each host that is left out and, if there is a health path, the others too.
func (b *Backend) Probe(ctx context.Context) { b.probe(ctx, false) }

// ProbeAll tries every host, so that Health is true even of one that has had no call.
func (b *Backend) ProbeAll(ctx context.Context) { b.probe(ctx, true) }

func (b *Backend) probe(ctx context.Context, all bool) {
	var probes sync.WaitGroup
	for _, m := range b.members {
		if ctx.Err() == nil && (all || m.down.Load() || m.healthPath != "") {
			probes.Go(func() { m.setHealth(m.probe()) })
		}
	}
	probes.Wait()
}

func (h *host) probe() error {
	now := time.Now()
	deadline := now.Add(probeTimeout)
	c, err := h.acquire(now, deadline, h.healthPath == "", false)
	if err != nil {
		return err
	}
	if h.healthPath == "" {
		c.release(false)
		return nil
	}
	var resp Response
	if err := resp.exchange(context.Background(), c, "", &Request{Method: "GET", Target: []byte(h.healthPath)}, now, deadline); err != nil {
		return err
	}
	defer resp.Close()
	_, _ = resp.ReadAll(readerSize) // only to keep the connection
	if status := resp.Header().StatusCode(); status >= 400 {
		return fmt.Errorf("%s answered %d", h.healthPath, status)
	}
	return nil
}

// noteCall counts a call's outcome. A backend's own 5xx is an answer, and no failure here.
func (h *host) noteCall(err error) {
	if _, callers := errors.AsType[abandoned](err); err == nil || callers {
		if h.failures.Load() != 0 {
			h.failures.Store(0)
		}
	} else if h.failures.Add(1) >= maxFailures {
		h.setHealth(err)
	}
}

func (h *host) setHealth(err error) {
	if h.down.Swap(err != nil) != (err != nil) && h.changed != nil {
		h.changed(h.address, err)
	}
}
