package console

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const hitsPerPage = 25

// Search is the answer of search.json.
type Search struct {
	Page[Hit]
	// Uncertain counts the hits that have only uncertain matches. They come last.
	Uncertain int `json:"uncertain"`
	// Omitted counts the actions that only SearchQuery.InScalars would list.
	Omitted int `json:"omitted"`
	// Settings describes each setting of the app that lets the field through, whatever an action's lists say.
	Settings []string `json:"settings,omitempty"`
}

// SearchQuery selects one page of a search.
type SearchQuery struct {
	// Text is what to look for. It has no space around it, and the caller limits its length. An empty text matches every action.
	Text string
	// Role keeps to what that role has when it is held alone, unless it is empty.
	Role string
	// InScalars also lists the actions in which the field could pass only inside a field that VALUES declares a string, a number
	// or a boolean. The filter does not check a response's types, so that happens if the backend puts an object there.
	InScalars bool
	Offset    int
	Now       time.Time
	// AlwaysAllow and ErrorFields are the app's settings of those names.
	AlwaysAllow, ErrorFields []string
}

// A rank says how good a match is. The best is the lowest.
type rank uint8

const (
	rankNamed rank = iota // a rule names the field
	rankAction
	rankPath
	rankShape
	rankRole
	rankPartlyNamed // a rule names a part of a dotted query
	rankOpen        // the field would pass by a wildcard, or inside a whole field that is declared an object
	rankUntyped     // it would pass inside a whole field that is a list or has no declared type
	rankScalar      // it would pass inside a whole field that is declared a string, a number or a boolean
	rankNone
)

func (r rank) isUncertain() bool { return r >= rankPartlyNamed }

// A searcher answers one query. It keeps nothing afterwards.
type searcher struct {
	SearchQuery
	graph    *fieldGraph
	patterns []*fieldPattern
	shapes   *shapeFinder
	// classes is the marks that the query asks for, if it is "secret", "personal" or "sensitive".
	classes []iostate.Sensitivity
	// worst is the worst rank that is listed.
	worst rank
}

// A candidate is an action with what is needed to rank it. Only the candidates of one page become hits.
type candidate struct {
	action *rules.Action
	// callers is the roles that may call the action when they are held alone.
	callers []caller
	// together is a caller with every role. It has no sides if the search keeps to one role.
	together caller

	rank      rank
	isRequest bool // the best match is in a request
	depth     int  // of the best match
	distance  int  // from the certain hits; see setDistances
}

// A caller is some roles, with their responses and requests of one action.
type caller struct {
	roles []string
	sides []side
}

var classesByQuery = map[string][]iostate.Sensitivity{
	"secret": {iostate.Secret}, "personal": {iostate.Personal}, "sensitive": {iostate.Secret, iostate.Personal},
}

// Search returns one page of the actions that match a query. Its error is a problem that names the wrong parameter.
func (all *Searches) Search(app *rules.App, query SearchQuery) (Search, error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	built, err := all.indexFor(app, query.Role, query.Now)
	if err != nil {
		return Search{}, err
	}
	s := &searcher{
		SearchQuery: query, graph: built.graph, patterns: fieldPatterns(app, query.Text),
		shapes: newShapeFinder(app.Shapes, query.Text), classes: classesByQuery[strings.ToLower(query.Text)],
	}
	s.worst = s.worstRank(app)
	for _, pattern := range s.patterns {
		pattern.prepare(s.graph)
	}

	answer := Search{Settings: query.settings()}
	var listed []*candidate
	for _, unranked := range built.candidates {
		c := &unranked
		switch s.rankCandidate(c); {
		case c.rank <= s.worst:
			if listed = append(listed, c); c.rank.isUncertain() {
				answer.Uncertain++
			}
		case c.rank == rankScalar && s.worst == rankUntyped:
			answer.Omitted++
		}
	}
	setDistances(listed)
	slices.SortStableFunc(listed, compareCandidates)
	answer.Page = MapPage(NewPage(listed, query.Offset, hitsPerPage), s.newHit)
	return answer, nil
}

// settings describes the settings that name the field, or the first step of its path.
func (q SearchQuery) settings() (texts []string) {
	top, _, _ := strings.Cut(q.Text, ".")
	matches := func(name string) bool { return strings.EqualFold(name, q.Text) || strings.EqualFold(name, top) }
	if i := slices.IndexFunc(q.AlwaysAllow, matches); i >= 0 {
		texts = append(texts, "The setting alwaysAllow lets the query parameter "+q.AlwaysAllow[i]+" through, whatever an action lists.")
	}
	if i := slices.IndexFunc(q.ErrorFields, matches); i >= 0 {
		texts = append(texts, "The setting errorFields keeps the member "+q.ErrorFields[i]+" in a backend's error.")
	}
	return texts
}

// worstRank returns the worst rank that is worth listing. Nearly every action has a field that is granted whole,
// so without this limit any text at all would match nearly every action.
func (s *searcher) worstRank(app *rules.App) rank {
	isKnown := func(pattern *fieldPattern) bool { return isKnownField(app, pattern.names[len(pattern.names)-1]) }
	switch {
	case (strings.Contains(s.Text, "/") || slices.Contains(rolesOf(app), s.Text)) && !slices.ContainsFunc(s.patterns, isKnown):
		return rankRole // The query is a path, an action or a role.
	case s.InScalars:
		return rankScalar
	}
	return rankUntyped
}

// rankCandidate gives a candidate the rank of its best match.
func (s *searcher) rankCandidate(c *candidate) {
	consider := func(r rank, isRequest bool, depth int) {
		if other := (candidate{rank: r, isRequest: isRequest, depth: depth}); compareCandidates(&other, c) < 0 {
			c.rank, c.isRequest, c.depth = r, isRequest, depth
		}
	}
	for _, match := range s.matchNames(c) {
		consider(match.rank, false, 0)
	}
	for _, who := range append(slices.Clip(c.callers), c.together) {
		for _, side := range who.sides {
			if c.rank == rankNamed && !c.isRequest && c.depth == 1 {
				return // No match can be better.
			}
			if places := s.placesIn(side, true); len(places) > 0 {
				consider(places[0].rank, side.isRequest, len(places[0].path))
			}
			if c.rank >= rankShape && s.shapes.uses(side) {
				consider(rankShape, side.isRequest, 0)
			}
		}
	}
}

// placesIn returns the best places at which a side has the field, or the marked fields, that the query asks for.
func (s *searcher) placesIn(side side, onlyFirst bool) []place {
	places := bestPlaces(s.patterns, side, s.graph.objects[side.fields], onlyFirst)
	if marked := markedPlaces(side, s.classes); marked != nil {
		places = slices.Concat(marked, slices.DeleteFunc(places, func(p place) bool { return p.rank.isUncertain() }))
		slices.SortStableFunc(places, func(a, b place) int { return cmp.Compare(a.rank, b.rank) })
	}
	return places
}

// setDistances says how far each uncertain candidate is from the certain ones. The distance is 0 if the PATH of a certain one
// ends in the same word, as /watch/secrets/{name} and /secrets do. It is 1 within the controller of a certain one, and else 2.
func setDistances(candidates []*candidate) {
	resources, controllers := map[string]bool{}, map[*rules.Controller]bool{}
	for _, c := range candidates {
		if c.rank == rankNamed {
			resources[resourceOf(c.action)], controllers[c.action.Version.Controller] = true, true
		}
	}
	for _, c := range candidates {
		switch {
		case !c.rank.isUncertain() || resources[resourceOf(c.action)]:
		case controllers[c.action.Version.Controller]:
			c.distance = 1
		default:
			c.distance = 2
		}
	}
}

// resourceOf returns the last segment of an action's PATH that has no parameter, or else the name of its controller.
func resourceOf(action *rules.Action) string {
	for _, segment := range slices.Backward(strings.Split(routeOf(action.Rule), "/")) {
		if segment != "" && !strings.Contains(segment, "{") {
			return segment
		}
	}
	return action.Version.Controller.Name
}

func compareCandidates(a, b *candidate) int {
	return cmp.Or(cmp.Compare(a.rank, b.rank), compareSides(a.isRequest, b.isRequest), cmp.Compare(a.distance, b.distance), cmp.Compare(a.depth, b.depth))
}

// compareSides puts a response before a request.
func compareSides(aIsRequest, bIsRequest bool) int {
	switch {
	case aIsRequest == bIsRequest:
		return 0
	case aIsRequest:
		return 1
	}
	return -1
}
