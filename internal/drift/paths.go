package drift

import (
	"hash/maphash"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// appVersion is an app as a URL addresses it. The version is 0 for each controller's stable version.
type appVersion struct {
	app     *rules.App
	version int
}

// knownPaths holds what the rules say of the paths of one appVersion.
type knownPaths struct {
	top pathNode
	// words holds the literal segments of the actions' paths, by their hashes.
	words map[uint64]string
	// internal holds the actions with INTERNAL, whose backend paths are known though no caller can reach them.
	internal []*rules.Action
	// prefixes holds the results of BackendPrefix, each once, and "".
	prefixes []string
}

// pathNode is one segment of the paths of some actions.
type pathNode struct {
	literals  map[string]*pathNode
	parameter *pathNode
	name      string        // the name of the parameter, in the first action that has it
	isRest    bool          // the parameter takes the rest of the path
	action    *rules.Action // an action whose path leads through here
}

func (w *Watcher) knownPaths(app *rules.App, number int) *knownPaths {
	return w.paths.Get(appVersion{app, number}, func() *knownPaths {
		known := &knownPaths{words: map[uint64]string{}, prefixes: []string{""}}
		for _, controller := range app.Controllers() {
			if version := controller.Version(number); version != nil {
				known.addVersion(version)
			}
		}
		return known
	})
}

func (k *knownPaths) addVersion(version *rules.Version) {
	k.internal = append(k.internal, version.InternalActions()...)
	for _, action := range version.InternalActions() {
		for _, template := range route.BackendPaths(action) {
			k.addWords(template.String())
		}
	}
	for _, action := range version.Actions() {
		k.top.action = action
		path := route.PlainPath(action, "") + "/{id}"
		if action.Rule.Route != nil {
			path = action.Rule.Route.Path.String()
		}
		k.addWords(path)
		k.top.add(path, action)
		if prefix, ok := BackendPrefix(action); ok && !slices.Contains(k.prefixes, prefix) {
			k.prefixes = append(k.prefixes, prefix)
		}
	}
}

func (k *knownPaths) addWords(template string) {
	for _, text := range segmentsOf(template) {
		if word, _ := keyname.CutEnding(iostate.Canonical(text)); !strings.Contains(text, "{") {
			k.words[maphash.String(hashSeed, word)] = word
		}
	}
}

// add adds the path of an action below n.
func (n *pathNode) add(template string, action *rules.Action) {
	at := n
	for _, text := range segmentsOf(template) {
		if _, rest, isParameter := strings.Cut(text, "{"); isParameter {
			name, _, _ := strings.Cut(rest, "}")
			if name, isRest := strings.CutSuffix(name, "..."); at.parameter == nil {
				at.parameter = &pathNode{name: name, isRest: isRest, action: action}
			}
			at = at.parameter
			continue
		}
		if at.literals == nil {
			at.literals = map[string]*pathNode{}
		}
		if text, _ = keyname.CutEnding(iostate.Canonical(text)); at.literals[text] == nil {
			at.literals[text] = &pathNode{action: action}
		}
		at = at.literals[text]
	}
}

// fit returns the nodes of the longest start of a path that some action's path has too. Of two such, a literal segment wins.
func (n *pathNode) fit(segments []string) (longest []*pathNode) {
	if len(segments) == 0 {
		return nil
	}
	word, _ := keyname.CutEnding(segments[0])
	for _, next := range [...]*pathNode{n.literals[word], n.parameter} {
		if next != nil {
			if rest := next.fit(segments[1:]); len(rest) >= len(longest) {
				longest = append([]*pathNode{next}, rest...)
			}
		}
	}
	return longest
}

// isInternal reports whether an action with INTERNAL calls that path of the backend with that method.
func (k *knownPaths) isInternal(method, path string) bool {
	for _, action := range k.internal {
		if !slices.Contains(action.Rule.BackendMethods(), method) {
			continue
		}
		for _, template := range route.BackendPaths(action) {
			for _, prefix := range k.prefixes {
				if _, fits := template.Match(prefix + path); fits {
					return true
				}
			}
		}
	}
	return false
}

// BackendPrefix returns what an action's UPSTREAM has in front of its PATH, such as "/api/v1". That is usually nothing.
// It reports false if UPSTREAM does not end in PATH.
func BackendPrefix(action *rules.Action) (prefix string, ok bool) {
	if action.Rule.Route == nil || action.Rule.Upstream == nil {
		return "", false
	}
	prefix, ok = strings.CutSuffix(route.BackendPaths(action)[0].Pattern(), action.Pattern())
	if !ok || strings.Contains(prefix, "{") {
		return "", false
	}
	return prefix, true
}

// segmentsOf splits a path that is empty or starts with a slash.
func segmentsOf(path string) []string { return strings.Split(path, "/")[1:] }
