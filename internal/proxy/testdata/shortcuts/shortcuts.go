// Package shortcuts tries to bypass the stages of a call. Each line that must not compile ends in a part of the compiler's message.
package shortcuts

import (
	"context"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/transport"
)

func engineInOrder(ctx context.Context, e *engine.Engine, from *proxy.Inbound, request engine.Request, in *engine.Input, records engine.Records, backend transport.Transport) {
	admitted, _ := e.Admit(&from.Head, &from.Sender, request, nil)
	pending, _ := admitted.Check(in)
	permit, _ := pending.Resolve(ctx, records)
	sealed, _ := backend.RoundTrip(ctx, permit, &transport.Trip{})
	permit.Filter(ctx, sealed, &engine.Reply{}, engine.Needs{})
}

func proxyInOrder(ctx context.Context, p *proxy.Pipeline, from *proxy.Inbound, request engine.Request, in *engine.Input) {
	admitted, _ := p.Admit(from, request)
	counted, _ := admitted.Count()
	pending, _ := counted.Check(in)
	pending.Send(ctx)
}

func sendWithoutAPermit(ctx context.Context, backend transport.Transport, admitted engine.Admitted, pending engine.Pending, trip *transport.Trip) {
	backend.RoundTrip(ctx, admitted, trip)               // cannot use admitted
	backend.RoundTrip(ctx, pending, trip)                // cannot use pending
	backend.RoundTrip(ctx, engine.Permit(pending), trip) // cannot convert pending
	admitted.Resolve(ctx, nil)                           // admitted.Resolve undefined
	pending.Body()                                       // pending.Body undefined
	_ = engine.Permit{permitted: nil}                    // unexported field permitted
	_ = engine.Admitted{policy: policy.Policy{}}         // unexported field policy
	trip.request.Method = "DELETE"                       // trip.request undefined
}

func changeAPermit(permit engine.Permit, in *engine.Input, everything policy.Policy) {
	permit.permitted.call = nil        // permit.permitted undefined
	permit.Request().Method = "DELETE" // cannot assign to permit.Request().Method
	permit.Body().Bytes = nil          // cannot assign to permit.Body().Bytes
	permit.Policy() = everything       // cannot assign to permit.Policy()
	permit.Check(in)                   // permit.Check undefined
	_ = engine.Pending(permit)         // cannot convert permit
}

func skipTheRateLimit(ctx context.Context, admitted proxy.Admitted, counted proxy.Counted, draft proxy.Draft, in *engine.Input) {
	admitted.Check(in)                 // admitted.Check undefined
	admitted.Send(ctx)                 // admitted.Send undefined
	counted.Send(ctx)                  // counted.Send undefined
	draft.Send(ctx)                    // draft.Send undefined
	new(proxy.Series).Send(ctx, draft) // cannot use draft
	_ = proxy.Counted{admitted}        // unexported field admitted
	_ = proxy.Pending(draft)           // cannot convert draft
}

func reachTheBackend(p *proxy.Pipeline) {
	_ = p.Services.network    // network undefined
	_ = p.Services.transports // transports undefined
	_ = p.backends            // backends undefined
	_ = p.engine              // engine undefined
}

func readWithoutAPermit(sealed *engine.Sealed, pending engine.Pending, trip *transport.Trip, record engine.Record, undo engine.Undo, document policy.Document) {
	pending.Filter(sealed, nil, engine.Needs{}) // pending.Filter undefined
	_ = sealed.body                             // sealed.body undefined
	_ = trip.response                           // trip.response undefined
	trip.Read(nil)                              // trip.Read undefined
	_ = record.record                           // record.record undefined
	_ = undo.fields                             // undo.fields undefined
	_ = document.text                           // document.text undefined
	_ = []byte(document)                        // cannot convert document
}

func readAStreamUnfiltered(reply *proxy.Reply, message transport.Message) {
	_ = reply.call                 // reply.call undefined
	_ = reply.Stream.trip          // trip undefined
	_ = reply.Upgrade.Backend.peer // peer undefined
	_ = message.Sealed.data        // data undefined
}
