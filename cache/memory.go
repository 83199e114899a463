package cache

import (
	"context"
	"strconv"
	"strings"
)

// inspect reads how much memory Redis may use, and warns of a policy that
// evicts. A user who may not run INFO gets no warning.
func (r *Redis) inspect(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, max(probeTimeout, r.timeout))
	defer cancel()
	info, err := r.client.Info(ctx, "memory").Result()
	if err != nil {
		return
	}
	setting := func(name string) string {
		_, rest, _ := strings.Cut(info, "\n"+name+":")
		value, _, _ := strings.Cut(rest, "\r")
		return value
	}
	most, _ := strconv.ParseInt(setting("maxmemory"), 10, 64)
	r.maxMemory.Store(most)
	policy := setting("maxmemory_policy")
	if policy != r.policy && policy != "" && policy != "noeviction" {
		r.log().Warn("Redis's maxmemory-policy evicts keys once it is full, counters and events among them; use noeviction, since cache.maxSize bounds the cache", "policy", policy)
	}
	r.policy = policy
}
