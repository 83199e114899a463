package proxy

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Probe calls backends for iogate verify. It acts as the author of the rules, who has every role and sees every field.
// It builds a pipeline of its own, so a running gateway's pipeline can never be used with those rights.
type Probe struct {
	pipeline *Pipeline
	inbound  Inbound
}

// NewProbe returns a probe whose calls carry the given headers. It must be closed.
func NewProbe(config *configs.Config, snapshot *rules.Snapshot, headers []header.Field) (*Probe, error) {
	alone := *config
	alone.Hooks.Allow, alone.Limits.Data, alone.Enforce.Mode, alone.Enforce.Types = nil, nil, configs.Enforcing, false
	alone.Auth, alone.TrustedProxies = configs.Auth{}, nil
	services := NewServices(Transports{}, time.Now, func() *slog.Logger { return slog.New(slog.DiscardHandler) })
	pipeline, err := New(services, Load{Config: &alone, Rules: snapshot})
	if err != nil {
		return nil, err
	}
	services.Counters, services.Replies = cache.NewCounters(nil, time.Now), cache.NewReplies(nil, time.Now)
	p := &Probe{pipeline: pipeline}
	p.inbound.Read(&inbound.Raw{Host: []byte("iogate"), Fields: headers, Peer: netip.AddrFrom4([4]byte{127, 0, 0, 1})}, &alone, &p.inbound.Sender)
	// The gateway does not verify any credentials in headers: they are meant for the backend, so they are forwarded.
	author, _ := auth.NewCaller("", "iogate-verify", nil, nil)
	p.inbound.Identity = auth.Identity{Caller: author, PassesAuthorization: true, PassesAPIKey: true}
	return p, nil
}

// Close closes the probe's connections.
func (p *Probe) Close() { p.pipeline.Services.Close() }

// Call checks and sends one call, and also returns the backend's request line. A write whose response cannot be read is an error.
func (p *Probe) Call(target route.Target, method string, in *engine.Input) (result Result, sent string, err error) {
	from := &p.inbound
	defer from.Release()
	admission := p.pipeline.engine.AdmitAuthor(&from.Head, &from.Sender, engine.Request{Target: target, Kind: rules.Chain, Method: method})
	counted := Counted{Admitted{p.pipeline, from, admission}}
	pending, err := counted.Check(in)
	if err != nil {
		return Result{}, "", err
	}
	permit, err := pending.call.pending.Resolve(context.Background(), (*recordReader)(&pending.call.admitted))
	if err != nil {
		return Result{}, "", err
	}
	sent = permit.String()
	if result, err = new(Series).Send(context.Background(), pending); result.incomplete != nil {
		err = result.incomplete
	}
	return result, sent, err
}
