package cache

import (
	"crypto/rand"
	"strconv"
	"strings"
)

// MaxRemoved is how many removed subscriptions are remembered.
const MaxRemoved = 10_000

// orderedEdition starts an edition that was written together with the clock and the removals.
const orderedEdition = "ordered-"

// Listing is the subscriptions as Redis has them.
type Listing struct {
	Mark          string // differs whenever the rest does
	Subscriptions []string
	Removed       map[string]int64 // when, by ID
	Clock         int64            // rises with each ordered change

	// Unordered says that the last change came from a release that notes neither its time nor a removal.
	Unordered bool
	// Empty says that Redis has no record of any change.
	Empty bool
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

// The sizes are part of the mark, since Redis may evict one key and keep the others.
const readMark = `
local current, changed = redis.call('GET', edition) or '', redis.call('GET', clock) or '0'
local mark = table.concat({current, changed, redis.call('HLEN', subscriptions), redis.call('ZCARD', removed)}, ' ')
`

var markScript = queueScript(readMark + `return {mark}`)

// Mark returns the Mark that List would.
func (q *Queues) Mark() (string, error) {
	reply, err := q.run(markScript, "")
	if err != nil {
		return "", err
	}
	return reply[0], nil
}

var listScript = queueScript(readMark + `
local reply = {mark, current, changed, table.concat(redis.call('ZRANGE', removed, 0, -1, 'WITHSCORES'), ' ')}
for _, content in ipairs(redis.call('HVALS', subscriptions)) do table.insert(reply, content) end
return reply`)

// List returns the subscriptions, and those that were removed.
func (q *Queues) List() (Listing, error) {
	reply, err := q.runInBackground(listScript, "")
	if err != nil {
		return Listing{}, err
	}
	edition := reply[1]
	listing := Listing{Mark: reply[0], Subscriptions: reply[4:], Removed: map[string]int64{}, Empty: edition == ""}
	listing.Unordered = !listing.Empty && !strings.HasPrefix(edition, orderedEdition)
	listing.Clock, _ = strconv.ParseInt(reply[2], 10, 64)
	for removed := strings.Fields(reply[3]); len(removed) >= 2; removed = removed[2:] {
		listing.Removed[removed[0]], _ = strconv.ParseInt(removed[1], 10, 64)
	}
	return listing, nil
}

// The HDEL comes first because a full Redis lets a script go on once it has written.
const changeSubscriptions = `
local function remove(id, when)
  redis.call('HDEL', subscriptions, id)
  redis.call('ZADD', removed, 'NX', when, id)
  redis.call('HDEL', statuses, id)
  redis.call('ZREM', due, id)
  local prefix = edition:sub(1, -#'edition' - 1)
  for _, name in ipairs({'events:', 'retries:', 'places:', 'done:'}) do redis.call('UNLINK', prefix .. name .. id) end
end
local changed = math.max(now, (redis.call('GET', clock) or 0) + 1, ARGV[4] + 1)
local function commit()
  redis.call('SET', edition, ARGV[2])
  redis.call('SET', clock, string.format('%.0f', changed))
  redis.call('ZREMRANGEBYRANK', removed, 0, -ARGV[3] - 1)
  return {}
end
`

var putSubscriptionScript = queueScript(changeSubscriptions + `
if ARGV[5] ~= '' then
  redis.call('HSET', subscriptions, id, ARGV[5])
  redis.call('ZREM', removed, id)
else
  remove(id, changed)
end
return commit()`)

// PutSubscription stores a subscription. With no content, it removes it and its events.
func (q *Queues) PutSubscription(id string, content []byte) error {
	_, err := q.run(putSubscriptionScript, id, orderedEdition+rand.Text(), MaxRemoved, 0, content)
	return err
}

var restoreScript = queueScript(changeSubscriptions + `
for i = 5, #ARGV, 3 do
  local what, id, value = ARGV[i], ARGV[i + 1], ARGV[i + 2]
  if what == 'remove' then
    remove(id, value)
  elseif not redis.call('ZSCORE', removed, id) then
    redis.call('HSETNX', subscriptions, id, value)
  end
end
return commit()`)

// Restore gives Redis back, in one step, the subscriptions and removals that a
// node knew of at that clock. A subscription that has been removed meanwhile stays so.
func (q *Queues) Restore(subscriptions map[string][]byte, removed map[string]int64, clock int64) error {
	args := []any{orderedEdition + rand.Text(), MaxRemoved, clock}
	for id, when := range removed {
		args = append(args, "remove", id, when)
	}
	for id, content := range subscriptions {
		args = append(args, "add", id, content)
	}
	_, err := q.runInBackground(restoreScript, "", args...)
	return err
}
