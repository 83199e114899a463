// Package engine makes every authorization decision of the gateway. It opens no connection and reads no store:
// credentials, request bodies, stored records and backend responses all reach it through interfaces.
//
// A call passes through stages. Each stage returns a type that no other code can construct, so no other order compiles:
//
//	Request ─Admit→ Admitted ─Check→ Pending ─Resolve→ Permit ─Filter→ Reply
//
// Admit decides whether the caller may use the action at all. Check validates the request's fields, and builds the backend's
// request from the fields that passed. Resolve reads what else the rules need, such as the stored record of a write, a parent
// or a membership, and completes the authorization. The resulting Permit is the only thing that a transport sends, and the only thing that can
// open the backend's response. With a Journal, the stages also record a Decision.
package engine

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Options holds the configuration, the rules and the dependencies of an Engine. Each reload produces new Options.
type Options struct {
	Revision string // of Rules
	Config   *configs.Config
	Rules    *rules.Snapshot
	Routes   *route.Table
	Policies *policy.Set
	Verifier inbound.Verifier
	Now      func() time.Time

	// Observer receives the decisions of each Journal that the engine opens, and audit mode's about WebSocket messages. It may be nil.
	Observer Observer
	// Explainer receives the decisions of the requests that ask for that. It may be nil.
	Explainer Explainer
	Log       Log // the decision log, or nil
	// Drift is told of the fields of requests and responses that the rules may not name. It is nil if drift is off.
	Drift *drift.Watcher
	// LostEvents counts the events of streams that are not sent because a parent or a claim could not be fetched.
	LostEvents *atomic.Int64
}

// Engine decides calls under one configuration and one set of rules. It is safe for concurrent use, and only its caches change.
type Engine struct {
	options Options
	apps    map[string]*App
	// backendCredentials names the headers that carry the backend's own credentials, which the setting auth.whoami lists.
	backendCredentials []string

	// These caches are filled on first use, since most actions of a large API are seldom called.
	actionsByGroup memo.Table[*rules.App, map[*rules.Group][]*rules.Action]
	actionNames    memo.Table[route.Target, *input.Names]
	echoable       memo.Table[policy.Key, *filter.Tree]

	factCache *factCache // nil unless some app has ALLOWED_BY or CLAIMS
}

// New returns an engine for a configuration that has been validated.
func New(options Options) *Engine {
	e := &Engine{options: options, apps: map[string]*App{}, backendCredentials: options.Config.Auth.Whoami.HeaderNames()}
	for name := range options.Config.Apps {
		e.apps[name] = newApp(options.Config, name)
	}
	if slices.ContainsFunc(options.Rules.Apps(), func(app *rules.App) bool { return app.Relationships != nil }) {
		e.factCache = newFactCache(options.Now)
	}
	return e
}

// App returns the settings of the app with that name.
func (e *Engine) App(name string) *App { return e.apps[name] }

// Request identifies a call: the action, the HTTP method, and the kind of use (direct call, batch item, chain step and so on).
type Request struct {
	Target route.Target
	Method string
	Kind   rules.Kind
	Via    Via
	// IsProbe says that the admission only tests the caller's access, as for a link, and that no call follows.
	IsProbe bool
	// Upgrade says that the call opens a WebSocket, on which the caller can write even though the method is GET.
	Upgrade bool
}

// Writes reports whether the call may change data: it is not a GET or a HEAD, and its action has no READ key.
func (r Request) Writes() bool { return !r.Target.Action.Reads(r.Method) }

// IsGet reports whether the caller's method is GET or HEAD. Only the reply to such a call may be cached, or confirmed with 304.
func (r Request) IsGet() bool { return input.IsRead(r.Method) }

// IsPlain reports whether the call is the HTTP request itself, and not a call made inside one, such as a batch item or a chain step.
func (r Request) IsPlain() bool { return r.Kind == rules.Call }

// Creates reports whether the call is a write to an action whose CREATES rule says that it creates a record.
func (r Request) Creates() bool { return r.Target.Action.Rule.Creates.Text != "" && r.Writes() }

// mayChangeData is like Writes, but is also true for a read that the caller or the gateway sends as, say, a POST.
func (r Request) mayChangeData() bool {
	mapping := r.Target.Action.Rule.Upstream
	return !r.IsGet() || mapping != nil && mapping.Method != "" && !input.IsRead(mapping.Method)
}
