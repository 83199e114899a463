// Package memo remembers values that depend only on their key.
package memo

import "sync"

// maxValues bounds a table whose keys come from callers, such as their roles.
const maxValues = 1 << 16

// Table is safe for concurrent use, and its zero value is ready. A full one starts again.
type Table[K comparable, V any] struct {
	mu     sync.RWMutex
	values map[K]V
}

// Get returns the value of a key. compute may run more than once for it.
func (m *Table[K, V]) Get(key K, compute func() V) V {
	m.mu.RLock()
	value, known := m.values[key]
	m.mu.RUnlock()
	if known {
		return value
	}
	value = compute()
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.values == nil || len(m.values) >= maxValues {
		m.values = map[K]V{}
	}
	m.values[key] = value
	return value
}
