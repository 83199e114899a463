package cache

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// Stamps says when each file of a revision was last decided, in milliseconds of
// Redis's clock. They order what nodes know, whatever Redis has forgotten since.
type Stamps struct {
	Whole int64            `json:"whole"`           // the set was last published as a whole
	Files map[string]int64 `json:"files,omitempty"` // the changes and removals since then
}

// StampNow stands for the moment of a Replace.
const StampNow = -1

// Latest returns the last of the stamps.
func (s Stamps) Latest() int64 {
	latest := s.Whole
	for _, stamp := range s.Files {
		latest = max(latest, stamp)
	}
	return latest
}

// Head is the fleet's current publication. Its Revision is empty if Redis has none.
type Head struct {
	Publication
	Stamps Stamps
	Stored bool // Redis has the revision's files too

	entry, stamps string // as they are stored
}

// Same reports whether nothing has been published or lost between two heads.
func (h Head) Same(other Head) bool {
	return h.entry == other.entry && h.stamps == other.stamps && h.Stored == other.Stored
}

func (r *Redis) headKeys() []string {
	return []string{r.rulesKey("history"), r.rulesKey("revisions")}
}

// An entry of the history is "revision milliseconds author"; the first is current.
// The stamps are "milliseconds now JSON", and count only for the entry with those milliseconds.
// They lie among the revisions, so that Redis cannot evict the one without the other.
const readHead = `
local history, revisions = unpack(KEYS)
local head, stamps = redis.call('LINDEX', history, 0) or '', redis.call('HGET', revisions, 'stamps') or ''
local current, published = head:match('^(%S*) (%d+) ')
current, published = current or '', published or '0'
`

var headScript = redis.NewScript(readHead + `return {head, stamps, tostring(redis.call('HEXISTS', revisions, current))}`)

var publishScript = redis.NewScript(readNow + readHead + `
local id, content, author, newStamps, after, expectedID, expectedHead, most, channel = unpack(ARGV)
if expectedID ~= '*' and expectedID ~= current or expectedHead ~= '*' and expectedHead ~= head .. stamps then return false end
redis.call('HSET', revisions, id, content)
now = math.max(now, published + 1, after + 1, (stamps:match('^%d+ (%d+) ') or 0) + 1)
now = string.format('%.0f', now)
if current ~= id then
  head, published = id .. ' ' .. now .. ' ' .. author, now
  redis.call('LPUSH', history, head)
  redis.call('LTRIM', history, 0, most - 1)
  local kept = {}
  for _, entry in ipairs(redis.call('LRANGE', history, 0, -1)) do kept[entry:match('^%S*')] = true end
  for _, old in ipairs(redis.call('HKEYS', revisions)) do
    if not kept[old] then redis.call('HDEL', revisions, old) end
  end
end
stamps = published .. ' ' .. now .. ' ' .. newStamps
redis.call('HSET', revisions, 'stamps', stamps)
-- A user without channels may not, and followers poll anyway.
redis.pcall('PUBLISH', channel, id)
return {head, stamps, '1'}`)

// Head returns the fleet's current publication.
func (r *Redis) Head(ctx context.Context) (Head, error) {
	return parseHead(headScript.Run(ctx, r.client, r.headKeys()).StringSlice())
}

// Replace makes a revision the fleet's, in one step, if the head is still old;
// with nil, whatever it is. StampNow becomes a time later than after.
func (r *Redis) Replace(ctx context.Context, old *Head, revision *Revision, stamps Stamps, after int64, author string) (Head, error) {
	expected := AnyRevision
	if old != nil {
		expected = old.entry + old.stamps
	}
	return r.publish(ctx, revision, stamps, after, author, AnyRevision, expected)
}

func (r *Redis) publish(ctx context.Context, revision *Revision, stamps Stamps, after int64, author, expectedID, expectedHead string) (Head, error) {
	encoded, _ := json.Marshal(stamps) // strings and numbers cannot fail
	reply, err := publishScript.Run(ctx, r.client, r.headKeys(),
		revision.ID, revision.Encode(), author, encoded, after, expectedID, expectedHead, MaxHistory, r.rulesKey("changed")).StringSlice()
	if errors.Is(err, redis.Nil) {
		err = ErrMoved
	}
	return parseHead(reply, err)
}

func parseHead(reply []string, err error) (Head, error) {
	if err != nil {
		return Head{}, err
	}
	head := Head{entry: reply[0], stamps: reply[1], Stored: reply[2] == "1"}
	if head.entry == "" {
		return head, nil
	}
	if head.Publication, err = parsePublication(head.entry); err != nil {
		return Head{}, err
	}
	published := head.Time.UnixMilli()
	rest, belong := strings.CutPrefix(head.stamps, fmt.Sprint(published, " "))
	nowText, encoded, _ := strings.Cut(rest, " ")
	now, err := strconv.ParseInt(nowText, 10, 64)
	if !belong || err != nil || json.Unmarshal([]byte(encoded), &head.Stamps) != nil {
		head.Stamps = Stamps{Whole: published} // it was published without any
		return head, nil                       //nolint:nilerr // see above
	}
	if head.Stamps.Whole == StampNow {
		head.Stamps.Whole = now
	}
	for file, stamp := range head.Stamps.Files {
		if stamp == StampNow {
			head.Stamps.Files[file] = now
		}
	}
	return head, nil
}
