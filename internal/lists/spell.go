package lists

import (
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
)

// SpelledEntry is one granting entry of a list, in a form that can be compared between two sets of rules.
type SpelledEntry struct {
	// Text is equal for two entries only if they grant the same, given the same shapes.
	// It includes the exclusions of the list that take something from the entry.
	Text  string
	Path  filter.Path
	Mask  filter.Mask
	Shape string // the shape that the entry names, or empty
}

// SpellEntries returns the entries of a list that grant something.
func SpellEntries(list iostate.FieldList) (all []SpelledEntry) {
	for _, entry := range entries(list, Reply) {
		except := collect.Map(entry.Except, filter.Path.Escaped)
		slices.Sort(except)
		text := fmt.Sprintf("%q %t %q %q %q %v", entry.Path.Escaped(), entry.Scalars, entry.Mask, entry.Shape, except, entry.When)
		if entry.Keep != nil {
			text += " keep " + entry.Keep.String()
		}
		all = append(all, SpelledEntry{Text: text, Path: entry.Path, Mask: entry.Mask, Shape: entry.Shape})
	}
	return all
}

// Spell returns a text that is equal for two lists only if they grant the same, whatever the order of their entries.
func Spell(list iostate.FieldList) string {
	texts := collect.Map(SpellEntries(list), func(entry SpelledEntry) string { return entry.Text })
	slices.Sort(texts)
	return strings.Join(slices.Compact(texts), "\n")
}
