package proxy

import (
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// These limit the lookups of credentials that are made only to see whether the caller of an unknown endpoint counts for drift.
// The rate is below that at which an address is forgiven wrong tokens, so these lookups alone cannot get an address throttled for those.
const (
	driftLookupBurst    = 5
	driftLookupInterval = 10 * time.Second
)

// lookupBudget rations those lookups for the whole gateway. The zero value is ready.
type lookupBudget struct {
	once    sync.Once
	limiter *rate.Limiter
}

func (b *lookupBudget) take(now time.Time) bool {
	b.once.Do(func() { b.limiter = rate.NewLimiter(rate.Every(driftLookupInterval), driftLookupBurst) })
	return b.limiter.AllowN(now, 1)
}

// NoteUnknownEndpoint reports to drift a request under a mount that no action serves. The request counts if it may reach the network
// group, and if its credentials are valid or the group is open to anonymous callers. p.Drift must not be nil.
//
// The method never waits, and leaves from as it is, so the response and the logs are the same as without drift. Credentials that
// only another server or bcrypt can verify, and whose result is not cached, are verified in the background, within a small budget.
func (p *Pipeline) NoteUnknownEndpoint(from *Inbound, group *rules.Group, method string, u route.URL) {
	if from.MayReach(group) != nil {
		return
	}
	endpoint, isNew := p.Drift.Outline(method, u)
	if !isNew {
		return
	}
	sender, address := from.Sender, from.Address
	caller, err := sender.Identify(p.Auth.Offline())
	switch {
	case err == nil && caller != auth.Anonymous:
		p.Drift.NoteEndpoint(endpoint, drift.Caller{Caller: caller, Address: address})
	case group.HasRole(rules.Anonymous):
		p.Drift.NoteEndpoint(endpoint, drift.Caller{Caller: auth.Anonymous, Address: address})
	case sender.NeedsLookup() && p.Services.driftLookups.take(p.Services.Now()):
		detached := sender.UnverifiedCopy()
		go func() {
			if caller, err := detached.Identify(p.Auth); err == nil && caller != auth.Anonymous {
				p.Drift.NoteEndpoint(endpoint, drift.Caller{Caller: caller, Address: address})
			}
		}()
	}
}
