package policy

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/rules"
)

// An allowlist with conditional fields (guards) is compiled into one plain allowlist for each combination of conditions that
// some object has met. That depends only on the rules, so all callers share the result. n conditions have 2ⁿ combinations,
// so the limits below apply, and the walker filters any object that has no compiled allowlist. A size is as in filter.Set.Merge.
const (
	maxChoiceSize          = 4 << 10  // of one compiled allowlist
	maxChoiceCacheSize     = 32 << 10 // of everything in a choiceCache
	maxCompiledPerDocument = 1 << 10  // so that a response whose objects all differ does not pay for an allowlist for each
)

// choiceCache holds the choices of each allowlist that has guards. It is safe for concurrent use, and a full one starts again.
type choiceCache struct {
	byTree sync.Map // from choicesKey to *choices
	size   atomic.Int64
}

// choicesKey is an allowlist, with the scope whose WHERE is evaluated on the same objects, or nil.
type choicesKey struct {
	tree  *filter.Tree
	scope *rules.Scope
}

// choices is a decision tree that leads from the results of an allowlist's conditions to a compiled allowlist. It grows as objects take new paths.
type choices struct {
	cache *choiceCache
	tree  *filter.Tree
	// members names the members of an object that the conditions read. Under a scope, it starts with Scope.Reads.
	members []string
	tests   []guardTest
	// uncompiled is chosen for an object that has no compiled allowlist, and that the walker must therefore filter.
	// It reads the values of members, and grants nothing.
	uncompiled *filter.Watcher
	first      *choice
}

// guardTest is a condition, with the position in choices.members of each of its own members.
type guardTest struct {
	when      *condition.Condition
	positions []int
}

// choice is a node of the decision tree. It either tests a condition or is final.
type choice struct {
	results []bool // of the tests that lead here

	test           int // an index into choices.tests
	passed, failed atomic.Pointer[choice]

	isFinal bool
	grant   *filter.Watcher // nil if "keep" leaves the object out
}

// of returns the choices of a tree that has guards. scope may be nil.
func (c *choiceCache) of(tree *filter.Tree, scope *rules.Scope) *choices {
	if known, ok := c.byTree.Load(choicesKey{tree, scope}); ok {
		return known.(*choices)
	}
	all := &choices{cache: c, tree: tree}
	if scope != nil {
		all.members = slices.Clone(scope.Reads)
	}
	for _, granted := range (filter.Set{tree}).Widest() {
		for _, guard := range granted.Guards() {
			all.addTest(guard.When.(*condition.Condition))
		}
	}
	all.uncompiled = filter.NewWatcher(nil, all.members)
	first, size := all.choiceAfter(nil)
	all.first = first
	c.grow(size + len(all.tests) + len(all.members))
	c.byTree.Store(choicesKey{tree, scope}, all)
	return all
}

// grow counts what has been added to the cache. Documents that are being filtered keep the choices that they already have.
func (c *choiceCache) grow(size int) {
	if c.size.Add(int64(size)) > maxChoiceCacheSize {
		c.size.Store(0)
		c.byTree.Clear()
	}
}

func (c *choices) addTest(when *condition.Condition) {
	test := guardTest{when: when}
	for _, name := range when.Members() {
		if !slices.Contains(c.members, name) {
			c.members = append(c.members, name)
		}
		test.positions = append(test.positions, slices.Index(c.members, name))
	}
	c.tests = append(c.tests, test)
}

// choiceAfter makes the node that follows the given test results, and returns its size. It replays them through filter.Set.Meeting,
// so that the decision tree tests the same conditions as the walker, in the same order, and asks the backend for no other facts.
func (c *choices) choiceAfter(results []bool) (_ *choice, size int) {
	next, asked := &choice{results: results}, 0
	trees := filter.Set{c.tree}.Meeting(func(when filter.Condition) bool {
		if asked == len(results) {
			next.test = slices.IndexFunc(c.tests, func(test guardTest) bool { return test.when == when })
		}
		asked++
		return asked <= len(results) && results[asked-1]
	})
	size = 1 + len(results)/8
	if next.isFinal = asked == len(results); !next.isFinal || trees.KeepsNothing() {
		return next, size
	}
	merged, mergedSize := trees.Merge(maxChoiceSize)
	if next.grant = c.uncompiled; merged != nil {
		next.grant = filter.NewWatcher(merged, c.members)
	}
	return next, size + mergedSize + len(c.members)
}
