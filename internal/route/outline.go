package route

import (
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/iostate"
)

// maxOutlined is how many segments of a path Outline returns. It writes "…" for the rest.
const maxOutlined = 16

var plainWord = regexp.MustCompile(`^[a-z]+([_-][a-z]+|[A-Z][a-z]+)*$`)

// Outline returns a path with "*" for each segment that may be a value, so that it can be logged. match is the path's action, if it
// has one; its parameters become "*" whatever they spell.
//
// A segment stays if the rules or the configuration have it: a version prefix, a segment of a mount or a PATH, or the name of a
// controller or an action. In a path that no action serves, the first other segment stays too if it is a plain word, since it tells an
// operator which endpoint is missing. It does not where a user's name would stand: after a plural, or after the name of an action.
func (t *Table) Outline(path string, match Match) string {
	values := []string{match.ID}
	for _, field := range match.Fields {
		values = append(values, strings.SplitN(field.Value, "/", maxOutlined)...)
	}
	segments := strings.SplitN(strings.TrimPrefix(path, "/"), "/", maxOutlined+1)
	mayNameOne, previous := match.Action == nil || match.Action.IsCatchAll(), ""
	for i, segment := range segments {
		word, _ := url.PathUnescape(segment) // "" if it is malformed
		_, isKnown := t.words()[word]
		switch {
		case i == maxOutlined:
			segments[i] = "…"
		case segment == "", i == 0 && (segment == "-" || t.isVersionPrefix(word)), isKnown && !slices.Contains(values, word):
		case mayNameOne && plainWord.MatchString(word) && !keyname.IsValue(word) && !strings.HasSuffix(previous, "s") && !t.words()[previous]:
			mayNameOne = false
		default:
			segments[i] = "*"
		}
		previous = word
	}
	return "/" + strings.Join(segments, "/")
}

func (t *Table) isVersionPrefix(segment string) bool {
	if segment == "" || !slices.Contains(letters[:], segment[0]) {
		return false
	}
	app, version := t.appAndVersion(segment[1:])
	return t.rules.App(app) != nil && version <= iostate.MaxVersion
}

// newWords returns the decoded segments that the rules and the mounts have. A word's entry is true if it names an action.
func (t *Table) newWords() map[string]bool {
	words := map[string]bool{}
	add := func(path string, isAction bool) {
		for segment := range strings.SplitSeq(path, "/") {
			if word, _ := url.PathUnescape(segment); word != "" && !strings.Contains(segment, "{") {
				words[word] = words[word] || isAction
			}
		}
	}
	for _, mount := range t.mounts {
		add(mount.Path, false)
	}
	for _, app := range t.rules.Apps() {
		for _, controller := range app.Controllers() {
			add(controller.Name, false)
			for _, version := range controller.Versions() {
				for _, action := range version.Actions() {
					add(action.Name, true)
				}
			}
		}
		for version := range iostate.MaxVersion + 1 {
			for _, action := range app.Routed(version) {
				add(action.Pattern(), false)
			}
		}
	}
	return words
}
