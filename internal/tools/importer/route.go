package importer

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

var (
	placeholder = regexp.MustCompile(`\{[^{}]*\}`)
	plainName   = regexp.MustCompile(`^\w[\w-]*$`)
)

// addPath makes a field of each parameter in the path. One that shares its name with another field
// gets a new one, or the gateway would hold the two to one value. The backend never sees these names.
func (im *importer) addPath(a *action, declared map[string]*field) {
	taken := func(name string) bool { return a.request.members[named(name)] != nil }
	path, _, _ := strings.Cut(a.path, "#")
	a.upstream = placeholder.ReplaceAllStringFunc(path, func(braced string) string {
		given := braced[1 : len(braced)-1]
		name := given
		if taken(name) || a.request.open || !plainName.MatchString(name) {
			name = unique(identifier("path "+given), taken)
			im.noteOn(a.operation, "the path parameter %q is the field %q, to keep it apart from others", given, name)
		}
		f := declared[given]
		if f == nil {
			f = asText(&field{})
		}
		f.nullable = false
		a.request.add(named(name), f, nil)
		a.request.required = append(a.request.required, name)
		return "{" + name + "}"
	})
}

// checkRoute sets the action's PATH if it can have one, and reports whether the backend can be called at all.
func (im *importer) checkRoute(a *action) bool {
	if _, fault := tryKey("UPSTREAM", a.upstream); fault != "" {
		im.noteOn(a.operation, "left out: %s", fault)
		return false
	}
	rule, fault := tryKey("PATH", a.upstream)
	if fault != "" {
		im.noteOn(a.operation, "served only at /controller/action: %s", fault)
		return true
	}
	a.route = a.upstream
	for _, piece := range rule.Route.Path {
		if piece.Field != nil {
			a.pattern += "{}"
		} else {
			a.pattern += iostate.Canonical(piece.Text)
		}
	}
	return true
}

// tryKey asks the parser of rule files what it makes of one key of an action.
func tryKey(key, value string) (rule *iostate.Action, fault string) {
	text := fmt.Sprintf(`{"NAME":"c","VERSION":{"1":{"URI":{"a":{"METHOD":"PUT",%q:%s}}}}}`, key, quote(value))
	doc, found := iostate.Parse(iostate.File{Data: []byte(text)})
	if faults := found.Only(source.Error); len(faults) > 0 {
		return nil, faults[0].Message
	}
	return doc.Versions[0].Actions[0], ""
}

// dropClashingPaths leaves a method at a path to the first action that claims it.
func (im *importer) dropClashingPaths(actions []*action) {
	first := map[string]*action{}
	for _, a := range actions {
		switch key := a.method + a.pattern; {
		case a.route == "":
		case first[key] == nil:
			first[key] = a
		default:
			im.noteOn(a.operation, "served only at /controller/action: %s takes the same URLs", first[key].operation)
			a.route, a.pattern = "", ""
		}
	}
}
