// Package call is the one checked call: resolve, admit, check the request,
// forward, filter. Nothing reaches a backend or leaves one by another way.
package call

import (
	"cmp"
	"errors"
	"log/slog"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/internal/observe/metrics"
	"github.com/iogate/iogate/internal/observe/tracing"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
	"github.com/iogate/iogate/upstream"
)

// Pipeline runs calls under one configuration and one snapshot of the rules. Once prepared, it is immutable.
type Pipeline struct {
	*Services
	Revision string
	Config   *configs.Config
	Rules    *rules.Snapshot
	Routes   *route.Table
	Auth     *auth.Authenticator

	backends    map[string]backends // by app
	errorFields *filter.Tree
	etags       *etags
	cached      map[string]bool // by controller
	auditMode   bool

	// Worked out when first needed, since most actions of a large API are seldom called.
	actionsByGroup memo.Table[*rules.App, map[*rules.Group][]*rules.Action]
	versionNames   memo.Table[*rules.Version, *input.NameTree]
	hidden         memo.Table[viewKey, hiddenNames]
	varies         memo.Table[viewKey, string]
	actionNames    memo.Table[route.Target, *input.Names]
}

// Services is what outlives a reload.
type Services struct {
	Pools    *upstream.Pools
	Counters *cache.Counters
	Replies  *cache.Replies
	Hooks    Hooks
	Metrics  *metrics.Metrics
	Tracer   *tracing.Tracer
	Audit    *audit.Log
	Mock     bool // every backend is the mock, which Pools dials
	Now      func() time.Time
	Log      func() *slog.Logger
	Current  func() *Pipeline // the one that a new request would get
	Shutdown Shutdown
}

// Prepare works out what it can ahead of the calls.
func (p *Pipeline) Prepare() error {
	config := p.Config
	p.Routes = route.NewTable(p.Rules)
	p.cached, p.auditMode = cachedControllers(p.Rules), config.Enforce.Mode == configs.Auditing
	if err := p.prepareBackends(); err != nil {
		return err
	}
	paths := make([]filter.Path, len(config.ErrorFields))
	var err error
	for i, field := range config.ErrorFields {
		if paths[i], err = filter.ParsePath(field); err != nil {
			return err
		}
	}
	p.errorFields = filter.Grant(paths...)
	p.etags, err = newETags(cmp.Or(config.ETagKey, config.Auth.JWT.Secret))
	return err
}

// Do runs one call under the caller's rules, and leaves in c.Out only what the caller may see.
func (p *Pipeline) Do(c *Call) error {
	if err := p.Admit(c); err != nil {
		return err
	}
	if err := p.Limit(c, 1); err != nil {
		return err
	}
	if err := p.Check(c); err != nil {
		return err
	}
	return p.Send(c)
}

// Send forwards a checked call and filters the reply.
func (p *Pipeline) Send(c *Call) (err error) {
	if !c.passed {
		panic("call: Send without a Check that passed")
	}
	if c.Writes() || !c.plain() {
		if !c.undoing && p.Shutdown.Past(p.Config.Limits.UpstreamTimeout+ShutdownGrace) {
			return ErrStopping
		}
		if c.Input.Stream == nil { // an upload could go on for ever
			p.Shutdown.enter()
			defer p.Shutdown.leave()
		}
	}
	if c.Action.Version.Deprecation != nil {
		p.Metrics.Deprecated(Labels(c.Target))
	}
	if len(p.Config.Hooks.Allow) > 0 && c.Action.Hooked() {
		c.subscribers = p.Hooks.Subscribers(p, c.Target)
	}
	if c.cacheable() {
		err = p.fetchCached(c)
	} else {
		err = p.fetch(c)
	}
	// Even a write that failed may have changed something.
	if controller := c.Action.Version.Controller.Name; !c.reads() && p.cached[controller] {
		p.Replies.Empty(controller)
	}
	if err != nil {
		return err
	}
	if !c.Reshaped {
		c.Revalidate()
	}
	if c.plain() && c.reads() {
		p.guardCaches(c)
	}
	if len(p.Config.Limits.Data) > 0 && !c.Streams && c.Method != "HEAD" && len(c.Out.Body()) > 0 {
		p.countData(c, int64(len(c.Out.Body())))
	}
	return nil
}

// fetch is the only place where a backend is called.
func (p *Pipeline) fetch(c *Call) (err error) {
	p.buildHeader(c)
	if span := c.startSpan(); p.Observed() {
		defer func(started time.Time) { p.observe(c, span, time.Since(started), err) }(time.Now())
	}
	if err := p.backend(c).Send(&c.request, &c.reply); err != nil {
		c.unsure = !errors.Is(err, upstream.ErrUnreachable)
		return p.unanswered(err)
	}
	err = p.filterReply(c)
	c.unsure = err != nil
	return err
}
