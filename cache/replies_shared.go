package cache

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

// sharedReplies keeps replies in Redis. A write during an outage cannot empty
// them, so the writer does that when Redis is back; and any node that saw the
// outage trusts no generation from before it.
type sharedReplies struct {
	*Redis
	maxSize atomic.Int64

	mu      sync.Mutex
	owed    map[string]int    // the writes to each controller that Redis has not heard of
	renewed map[string]uint64 // the count of outages when each generation was last replaced
}

func newSharedReplies(r *Redis) *sharedReplies {
	s := &sharedReplies{Redis: r, owed: map[string]int{}, renewed: map[string]uint64{}}
	s.maxSize.Store(defaultMaxSize)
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
	reply, err := forCall(s.Redis, func(ctx context.Context) ([]string, error) {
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

// The index has every cached reply by the time it expires, and the sizes what each takes.
// The script makes room for one more, oldest first. It returns whether that worked, then the keys to delete.
var reserveScript = redis.NewScript(readNow + `
local index, sizes = unpack(KEYS)
local key, size, ttl, most = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
redis.call('HINCRBY', sizes, 'total', 0) -- first, so that a full Redis refuses the script
if redis.call('HLEN', sizes) ~= redis.call('ZCARD', index) + 1 then redis.call('UNLINK', index, sizes) end
local total = tonumber(redis.call('HGET', sizes, 'total') or 0)
local function drop(name)
  total = total - (redis.call('HGET', sizes, name) or 0)
  redis.call('HDEL', sizes, name)
  redis.call('ZREM', index, name)
end
drop(key)
local reply = {'full'}
for _ = 1, 500 do
  local oldest = redis.call('ZRANGE', index, 0, 0, 'WITHSCORES')
  local lives = oldest[1] and tonumber(oldest[2]) > now
  if not oldest[1] or lives and total + size <= most then break end
  drop(oldest[1])
  if lives then table.insert(reply, oldest[1]) end
end
if total + size <= most then
  reply[1], total = 'room', total + size
  redis.call('ZADD', index, now + ttl, key)
  redis.call('HSET', sizes, key, size)
end
redis.call('HSET', sizes, 'total', string.format('%.0f', total))
for _, name in ipairs(KEYS) do redis.call('PEXPIRE', name, math.max(redis.call('PTTL', name), ttl)) end
return reply`)

// sharedOverhead is what Redis needs for an entry beside its text: the key, and its place in the index.
const sharedOverhead = 600

func (s *sharedReplies) setMaxSize(bytes int64) { s.maxSize.Store(bytes) }

// capacity returns the bytes that replies may take. They leave most of a small Redis to what must not be evicted.
func (s *sharedReplies) capacity() int64 {
	if most := s.maxMemory.Load(); most > 0 {
		return min(s.maxSize.Load(), most/4)
	}
	return s.maxSize.Load()
}

func (s *sharedReplies) put(controller, key, generation, entry string, ttl time.Duration) {
	name, size := s.replyKey(controller, key), int64(len(entry)+sharedOverhead)
	_, _ = forCall(s.Redis, func(ctx context.Context) ([]redis.Cmder, error) { // a lost entry is only a miss
		reply := []string{"full"}
		if entry != pass && size <= s.capacity() {
			var err error
			keys := []string{s.key("{replies}", "index"), s.key("{replies}", "sizes")}
			if reply, err = reserveScript.Run(ctx, s.client, keys, name, size, max(ttl.Milliseconds(), 1), s.capacity()).StringSlice(); err != nil {
				s.client.Del(ctx, name) // the claim, for which others would wait
				return nil, err
			}
		}
		if reply[0] != "room" {
			entry, ttl = pass, passTime
		}
		return whole(s.client).Pipelined(ctx, func(pipe redis.Pipeliner) error {
			for _, evicted := range reply[1:] {
				pipe.Unlink(ctx, evicted)
			}
			return pipe.Set(ctx, name, generation+entry, ttl).Err()
		})
	})
}

func (s *sharedReplies) empty(controllers []string) {
	_, err := forCall(s.Redis, func(ctx context.Context) (struct{}, error) { return struct{}{}, s.dropGenerations(ctx, controllers) })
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
	_, err := whole(s.client).Pipelined(ctx, func(pipe redis.Pipeliner) error {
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
