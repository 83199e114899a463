// Package proxy does the I/O around the engine's decisions: rate limits, lookups, the cache, sending, streams and webhooks.
// It holds the only references to the transports, so every call to a backend passes through it.
//
// Its stages wrap the engine's, and add the counting of rate limits. No other order compiles:
//
//	Inbound ─Admit→ Admitted ─Count→ Counted ─Check→ Pending ─Send→ Reply
//
// Send resolves the call into an engine.Permit, sends that, and filters the response.
// Pipeline.Do runs all four stages for an HTTP request that makes a single call.
// Calls that succeed or fail together, such as the items of a batch, are all checked before any of them is counted:
//
//	Admitted ─Draft→ Draft ─CountAll→ Pending
package proxy

import (
	"context"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Load is the result of loading the configuration and the rules once.
type Load struct {
	Revision string
	Config   *configs.Config
	Rules    *rules.Snapshot
	Auth     *auth.Authenticator
	// Explainer keeps decisions for the web console. It is nil if the console is off.
	Explainer engine.Explainer
}

// Pipeline runs calls under one version of the configuration and the rules. It is immutable, and a reload replaces it.
type Pipeline struct {
	Load
	Services *Services
	Routes   *route.Table
	Policies *policy.Set
	Drift    *drift.Watcher // nil if drift is off

	// LongestTimeout is the longest that any call may wait for its backend.
	LongestTimeout time.Duration

	engine   *engine.Engine
	backends map[string]backends // keyed by app name
	cached   map[string]bool     // the names of the controllers (resources) that have a cached action
	varies   memo.Table[policy.Key, string]
}

// New returns a Pipeline for the configuration and the rules in load.
func New(services *Services, load Load) (_ *Pipeline, err error) {
	p := &Pipeline{Load: load, Services: services, Routes: route.NewTable(load.Rules, load.Config.Apps), cached: cachedControllers(load.Rules)}
	if p.Policies, err = policy.NewSet(load.Config); err != nil {
		return nil, err
	}
	if load.Config.Enforce.PassesUnknownPaths() {
		p.Routes.PassUnknownPaths()
	}
	var observer engine.Observer
	if load.Config.Enforce.Mode == configs.Auditing {
		observer = auditCounter{&services.Audit}
	}
	var log engine.Log
	if p.LogsDecisions() {
		log = services.NewLog()
	}
	// The findings can only be read on the admin listener and in the web console, so a gateway with neither does not collect them.
	if load.Config.Drift.Enabled && (load.Config.Admin.Listen != "" || load.Config.Docs.Enabled) {
		p.Drift = drift.NewWatcher(&services.Drift, load.Rules, p.Routes, services.Now)
	}
	p.engine = engine.New(engine.Options{
		Revision: load.Revision, Config: load.Config, Rules: load.Rules, Routes: p.Routes, Policies: p.Policies, Verifier: load.Auth, Now: services.Now,
		Observer: observer, Log: log, Explainer: load.Explainer, Drift: p.Drift, LostEvents: &services.LostEvents,
	})
	p.LongestTimeout = p.longestTimeout()
	return p, p.connect()
}

func (p *Pipeline) longestTimeout() (longest time.Duration) {
	for _, app := range p.Rules.Apps() {
		longest = max(longest, p.engine.App(app.Name).UpstreamTimeout)
		for _, controller := range app.Controllers() {
			for _, version := range controller.Versions() {
				for _, action := range version.Rule.Actions {
					longest = max(longest, action.Timeout)
				}
			}
		}
	}
	return longest
}

// Describe lists the rules that apply to a caller, for a request that skips Admit, such as OPTIONS. See engine.Engine.Describe.
func (p *Pipeline) Describe(request engine.Request, caller *auth.Caller) *engine.Decision {
	return p.engine.Describe(request, caller)
}

// HasRequiredClaims reports whether a caller has every claim in an app's requireClaims setting. Admit checks that for a call.
// This method is for code that offers a caller something without admitting a call, such as a list of tools or a webhook event.
func (p *Pipeline) HasRequiredClaims(app *rules.App, caller claims.Set) bool {
	return caller.FirstMissing(p.engine.App(app.Name).RequireClaims) == ""
}

// Transformer takes the response options, such as ?depth=1, out of a call's input, so that the backend does not get them.
// It returns a function that applies those options to the filtered reply, or nil if there is nothing to apply.
type Transformer func(Admitted, *engine.Input) (finish func(context.Context, *Reply) error, err error)

// Do runs a single call (not a batch or a chain) through every stage, and returns only what the caller may see.
func (p *Pipeline) Do(ctx context.Context, from *Inbound, request engine.Request, in *engine.Input, transform Transformer) (*Reply, error) {
	admitted, err := p.Admit(from, request)
	if err != nil {
		return nil, err
	}
	counted, err := admitted.Count()
	if err != nil {
		return nil, err
	}
	if err := from.CheckMethodOverride(request.Target.Action.Answers); err != nil {
		return nil, err
	}
	in.Query = from.Query()
	finish, err := transform(admitted, in)
	if err != nil {
		return nil, err
	}
	pending, err := counted.Check(in)
	if err != nil {
		return nil, err
	}
	reply, err := pending.Send(ctx)
	if err != nil || finish == nil {
		return reply, err
	}
	return reply, finish(ctx, reply)
}
