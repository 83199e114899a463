package importer

import (
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/keyname"
)

var (
	versionSegment = regexp.MustCompile(`^(?i:v\d+([._]\d+)*((alpha|beta)\d*)?|\d{1,2}\.\d{1,2})$`)
	fileEnding     = regexp.MustCompile(`\.(json|xml|csv|pdf|txt|zip|png|jpg)$`)
	// keyNames matches the names of fields whose value may identify a record in a path.
	keyNames = regexp.MustCompile(`^(?i:_?id|uuid|key|code|slug|name|login|username|user_name|handle|email)$`)
)

// recordKeys returns the path prefixes whose last segment identifies a record. For example, /users/ann
// is included if its response has the field "login": "ann".
func recordKeys(calls []*exchange) map[string]bool {
	keys := map[string]bool{}
	for _, e := range calls {
		names := map[string]bool{}
		var collect func(n *document.Node, depth int)
		collect = func(n *document.Node, depth int) {
			for _, child := range n.Children() {
				if child.IsString() && keyNames.MatchString(child.Key) {
					names[child.Text] = true
				} else if child.IsObject() && depth > 0 {
					collect(child, depth-1)
				}
			}
		}
		if e.reply.IsObject() {
			collect(e.reply, 1)
		}
		for i := 1; i < len(e.segments); i++ {
			if text, _ := url.PathUnescape(e.segments[i]); names[text] {
				keys[strings.Join(e.segments[:i+1], "/")] = true
			}
		}
	}
	return keys
}

// template returns the request's path with a parameter in place of each segment that holds data, so /users/42 becomes
// /users/{id}. It also returns those parameters.
func (e *exchange) template(keys map[string]bool) (path string, parameters []parameter) {
	segments := slices.Clone(e.segments)
	var places []int
	for i, segment := range segments {
		text, _ := url.PathUnescape(fileEnding.ReplaceAllString(segment, ""))
		if text != "" && keyname.IsValue(text) && !versionSegment.MatchString(text) || keys[strings.Join(e.segments[:i+1], "/")] {
			places = append(places, i)
		}
	}
	for _, i := range places {
		name := "id"
		if i != places[len(places)-1] && i > 0 && !slices.Contains(places, i-1) {
			name = identifier(segments[i-1] + " id")
		} else if i != places[len(places)-1] {
			name = fmt.Sprint("id", i+1)
		}
		name = unique(name, func(name string) bool {
			return slices.ContainsFunc(parameters, func(p parameter) bool { return p.name == name })
		})
		p, ending := parameter{name: name, inPath: true, schema: &schema{}}, fileEnding.FindString(segments[i])
		if decimal.IsDigits(strings.TrimSuffix(segments[i], ending)) {
			p.schema.setKind(longType)
		} else {
			p.schema.setKind(stringType)
		}
		segments[i], parameters = "{"+name+"}"+ending, append(parameters, p)
	}
	return "/" + strings.Join(segments, "/"), parameters
}

// topicOf returns the tag for a captured operation: the first path segment that is not a parameter,
// "api", "rest" or a version. It returns nil if there is no such segment.
func topicOf(path string) []string {
	for segment := range strings.SplitSeq(placeholder.ReplaceAllString(path, ""), "/") {
		if identifier(segment) != "" && segment != "api" && segment != "rest" && !versionSegment.MatchString(segment) {
			return []string{segment}
		}
	}
	return nil
}
