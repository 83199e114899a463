package cache

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// AnyRevision as the expectation of Publish replaces whatever is current.
const AnyRevision = "*"

var (
	// ErrMoved is a Publish that found another revision than it expected.
	ErrMoved = errors.New("the rules have changed meanwhile")
	// ErrNoRevision is a revision that is not kept.
	ErrNoRevision = errors.New("there is no such revision")
)

// The hash tag keeps these keys on one node of a cluster.
func (r *Redis) rulesKey(name string) string { return r.key("{rules}", name) }

// Publish makes a revision the fleet's, in one step, if the current one is
// what the caller expects: an ID, none, or AnyRevision.
func (r *Redis) Publish(ctx context.Context, revision *Revision, author, expect string) (Publication, error) {
	head, err := r.publish(ctx, revision, Stamps{Whole: StampNow}, 0, author, expect, AnyRevision)
	return head.Publication, err
}

func parsePublication(entry string) (Publication, error) {
	id, rest, _ := strings.Cut(entry, " ")
	stamp, author, _ := strings.Cut(rest, " ")
	milliseconds, err := strconv.ParseInt(stamp, 10, 64)
	if err != nil {
		return Publication{}, fmt.Errorf("the history in Redis is damaged: %w", err)
	}
	return Publication{Revision: id, Time: time.UnixMilli(milliseconds).UTC(), Author: author}, nil
}

// History returns the latest publications, newest first.
func (r *Redis) History(ctx context.Context, most int) ([]Publication, error) {
	entries, err := r.client.LRange(ctx, r.rulesKey("history"), 0, int64(most-1)).Result()
	history := make([]Publication, len(entries))
	for i := 0; i < len(entries) && err == nil; i++ {
		history[i], err = parsePublication(entries[i])
	}
	return history, err
}

// Revision returns a revision of the history.
func (r *Redis) Revision(ctx context.Context, id string) (*Revision, error) {
	data, err := r.client.HGet(ctx, r.rulesKey("revisions"), id).Bytes()
	if errors.Is(err, redis.Nil) {
		err = ErrNoRevision
	}
	if err != nil {
		return nil, err
	}
	return DecodeRevision(data)
}

// Notify calls published for each new revision until ctx ends. It misses those
// that come while it reconnects, so the caller polls as well.
func (r *Redis) Notify(ctx context.Context, published func()) {
	subscription := whole(r.client).Subscribe(ctx, r.rulesKey("changed"))
	defer context.AfterFunc(ctx, func() { _ = subscription.Close() })()
	for range subscription.Channel() {
		published()
	}
}
