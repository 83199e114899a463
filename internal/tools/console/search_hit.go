package console

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
)

// matchesPerHit is the number of matches that a hit shows. It shows more if that is needed to name every role that has the field.
const matchesPerHit = 4

// A Hit is one version of one action that matches a search.
type Hit struct {
	Controller string   `json:"controller"`
	Version    int      `json:"version"`
	Stable     bool     `json:"stable"`
	Action     string   `json:"action"`
	Methods    []string `json:"methods"`
	Path       string   `json:"path,omitempty"`
	// Matches is the best matches, and More counts the further ones.
	Matches []Match `json:"matches"`
	More    int     `json:"more"`
}

// A Match is one reason for a hit.
type Match struct {
	// Kind is "field", "shape", "action", "path" or "role".
	Kind string `json:"kind"`
	// Text is a field's whole path, or a name.
	Text string `json:"text"`
	// In is "request" or "response", for a field or a shape.
	In    string   `json:"in,omitempty"`
	Roles []string `json:"roles"`
	// Together says that a caller needs all of Roles at once. Otherwise each is enough.
	Together  bool                `json:"together,omitempty"`
	How       string              `json:"how,omitempty"`
	Uncertain bool                `json:"uncertain,omitempty"`
	Sensitive iostate.Sensitivity `json:"sensitive,omitempty"`
	At        *iostate.Position   `json:"at,omitempty"`
}

// A draftMatch is a match of one caller, without the details that are only worked out if it is shown.
type draftMatch struct {
	Match
	place
	side side
	// isFirst says that the match is the best that its caller has in its side.
	isFirst bool
}

// matchNames returns the matches of a candidate's own name, its path and its roles.
func (s *searcher) matchNames(c *candidate) (matches []draftMatch) {
	rule, roles := c.action.Rule, []string{}
	add := func(r rank, kind, text string, roles []string) {
		matches = append(matches, draftMatch{Match: Match{Kind: kind, Text: text, Roles: roles, At: &rule.Name.At}, place: place{rank: r}})
	}
	for _, who := range c.callers {
		if roles = append(roles, who.roles[0]); namesRole(who.roles[0], s.Text) {
			add(rankRole, "role", who.roles[0], who.roles)
		}
	}
	if name := c.action.Version.Controller.Name + "/" + c.action.Name; hasWords(name, s.Text) {
		add(rankAction, "action", name, roles)
		if rule.Internal {
			matches[len(matches)-1].How = "the action is internal"
		} else if c.action.Version.Gone(s.Now) {
			matches[len(matches)-1].How = "the version has ended"
		}
	}
	if path := routeOf(rule); s.Text != "" && hasWords(path, s.Text) {
		add(rankPath, "path", path, roles)
	}
	return matches
}

// matchSide returns the matches of the fields and the shapes that a caller has in one side.
func (s *searcher) matchSide(side side, roles []string) (fields, shapes []draftMatch) {
	for i, found := range s.placesIn(side, false) {
		// One example is enough of the places that VALUES rules out.
		if found.rank <= s.worst && (found.rank != rankScalar || i == 0) {
			match := Match{Kind: "field", Text: found.path.Escaped(), In: side.name(), Roles: roles, Uncertain: found.rank.isUncertain()}
			fields = append(fields, draftMatch{match, found, side, i == 0})
		}
	}
	for i, name := range s.shapes.find(side) {
		match := Match{Kind: "shape", Text: name, In: side.name(), Roles: roles, At: &s.shapes.shapes.Shape(name).Name.At}
		shapes = append(shapes, draftMatch{match, place{rank: rankShape}, side, i == 0})
	}
	return fields, shapes
}

// matchTogether returns what a caller with every role has in a side, where that is a better match than any role has alone.
// That happens if one role admits the caller or names a shape, and the list of another role has the field.
func (s *searcher) matchTogether(c *candidate, sideIndex int, alone []draftMatch) []draftMatch {
	fields, shapes := s.matchSide(c.together.sides[sideIndex], c.together.roles)
	var matches []draftMatch
	for _, match := range slices.Concat(fields, shapes) {
		isCovered := func(other draftMatch) bool {
			return other.Kind == match.Kind && other.In == match.In && other.rank <= match.rank && (match.Uncertain || other.Text == match.Text)
		}
		if !slices.ContainsFunc(alone, isCovered) {
			match.Together = true
			matches = append(matches, match)
		}
	}
	return matches
}

// narrowRoles reduces the roles of a match that needs several, until each one that is left is needed.
func (s *searcher) narrowRoles(match *draftMatch) {
	for _, role := range match.Roles {
		fewer := slices.DeleteFunc(slices.Clone(match.Roles), func(other string) bool { return other == role })
		for _, side := range newCaller(match.side.action, s.Now, fewer...).sides {
			if side.isRequest != match.side.isRequest {
				continue
			}
			if match.Kind == "field" && grantAt(side.fields, match.path) != nil || match.Kind == "shape" && slices.Contains(s.shapes.find(side), match.Text) {
				match.Roles, match.side = fewer, side
			}
		}
	}
}

func (s *searcher) newHit(c *candidate) Hit {
	drafts := s.matchNames(c)
	for _, who := range c.callers {
		for _, side := range who.sides {
			fields, shapes := s.matchSide(side, who.roles)
			drafts = append(append(drafts, fields...), shapes...)
		}
	}
	for i := range c.together.sides {
		drafts = append(drafts, s.matchTogether(c, i, drafts)...)
	}
	// A parameter that is declared a scalar would only distract from a better match.
	if c.rank != rankScalar || !c.isRequest {
		drafts = slices.DeleteFunc(drafts, func(d draftMatch) bool { return d.rank == rankScalar && d.side.isRequest })
	}
	slices.SortStableFunc(drafts, func(a, b draftMatch) int {
		return cmp.Or(cmp.Compare(a.rank, b.rank), compareSides(a.side.isRequest, b.side.isRequest), len(a.path)-len(b.path))
	})

	version := c.action.Version
	hit := Hit{
		Controller: version.Controller.Name, Version: version.Number, Stable: version == version.Controller.Stable,
		Action: c.action.Name, Methods: c.action.Rule.Methods, Path: routeOf(c.action.Rule), Matches: []Match{},
	}
	for i, group := range collect.GroupBy(drafts, func(d draftMatch) [3]string { return [3]string{d.Kind, d.In, d.Text} }) {
		isNeeded := slices.ContainsFunc(group, func(d draftMatch) bool { return d.isFirst })
		if isNeeded || i < matchesPerHit && !group[0].Uncertain {
			hit.Matches = append(hit.Matches, s.finishMatches(group)...)
		} else {
			hit.More++
		}
	}
	return hit
}

// finishMatches adds the details to matches of one text, and merges the roles that have it in the same way.
func (s *searcher) finishMatches(drafts []draftMatch) (matches []Match) {
	for _, draft := range drafts {
		if draft.Together {
			s.narrowRoles(&draft)
			draft.Together = len(draft.Roles) > 1
		}
		if draft.Kind == "field" {
			draft.explain()
		}
		i := slices.IndexFunc(matches, func(m Match) bool {
			return m.How == draft.How && m.Uncertain == draft.Uncertain && !m.Together && !draft.Together
		})
		if i < 0 {
			matches = append(matches, draft.Match)
		} else {
			matches[i].Roles = collect.Distinct(slices.Concat(matches[i].Roles, draft.Roles))
		}
	}
	return matches
}
