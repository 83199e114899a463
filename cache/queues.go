package cache

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"
)

// MaxQueued is how many events may wait for one subscriber.
const MaxQueued = 100_000

// ErrQueueFull refuses an event past MaxQueued.
var ErrQueueFull = errors.New("too many events are waiting for this subscriber")

// Queues keeps the subscriptions of webhooks, and for each a stream of events.
// Their content is the caller's business. No method waits longer than a call may.
type Queues struct {
	redis    *Redis
	consumer string
	lease    time.Duration
}

// Claimed is an event that one sender has taken.
type Claimed struct {
	Ticket string
	Event  []byte
}

// Queues returns the queues as one consumer has them. What it claims and does
// not finish within lease is handed out again.
func (r *Redis) Queues(consumer string, lease time.Duration) *Queues {
	return &Queues{r, consumer, lease}
}

// queueScript starts each script with the names of what it works on.
func queueScript(body string) *redis.Script {
	return redis.NewScript(`
local subscriptions, edition, statuses, due, stream, retries = unpack(KEYS)
local id, time = ARGV[1], redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function append(event)
  redis.pcall('XGROUP', 'CREATE', stream, 'senders', '0', 'MKSTREAM')
  redis.call('XADD', stream, '*', 'event', event)
end
` + body)
}

func (q *Queues) run(script *redis.Script, id string, args ...any) ([]string, error) {
	r := q.redis
	keys := []string{"subscriptions", "edition", "statuses", "due", "events:" + id, "retries:" + id}
	for i, name := range keys {
		keys[i] = r.key("{hooks}", name)
	}
	return quickly(r, func(ctx context.Context) ([]string, error) {
		return script.Run(ctx, r.client, keys, append([]any{id}, args...)...).StringSlice()
	})
}

var subscriptionsScript = queueScript(`
local current = redis.call('GET', edition) or ''
if current == ARGV[2] then return {current} end
local reply = redis.call('HVALS', subscriptions)
table.insert(reply, 1, current)
return reply`)

// Subscriptions returns their edition, which is empty in an empty Redis, and,
// unless that is the known one, all of them.
func (q *Queues) Subscriptions(known string) (edition string, all []string, err error) {
	reply, err := q.run(subscriptionsScript, "", known)
	if err != nil {
		return "", nil, err
	}
	return reply[0], reply[1:], nil
}

var putSubscriptionScript = queueScript(`
redis.call('SET', edition, ARGV[2])
if ARGV[3] ~= '' then
  redis.call('HSET', subscriptions, id, ARGV[3])
  return {}
end
redis.call('HDEL', subscriptions, id)
redis.call('HDEL', statuses, id)
redis.call('ZREM', due, id)
redis.call('UNLINK', stream, retries)
return {}`)

// PutSubscription stores a subscription. With no content, it removes it and its events.
func (q *Queues) PutSubscription(id string, content []byte) error {
	_, err := q.run(putSubscriptionScript, id, rand.Text(), content)
	return err
}

var addScript = queueScript(`
if redis.call('HEXISTS', subscriptions, id) == 0 then return {} end
if redis.call('XLEN', stream) + redis.call('ZCARD', retries) >= tonumber(ARGV[3]) then return {'full'} end
append(ARGV[2])
redis.call('ZADD', due, 'LT', now, id)
return {}`)

// Add queues an event for a subscription.
func (q *Queues) Add(id string, event []byte) error {
	reply, err := q.run(addScript, id, event, MaxQueued)
	if len(reply) > 0 {
		return ErrQueueFull
	}
	return err
}

var dueScript = queueScript(`return redis.call('ZRANGEBYSCORE', due, 0, now)`)

// Due returns the subscriptions that may have an event to send.
func (q *Queues) Due() ([]string, error) { return q.run(dueScript, "") }

var claimScript = queueScript(`
local most, reply = tonumber(ARGV[4]), {}
local function take(entries)
  for _, entry in ipairs(entries) do
    table.insert(reply, entry[1])
    table.insert(reply, entry[2][2])
  end
end
for _, event in ipairs(redis.call('ZRANGEBYSCORE', retries, 0, now, 'LIMIT', 0, most)) do
  append(event)
  redis.call('ZREM', retries, event)
end
if redis.call('XLEN', stream) > 0 then
  take(redis.call('XAUTOCLAIM', stream, 'senders', ARGV[2], ARGV[3], '0', 'COUNT', most)[2])
  local fresh = #reply < 2 * most and redis.call('XREADGROUP', 'GROUP', 'senders', ARGV[2], 'COUNT', most - #reply / 2, 'STREAMS', stream, '>')
  if fresh then take(fresh[1][2]) end
end

-- When to look again: at once if there may be more, soon while a sender may die, else at the next retry.
local again = tonumber(redis.call('ZRANGE', retries, 0, 0, 'WITHSCORES')[2])
if #reply == 2 * most then
  again = now
elseif redis.call('XLEN', stream) > 0 then
  again = math.min(again or math.huge, now + 1000)
end
if again then redis.call('ZADD', due, again, id) else redis.call('ZREM', due, id) end
return reply`)

// Claim takes events that are due, or that a sender who died had taken.
func (q *Queues) Claim(id string, most int) ([]Claimed, error) {
	reply, err := q.run(claimScript, id, q.consumer, q.lease.Milliseconds(), most)
	var claimed []Claimed
	for i := 0; i+1 < len(reply); i += 2 {
		claimed = append(claimed, Claimed{Ticket: reply[i], Event: []byte(reply[i+1])})
	}
	return claimed, err
}

var finishScript = queueScript(`
if redis.call('XDEL', stream, ARGV[2]) == 0 then return {} end
redis.call('XACK', stream, 'senders', ARGV[2])
if redis.call('XLEN', stream) == 0 then redis.call('DEL', stream) end
if ARGV[3] ~= '' then
  redis.call('ZADD', retries, now + ARGV[4], ARGV[3])
  redis.call('ZADD', due, 'LT', now + ARGV[4], id)
end
return {}`)

// Finish ends a claim. If retry is given, that is queued in its place after a wait.
func (q *Queues) Finish(id, ticket string, retry []byte, wait time.Duration) error {
	_, err := q.run(finishScript, id, ticket, retry, wait.Milliseconds())
	return err
}

var recordScript = queueScript(`
if redis.call('HEXISTS', subscriptions, id) == 0 then return {} end
local status = cjson.decode(redis.call('HGET', statuses, id) or '{"failures":0,"lost":0}')
local outcome = cjson.decode(ARGV[2])
status.lastDelivery = outcome.lastDelivery or status.lastDelivery
status.failures, status.lost = status.failures + outcome.failures, status.lost + outcome.lost
redis.call('HSET', statuses, id, cjson.encode(status))
return {}`)

// Record adds an outcome, a JSON object, to a subscription's status: its
// "failures" and "lost" are added, and its "lastDelivery" replaces the last.
func (q *Queues) Record(id string, outcome []byte) error {
	_, err := q.run(recordScript, id, outcome)
	return err
}

var statusScript = queueScript(`return {redis.call('HGET', statuses, id) or '{}'}`)

// Status returns what Record has gathered.
func (q *Queues) Status(id string) ([]byte, error) {
	reply, err := q.run(statusScript, id)
	if err != nil {
		return nil, err
	}
	return []byte(reply[0]), nil
}
