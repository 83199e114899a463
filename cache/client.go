package cache

import (
	"context"

	"github.com/redis/go-redis/v9"
)

// client is a redis.UniversalClient without pipelines and subscriptions. For their types the
// compiler writes 3,000 methods, and does so again in every package that can see a field with them.
type client interface {
	redis.Scripter
	Ping(ctx context.Context) *redis.StatusCmd
	Info(ctx context.Context, sections ...string) *redis.StringCmd
	Del(ctx context.Context, keys ...string) *redis.IntCmd
	HGet(ctx context.Context, key, field string) *redis.StringCmd
	HVals(ctx context.Context, key string) *redis.StringSliceCmd
	HDel(ctx context.Context, key string, fields ...string) *redis.IntCmd
	LRange(ctx context.Context, key string, start, stop int64) *redis.StringSliceCmd
	Process(ctx context.Context, cmd redis.Cmder) error
	Close() error
}

// whole gives the rest back. As a method, it would show those types again.
func whole(c client) redis.UniversalClient { return c.(redis.UniversalClient) }
