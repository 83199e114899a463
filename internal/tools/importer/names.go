package importer

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/iogate/iogate/internal/lib/collect"
)

const (
	maxNameLength     = 56 // short enough for a file name, even at four bytes per character
	maxSentenceLength = 200
)

// namer assigns names to actions and to controllers (the groups of actions, one per rule file). It is given every
// operation in the document, so the names do not depend on which operations are selected for import.
type namer struct {
	underPrefix map[string][]*action // the actions with a PATH of the form /a/b or /a/b/c, keyed by "a/b"
	used        map[[2]string]bool
}

func nameAll(actions []*action) *namer {
	n := &namer{underPrefix: map[string][]*action{}, used: map[[2]string]bool{}}
	byTopic, folded := map[string]string{}, map[string]bool{}
	for _, a := range actions {
		topic := a.topic()
		if byTopic[topic] == "" {
			byTopic[topic] = unique(cmp.Or(identifier(topic), "root"), func(name string) bool { return folded[strings.ToLower(name)] })
			folded[strings.ToLower(byTopic[topic])] = true
		}
		a.controller = byTopic[topic]
		if segments := strings.Split(a.pattern, "/"); len(segments) == 3 || len(segments) == 4 {
			prefix := segments[1] + "/" + segments[2]
			n.underPrefix[prefix] = append(n.underPrefix[prefix], a)
		}
	}
	for _, a := range actions {
		n.nameAction(a, cmp.Or(identifier(a.id), identifier(a.method+" "+strings.ReplaceAll(a.path, "{", " by "))))
	}
	return n
}

// nameAction sets the action's name. It appends a number if another action in the same rule file has that name, or if
// the action's default URL, /<controller>/<name>, would collide with the PATH of another action.
func (n *namer) nameAction(a *action, name string) {
	a.name = unique(name, func(name string) bool {
		rivals := n.underPrefix[url.PathEscape(a.controller)+"/"+url.PathEscape(name)]
		return n.used[[2]string{a.controller, name}] || slices.ContainsFunc(rivals, func(other *action) bool { return other != a })
	})
	n.used[[2]string{a.controller, a.name}] = true
}

type controller struct {
	name    string
	actions []*action
}

// group divides the actions into controllers (one for each rule file), sorted by name.
func group(actions []*action) (controllers []*controller) {
	for _, own := range collect.GroupBy(actions, func(a *action) string { return a.controller }) {
		controllers = append(controllers, &controller{name: own[0].controller, actions: own})
	}
	slices.SortFunc(controllers, func(a, b *controller) int { return cmp.Compare(a.name, b.name) })
	return controllers
}

// topic returns the text that the operation's rule file is named after: the first tag, or else the first path segment
// that is not a parameter.
func (op *operation) topic() string {
	if len(op.tags) > 0 && identifier(op.tags[0]) != "" {
		return op.tags[0]
	}
	for segment := range strings.SplitSeq(placeholder.ReplaceAllString(op.path, ""), "/") {
		if identifier(segment) != "" {
			return segment
		}
	}
	return ""
}

// identifier converts text to a camelCase name of letters and digits, which is safe in a URL and as a
// file name.
func identifier(text string) string {
	var name []rune
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) }) {
		letters := []rune(word)
		switch {
		case name != nil:
			letters[0] = unicode.ToUpper(letters[0])
		case word == strings.ToUpper(word):
			letters = []rune(strings.ToLower(word))
		default:
			letters[0] = unicode.ToLower(letters[0])
		}
		name = append(name, letters...)
	}
	return string(name[:min(len(name), maxNameLength)])
}

func unique(name string, taken func(string) bool) string {
	candidate := name
	for n := 2; taken(candidate); n++ {
		candidate = name + strconv.Itoa(n)
	}
	return candidate
}

// sentence returns the first paragraph of text as one printable line, cut to about maxSentenceLength
// characters.
func sentence(text string) string {
	text, _, _ = strings.Cut(strings.TrimSpace(text), "\n\n")
	line := []rune(strings.Join(strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " "))
	if len(line) <= maxSentenceLength {
		return string(line)
	}
	text = string(line[:maxSentenceLength])
	if end := strings.LastIndex(text, ". "); end > 0 {
		return text[:end+1]
	}
	return text + "…"
}
