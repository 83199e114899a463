package disclosure

import "testing"

// A list is filtered again once its claims have been fetched, so only an earlier pass may have dropped many records.
func TestADroppedThatWasOnceLargeIsNotReused(t *testing.T) {
	text := make([]byte, 5000)
	for range 20 { // A sync.Pool may discard any value, so one try could pass by chance.
		large := NewDropped()
		for i := range text {
			large.Note(text[i : i+1])
		}
		large.Reset()
		large.Release()
		if NewDropped() == large {
			t.Fatal("another call got the large map, and would pay for clearing it")
		}
	}
}
