// Package hashslots is a compact hash table for indexing data that is stored elsewhere, such as the members of a JSON object.
package hashslots

// Table is a fixed-size hash table with open addressing. Each slot holds a non-zero entry, such as an offset
// into the indexed data, or 0 if the slot is free. It takes six bytes per entry, about a tenth of what a map takes.
type Table []uint32

// New returns a table with room for the given number of entries.
func New(entries int) Table { return make(Table, entries+entries/2+1) }

// Slot returns the slot of the entry that has the given hash and for which matches returns true.
// If there is no such entry, Slot returns the free slot in which to store it.
func (t Table) Slot(hash uint64, matches func(entry uint32) bool) *uint32 {
	for i := hash % uint64(len(t)); ; i = (i + 1) % uint64(len(t)) {
		if t[i] == 0 || matches(t[i]) {
			return &t[i]
		}
	}
}
