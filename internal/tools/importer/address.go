package importer

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

var (
	placeholder = regexp.MustCompile(`\{[^{}]*\}`)
	queryNames  = regexp.MustCompile(`\{[?&]([^{}]*)\}`) // matches {?a,b} in an RFC 6570 URI template
)

// address is the parsed path of an operation. Some documents add a query or a fragment to a path, so
// that several operations can share a method and a path.
type address struct {
	bare    string   // the path without its query and fragment
	query   []string // the name=value pairs of the query, as the document spells them
	pattern string   // the path without parameter names, so /a/{x} and /a/{y} are equal; empty if the path is not a valid PATH

	unroutable, unreachable string // the errors from parsing the path as a rule's PATH and as its UPSTREAM, respectively; empty if valid
}

func readAddress(path string) (a address) {
	path = strings.TrimSpace(path)
	for _, names := range queryNames.FindAllStringSubmatch(path, -1) {
		for name := range strings.SplitSeq(strings.ReplaceAll(names[1], "*", ""), ",") {
			a.query = append(a.query, name+"={"+name+"}")
		}
	}
	bare, _, _ := strings.Cut(queryNames.ReplaceAllString(path, ""), "#")
	bare, query, _ := strings.Cut(bare, "?")
	a.query = append(a.query, strings.FieldsFunc(query, func(r rune) bool { return r == '&' })...)
	// A router cannot tell where to split {id}{extension}, so adjacent parameters are merged.
	a.bare = "/" + strings.ReplaceAll(strings.TrimPrefix(bare, "/"), "}{", "_")

	count := 0
	numbered := placeholder.ReplaceAllStringFunc(a.bare, func(string) string {
		count++
		return fmt.Sprintf("{p%d}", count)
	})
	if _, a.unreachable = tryKey("UPSTREAM", numbered+a.fixedQuery()); a.unreachable != "" {
		return a
	}
	rule, fault := tryKey("PATH", numbered)
	if a.unroutable = fault; fault == "" {
		a.pattern = cmp.Or(rule.Route.Path.Pattern(), "/")
	}
	return a
}

// tryKey parses a minimal rule file whose only action has the given key and value. It returns the
// parsed action, or the parser's first error message if the value is invalid.
func tryKey(key, value string) (rule *iostate.Action, fault string) {
	text := fmt.Sprintf(`{"NAME":"c","VERSION":{"1":{"URI":{"a":{"METHOD":"PUT",%q:%s}}}}}`, key, quote(value))
	doc, found := iostate.Parse(iostate.File{Data: []byte(text)})
	if faults := found.Only(source.Error); len(faults) > 0 {
		return nil, sentence(strings.TrimPrefix(strings.TrimPrefix(faults[0].Message, fmt.Sprintf("%s %q", key, value)), ": "))
	}
	return doc.Versions[0].Actions[0], ""
}

func isFixed(pair string) bool { return !strings.ContainsAny(pair, "{}") }

// fixedQuery returns the constant part of the query, such as "?a=1" for ?a=1&b={b}, or "" if there is no constant part.
func (a address) fixedQuery() string {
	fixed := slices.DeleteFunc(slices.Clone(a.query), func(pair string) bool { return !isFixed(pair) })
	if len(fixed) == 0 {
		return ""
	}
	return "?" + strings.Join(fixed, "&")
}

// queryParameters returns the declared query parameters, and any others that appear in the query of
// the operation's path.
func (a address) queryParameters(declared []parameter) []parameter {
	list := slices.DeleteFunc(slices.Clone(declared), func(p parameter) bool { return p.inPath })
	for _, pair := range a.query {
		key, value, _ := strings.Cut(pair, "=")
		name, err := url.QueryUnescape(strings.Trim(key, "{}"))
		if err != nil {
			continue
		}
		p := parameter{name: name, schema: &schema{traits: asText(traits{})}}
		if i := slices.IndexFunc(declared, func(p parameter) bool { return "{"+p.name+"}" == value }); i >= 0 {
			p.schema = declared[i].schema
		}
		switch i := slices.IndexFunc(list, func(p parameter) bool { return p.name == name }); {
		case i < 0:
			list = append(list, p)
		case isFixed(pair):
			list[i] = p // The path fixes the value, as in ?a=1, and the gateway sends that value, so the declared schema is ignored.
		}
	}
	return list
}
