// Package memo remembers values that depend only on their key.
package memo

import (
	"sync"
	"sync/atomic"
)

// maxValues bounds a table whose keys come from callers, such as their roles.
const maxValues = 1 << 16

// Table is safe for concurrent use, and its zero value is ready. A full one starts again.
type Table[K comparable, V any] struct {
	mu     sync.RWMutex
	values map[K]*entry[K, V]
	// latest is the entry that was last read. Comparing its key costs far less than hashing one, and a key is often asked for many times in a row.
	latest atomic.Pointer[entry[K, V]]
}

type entry[K comparable, V any] struct {
	key   K
	value V
}

// Get returns the value of a key. compute may run more than once for it.
func (m *Table[K, V]) Get(key K, compute func() V) V {
	if latest := m.latest.Load(); latest != nil && latest.key == key {
		return latest.value
	}
	m.mu.RLock()
	known := m.values[key]
	m.mu.RUnlock()
	if known != nil {
		m.latest.Store(known)
		return known.value
	}
	value := compute()
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.values == nil || len(m.values) >= maxValues {
		m.values = map[K]*entry[K, V]{}
		m.latest.Store(nil)
	}
	m.values[key] = &entry[K, V]{key, value}
	return value
}
