// Package fleet keeps a node's rules in step with the others'. A node has one
// source of truth: a publisher its directories, a follower Redis.
package fleet

import (
	"context"
	"crypto/rand"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const (
	pollInterval     = 400 * time.Millisecond
	announceInterval = time.Second
	storeTimeout     = 3 * time.Second
	edgeTimeout      = 500 * time.Millisecond // how long Redis may delay a start or a stop
)

// Host is the gateway whose rules a Node manages.
type Host interface {
	// Status returns the revision being served, or nil, and why the last load failed, if it did.
	Status() (serving *cache.Revision, lastError string)
	// Check compiles a rule set under the configuration in force.
	Check(rules.Sources) iostate.Diagnostics
	// Follow serves a revision, or keeps the last good one.
	Follow(*cache.Revision) error
	// Rewrite runs write while no load can see its files half changed, then loads them as author's work.
	Rewrite(author string, write func(*configs.Config) error) error
	Log() *slog.Logger
}

// history is where revisions are kept: in Redis, or else on disk.
type history interface {
	History(ctx context.Context, most int) ([]cache.Publication, error)
	Revision(ctx context.Context, id string) (*cache.Revision, error)
}

// Node is this gateway as a member of its fleet, which may be a fleet of one.
type Node struct {
	id       string
	host     Host
	redis    *cache.Redis // or nil
	disk     *diskHistory // or nil
	history  history      // one of the two; nil if nothing would read it
	follows  bool
	stateDir string
	wake     chan struct{}

	queueMu sync.Mutex
	queue   []load // good loads that are yet to be published
	retry   bool

	syncMu      sync.Mutex
	head        cache.Head // Redis's, when it last agreed with known
	known       *ruleSet   // the fleet's latest rules, or nil
	saved       *ruleSet   // those in stateDir
	refused     string     // the revision that this follower could not serve
	differsFrom string
	lastFailure string
	announced   cache.Node
	announcedAt time.Time
}

type load struct {
	revision *cache.Revision
	author   string
}

// NewNode returns the node of a configuration. It does nothing until Start.
func NewNode(config *configs.Config, redis *cache.Redis, host Host) *Node {
	name, _ := os.Hostname()
	n := &Node{
		id: name + "-" + strings.ToLower(rand.Text()[:6]), host: host, redis: redis,
		follows: config.Follows(), stateDir: string(config.StateDir), wake: make(chan struct{}, 1),
	}
	if redis != nil {
		n.history = redis
	} else if config.Admin.Listen != "" {
		n.disk = &diskHistory{dir: n.stateDir, log: host.Log}
		n.history = n.disk
	}
	return n
}

// ID names the node in the fleet.
func (n *Node) ID() string { return n.id }

// Start brings the node up to date before it serves, if that can be done quickly.
func (n *Node) Start(ctx context.Context) {
	if n.follows {
		n.restore()
	}
	n.sync(ctx, edgeTimeout)
}

// Run keeps the node up to date until ctx ends.
func (n *Node) Run(ctx context.Context) {
	var poll <-chan time.Time
	if n.redis != nil {
		var notified sync.WaitGroup
		defer notified.Wait()
		notified.Go(func() { n.redis.Notify(ctx, n.poke) })
		poll = time.Tick(pollInterval)
		defer n.leave(ctx)
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-n.wake:
		case <-poll:
		}
		n.sync(ctx, storeTimeout)
	}
}

func (n *Node) poke() {
	select {
	case n.wake <- struct{}{}:
	default:
	}
}

// Loaded notes a good load of the node's own files or configuration. It does not wait.
func (n *Node) Loaded(revision *cache.Revision, changed bool, author string) {
	n.queueMu.Lock()
	defer n.queueMu.Unlock()
	n.retry = true
	if changed && !n.follows && n.history != nil {
		if author == "" {
			author = "files on " + n.id
		}
		n.queue = append(n.queue[max(len(n.queue)+1-cache.MaxHistory, 0):], load{revision, author})
	}
	n.poke()
}

func (n *Node) sync(ctx context.Context, timeout time.Duration) {
	if n.history == nil || n.redis != nil && !n.redis.Up() {
		return
	}
	n.syncMu.Lock()
	defer n.syncMu.Unlock()
	bounded, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	step := n.publish
	if n.follows {
		step = n.follow
	}
	err := step(bounded)
	if n.redis != nil && (err == nil || n.redis.Up()) {
		n.announce(bounded)
	}
	if err == nil {
		n.lastFailure = ""
	} else if ctx.Err() == nil && err.Error() != n.lastFailure {
		n.lastFailure = err.Error()
		n.host.Log().Warn("cannot exchange rule revisions; the current rules stay", "error", err)
	}
}

func (n *Node) describe() cache.Node {
	serving, lastError := n.host.Status()
	node := cache.Node{ID: n.id, Role: "publisher", LastError: lastError}
	if n.follows {
		node.Role = "follower"
	}
	if serving != nil {
		node.Revision = serving.ID
	}
	return node
}

func (n *Node) announce(ctx context.Context) {
	if self := n.describe(); (self != n.announced || time.Since(n.announcedAt) >= announceInterval) && n.redis.Announce(ctx, self) == nil {
		n.announced, n.announcedAt = self, time.Now()
	}
}

func (n *Node) leave(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), edgeTimeout)
	defer cancel()
	_ = n.redis.Leave(ctx, n.id) // else the entry expires
}

// Nodes returns the live nodes of the fleet.
func (n *Node) Nodes(ctx context.Context) ([]cache.Node, error) {
	if n.redis == nil {
		return []cache.Node{n.describe()}, nil
	}
	if err := n.redis.Announce(ctx, n.describe()); err != nil {
		return nil, unavailable(err)
	}
	nodes, err := n.redis.Nodes(ctx)
	return nodes, unavailable(err)
}
