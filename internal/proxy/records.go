package proxy

import (
	"context"
	"net/netip"
	"slices"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// recordReader implements engine.Records: it sends the reads that the rules make for LOOKUP, ALLOWED_BY and CLAIMS.
// Such a read counts against no rate limit, bypasses the cache and triggers no webhook.
type recordReader Admitted

func (r *recordReader) Get(ctx context.Context, read engine.Permit) (record engine.Record, err error) {
	c := newCall((*Admitted)(r), engine.Pending{})
	defer c.release()
	c.permit = read
	err = c.roundTrip(ctx, func(response *engine.Sealed) (err error) {
		record, err = read.ReadRecord(response)
		return err
	})
	return record, err
}

func (r *recordReader) Shared() *engine.Lookups {
	shared := &r.inbound.lookups
	if shared.Load() == nil {
		shared.CompareAndSwap(nil, &engine.Lookups{})
	}
	return shared.Load()
}

func (r *recordReader) CacheScope() string {
	if outer := r.inbound.Embedding; outer != nil {
		return outer.CacheScope
	}
	return ""
}

// unsharedRecords is the engine.Records of an open stream or WebSocket, or of an undo. Nothing that the request has read is reused.
type unsharedRecords struct{ *recordReader }

func (unsharedRecords) Shared() *engine.Lookups { return &engine.Lookups{} }

// openReader returns the source of records for a connection that stays open. It holds no pooled call.
func (a *Admitted) openReader() engine.Records {
	return unsharedRecords{&recordReader{pipeline: a.pipeline, inbound: a.inbound}}
}

// LogLost logs the events or messages that were not sent because a parent or a claim could not be fetched.
func (a *Admitted) LogLost(count int, lastCause error) {
	a.pipeline.Services.Log().Warn("events that could not be judged were not sent",
		"id", string(a.inbound.RequestID), "action", a.Request().Target.String(), "lost", count, "error", problem.WithCause(lastCause))
}

// NewAsker returns what asks the backend about the parents and claims of a webhook subscriber, for one event of an action at a site.
func (p *Pipeline) NewAsker(target route.Target, site inbound.Site, subscriber *auth.Caller) *engine.Asker {
	from := &Inbound{}
	from.Read(&inbound.Raw{Peer: netip.AddrFrom4([4]byte{127, 0, 0, 1}), TLS: site.TLS, Host: []byte(site.Host), Prefix: site.Prefix}, p.Config, &from.Sender)
	from.Caller = subscriber
	return p.engine.NewAsker(&from.Head, &from.Sender, target, &recordReader{pipeline: p, inbound: from})
}

// CheckSubscription returns the roles that a webhook subscription keeps, or refuses one whose events could not be judged as the subscriber.
// Those are the roles that count for its action and, if the app's rules ask the backend, those of any action that may be asked.
func (a *Admitted) CheckSubscription() (roles []string, _ error) {
	subscriber, target := *a.admission.Caller(), a.Request().Target
	if roles = a.Policy().View().Roles; target.App.Relationships != nil {
		roles = slices.DeleteFunc(subscriber.Roles.Names(), func(role string) bool {
			return !slices.ContainsFunc(target.App.Controllers(), func(c *rules.Controller) bool { return c.Group.HasRole(role) })
		})
	}
	subscriber.Roles = rules.NewRoles(roles...)
	return roles, a.admission.CheckSubscription(a.pipeline.NewAsker(target, a.inbound.Site(), &subscriber))
}

// ForgetFacts drops every cached claim and every cached verdict on a parent.
func (p *Pipeline) ForgetFacts() { p.engine.ForgetFacts() }
