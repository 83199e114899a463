// Package cache is what a fleet shares through Redis: rule revisions, counters
// and cached replies. Counters and replies also work without it, on one node.
package cache

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/iogate/iogate/configs"
)

// keyFormat is the version of the keys and their values. It is part of every key.
const keyFormat = "v1"

const (
	probeInterval   = 200 * time.Millisecond
	probeTimeout    = 250 * time.Millisecond
	slowTimeout     = 3 * time.Second // for what no call waits on
	inspectInterval = 5 * time.Second
)

// readNow starts a script that needs Redis's time, in milliseconds.
const readNow = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
`

// ErrDown is a Redis that did not answer in time, or is known not to.
var ErrDown = errors.New("no answer from Redis")

// Redis is a connection to a fleet's Redis that never holds a call up: after
// one failure, calls go without it until a probe finds it back.
type Redis struct {
	client  client
	name    string
	prefix  string
	timeout time.Duration
	log     func() *slog.Logger

	down      atomic.Bool
	outages   atomic.Uint64
	refusedAt atomic.Int64 // when a refusal was last logged, in seconds
	maxMemory atomic.Int64 // Redis's own limit, or 0
	policy    string       // as Monitor last saw it

	mu        sync.Mutex
	onRecover []func(context.Context) error
}

// Open prepares a connection; it does not wait for the server.
func Open(config configs.Redis, log func() *slog.Logger) (*Redis, error) {
	options := &redis.UniversalOptions{
		Addrs: config.Addrs, MasterName: config.MasterName, IsClusterMode: config.Cluster,
		Username: config.Username, Password: config.Password, SentinelPassword: config.SentinelPassword, DB: config.DB,

		MaxRetries:            -1, // a command whose reply was lost would count twice
		DialerRetries:         1,
		DialTimeout:           time.Second,
		ReadTimeout:           max(slowTimeout, config.Timeout),
		ContextTimeoutEnabled: true,
		PoolSize:              32,
		Protocol:              2,
		DisableIdentity:       true,

		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
	if config.TLS {
		options.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	if config.URL != "" {
		given, err := redis.ParseURL(config.URL)
		if err != nil {
			return nil, errors.New("redis.url has an option that is not known") // the library's message quotes the password
		}
		options.Addrs, options.DB, options.TLSConfig = []string{given.Addr}, given.DB, cmp.Or(given.TLSConfig, options.TLSConfig)
		options.Username, options.Password = cmp.Or(given.Username, config.Username), cmp.Or(given.Password, config.Password)
	}
	place := slices.Sorted(slices.Values(options.Addrs))
	return &Redis{
		client: redis.NewUniversalClient(options), prefix: config.Prefix + ":" + keyFormat + ":", timeout: config.Timeout, log: log,
		name: Digest(append(place, config.MasterName, strconv.Itoa(options.DB), config.Prefix)...),
	}, nil
}

// Name is equal for two connections to the same addresses, database and prefix, and so to the same fleet.
func (r *Redis) Name() string { return r.name }

// Close closes every connection.
func (r *Redis) Close() error { return r.client.Close() }

// Up reports whether calls are using Redis.
func (r *Redis) Up() bool { return !r.down.Load() }

func (r *Redis) key(parts ...string) string { return r.prefix + strings.Join(parts, ":") }

// Digest names a list of texts in a way that is safe in a key, and that no other list shares.
func Digest(texts ...string) string {
	var buffer [512]byte
	joined := buffer[:0]
	for _, text := range texts {
		joined = append(binary.AppendUvarint(joined, uint64(len(text))), text...)
	}
	sum := sha256.Sum256(joined)
	return hex.EncodeToString(sum[:16])
}

// Monitor probes Redis until ctx ends. It notices an outage that no call has
// met, and ends one that is over.
func (r *Redis) Monitor(ctx context.Context) {
	var inspected time.Time
	for tick := time.NewTicker(probeInterval); ; {
		err := r.probe(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil:
			r.fail(err)
		case r.down.CompareAndSwap(true, false):
			r.log().Info("Redis is back")
		}
		if err == nil && time.Since(inspected) >= inspectInterval {
			r.inspect(ctx)
			inspected = time.Now()
		}
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
	}
}

func (r *Redis) probe(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, max(probeTimeout, r.timeout))
	defer cancel()
	err := r.client.Ping(ctx).Err()
	if cluster, ok := r.client.(*redis.ClusterClient); ok && !r.Up() {
		cluster.ReloadState(ctx)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, catchUp := range r.onRecover {
		if err == nil {
			err = catchUp(ctx)
		}
	}
	return err
}

func (r *Redis) fail(err error) {
	r.outages.Add(1)
	if r.down.CompareAndSwap(false, true) {
		r.log().Warn("Redis is not answering; this node carries on alone", "error", err)
	}
}

// isRefusal reports whether an error comes from a Redis that is serving, and will not do one thing, as when it is full.
func isRefusal(err error) bool {
	_, answered := errors.AsType[redis.Error](err)
	unready := func(code string) bool { return strings.HasPrefix(err.Error(), code) }
	return answered && !slices.ContainsFunc([]string{"LOADING", "BUSY", "CLUSTERDOWN", "MASTERDOWN", "NOAUTH", "WRONGPASS"}, unready)
}

// noteRefusal logs at most once a minute. A refusal is no outage: the next probe would end that, and the next call begin another.
func (r *Redis) noteRefusal(err error) {
	now, last := time.Now().Unix(), r.refusedAt.Load()
	if now-last >= 60 && r.refusedAt.CompareAndSwap(last, now) {
		r.log().Warn("Redis refuses some commands; this node does that work alone", "error", err)
	}
}

// forCall runs what a call waits for. If Redis does not answer in time, calls go without it until it is back.
func forCall[T any](r *Redis, work func(context.Context) (T, error)) (result T, err error) {
	if !r.Up() {
		return result, ErrDown
	}
	result, err = withTimeout(r, r.timeout, work)
	if err != nil && !isRefusal(err) {
		r.fail(err)
	}
	return result, err
}

// inBackground runs what may take longer than a call can wait. That says nothing of Redis's health.
func inBackground[T any](r *Redis, work func(context.Context) (T, error)) (result T, err error) {
	if !r.Up() {
		return result, ErrDown
	}
	return withTimeout(r, max(slowTimeout, r.timeout), work)
}

// withTimeout gives the work a goroutine of its own, since not every path of the client heeds its context.
func withTimeout[T any](r *Redis, timeout time.Duration, work func(context.Context) (T, error)) (result T, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	type outcome struct {
		result T
		err    error
	}
	done := make(chan outcome, 1)
	go func() {
		result, err := work(ctx)
		done <- outcome{result, err}
	}()
	select {
	case o := <-done:
		if isRefusal(o.err) {
			r.noteRefusal(o.err)
		}
		return o.result, o.err
	case <-ctx.Done():
		return result, ErrDown
	}
}
