package cache

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"
)

// A window that is this close to its end may have ended in Redis.
const tooLateToRestore = 250 * time.Millisecond

// Counters counts in fixed windows, each of which opens with its first count.
// The counts are the fleet's while Redis answers, and else this node's own.
type Counters struct {
	redis *Redis
	now   func() time.Time
	local ownCounts
}

// Count is the state of a counter after a Take.
type Count struct {
	Taken bool
	Used  int64
	Reset time.Duration
}

// NewCounters returns counters in Redis, or with nil on this node.
func NewCounters(r *Redis, now func() time.Time) *Counters {
	return &Counters{redis: r, now: now, local: newLocalCounts()}
}

// Close stops the upkeep of the local counters.
func (c *Counters) Close() { c.local.close() }

// The last two arguments are the node's own count and the time that it has left. They restore a counter that Redis has lost.
const takeSource = `
local used, amount = tonumber(redis.call('GET', KEYS[1]) or 0), tonumber(ARGV[1])
if tonumber(ARGV[4]) > used then
  used = tonumber(ARGV[4])
  redis.call('SET', KEYS[1], ARGV[4], 'PX', ARGV[5])
end
local taken = used + amount <= tonumber(ARGV[2])
if taken and amount > 0 then used = redis.call('INCRBY', KEYS[1], ARGV[1]) end
local left = redis.call('PTTL', KEYS[1])
if left < 0 then
  left = tonumber(ARGV[3])
  redis.call('PEXPIRE', KEYS[1], ARGV[3])
end
return {taken and 1 or 0, used, left}`

var takeHash = redis.NewScript(takeSource).Hash()

// once is a command that is not sent again if its reply is lost. A cluster's client would, whatever MaxRetries says.
type once struct{ *redis.Cmd }

func (once) NoRetry() bool { return true }

func (r *Redis) take(ctx context.Context, key string, args ...any) ([]int64, error) {
	run := func(verb, script string) ([]int64, error) {
		cmd := redis.NewCmd(ctx, append([]any{verb, script, 1, key}, args...)...)
		cmd.SetFirstKeyPos(3)
		_ = r.client.Process(ctx, once{cmd}) // the command has the error too
		return cmd.Int64Slice()
	}
	reply, err := run("evalsha", takeHash)
	if redis.HasErrorPrefix(err, "NOSCRIPT") {
		return run("eval", takeSource)
	}
	return reply, err
}

// Take adds amount to the counter with that Digest, unless that would pass the limit.
func (c *Counters) Take(name string, amount, limit int64, length time.Duration) Count {
	if r := c.redis; r != nil {
		asked := time.Now()
		own := c.local.last(name)
		left := own.endsInRedis.Sub(asked)
		if left < tooLateToRestore {
			own.count = 0
		}
		reply, err := forCall(r, func(ctx context.Context) ([]int64, error) {
			return r.take(ctx, r.key("count", name), amount, limit, length.Milliseconds(), own.count, left.Milliseconds())
		})
		if err == nil {
			count := Count{Taken: reply[0] == 1, Used: reply[1], Reset: time.Duration(reply[2]) * time.Millisecond}
			c.local.note(name, window{count.Used, count.Reset, c.now().Add(count.Reset), asked.Add(count.Reset)})
			return count
		}
	}
	return c.local.take(name, amount, limit, length, c.now())
}
