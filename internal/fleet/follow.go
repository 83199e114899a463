package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/iostate"
)

func (n *Node) snapshotFile() string { return filepath.Join(n.stateDir, "revision.json") }

// order is the member "order" of the snapshot.
type order struct {
	Redis  string       `json:"redis"`
	Stamps cache.Stamps `json:"stamps"`
}

// restore serves the revision that this follower served last.
func (n *Node) restore() {
	data, err := os.ReadFile(n.snapshotFile())
	var revision *cache.Revision
	if err == nil {
		revision, err = cache.DecodeRevision(data)
	}
	if err == nil {
		// Without stamps, or with those of another fleet, any rules that Redis has are later.
		var saved struct{ Order order }
		if json.Unmarshal(data, &saved) != nil || saved.Order.Redis != n.redis.Name() {
			saved.Order = order{}
		}
		n.known = &ruleSet{revision, saved.Order.Stamps}
		n.saved = n.known
		err = n.host.Follow(revision)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		n.host.Log().Warn("cannot start from the last revision; waiting for Redis", "file", n.snapshotFile(), "error", err)
	}
}

func (n *Node) follow(ctx context.Context) error {
	return errors.Join(n.catchUp(ctx), n.serveKnown())
}

// serveKnown serves the fleet's revision. One that does not compile is tried
// again only once the configuration has been reloaded.
func (n *Node) serveKnown() error {
	n.queueMu.Lock()
	if n.retry {
		n.retry, n.refused = false, ""
	}
	n.queueMu.Unlock()

	if n.known == nil || n.known.revision.ID == n.refused {
		return nil
	}
	revision := n.known.revision
	if serving, _ := n.host.Status(); serving == nil || serving.ID != revision.ID || n.refused != "" {
		n.refused = ""
		if n.host.Follow(revision) != nil {
			n.refused = revision.ID
			return nil //nolint:nilerr // the host has logged why
		}
	}
	if n.saved == n.known {
		return nil
	}
	n.saved = n.known
	encoded, _ := json.Marshal(order{n.redis.Name(), n.known.stamps}) // strings and numbers cannot fail
	data, _ := jsonedit.Set(revision.Encode(), iostate.Path{{Name: "order"}}, encoded)
	return WriteFile(n.snapshotFile(), data, 0o600)
}
