package cache

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"
)

// MaxQueued is how many events may wait for one subscriber.
const MaxQueued = 100_000

const (
	// maxClaimed is the bytes past which a Claim takes no further event. Redis serves nobody while it copies them.
	maxClaimed = 1 << 20
	// doneFor is how long it is remembered that an event has been dealt with.
	doneFor = time.Hour
)

var (
	// ErrQueueFull refuses an event past MaxQueued.
	ErrQueueFull = errors.New("too many events are waiting for this subscriber")
	// ErrNoSubscription is a subscription that Redis lacks, though it was not removed.
	ErrNoSubscription = errors.New("the subscription is missing from Redis")
)

// Queues keeps the subscriptions of webhooks, and for each a stream of events.
// Their content is the caller's business, but an event that is to be found by
// Inquire has a JSON member "id" among its first 100 bytes.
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

// queueScript starts each script with the names of what it works on. The places
// say where each event is: under a ticket in the stream, or at "@time" among the retries.
func queueScript(body string) *redis.Script {
	return redis.NewScript(readNow + `
local subscriptions, edition, clock, removed, statuses, due, stream, retries, places, done = unpack(KEYS)
local id = ARGV[1]
local function nameOf(event) return event:sub(1, 100):match('"id":"([%w_]+)"') end
local function note(event, place)
  local name = nameOf(event)
  if name then redis.call('HSET', places, name, place) end
end
local function append(event)
  redis.pcall('XGROUP', 'CREATE', stream, 'senders', '0', 'MKSTREAM')
  note(event, redis.call('XADD', stream, '*', 'event', event))
end
local function absence()
  if redis.call('HEXISTS', subscriptions, id) == 1 then return nil end
  return redis.call('ZSCORE', removed, id) and {} or {'lost'}
end
` + body)
}

func (q *Queues) work(script *redis.Script, id string, args []any) func(context.Context) ([]string, error) {
	r := q.redis
	keys := []string{"subscriptions", "edition", "clock", "removed", "statuses", "due", "events:" + id, "retries:" + id, "places:" + id, "done:" + id}
	for i, name := range keys {
		keys[i] = r.key("{hooks}", name)
	}
	return func(ctx context.Context) ([]string, error) {
		return script.Run(ctx, r.client, keys, append([]any{id}, args...)...).StringSlice()
	}
}

func (q *Queues) run(script *redis.Script, id string, args ...any) ([]string, error) {
	return forCall(q.redis, q.work(script, id, args))
}

func (q *Queues) runInBackground(script *redis.Script, id string, args ...any) ([]string, error) {
	return inBackground(q.redis, q.work(script, id, args))
}

// refusal reads the reply of a script that says nothing unless it could not do its work.
func refusal(reply []string, err error) error {
	switch {
	case len(reply) == 0:
		return err
	case reply[0] == "full":
		return ErrQueueFull
	}
	return ErrNoSubscription
}

var addScript = queueScript(`
if absence() then return absence() end
if redis.call('XLEN', stream) + redis.call('ZCARD', retries) >= tonumber(ARGV[3]) then return {'full'} end
append(ARGV[2])
redis.call('ZADD', due, 'LT', now, id)
return {}`)

// Add queues an event for a subscription.
func (q *Queues) Add(id string, event []byte) error {
	return refusal(q.run(addScript, id, event, MaxQueued))
}

var dueScript = queueScript(`return redis.call('ZRANGEBYSCORE', due, 0, now)`)

// Due returns the subscriptions that may have an event to send.
func (q *Queues) Due() ([]string, error) { return q.runInBackground(dueScript, "") }

var claimScript = queueScript(`
local consumer, lease, most, room = ARGV[2], ARGV[3], tonumber(ARGV[4]), tonumber(ARGV[5])
local function waiting()
  if redis.call('XLEN', stream) == 0 then return nil end
  local abandoned = redis.call('XAUTOCLAIM', stream, 'senders', consumer, lease, '0', 'COUNT', 1)[2][1]
  if abandoned then return abandoned end
  local fresh = redis.call('XREADGROUP', 'GROUP', 'senders', consumer, 'COUNT', 1, 'STREAMS', stream, '>')
  return fresh and fresh[1][2][1]
end
local reply = {}
while #reply < 2 * most and room > 0 do
  local retry = redis.call('ZRANGEBYSCORE', retries, 0, now, 'LIMIT', 0, 1)[1]
  if retry then
    redis.call('ZREM', retries, retry) -- first, so that a full Redis lets the script go on
    append(retry)
    room = room - #retry
  end
  local entry = waiting()
  if not entry then break end
  table.insert(reply, entry[1])
  table.insert(reply, entry[2][2])
  room = room - #entry[2][2]
end

-- When to look again: at once if there may be more, soon while a sender may die, else at the next retry.
local again = tonumber(redis.call('ZRANGE', retries, 0, 0, 'WITHSCORES')[2])
if #reply == 2 * most or room <= 0 then
  again = now
elseif redis.call('XLEN', stream) > 0 then
  again = math.min(again or math.huge, now + 1000)
end
redis.call('ZREM', due, id)
if again then redis.call('ZADD', due, again, id) end
return reply`)

// Claim takes events that are due, or that a sender who died had taken. Of large ones it takes fewer.
func (q *Queues) Claim(id string, most int) ([]Claimed, error) {
	reply, err := q.runInBackground(claimScript, id, q.consumer, q.lease.Milliseconds(), most, maxClaimed)
	var claimed []Claimed
	for i := 0; i+1 < len(reply); i += 2 {
		claimed = append(claimed, Claimed{Ticket: reply[i], Event: []byte(reply[i+1])})
	}
	return claimed, err
}

var finishScript = queueScript(`
local ticket, retry, wait, doneFor = ARGV[2], ARGV[3], ARGV[4], ARGV[5]
local entry = redis.call('XRANGE', stream, ticket, ticket)[1]
if not entry then return {} end
redis.call('XDEL', stream, ticket)
redis.call('XACK', stream, 'senders', ticket)
if redis.call('XLEN', stream) == 0 then redis.call('DEL', stream) end
local name = nameOf(entry[2][2])
if retry ~= '' then
  local at = string.format('%.0f', now + wait)
  redis.call('ZADD', retries, at, retry)
  redis.call('ZADD', due, 'LT', at, id)
  note(retry, '@' .. at)
elseif name and redis.call('HDEL', places, name) == 1 then
  redis.call('ZREMRANGEBYSCORE', done, 0, now - doneFor)
  redis.call('ZADD', done, now, name)
  redis.call('PEXPIRE', done, doneFor)
end
return {}`)

// Finish ends a claim. If retry is given, that is queued in its place after a wait.
func (q *Queues) Finish(id, ticket string, retry []byte, wait time.Duration) error {
	_, err := q.runInBackground(finishScript, id, ticket, retry, wait.Milliseconds(), doneFor.Milliseconds())
	return err
}

// Fates sorts events by what has become of them. The others are still waiting.
type Fates struct {
	Done []string // a claim on it was finished for good; it is told once
	Gone []string // Redis knows nothing of it
}

var inquireScript = queueScript(`
local fates, room = {}, tonumber(ARGV[2])
local function waits(place)
  local at = place:match('^@(%d+)')
  if at then return redis.call('ZCOUNT', retries, at, at) > 0 end
  local entry = redis.call('XRANGE', stream, place, place)[1]
  room = room - (entry and #entry[2][2] or 0)
  return entry
end
for i = 3, #ARGV do
  if room <= 0 then break end
  local place = redis.call('HGET', places, ARGV[i])
  if redis.call('ZREM', done, ARGV[i]) == 1 then
    fates[i - 2] = 'done'
  elseif place and waits(place) then
    fates[i - 2] = 'waiting'
    redis.call('ZADD', due, 'NX', now, id) -- in case that key alone was lost
  else
    fates[i - 2] = 'gone'
    redis.call('HDEL', places, ARGV[i])
  end
end
return fates`)

// Inquire returns what has become of the events with those IDs.
func (q *Queues) Inquire(id string, events []string) (fates Fates, err error) {
	for len(events) > 0 { // the script stops early after large events
		args := []any{maxClaimed}
		for _, event := range events {
			args = append(args, event)
		}
		reply, err := q.runInBackground(inquireScript, id, args...)
		if err != nil {
			return fates, err
		}
		for i, fate := range reply {
			switch fate {
			case "done":
				fates.Done = append(fates.Done, events[i])
			case "gone":
				fates.Gone = append(fates.Gone, events[i])
			}
		}
		events = events[len(reply):]
	}
	return fates, nil
}

var recordScript = queueScript(`
if absence() then return absence() end
local status = cjson.decode(redis.call('HGET', statuses, id) or '{"failures":0,"lost":0}')
local outcome = cjson.decode(ARGV[2])
status.lastDelivery = outcome.lastDelivery or status.lastDelivery
status.failures, status.lost = status.failures + outcome.failures, status.lost + outcome.lost
redis.call('HSET', statuses, id, cjson.encode(status))
return {}`)

// Record adds an outcome, a JSON object, to a subscription's status: its
// "failures" and "lost" are added, and its "lastDelivery" replaces the last.
func (q *Queues) Record(id string, outcome []byte) error {
	return refusal(q.runInBackground(recordScript, id, outcome))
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
