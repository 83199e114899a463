package route

import (
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/iostate"
)

// maxOutlined is how many segments of a path Outline returns. It writes "…" for the rest.
const maxOutlined = 16

// Outline returns a path in a form that may be logged. A segment stays only if the rules or the configuration have it: a version
// prefix, a segment of a mount or a PATH, or the name of a controller or an action. Every other segment becomes "*", even a plain
// word, since that may be a user's name. match is the path's action, if it has one; its parameters become "*" whatever they spell.
func (t *Table) Outline(path string, match Match) string {
	values := []string{match.ID}
	for _, field := range match.Fields {
		values = append(values, strings.SplitN(field.Value, "/", maxOutlined)...)
	}
	segments := strings.SplitN(strings.TrimPrefix(path, "/"), "/", maxOutlined+1)
	for i, segment := range segments {
		word, _ := url.PathUnescape(segment) // "" if it is malformed
		switch {
		case i == maxOutlined:
			segments[i] = "…"
		case segment == "", i == 0 && (segment == "-" || t.isVersionPrefix(word)):
		case !t.words()[word] || slices.Contains(values, word):
			segments[i] = "*"
		}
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

// newWords returns the decoded segments that the rules and the mounts have.
func (t *Table) newWords() map[string]bool {
	words := map[string]bool{}
	add := func(path string) {
		for segment := range strings.SplitSeq(path, "/") {
			if word, _ := url.PathUnescape(segment); word != "" && !strings.Contains(segment, "{") {
				words[word] = true
			}
		}
	}
	for _, mount := range t.mounts {
		add(mount.Path)
	}
	for _, app := range t.rules.Apps() {
		for _, controller := range app.Controllers() {
			add(controller.Name)
			for _, version := range controller.Versions() {
				for _, action := range version.Actions() {
					add(action.Name)
				}
			}
		}
		for version := range iostate.MaxVersion + 1 {
			for _, action := range app.Routed(version) {
				add(action.Pattern())
			}
		}
	}
	return words
}
