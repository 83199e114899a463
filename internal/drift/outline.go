package drift

import (
	"cmp"
	"hash/maphash"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Outline is an endpoint that no action serves, with a parameter in place of each segment that may be a value.
// It never changes, and shares no memory with a request.
type Outline struct {
	app, method string
	version     int
	segments    []segment
}

// segment is one segment of an Outline.
type segment struct {
	role   segmentRole
	text   string // the literal text, or the name that a PATH of the rules gives the parameter
	ending string // a file ending such as ".json", which follows the text or the parameter
	// hash is that of the first value of a guessed parameter. It shows whether later rules have that value as a literal segment.
	hash uint64
}

type segmentRole uint8

const (
	knownWord   segmentRole = iota // a literal segment that the rules have
	unknownWord                    // a literal segment that only looks like one
	knownParameter
	restParameter // a known parameter that takes the rest of the path
	guessedParameter
)

func (s segment) isParameter() bool { return s.role >= knownParameter }

var (
	// routeWord matches a segment that is written as programmers write routes: at most three words, or a version such as v2.
	routeWord = regexp.MustCompile(`^([a-z]+([_-][a-z]+|[A-Z][a-z]+){0,2}|v\d{1,2}|oauth2|\.well-known)$`)
	// methods holds those that an action can have.
	methods = []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}
)

// Outline returns the outline of a request that no action serves. It reports false if the request is not drift: no action
// could have its method, no controller has its version, or an action with INTERNAL names its path.
func (w *Watcher) Outline(method string, u route.URL) (_ *Outline, isDrift bool) {
	if method == http.MethodHead {
		method = http.MethodGet
	}
	app, index := w.rules.App(u.Name.App), slices.Index(methods, method)
	if app == nil || index < 0 || u.Name.Version > iostate.MaxVersion {
		return nil, false
	}
	known, path := w.knownPaths(app, u.Name.Version), u.Path()
	if known.top.action == nil && u.Name.Version != 0 || known.isInternal(method, path) {
		return nil, false
	}
	tree := &known.top
	// Another method on a served path must get the very same template, or the router would not choose between the two by method.
	if match, _, _ := w.routes.Find(u, method); match.Action != nil && match.Action.Rule.Route != nil {
		tree = &pathNode{}
		tree.add(match.Action.Rule.Route.Path.String(), match.Action)
	}
	return &Outline{app: app.Name, method: methods[index], version: u.Name.Version, segments: known.outline(segmentsOf(path), tree)}, true
}

// outline follows the paths in the tree as far as one fits. After that, a segment stays only if the rules have it
// elsewhere, or if it looks like a part of a route and does not follow a plural, where an id or a user's name would stand.
func (k *knownPaths) outline(texts []string, tree *pathNode) (segments []segment) {
	fitted := tree.fit(texts)
	for i, text := range texts {
		word, ending := keyname.CutEnding(text)
		s := segment{role: guessedParameter, ending: ending, hash: maphash.String(hashSeed, word)}
		followsPlural := i > 0 && !segments[i-1].isParameter() && keyname.IsPlural(segments[i-1].text)
		switch {
		case i < len(fitted) && fitted[i].isRest:
			return append(segments, segment{role: restParameter, text: fitted[i].name})
		case i < len(fitted) && fitted[i].name != "":
			s.role, s.text = knownParameter, fitted[i].name
		case i < len(fitted), k.words[s.hash] == word && !followsPlural:
			s.role, s.text = knownWord, k.words[s.hash]
		case !followsPlural && !keyname.IsValue(word) && routeWord.MatchString(word):
			s.role, s.text = unknownWord, strings.Clone(word)
		}
		segments = append(segments, s)
	}
	return segments
}

// spell joins the segments, with the result of parameter in place of each parameter.
func (o *Outline) spell(parameter func(index int) string) string {
	var path strings.Builder
	for i, s := range o.segments {
		text := s.text
		if s.isParameter() {
			text = parameter(i)
		}
		path.WriteString("/" + text + s.ending)
	}
	return path.String()
}

// key returns the key of the outline's finding. The segment at index blank counts as a parameter, unless blank is negative.
func (o *Outline) key(blank int) key {
	if blank >= 0 {
		o = o.withParameter(blank)
	}
	return key{scope: scope{kind: Endpoint, app: o.app}, version: o.version, method: o.method, name: o.spell(func(int) string { return "{}" })}
}

// withParameter returns a copy in which one segment is a guessed parameter.
func (o *Outline) withParameter(index int) *Outline {
	changed := *o
	changed.segments = slices.Clone(o.segments)
	changed.segments[index].role, changed.segments[index].text = guessedParameter, ""
	return &changed
}

// Parameter is a parameter of an Outline.
type Parameter struct {
	Name      string
	IsGuessed bool // no PATH of the rules has it
}

// Parameters returns the parameters in order, each under a name of its own. A guessed one is called id if it is the last,
// and otherwise after the word before it, as in /teams/{teamId}/members/{id}.
func (o *Outline) Parameters() (all []Parameter) {
	for i, s := range o.segments {
		if !s.isParameter() {
			continue
		}
		isTaken := func(name string) bool {
			return slices.ContainsFunc(all, func(p Parameter) bool { return p.Name == name })
		}
		name := s.text
		if s.role == guessedParameter {
			name = "id"
			if i > 0 && !o.segments[i-1].isParameter() && (isTaken(name) || slices.ContainsFunc(o.segments[i+1:], segment.isParameter)) {
				name = CamelCase(strings.TrimSuffix(o.segments[i-1].text, "s"), "id")
			}
		}
		for base, n := name, 2; isTaken(name); n++ {
			name = base + strconv.Itoa(n)
		}
		all = append(all, Parameter{name, s.role == guessedParameter})
	}
	return all
}

// Template returns the path as PATH spells it, such as /repos/{owner}/{repo}/stars.
func (o *Outline) Template() string {
	parameters := o.Parameters()
	return cmp.Or(o.spell(func(i int) string {
		name := parameters[0].Name
		if parameters = parameters[1:]; o.segments[i].role == restParameter {
			name += "..."
		}
		return "{" + name + "}"
	}), "/")
}

// LastWord returns the last literal segment, or "" if there is none.
func (o *Outline) LastWord() string {
	for _, s := range slices.Backward(o.segments) {
		if !s.isParameter() {
			return s.text
		}
	}
	return ""
}

var notAlphanumeric = regexp.MustCompile(`[^A-Za-z0-9]+`)

// CamelCase joins the ASCII letters and digits of the texts into one name, such as getStarCount for "get" and "star-count".
func CamelCase(texts ...string) (name string) {
	for _, word := range notAlphanumeric.Split(strings.Join(texts, " "), -1) {
		if name != "" && word != "" {
			word = strings.ToUpper(word[:1]) + word[1:]
		}
		name += word
	}
	return name
}

// example returns a path that fits the outline. A guessed parameter gets its first value if the rules now have that as a literal segment.
func (o *Outline) example(known *knownPaths) string {
	return o.spell(func(i int) string {
		if s := o.segments[i]; s.role == guessedParameter && known.words[s.hash] != "" {
			return known.words[s.hash]
		}
		return "~" // a number could be taken for the id of a default action
	})
}

// isServed reports whether an action takes the outline's method and path.
func (w *Watcher) isServed(app *rules.App, o *Outline) bool {
	prefix := "/v" + app.Name
	if o.version != 0 {
		prefix += "-" + strconv.Itoa(o.version)
	}
	u, err := w.routes.Parse(prefix+o.example(w.knownPaths(app, o.version)), nil)
	if err != nil {
		return false
	}
	match, _, err := w.routes.Find(u, o.method)
	return err == nil && match.Action.Answers(o.method)
}

// Nearest returns an action whose path starts most like the outline's, or nil if the app has no action in that version.
func (w *Watcher) Nearest(app *rules.App, o *Outline) *rules.Action {
	known := w.knownPaths(app, o.version)
	if fitted := known.top.fit(segmentsOf(o.example(known))); fitted != nil {
		return fitted[len(fitted)-1].action
	}
	return known.top.action
}

// isUnknown reports whether no action serves the endpoint, and none with INTERNAL names it.
func (w *Watcher) isUnknown(app *rules.App, o *Outline) bool {
	known := w.knownPaths(app, o.version)
	return !w.isServed(app, o) && !known.isInternal(o.method, o.example(known))
}
