package call

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Probe calls backends for the author of the rules, who has every role and sees every field.
// It has a pipeline of its own, so no gateway's can be used in this way.
type Probe struct {
	pipeline *Pipeline
	client   Client
}

// NewProbe returns a probe whose calls carry those headers. It must be closed.
func NewProbe(config *configs.Config, snapshot *rules.Snapshot, headers []header.Field) (*Probe, error) {
	alone := *config
	alone.Hooks.Allow, alone.Limits.Data, alone.Enforce.Mode, alone.Enforce.Types = nil, nil, configs.Enforcing, false
	alone.Auth, alone.TrustedProxies = configs.Auth{}, nil
	services := NewServices(nil, time.Now, func() *slog.Logger { return slog.New(slog.DiscardHandler) })
	pipeline, err := New(services, Load{Config: &alone, Rules: snapshot})
	if err != nil {
		return nil, err
	}
	services.Counters, services.Replies = cache.NewCounters(nil, time.Now), cache.NewReplies(nil, time.Now)
	p := &Probe{pipeline: pipeline}
	p.client.Read(&Head{Host: []byte("iogate"), Fields: headers, Peer: netip.AddrFrom4([4]byte{127, 0, 0, 1})}, &alone)
	// Whatever credentials it is given are the backend's.
	author, _ := auth.NewCaller("", "iogate-verify", nil, nil)
	p.client.Identity = auth.Identity{Caller: author, PassesAuthorization: true, PassesAPIKey: true}
	return p, nil
}

// Close frees the probe's connections.
func (p *Probe) Close() { p.pipeline.Services.Close() }

// Call makes one checked call, and returns too what the backend was sent. A write without its whole reply is an error.
func (p *Probe) Call(target route.Target, method string, in *Input) (result Result, sent string, err error) {
	defer p.client.Release()
	everyRole := rules.NewRoles(target.Controller().Group.Roles...)
	checked, err := Counted{Admitted{
		pipeline: p.pipeline,
		app:      p.pipeline.apps[target.App.Name],
		request:  Request{Client: &p.client, Target: target, Kind: rules.Chain, Method: method},
		policy:   p.pipeline.Policies.Bind(target.Action, everyRole, &p.client.Caller.Claims).Unlisted(),
	}}.Check(in)
	if err != nil {
		return Result{}, "", err
	}
	result, err = new(Series).Send(context.Background(), checked)
	if incomplete := checked.call.delivery.reply.Incomplete; incomplete != nil {
		err = incomplete
	}
	return result, checked.call.line(), err
}
