// Package collect has the generic slice operations that the standard library's slices package lacks.
package collect

import "slices"

// Map returns the result of convert for each item, in order. Like slices.Clone, it returns nil
// only if items is nil.
func Map[T, R any](items []T, convert func(T) R) []R {
	if items == nil {
		return nil
	}
	results := make([]R, len(items))
	for i, item := range items {
		results[i] = convert(item)
	}
	return results
}

// Distinct returns a new slice with the first occurrence of each item, in the original order.
// It returns nil if items is empty.
func Distinct[T comparable](items []T) (kept []T) {
	seen := make(map[T]bool, len(items))
	for _, item := range items {
		if !seen[item] {
			seen[item] = true
			kept = append(kept, item)
		}
	}
	return kept
}

// GroupBy divides items into groups with equal keys. The groups are ordered by the first
// occurrence of their key, and the items in each group keep their order.
func GroupBy[T any, K comparable](items []T, keyOf func(T) K) (groups [][]T) {
	index := map[K]int{}
	for _, item := range items {
		key := keyOf(item)
		if _, seen := index[key]; !seen {
			index[key] = len(groups)
			groups = append(groups, nil)
		}
		groups[index[key]] = append(groups[index[key]], item)
	}
	return groups
}

// Reachable searches a directed graph breadth-first from the start nodes. It returns the start
// nodes and every node that they lead to, both in the order of discovery and as a set.
// It calls next once for each of these nodes, so the graph may have cycles.
func Reachable[T comparable](starts []T, next func(T) []T) (order []T, reached map[T]bool) {
	reached = map[T]bool{}
	for queue := slices.Clone(starts); len(queue) > 0; queue = queue[1:] {
		if node := queue[0]; !reached[node] {
			reached[node] = true
			order = append(order, node)
			queue = append(queue, next(node)...)
		}
	}
	return order, reached
}
