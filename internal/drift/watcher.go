package drift

import (
	"hash/maphash"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// The first responses of an action after each load are all sampled, and then at most one in each interval.
const (
	firstSamples   = 10
	sampleInterval = time.Second
)

// Watcher compares traffic with one load of the rules. It is safe for concurrent use.
type Watcher struct {
	store  *Store
	rules  *rules.Snapshot
	routes *route.Table
	now    func() time.Time

	// samples holds the number of samples that each action may take now. The map itself never changes.
	samples map[appAction]*atomic.Int32

	// These are filled on first use.
	vocabulary vocabulary
	paths      memo.Table[appVersion, *knownPaths]
}

// appAction identifies an action. The app is needed since several apps can share one compiled action.
type appAction struct {
	app    *rules.App
	action *rules.Action
}

// NewWatcher returns a watcher for the rules. The store ignores it until Store.Follow is called with it.
func NewWatcher(store *Store, snapshot *rules.Snapshot, routes *route.Table, now func() time.Time) *Watcher {
	w := &Watcher{store: store, rules: snapshot, routes: routes, now: now, samples: map[appAction]*atomic.Int32{}}
	for _, app := range snapshot.Apps() {
		for _, controller := range app.Controllers() {
			for _, version := range controller.Versions() {
				for _, action := range version.Actions() {
					left := &atomic.Int32{}
					left.Store(firstSamples)
					w.samples[appAction{app, action}] = left
				}
			}
		}
	}
	return w
}

// TakeSample reports whether a response of the action is due to be sampled, and if so counts it as sampled.
// Any other call costs a map lookup and one atomic load. It needs no clock, since a timer grants the next sample.
func (w *Watcher) TakeSample(app *rules.App, action *rules.Action) bool {
	left := w.samples[appAction{app, action}]
	if left == nil || left.Load() <= 0 {
		return false
	}
	remaining := left.Add(-1)
	if remaining == 0 {
		time.AfterFunc(sampleInterval, func() { left.Store(1) })
	}
	return remaining >= 0
}

// Caller is who made a request that counts: someone with valid credentials or, in an open group, anyone.
type Caller struct {
	*auth.Caller
	Address netip.Addr
}

// Call is a call of an action.
type Call struct {
	App    *rules.App
	Action *rules.Action
	Caller Caller
}

// roles returns the caller's roles that count in the action's network group.
func (c Call) roles() []string { return c.Action.View(c.Caller.Roles).Roles }

// key returns the key of a finding about one of the call's fields.
func (c Call) key(kind Kind, field string) key {
	action := c.Action
	return key{scope: scope{kind, c.App.Name, action.Version.Controller.Name, action.Name}, version: action.Version.Number, name: field}
}

// owner stands for a caller in the bookkeeping of the limits. It holds neither the subject nor the address.
type owner struct {
	hash        uint64
	isAnonymous bool
}

var hashSeed = maphash.MakeSeed()

// owner tells callers apart by their subjects, and those who have none by their IPv4 address or IPv6 /64 network.
func (c Caller) owner() owner {
	if c.Subject != "" {
		return owner{hash: maphash.Comparable(hashSeed, [2]string{string(c.Source), c.Subject})}
	}
	address := c.Address.Unmap()
	network, _ := address.Prefix(min(address.BitLen(), 64)) // that length fits any address
	return owner{hash: maphash.Comparable(hashSeed, network), isAnonymous: c.Caller == auth.Anonymous}
}

// A finding keeps at most this many roles, and none with a longer name.
const (
	maxRoles      = 16
	maxRoleLength = 64
)

func keptRoles(roles []string) (kept []string) {
	for _, role := range roles {
		if len(kept) < maxRoles && len(role) <= maxRoleLength {
			kept = append(kept, strings.Clone(role))
		}
	}
	return kept
}

// isOpen reports whether the watcher's rules still have the finding's action, and still do not name what was found.
func (w *Watcher) isOpen(e *entry) bool {
	app := w.rules.App(e.app)
	if app == nil {
		return false
	}
	if e.kind == Endpoint {
		return w.isUnknown(app, e.outline)
	}
	action := FindAction(app, e.controller+"/"+e.action, e.version)
	if action == nil {
		return false
	}
	finding := e.finding()
	return w.vocabulary.top(action, e.kind, e.roles).lacks(finding.FieldPath())
}

// FindAction returns the action that a finding's Action and Version name, or nil if callers can reach no such action.
func FindAction(app *rules.App, name string, version int) *rules.Action {
	if action := app.FindAction(name, version); action != nil && !action.Rule.Internal {
		return action
	}
	return nil
}
