package fleet

import (
	"context"
	"errors"

	"github.com/iogate/iogate/cache"
)

// publish sends the loads that wait. It never answers another node's revision
// with its own, so two publishers do not flap.
func (n *Node) publish(ctx context.Context) error {
	for next := n.peek(); next != nil; next = n.peek() {
		published, err := n.history.Publish(ctx, next.revision, next.author, cache.AnyRevision)
		if err != nil {
			return err
		}
		n.published = published
		n.pop(next.revision)
	}
	head, err := n.head(ctx)
	serving, _ := n.host.Status()
	switch {
	case err != nil:
		return err
	case head.Revision == serving.ID || n.peek() != nil:
		n.differsFrom = ""
	case head.Time.Before(n.published.Time):
		return n.republish(ctx, serving, head.Revision)
	case head.Revision != n.differsFrom:
		n.differsFrom = head.Revision
		n.host.Log().Warn("this node's files differ from the fleet's rules; it serves its own",
			"own", serving.ID, "fleet", head.Revision, "author", head.Author)
	}
	return nil
}

// republish restores a Redis that was flushed, or came back from an older snapshot.
func (n *Node) republish(ctx context.Context, serving *cache.Revision, found string) error {
	published, err := n.history.Publish(ctx, serving, "restored by "+n.id, found)
	if errors.Is(err, cache.ErrMoved) {
		return nil
	}
	if err == nil {
		n.published = published
		n.host.Log().Info("restored the fleet's rules", "revision", serving.ID)
	}
	return err
}

func (n *Node) peek() *load {
	n.queueMu.Lock()
	defer n.queueMu.Unlock()
	if len(n.queue) == 0 {
		return nil
	}
	return &n.queue[0]
}

func (n *Node) pop(published *cache.Revision) {
	n.queueMu.Lock()
	defer n.queueMu.Unlock()
	if n.queue[0].revision == published {
		n.queue = n.queue[1:]
	}
}
