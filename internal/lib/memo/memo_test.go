package memo

import "testing"

func TestATableRemembersAndStaysBounded(t *testing.T) {
	var table Table[int, int]
	for key := range maxValues + 10 {
		first, second := table.Get(key, func() int { return -key }), table.Get(key, func() int { return 1 })
		if first != -key || second != -key || len(table.values) > maxValues {
			t.Fatalf("key %d: got %d, then %d, with %d values kept", key, first, second, len(table.values))
		}
	}
}
