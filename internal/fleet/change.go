package fleet

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Change is one change of the rules through the admin API.
type Change struct {
	Author  string
	IfMatch string // the revision that it must find, if any
	Edit    Edit
}

// Edit returns the rule set that replaces one. It must not change its argument.
type Edit func(current *cache.Revision) (rules.Sources, error)

// Outcome is a change that was made.
type Outcome struct {
	Revision string              `json:"revision"`
	Warnings iostate.Diagnostics `json:"warnings,omitempty"`
}

func unavailable(err error) error {
	if err == nil {
		return nil
	}
	return problem.Unavailable.New("the store of revisions cannot be used now; the log has the cause").Because(err)
}

// Apply checks a change as part of the whole rule set, and makes it in the node's source of truth.
func (n *Node) Apply(ctx context.Context, change Change) (outcome Outcome, err error) {
	if n.follows {
		outcome, err = n.applyToRedis(ctx, change)
	} else {
		outcome, err = n.applyToFiles(change)
	}
	if err == nil {
		n.sync(ctx, storeTimeout)
	}
	return outcome, err
}

func (n *Node) prepare(change Change, current *cache.Revision) (*cache.Revision, Outcome, error) {
	if change.IfMatch != "" && change.IfMatch != current.ID {
		return nil, Outcome{}, problem.RevisionMismatch.New("the rules are at revision %s, not %s", current.ID, problem.Clip(change.IfMatch))
	}
	sources, err := change.Edit(current)
	if err != nil {
		return nil, Outcome{}, err
	}
	next := cache.NewRevision(sources)
	found := n.host.Check(next.Sources)
	if found.Err() != nil {
		return nil, Outcome{}, invalid(found)
	}
	return next, Outcome{next.ID, found}, nil
}

func invalid(found iostate.Diagnostics) error {
	errs := found.Only(source.Error)
	refusal := problem.InvalidRules.New("nothing was changed: %v", errs[0])
	refusal.Errors = errs
	return refusal
}

// applyToRedis starts again if another change got in first, so that both survive.
func (n *Node) applyToRedis(ctx context.Context, change Change) (Outcome, error) {
	n.syncMu.Lock()
	defer n.syncMu.Unlock()
	for {
		if err := n.catchUp(ctx); err != nil {
			return Outcome{}, unavailable(err)
		}
		current := cmp.Or(n.known, &ruleSet{revision: cache.NewRevision(rules.Sources{})})
		next, outcome, err := n.prepare(change, current.revision)
		if err != nil {
			return outcome, err
		}
		switch err := n.replace(ctx, &n.head, &ruleSet{next, current.stampsAfter(next)}, change.Author); {
		case err == nil:
			// Before the answer, since Redis may be gone the next moment.
			if err := n.serveKnown(); err != nil {
				n.host.Log().Warn("cannot keep the revision in stateDir", "error", err)
			}
			return outcome, nil
		case !errors.Is(err, cache.ErrMoved):
			return outcome, problem.Unavailable.New("Redis did not confirm the change, which may have been made; the log has the cause").Because(err)
		}
		time.Sleep(rand.N(20 * time.Millisecond))
	}
}

func (n *Node) applyToFiles(change Change) (outcome Outcome, err error) {
	err = n.host.Rewrite(change.Author, func(config *configs.Config) error {
		// A directory that has lost all its files can still be given some.
		sources, _ := ReadSources(config)
		current := cache.NewRevision(sources)
		var next *cache.Revision
		if next, outcome, err = n.prepare(change, current); err != nil {
			return err
		}
		return writeSources(config, current.Sources, next.Sources)
	})
	if found, ok := errors.AsType[iostate.Diagnostics](err); ok {
		return outcome, problem.Conflict.New("the files are written, but the node cannot load: %v", found[0])
	}
	return outcome, err
}
