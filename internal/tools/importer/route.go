package importer

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
)

var (
	plainName = regexp.MustCompile(`^\w[\w-]*$`)
	// restSyntax is how routers spell a parameter with slashes: {+name}, {name+}, {*name}, {name:.*}, {name=**}.
	restSyntax = regexp.MustCompile(`^[+*]+(.+)$|^([^:=]+)(?:[+*]|\.\.\.|[:=].*(?:\.[*+]|\*\*|path))$`)
	// restName is a name whose last word mostly stands for a value with slashes.
	restName = regexp.MustCompile(`(?i:path)$|(^|[_.-])(?i:ref|branch|archive|basehead)$|[a-z](Ref|Branch)$`)
)

// addPath makes a field of each parameter in the path. One that shares its name with another field
// gets a new one, or the gateway would hold the two to one value. The backend never sees these names.
func (im *importer) addPath(a *action) {
	query := a.params
	a.params = nil
	var required []string
	taken := func(name string) bool {
		return a.paramIndex(name) >= 0 || slices.ContainsFunc(query, func(p member) bool { return p.step.Name == name }) ||
			im.memberOf(a.body, named(name)) != nil || im.isReadBackAsObject(a, name)
	}
	places, end := placeholder.FindAllStringIndex(a.bare, -1), 0
	for _, at := range places {
		p := a.pathParameter(a.bare[at[0]+1 : at[1]-1])
		name := p.name
		if taken(name) || a.takesAny || !plainName.MatchString(name) {
			name = unique(identifier("path "+p.name), taken)
			im.noteOn(a.operation, renamed, "the path parameter %q is the field %q, to keep it apart from others", sentence(p.name), name)
		}
		a.params = append(a.params, member{named(name), p.schema})
		// UPSTREAM needs the rest of a path anyway, but lets a read leave it empty.
		if at[1] == len(a.bare) && a.bare[at[0]-1] == '/' && im.takesRest(a, p) {
			name += "..."
		} else {
			required = append(required, spell(filter.Path{named(name)}))
		}
		a.upstream += a.bare[end:at[0]] + "{" + name + "}"
		end = at[1]
	}
	a.upstream += a.bare[end:]
	a.params, a.required = append(a.params, query...), append(required, a.required...)
	if a.pattern != "" {
		a.route = a.upstream
	}
	a.upstream += a.fixedQuery()
}

// pathParameter returns the one that a path names between braces, declared or not.
func (a *action) pathParameter(braced string) parameter {
	name := strings.TrimSpace(braced)
	rest := restSyntax.FindStringSubmatch(name)
	if rest != nil {
		name = cmp.Or(rest[1], rest[2])
	}
	p := parameter{schema: &schema{traits: asText(traits{})}}
	if i := slices.IndexFunc(a.details.parameters, func(p parameter) bool { return p.inPath && (p.name == name || p.name == braced) }); i >= 0 {
		p = a.details.parameters[i]
	}
	p.name, p.slashes = name, p.slashes || rest != nil
	return p
}

// isReadBackAsObject reports whether a client that puts back what it read sends an object under that name.
func (im *importer) isReadBackAsObject(a *action, name string) bool {
	if a.body == nil || a.method != "PUT" && a.method != "PATCH" {
		return false
	}
	read := im.memberOf(im.readBack(a), named(name))
	return read != nil && !im.view(read).kind.scalar()
}

// takesRest reports whether a path's last parameter takes slashes. It must not become a way to a path that was not imported.
func (im *importer) takesRest(a *action, p parameter) bool {
	v := im.view(p.schema)
	if !p.slashes && !restName.MatchString(p.name) || v.kind.numeric() || v.limits.enum != nil {
		return false
	}
	own := strings.Split(placeholder.ReplaceAllString(a.bare, "{}"), "/")
	for _, path := range im.unserved {
		other := strings.Split(path, "/")
		mayEqual := func(a, b string) bool { return a == b || strings.Contains(a, "{") || strings.Contains(b, "{") }
		if len(other) > len(own) && slices.EqualFunc(own, other[:len(own)], mayEqual) {
			im.noteOn(a.operation, narrowed, "%q takes no slashes, or it would lead to %s, which has no action", sentence(p.name), sentence(path))
			return false
		}
	}
	return true
}

// sharePaths leaves a method at a path to one action. The gateway does not route by a query or by what a parameter
// is called, so operations that differ in nothing else get one more action, for all of them together.
func (im *importer) sharePaths(actions []*action) []*action {
	byRoute := map[string][]*action{}
	for _, a := range actions {
		if a.pattern != "" {
			byRoute[a.method+a.pattern] = append(byRoute[a.method+a.pattern], a)
		} else {
			im.noteOn(a.operation, sharedPath, "served only at /controller/action: as a PATH, %s", a.unroutable)
		}
	}
	var all []*action
	for _, a := range actions {
		all = append(all, a)
		if rivals := byRoute[a.method+a.pattern]; len(rivals) > 1 && rivals[0] == a {
			all = append(all, im.joinActions(rivals))
		}
	}
	return all
}

func (im *importer) joinActions(rivals []*action) *action {
	first := rivals[0]
	d := &details{description: fmt.Sprintf("Any of the %d operations at this path", len(rivals))}
	joined := &action{
		operation: &operation{method: first.method, path: first.bare, at: first.at},
		address:   address{bare: first.bare, pattern: first.pattern}, controller: first.controller, details: d,
	}
	im.names.nameAction(joined, identifier("any "+strings.ToLower(first.method)+" "+strings.ReplaceAll(first.bare, "{", " by ")))
	for _, rival := range rivals {
		for _, p := range rival.queryParameters(rival.details.parameters) {
			p.required = false
			d.parameters = append(d.parameters, p)
		}
		d.bodies = append(d.bodies, rival.details.bodies...)
		d.replies, d.statuses = append(d.replies, rival.details.replies...), append(d.statuses, rival.details.statuses...)
		rival.pattern = ""
	}
	im.noteOn(joined.operation, sharedPath, "%d operations take the same URLs, so whoever may call the action %q may call them all", len(rivals), joined.name)
	return joined
}
