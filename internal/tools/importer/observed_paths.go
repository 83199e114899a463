package importer

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/tools/infer"
)

// pathOf returns an endpoint's path as a template, such as /users/{id}, and the parameters in it.
func pathOf(e *infer.Endpoint) (template string, parameters []parameter) {
	for i, s := range e.Path {
		if !s.Parameter {
			template += "/" + s.Literal
			continue
		}
		name := unique(parameterName(e.Path, i), func(name string) bool {
			return slices.ContainsFunc(parameters, func(p parameter) bool { return p.name == name })
		})
		p := parameter{name: name, inPath: true, slashes: s.Rest, schema: &schema{at: e.At}}
		if s.Numeric {
			p.schema.setKind(longType)
		} else {
			p.schema.setKind(stringType)
		}
		template, parameters = template+"/{"+name+"}"+s.Suffix, append(parameters, p)
	}
	if template == "" || e.Slash && !e.Path[len(e.Path)-1].Rest {
		template += "/"
	}
	return template, parameters
}

// parameterName names the parameter at index i. The last one is "id". An earlier one is named after the literal before it, as "usersId",
// unless it is the first of two and has a role, as in /repos/{owner}/{reposId}.
func parameterName(segments []infer.Segment, i int) string {
	isParameter := func(s infer.Segment) bool { return s.Parameter }
	switch {
	case segments[i].Rest:
		return "subpath"
	case !slices.ContainsFunc(segments[i+1:], isParameter):
		return "id"
	case segments[i].Role != "" && segments[i+1].Parameter:
		return segments[i].Role
	}
	for _, s := range slices.Backward(segments[:i]) {
		if !s.Parameter {
			return identifier(s.Literal + " id")
		}
	}
	return fmt.Sprint("id", i+1)
}

// noteWidePath notes the parameters that may let a call through to a route that was never observed.
func noteWidePath(g *graph, op *operation, e *infer.Endpoint, inPath []parameter) {
	first := slices.IndexFunc(e.Path, func(s infer.Segment) bool { return !infer.IsPrefix(s.Literal) })
	for i, s := range slices.DeleteFunc(slices.Clone(e.Path), func(s infer.Segment) bool { return !s.Parameter }) {
		switch {
		case s.Rest:
			g.noteOn(op, widePath, "{%s} takes slashes, so the action also serves any route that the backend has below it", inPath[i].name)
		case s.Guessed:
			g.noteOn(op, widePath, "{%s} is a parameter only because it varied between similar calls; if those were routes, give each an action", inPath[i].name)
		case i == 0 && e.Path[first].Parameter && !s.Numeric:
			g.noteOn(op, widePath, "{%s} is the first segment, so it also takes the name of any resource that the backend has", inPath[i].name)
		}
	}
}

// literalsOf returns the segments of a path template that name something, without their file extensions.
// It leaves out the parameters, and prefixes such as "api" and "v2".
func literalsOf(template string) (literals []string) {
	for segment := range strings.SplitSeq(placeholder.ReplaceAllString(template, ""), "/") {
		if bare := strings.TrimSuffix(segment, path.Ext(segment)); identifier(bare) != "" && !infer.IsPrefix(segment) {
			literals = append(literals, bare)
		}
	}
	return literals
}

// topicOf returns the tag for an observed operation, which is the first of its literals, or nil if it has none.
func topicOf(template string) []string {
	literals := literalsOf(template)
	return literals[:min(len(literals), 1)]
}

// lastLiteral returns the last of a path's literals, or "" if it has none.
func lastLiteral(template string) string {
	literals := append([]string{""}, literalsOf(template)...)
	return literals[len(literals)-1]
}

// recordName returns the last of a path's literals that may name its records, such as person in /person/show/{id}.
func recordName(template string) string {
	for _, literal := range slices.Backward(literalsOf(template)) {
		if !isContainerName(literal) {
			return literal
		}
	}
	return lastLiteral(template)
}

// shortName names an action after its method and its path's literals, as in getReposIssuesById.
func shortName(op *operation) string {
	words := append([]string{op.method}, literalsOf(op.path)...)
	if strings.HasPrefix(path.Base(op.path), "{") {
		words = append(words, "by id")
	}
	return strings.Join(words, " ")
}
