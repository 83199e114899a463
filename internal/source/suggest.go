package source

import (
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

const maxChoicesShown = 12

// Suggest returns the end of a message about an unknown name: the nearest of
// the known ones or, if none is near and they are few, all of them.
func Suggest(name string, known []string) string {
	known = slices.Sorted(slices.Values(known))
	nearest, best := "", len(name)/3+2
	for _, candidate := range known {
		if max(len(name)-len(candidate), len(candidate)-len(name)) >= best {
			continue
		}
		if d := levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(candidate)); d < best {
			nearest, best = candidate, d
		}
	}
	switch {
	case nearest != "":
		return fmt.Sprintf("; did you mean %q?", nearest)
	case len(known) == 0 || len(known) > maxChoicesShown:
		return ""
	}
	return "; expected one of " + strings.Join(known, ", ")
}
