package cache

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// A node that has not announced itself for this long is gone.
const nodeLifetime = 5 * time.Second

// Node is one gateway of the fleet.
type Node struct {
	ID        string `json:"id"`
	Role      string `json:"role"` // publisher or follower
	Revision  string `json:"revision"`
	LastError string `json:"lastError,omitempty"`
}

// Times are Redis's own, so the nodes' clocks need not agree.
var announceScript = redis.NewScript(readNow + `
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
redis.call('ZADD', KEYS[2], now, ARGV[1])
for _, id in ipairs(redis.call('ZRANGEBYSCORE', KEYS[2], 0, now - ARGV[3])) do
  redis.call('HDEL', KEYS[1], id)
  redis.call('ZREM', KEYS[2], id)
end
return 1`)

// Announce says that a node is alive, and forgets those that are not.
func (r *Redis) Announce(ctx context.Context, node Node) error {
	data, _ := json.Marshal(node) // strings cannot fail
	return announceScript.Run(ctx, r.client, []string{r.rulesKey("nodes"), r.rulesKey("seen")}, node.ID, data, nodeLifetime.Milliseconds()).Err()
}

// Leave takes a node off the list.
func (r *Redis) Leave(ctx context.Context, id string) error {
	return r.client.HDel(ctx, r.rulesKey("nodes"), id).Err()
}

// Nodes returns the live nodes, sorted by ID.
func (r *Redis) Nodes(ctx context.Context) ([]Node, error) {
	values, err := r.client.HVals(ctx, r.rulesKey("nodes")).Result()
	nodes := make([]Node, len(values))
	for i := 0; i < len(values) && err == nil; i++ {
		err = json.Unmarshal([]byte(values[i]), &nodes[i])
	}
	slices.SortFunc(nodes, func(a, b Node) int { return strings.Compare(a.ID, b.ID) })
	return nodes, err
}
