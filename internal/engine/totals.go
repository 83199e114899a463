package engine

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/header"
)

// dropTotals removes the headers that reveal the total number of records, since that number includes records which the caller may not access.
func dropTotals(list *header.List) {
	for i, f := range list.Fields {
		if f.Is("Link") && header.Contains(bytes.ReplaceAll(f.Value, []byte(`\`), nil), "last") {
			list.Fields[i].Value = []byte(withoutLastPage(string(f.Value)))
		}
	}
	list.Fields = slices.DeleteFunc(list.Fields, func(f header.Field) bool {
		counts := header.Contains(f.Name, "total") || header.HasSuffix(f.Name, "count") && !header.HasSuffix(f.Name, "account") || f.Is("Content-Range")
		return counts || f.Is("Link") && len(f.Value) == 0
	})
}

// The syntax of a Link header is in RFC 8288, section 3.
var (
	// linkValue matches one link of a Link header, such as </a?page=2>; rel="next". The match ends before the next unquoted "," or "<".
	linkValue = regexp.MustCompile(`<[^>]*>(?:"(?:[^"\\]|\\.)*"?|[^,"<])*`)
	// linkParameter matches one part of a link: either its <URL>, or a parameter such as ; rel="next", whose name and value it captures.
	linkParameter = regexp.MustCompile(`^<[^>]*>|;\s*([^\s=;]+)\s*(?:=\s*("(?:[^"\\]|\\.)*"?|[^;]*))?`)
)

// withoutLastPage removes the relation "last" from a Link header, and any link that has no other relation.
func withoutLastPage(value string) string {
	var kept []string
	for _, link := range linkValue.FindAllString(value, -1) {
		wasLast, hasOthers := false, false
		link = linkParameter.ReplaceAllStringFunc(link, func(parameter string) string {
			parts := linkParameter.FindStringSubmatch(parameter)
			if !strings.EqualFold(parts[1], "rel") {
				return parameter
			}
			all := relationsOf(parts[2])
			others := slices.DeleteFunc(slices.Clone(all), func(relation string) bool { return isRelation(relation, "last") })
			wasLast, hasOthers = wasLast || len(others) < len(all), hasOthers || len(others) > 0
			switch len(others) {
			case len(all):
				return parameter
			case 0:
				return ""
			}
			return `; rel="` + strings.Join(others, " ") + `"`
		})
		if hasOthers || !wasLast {
			kept = append(kept, strings.TrimSpace(link))
		}
	}
	return strings.Join(kept, ", ")
}

// isRelation reports whether a link relation has that name. It also accepts the relation's URI, such as http://www.iana.org/assignments/relation/last.
func isRelation(relation, name string) bool {
	return strings.EqualFold(relation[strings.LastIndexAny(relation, "/#:")+1:], name)
}

// nextPageOf returns the URL of the link with the relation "next" in a response's Link headers, or "".
func nextPageOf(list *header.List) string {
	for _, f := range list.Fields {
		if !f.Is("Link") {
			continue
		}
		for _, link := range linkValue.FindAllString(string(f.Value), -1) {
			for _, parts := range linkParameter.FindAllStringSubmatch(link, -1) {
				if strings.EqualFold(parts[1], "rel") && slices.ContainsFunc(relationsOf(parts[2]), func(relation string) bool { return isRelation(relation, "next") }) {
					return link[len("<"):strings.IndexByte(link, '>')]
				}
			}
		}
	}
	return ""
}

// relationsOf returns the relations in the value of a link's rel parameter.
func relationsOf(value string) []string {
	return strings.FieldsFunc(strings.ReplaceAll(value, `\`, ""), func(r rune) bool { return strings.ContainsRune(" \t\"',", r) })
}
