package fleet

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/iogate/iogate/cache"
)

func (n *Node) snapshotFile() string { return filepath.Join(n.stateDir, "revision.json") }

// restore serves the revision that this follower served last.
func (n *Node) restore() {
	revision, err := readRevision(n.snapshotFile())
	if err == nil {
		err = n.host.Follow(revision)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		n.host.Log().Warn("cannot start from the last revision; waiting for Redis", "file", n.snapshotFile(), "error", err)
	}
}

func readRevision(path string) (*cache.Revision, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return cache.DecodeRevision(data)
}

// follow serves the fleet's revision. One that does not compile is tried again
// only once the configuration has been reloaded.
func (n *Node) follow(ctx context.Context) error {
	n.queueMu.Lock()
	if n.retry {
		n.retry, n.refused = false, ""
	}
	n.queueMu.Unlock()

	head, err := n.head(ctx)
	if err != nil || head.Revision == "" || head.Revision == n.refused {
		return err
	}
	if serving, _ := n.host.Status(); serving != nil && serving.ID == head.Revision && n.refused == "" {
		return nil
	}
	revision, err := n.history.Revision(ctx, head.Revision)
	if err != nil {
		return err
	}
	if n.refused = ""; n.host.Follow(revision) != nil {
		n.refused = revision.ID
		return nil //nolint:nilerr // the host has logged why
	}
	return WriteFile(n.snapshotFile(), revision.Encode(), 0o600)
}
