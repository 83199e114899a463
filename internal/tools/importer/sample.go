package importer

import (
	"slices"
	"strings"
)

// Sample is a call to try the rules with.
type Sample struct {
	Method, Path string
	Valid        bool // it is a read that needs nothing more, so that a mock answers it
}

// routes returns the PATH of each action, and the simplest call among them.
func (im *importer) routes(actions []*action) (paths []string, best *Sample) {
	bestRank := 0
	for _, a := range actions {
		if a.route == "" {
			continue
		}
		paths = append(paths, a.route)
		s := &Sample{Method: a.method, Path: placeholder.ReplaceAllString(a.route, "1"), Valid: im.takesOnes(a)}
		rank := 0
		for _, isGood := range []bool{s.Valid, !slices.Contains(a.shown, everything), s.Path == a.route} {
			if rank *= 2; isGood {
				rank++
			}
		}
		if best == nil || rank > bestRank {
			best, bestRank = s, rank
		}
	}
	return paths, best
}

// takesOnes reports whether a read passes with 1 for each parameter of its path, and no other.
func (im *importer) takesOnes(a *action) bool {
	isInQuery := func(name string) bool { return !strings.Contains(a.route, "{"+name+"}") }
	isParticular := func(p member) bool {
		v := im.view(p.schema)
		return v.kind != stringType && !v.kind.numeric() || !v.limits.equal(limits{})
	}
	inPath := a.params[:strings.Count(a.route, "{")]
	return a.method == "GET" && a.shown != nil && !slices.ContainsFunc(a.required, isInQuery) && !slices.ContainsFunc(inPath, isParticular)
}
