package importer

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const (
	maxNameLength     = 56 // at four bytes a letter, still a file's name
	maxSentenceLength = 200
)

type controller struct {
	name    string
	actions []*action
}

// group sorts actions into controllers, and names both.
func group(actions []*action) (controllers []*controller) {
	byTopic, folded := map[string]*controller{}, map[string]bool{}
	underPrefix := map[string][]*action{}
	for _, a := range actions {
		topic := a.topic()
		if byTopic[topic] == nil {
			name := unique(cmp.Or(identifier(topic), "root"), func(name string) bool { return folded[strings.ToLower(name)] })
			byTopic[topic], folded[strings.ToLower(name)] = &controller{name: name}, true
			controllers = append(controllers, byTopic[topic])
		}
		byTopic[topic].actions = append(byTopic[topic].actions, a)
		if segments := strings.Split(a.pattern, "/"); len(segments) == 3 || len(segments) == 4 {
			prefix := segments[1] + "/" + segments[2]
			underPrefix[prefix] = append(underPrefix[prefix], a)
		}
	}
	for _, c := range controllers {
		used := map[string]bool{}
		for _, a := range c.actions {
			name := cmp.Or(identifier(a.OperationID), identifier(a.method+" "+strings.ReplaceAll(a.path, "{", " by ")))
			// An action's plain URL must not take the place of another's PATH.
			a.name = unique(name, func(name string) bool {
				rivals := underPrefix[url.PathEscape(c.name)+"/"+url.PathEscape(name)]
				return used[name] || slices.ContainsFunc(rivals, func(other *action) bool { return other != a })
			})
			used[a.name] = true
		}
	}
	slices.SortFunc(controllers, func(a, b *controller) int { return cmp.Compare(a.name, b.name) })
	return controllers
}

// topic is the first tag, or else the first segment of the path that is not a parameter.
func (op *operation) topic() string {
	if len(op.Tags) > 0 && identifier(op.Tags[0]) != "" {
		return op.Tags[0]
	}
	for segment := range strings.SplitSeq(placeholder.ReplaceAllString(op.path, ""), "/") {
		if identifier(segment) != "" {
			return segment
		}
	}
	return ""
}

// identifier joins the letters and digits of a text in camel case, which is safe in a URL and as a file's name.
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

// sentence makes one short, printable line of a text's first paragraph.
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
