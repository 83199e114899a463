package fleet

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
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
	for {
		head, err := n.head(ctx)
		current, _ := n.host.Status() // what a flushed Redis has lost
		if err == nil && head.Revision != "" {
			current, err = n.history.Revision(ctx, head.Revision)
		}
		if err != nil {
			return Outcome{}, unavailable(err)
		}
		if current == nil {
			current = cache.NewRevision(rules.Sources{})
		}
		next, outcome, err := n.prepare(change, current)
		if err != nil {
			return outcome, err
		}
		if _, err = n.history.Publish(ctx, next, change.Author, head.Revision); !errors.Is(err, cache.ErrMoved) {
			return outcome, unavailable(err)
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

// ReadSources reads the rule directories of a configuration. Paths stand in for rules.dir.
func ReadSources(config *configs.Config, paths ...string) (sources rules.Sources, found iostate.Diagnostics) {
	if len(paths) == 0 && config.Rules.Dir != "" {
		paths = []string{string(config.Rules.Dir)}
	}
	for _, path := range paths {
		files, more := iostate.Read(path)
		sources.Shared, found = append(sources.Shared, files...), append(found, more...)
	}
	sources.ByApp = map[string][]iostate.File{}
	for name, app := range config.Apps {
		if app.Rules != "" {
			files, more := iostate.Read(string(app.Rules))
			sources.ByApp[name], found = files, append(found, more...)
		}
	}
	return sources, found
}

func writeSources(config *configs.Config, current, next rules.Sources) error {
	fits := len(current.ByApp) == len(next.ByApp) && (config.Rules.Dir != "") == (len(next.Shared) > 0)
	for app := range current.ByApp {
		fits = fits && len(next.ByApp[app]) > 0
	}
	if !fits {
		return problem.Conflict.New("those rules are not divided among the apps as this node's directories are")
	}
	err := writeDirectory(string(config.Rules.Dir), current.Shared, next.Shared)
	for app, files := range current.ByApp {
		err = errors.Join(err, writeDirectory(string(config.Apps[app].Rules), files, next.ByApp[app]))
	}
	if err != nil {
		return problem.Conflict.New("this node's rules directory cannot be written; the log has the cause").Because(err)
	}
	return nil
}

func writeDirectory(dir string, current, next []iostate.File) error {
	for _, file := range next {
		i := slices.IndexFunc(current, named(file.Path))
		if i >= 0 && bytes.Equal(current[i].Data, file.Data) {
			continue
		}
		if !iostate.IsRuleFile(file.Path) {
			return errors.New(file.Path + " is not the name of a rule file")
		}
		if err := WriteFile(filepath.Join(dir, file.Path), file.Data, 0o644); err != nil {
			return err
		}
	}
	for _, file := range current {
		if !slices.ContainsFunc(next, named(file.Path)) {
			if err := os.Remove(filepath.Join(dir, file.Path)); err != nil {
				return err
			}
		}
	}
	return nil
}

func named(name string) func(iostate.File) bool {
	return func(file iostate.File) bool { return file.Path == name }
}
