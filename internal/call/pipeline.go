package call

import (
	"context"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Load is what one load of the configuration and the rules produced.
type Load struct {
	Revision string
	Config   *configs.Config
	Rules    *rules.Snapshot
	Auth     *auth.Authenticator
}

// Pipeline runs calls under one load. It is immutable.
type Pipeline struct {
	Load
	Services *Services
	Routes   *route.Table
	Policies *policy.Set

	// LongestTimeout is the most that any call may wait for its backend.
	LongestTimeout time.Duration

	apps     map[string]*App
	cached   map[string]bool // by controller
	auditing bool

	// Worked out when first needed, since most actions of a large API are seldom called.
	actionsByGroup memo.Table[*rules.App, map[*rules.Group][]*rules.Action]
	versionNames   memo.Table[*rules.Version, *input.NameTree]
	actionNames    memo.Table[route.Target, *input.Names]
	echoes         memo.Table[policy.Key, *filter.Tree]
	varies         memo.Table[policy.Key, string]
}

// New returns the pipeline of a load.
func New(services *Services, load Load) (_ *Pipeline, err error) {
	p := &Pipeline{
		Load: load, Services: services, Routes: route.NewTable(load.Rules, load.Config.Apps), apps: map[string]*App{},
		cached: cachedControllers(load.Rules), auditing: load.Config.Enforce.Mode == configs.Auditing,
	}
	for name := range load.Config.Apps {
		if p.apps[name], err = services.newApp(load.Config, name); err != nil {
			return nil, err
		}
	}
	p.LongestTimeout = longestTimeout(p.apps, load.Rules)
	p.Policies, err = policy.NewSet(load.Config)
	return p, err
}

// Request is one use of one action.
type Request struct {
	Client *Client
	Target route.Target
	Kind   rules.Kind
	Method string
	// Upgrade says that the call is to become a WebSocket, on which the caller can write whatever the method is.
	Upgrade bool
}

// Writes reports whether the call may change something.
func (r Request) Writes() bool { return !input.IsRead(r.Method) }

// mayChange is Writes, but also for a read that the backend is sent as a write.
func (r Request) mayChange() bool {
	mapping := r.Target.Action.Rule.Upstream
	return r.Writes() || mapping != nil && mapping.Method != "" && !input.IsRead(mapping.Method)
}

// plain reports whether the call is the HTTP request itself, not one of several inside it.
func (r Request) plain() bool { return r.Kind == rules.Call }

// Shaper takes the options out of a plain call's input. It returns what applies them to the reply, or nil.
type Shaper func(Admitted, *Input) (finish func(context.Context, *Reply) error, err error)

// Do runs one plain call under the caller's rules, and returns only what the caller may see.
func (p *Pipeline) Do(ctx context.Context, request Request, in *Input, shape Shaper) (*Reply, error) {
	admitted, err := p.Admit(request)
	if err != nil {
		return nil, err
	}
	counted, err := admitted.Count()
	if err != nil {
		return nil, err
	}
	if err := request.Client.checkMethodOverride(request.Target.Action.Answers); err != nil {
		return nil, err
	}
	in.Query = request.Client.Query()
	finish, err := shape(admitted, in)
	if err != nil {
		return nil, err
	}
	checked, err := counted.Check(in)
	if err != nil {
		return nil, err
	}
	reply, err := checked.Send(ctx)
	if err != nil || finish == nil {
		return reply, err
	}
	return reply, finish(ctx, reply)
}
