package call

import "sync"

// maxMemos bounds a memo whose keys come from callers' roles.
const maxMemos = 1 << 16

// memo remembers values that depend only on their key and on the pipeline. The zero value is ready.
type memo[K comparable, V any] struct {
	mu     sync.RWMutex
	values map[K]V
}

func (m *memo[K, V]) get(key K, compute func() V) V {
	m.mu.RLock()
	value, known := m.values[key]
	m.mu.RUnlock()
	if known {
		return value
	}
	value = compute()
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.values == nil || len(m.values) >= maxMemos {
		m.values = map[K]V{}
	}
	m.values[key] = value
	return value
}
