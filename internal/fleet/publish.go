package fleet

import (
	"context"

	"github.com/iogate/iogate/cache"
)

// publish sends the loads that wait. It never answers another node's later
// revision with its own, so two publishers do not flap.
func (n *Node) publish(ctx context.Context) error {
	for next := n.peek(); next != nil; next = n.peek() {
		if err := n.publishLoad(ctx, next); err != nil {
			return err
		}
		n.pop(next.revision)
	}
	if n.redis == nil {
		return nil
	}
	if err := n.catchUp(ctx); err != nil {
		return err
	}
	serving, _ := n.host.Status()
	switch {
	case n.head.Revision == serving.ID || n.peek() != nil:
		n.differsFrom = ""
	case n.head.Revision != n.differsFrom:
		n.differsFrom = n.head.Revision
		n.host.Log().Warn("this node's files differ from the fleet's rules; it serves its own",
			"own", serving.ID, "fleet", n.head.Revision, "author", n.head.Author)
	}
	return nil
}

func (n *Node) publishLoad(ctx context.Context, loaded *load) error {
	if n.redis == nil {
		return n.disk.publish(ctx, loaded.revision, loaded.author)
	}
	return n.replace(ctx, nil, &ruleSet{loaded.revision, cache.Stamps{Whole: cache.StampNow}}, loaded.author)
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
