package search

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
)

// certainty says how well the log supports a match.
type certainty int

const (
	no certainty = iota
	maybe
	surely
)

// The cache of parsed paths holds up to maxPaths fields of up to maxPathBytes each.
const (
	maxPaths     = 4096
	maxPathBytes = 256
)

// fieldMatcher compares logged fields with the field of a query.
type fieldMatcher struct {
	asked filter.Path // empty for any field
	paths map[string]filter.Path
}

// find returns copies of the logged fields that match, and the best certainty among them. A field does not match where a more
// exact entry in one of the exception lists covers what was asked.
func (m *fieldMatcher) find(logged []string, exceptions ...[]string) (found []string, best certainty) {
	if len(m.asked) == 0 {
		return cloneAll(logged), surely
	}
	for _, field := range logged {
		path := m.parse(field)
		if !path.Overlaps(m.asked) || m.excepted(path, exceptions) {
			continue
		}
		found, best = append(found, strings.Clone(field)), max(best, maybe)
		if path[:min(len(path), len(m.asked))].Wildcards() == 0 {
			best = surely
		}
	}
	return found, best
}

// excepted reports whether an exception covers all that the logged path and the asked path have in common.
func (m *fieldMatcher) excepted(logged filter.Path, exceptions [][]string) bool {
	for _, list := range exceptions {
		for _, field := range list {
			if exception := m.parse(field); isMoreExact(exception, logged) && m.covers(exception, logged) {
				return true
			}
		}
	}
	return false
}

func isMoreExact(exception, logged filter.Path) bool {
	return len(exception) > len(logged) || exception.Wildcards() < logged.Wildcards()
}

// covers reports whether each step of an exception is a wildcard, or is the name that the logged or the asked path has there.
func (m *fieldMatcher) covers(exception, logged filter.Path) bool {
	if len(exception) > max(len(logged), len(m.asked)) {
		return false
	}
	for i, step := range exception {
		if !step.Any && (i >= len(logged) || logged[i] != step) && (i >= len(m.asked) || m.asked[i] != step) {
			return false
		}
	}
	return true
}

// parse returns the path of a logged field. Text that is not a valid path is taken as one name.
func (m *fieldMatcher) parse(field string) filter.Path {
	if path, ok := m.paths[field]; ok {
		return path
	}
	field = strings.Clone(field)
	path, err := filter.ParsePath(field)
	if err != nil {
		path = filter.Path{{Name: field}}
	}
	if m.paths == nil || len(m.paths) == maxPaths {
		m.paths = map[string]filter.Path{}
	}
	if len(field) <= maxPathBytes {
		m.paths[field] = path
	}
	return path
}

// cloneAll copies a list and its strings, so that a result does not keep the text of its line in memory.
func cloneAll(names []string) []string {
	names = slices.Clone(names)
	for i, name := range names {
		names[i] = strings.Clone(name)
	}
	return names
}
