package search

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/problem"
)

// matcher applies a Query to single lines.
type matcher struct {
	Query
	fields fieldMatcher
	// sensitive caches whether a field that has no exceptions covers a sensitive one.
	sensitive map[actionField]certainty
	// clippedKeys holds the spellings that the log may have for a key that is too long for it.
	clippedKeys []string
}

func newMatcher(q Query) *matcher {
	m := &matcher{Query: q, fields: fieldMatcher{asked: q.Field}}
	if clipped := problem.Clip(q.Record.Key); clipped != q.Record.Key {
		// Clip may cut through a character, whose remaining bytes an encoder replaces one by one or all at once.
		m.clippedKeys = []string{clipped, string([]rune(clipped)), strings.ToValidUTF8(clipped, "\ufffd")}
	}
	return m
}

// selects reports whether a line has the query's time, subject and controller. All the lines of a decision agree on those.
func (m *matcher) selects(line *decisionlog.Line) bool {
	controller, _, _ := strings.Cut(line.Action, "/")
	return (m.Record.Controller == "" || m.Record.Controller == controller) &&
		(m.Subject == nil || *m.Subject == line.Subject) &&
		(m.Since.IsZero() || !line.Time.Before(m.Since)) &&
		(m.Until.IsZero() || !line.Time.After(m.Until))
}

// matches returns what a selected line wrote and showed of the query's record and field.
func (m *matcher) matches(line *decisionlog.Line) (found []Match) {
	// Only a write that was sent has Written. It counts even if it was then refused, as an upload that passes its limit is.
	if w := line.Written; w != nil {
		found = m.appendMatch(found, line, Wrote, &decisionlog.Group{Records: w.Records, Fields: w.Fields, Except: w.Preserved})
	}
	if line.Outcome == decisionlog.Refused && line.Enforced {
		return found
	}
	for i := range line.Shown {
		found = m.appendMatch(found, line, Saw, &line.Shown[i])
	}
	return found
}

func (m *matcher) appendMatch(found []Match, line *decisionlog.Line, access Access, g *decisionlog.Group) []Match {
	records, ofRecord := m.findRecords(access, g)
	if ofRecord == no {
		return found
	}
	fields, ofFields := m.findFields(line, g.Fields, g.Except, g.Masked)
	masked, ofMasked := m.findFields(line, g.Masked, g.Except, g.Fields)
	certain := min(ofRecord, max(ofFields, ofMasked))
	if certain == no {
		return found
	}
	match := Match{Access: access, Fields: fields, Masked: masked, Uncertain: certain == maybe}
	match.addRecords(records)
	return append(slices.Grow(found, 2), match)
}

// findRecords returns the keys in a group that the query asks for.
func (m *matcher) findRecords(access Access, g *decisionlog.Group) ([]string, certainty) {
	anyKey, keyless := m.Record.Key == "", len(g.Records) == 0
	switch {
	case m.Record.Controller == "", anyKey && (!keyless || access == Wrote):
		return g.Records, surely
	case anyKey: // the fields are those of records without a key, or only those of an envelope
		return nil, maybe
	case keyless && slices.Equal(g.Fields, []string{"*"}): // a body that passed unread may have held the record
		return nil, maybe
	}
	for i, key := range g.Records {
		if key == m.Record.Key {
			return g.Records[i : i+1], surely
		}
		if slices.Contains(m.clippedKeys, key) { // another key may start with the same bytes
			return g.Records[i : i+1], maybe
		}
	}
	return nil, no
}
