package cache

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// sharedReplies keeps replies in Redis. A write during an outage cannot empty
// them, so the writer does that when Redis is back; and any node that saw the
// outage trusts no generation from before it.
type sharedReplies struct {
	*Redis

	mu      sync.Mutex
	owed    map[string]int    // the writes to each controller that Redis has not heard of
	renewed map[string]uint64 // the count of outages when each generation was last replaced
}

func newSharedReplies(r *Redis) *sharedReplies {
	s := &sharedReplies{Redis: r, owed: map[string]int{}, renewed: map[string]uint64{}}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.onRecover = append(r.onRecover, s.settle)
	return s
}

// The hash tag keeps a controller's keys on one node of a cluster.
func (s *sharedReplies) replyKey(controller, name string) string {
	return s.key("reply", "{"+Digest(controller)+"}", name)
}

const generationKey = "generation"

var lookupScript = redis.NewScript(`
local generation = ARGV[3] == '0' and redis.call('GET', KEYS[1])
if not generation then
  generation = ARGV[1]
  redis.call('SET', KEYS[1], generation, 'EX', 86400)
end
local stored = redis.call('GET', KEYS[2])
if stored and stored:sub(1, #generation) == generation then return {generation, stored} end
redis.call('SET', KEYS[2], generation, 'PX', ARGV[2])
return {generation}`)

func (s *sharedReplies) lookup(controller, key string) (lookup, error) {
	outages := s.outages.Load()
	s.mu.Lock()
	renew := s.renewed[controller] != outages
	s.mu.Unlock()
	reply, err := quickly(s.Redis, func(ctx context.Context) ([]string, error) {
		keys := []string{s.replyKey(controller, generationKey), s.replyKey(controller, key)}
		return lookupScript.Run(ctx, s.client, keys, rand.Text(), claimTime.Milliseconds(), renew).StringSlice()
	})
	if err != nil {
		return lookup{}, err
	}
	if renew {
		s.mu.Lock()
		s.renewed[controller] = outages
		s.mu.Unlock()
	}
	if len(reply) == 1 {
		return lookup{generation: reply[0], claimed: true}, nil
	}
	return lookup{generation: reply[0], entry: reply[1][len(reply[0]):]}, nil
}

func (s *sharedReplies) put(controller, key, generation, entry string, ttl time.Duration) {
	_, _ = quickly(s.Redis, func(ctx context.Context) (string, error) { // a lost entry is only a miss
		return s.client.Set(ctx, s.replyKey(controller, key), generation+entry, ttl).Result()
	})
}

func (s *sharedReplies) empty(controllers []string) {
	_, err := quickly(s.Redis, func(ctx context.Context) (struct{}, error) { return struct{}{}, s.dropGenerations(ctx, controllers) })
	if err == nil {
		return
	}
	s.outages.Add(1)
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, controller := range controllers {
		s.owed[controller]++
	}
}

func (s *sharedReplies) dropGenerations(ctx context.Context, controllers []string) error {
	_, err := s.client.Pipelined(ctx, func(pipe redis.Pipeliner) error {
		for _, controller := range controllers {
			pipe.Del(ctx, s.replyKey(controller, generationKey))
		}
		return nil
	})
	return err
}

func (s *sharedReplies) settle(ctx context.Context) error {
	s.mu.Lock()
	paid := maps.Clone(s.owed)
	s.mu.Unlock()
	if err := s.dropGenerations(ctx, slices.Collect(maps.Keys(paid))); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.owed, func(controller string, writes int) bool { return paid[controller] == writes })
	return nil
}

func (s *sharedReplies) close() {}
