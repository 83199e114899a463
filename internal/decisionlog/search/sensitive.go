package search

import (
	"strings"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/marks"
)

// MarksFunc returns the marks of a line's action, counted from the place where the line's fields start.
type MarksFunc func(line *decisionlog.Line) marks.Set

// actionField is a field as the lines of one action spell it.
type actionField struct {
	app, action string
	version     int
	field       string
}

// keepSensitive returns the logged fields that cover a sensitive field, within the field of the query if it has one,
// and the best certainty among them. exceptions is as for fieldMatcher.find.
func (m *matcher) keepSensitive(line *decisionlog.Line, logged []string, exceptions ...[]string) (kept []string, best certainty) {
	for _, field := range logged {
		if certain := m.sensitiveCertainty(line, field, exceptions); certain != no {
			kept, best = append(kept, field), max(best, certain)
		}
	}
	return kept, best
}

func (m *matcher) sensitiveCertainty(line *decisionlog.Line, field string, exceptions [][]string) certainty {
	path := m.fields.parse(field)
	var except []filter.Path
	for _, list := range exceptions {
		for _, text := range list {
			if exception := m.fields.parse(text); isMoreExact(exception, path) && exception.Overlaps(path) {
				except = append(except, exception)
			}
		}
	}
	key := actionField{line.App, line.Action, line.Version, field}
	if certain, isKnown := m.sensitive[key]; isKnown && except == nil {
		return certain
	}
	certain, set := no, m.Marks(line)
	switch found := set.Find(marks.Query{Granted: filter.Grant(path), Except: filter.Grant(except...), Under: m.Field}); {
	case found == nil:
	case path.Wildcards() == 0, set.At(path).Class() != "":
		certain = surely
	default: // The log does not say which members a wildcard stood for.
		certain = maybe
	}
	if m.sensitive == nil || len(m.sensitive) == maxPaths {
		m.sensitive = map[actionField]certainty{}
	}
	if except == nil && len(key.app)+len(key.action)+len(field) <= maxPathBytes {
		m.sensitive[actionField{strings.Clone(key.app), strings.Clone(key.action), key.version, strings.Clone(field)}] = certain
	}
	return certain
}

// findFields returns copies of the logged fields that the query asks for, and the best certainty among them.
func (m *matcher) findFields(line *decisionlog.Line, logged []string, exceptions ...[]string) ([]string, certainty) {
	if m.Marks == nil {
		return m.fields.find(logged, exceptions...)
	}
	kept, ofMarks := m.keepSensitive(line, logged, exceptions...)
	found, ofField := m.fields.find(kept, exceptions...)
	return found, min(ofMarks, ofField)
}
