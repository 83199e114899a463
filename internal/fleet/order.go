package fleet

import (
	"bytes"
	"context"
	"errors"
	"maps"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Redis may come back empty, or with older rules, and may take a push before any
// node has noticed. So no node takes it at its word. Each file has a stamp, the
// later stamp wins, and a node that knows a later file than Redis puts it back.

// ruleSet is a revision with the stamps of its files. It never changes.
type ruleSet struct {
	revision *cache.Revision
	stamps   cache.Stamps
}

type appFile struct {
	app string // empty for the shared rules
	iostate.File
}

// filesOf returns a revision's files by the names that their stamps have.
func filesOf(revision *cache.Revision) map[string]appFile {
	files := map[string]appFile{}
	add := func(app string, own []iostate.File) {
		for _, file := range own {
			files[cache.Digest(app, file.Path)[:16]] = appFile{app, file}
		}
	}
	add("", revision.Sources.Shared)
	for app, own := range revision.Sources.ByApp {
		add(app, own)
	}
	return files
}

func (s *ruleSet) stampOf(file string) int64 { return max(s.stamps.Whole, s.stamps.Files[file]) }

// knowsMoreThan reports whether any file was decided later here than there.
func (s *ruleSet) knowsMoreThan(other *ruleSet) bool {
	for file, stamp := range s.stamps.Files {
		if stamp > other.stampOf(file) {
			return true
		}
	}
	return s.stamps.Whole > other.stamps.Whole
}

// merged returns each file, or its absence, as it was decided last. A tie goes to theirs.
func (s *ruleSet) merged(theirs *ruleSet) *ruleSet {
	sources := rules.Sources{ByApp: map[string][]iostate.File{}}
	stamps := cache.Stamps{Whole: max(s.stamps.Whole, theirs.stamps.Whole), Files: map[string]int64{}}
	for _, side := range []*ruleSet{s, theirs} {
		for name, file := range filesOf(side.revision) {
			switch oursIsLater := s.stampOf(name) > theirs.stampOf(name); {
			case oursIsLater != (side == s):
			case file.app == "":
				sources.Shared = append(sources.Shared, file.File)
			default:
				sources.ByApp[file.app] = append(sources.ByApp[file.app], file.File)
			}
		}
		for name, stamp := range side.stamps.Files {
			if stamp > max(stamps.Whole, stamps.Files[name]) {
				stamps.Files[name] = stamp
			}
		}
	}
	return &ruleSet{cache.NewRevision(sources), stamps}
}

// stampsAfter returns the stamps for an edit that makes next of these rules.
func (s *ruleSet) stampsAfter(next *cache.Revision) cache.Stamps {
	if len(s.stamps.Files) > 2*iostate.MaxFiles { // or the stamps of removed files would pile up
		return cache.Stamps{Whole: cache.StampNow}
	}
	stamps := cache.Stamps{Whole: s.stamps.Whole, Files: map[string]int64{}}
	maps.Copy(stamps.Files, s.stamps.Files)
	before := filesOf(s.revision)
	for name, file := range filesOf(next) {
		if old, ok := before[name]; !ok || !bytes.Equal(old.Data, file.Data) {
			stamps.Files[name] = cache.StampNow
		}
		delete(before, name)
	}
	for name := range before {
		stamps.Files[name] = cache.StampNow
	}
	return stamps
}

// catchUp makes n.known and Redis agree, on the later of each file.
func (n *Node) catchUp(ctx context.Context) error {
	for {
		if err := n.compare(ctx); !errors.Is(err, cache.ErrMoved) {
			return err
		}
	}
}

func (n *Node) compare(ctx context.Context) error {
	head, err := n.redis.Head(ctx)
	if err != nil || head.Stored && head.Same(n.head) {
		return err
	}
	theirs, err := n.rulesAt(ctx, head)
	switch {
	case err != nil:
		return err
	case n.known == nil, theirs != nil && !n.known.knowsMoreThan(theirs):
		n.head, n.known = head, theirs
		return nil
	}
	restored := n.known
	if theirs != nil {
		restored = restored.merged(theirs)
	}
	if err := n.replace(ctx, &head, restored, "restored by "+n.id); err != nil {
		return err
	}
	n.host.Log().Warn("Redis had lost rules that this node knew; restored the fleet's rules", "revision", restored.revision.ID)
	return nil
}

// rulesAt returns the rules of a head, or nil if their files are lost.
func (n *Node) rulesAt(ctx context.Context, head cache.Head) (*ruleSet, error) {
	if !head.Stored {
		return nil, nil
	}
	if n.known != nil && n.known.revision.ID == head.Revision {
		return &ruleSet{n.known.revision, head.Stamps}, nil
	}
	revision, err := n.redis.Revision(ctx, head.Revision)
	if err != nil {
		return nil, err
	}
	return &ruleSet{revision, head.Stamps}, nil
}

// replace publishes rules in place of a head, or with nil of any.
func (n *Node) replace(ctx context.Context, old *cache.Head, next *ruleSet, author string) error {
	after := next.stamps.Latest()
	if n.known != nil {
		after = max(after, n.known.stamps.Latest())
	}
	head, err := n.redis.Replace(ctx, old, next.revision, next.stamps, after, author)
	if err == nil {
		n.head, n.known = head, &ruleSet{next.revision, head.Stamps}
	}
	return err
}
