package engine

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// nextTarget returns the path and query of the request for a claim's next page. first is those of the request for the first page,
// and link is the URL that the backend gave. Its host is never used, and it cannot change the fields that say whose claim this is.
// Its other parameters go back to the backend as the backend wrote them.
func nextTarget(claim *rules.Claim, first, link string) ([]byte, error) {
	next, err := url.Parse(link)
	if err != nil {
		return nil, fmt.Errorf("the link to the next page: %w", err)
	}
	path, query, _ := strings.Cut(first, "?")
	own, _ := url.PathUnescape(strings.TrimSuffix(path, "/"))
	if given := strings.TrimSuffix(next.Path, "/"); next.Path != "" && !strings.HasSuffix(given, own) && !strings.HasSuffix(own, "/"+given) {
		return nil, errors.New("the link to the next page leads to another path than the claim's action has")
	}
	fixed := fixedFields(claim)
	var changed fieldNames
	var kept, added []string
	for param := range route.Params(next.RawQuery) {
		if !fixed.overlap(param.Name) {
			changed, added = append(changed, dottedName(param.Name)), append(added, param.Raw)
		}
	}
	for param := range route.Params(query) {
		if fixed.overlap(param.Name) || !changed.overlap(param.Name) {
			kept = append(kept, param.Raw)
		}
	}
	if len(kept)+len(added) == 0 {
		return []byte(path), nil
	}
	return escape.Append([]byte(path+"?"), strings.Join(append(kept, added...), "&"), escape.Invisible), nil
}

// fixedFields returns the fields of a claim's call that a link cannot change: those of BIND, of the claim's REQUEST and of the
// query in UPSTREAM. A constant that selects a page, such as offset=0, is not among them.
func fixedFields(claim *rules.Claim) (fixed fieldNames) {
	rule := claim.Action.Rule
	for _, field := range rule.BoundFields() {
		fixed = append(fixed, dottedName(field.String()))
	}
	for _, argument := range claim.Rule.Arguments {
		if name := argument.To.String(); argument.Value == nil || !hasPagination(url.Values{name: {string(argument.Value.Text())}}) {
			fixed = append(fixed, dottedName(name))
		}
	}
	if rule.Upstream != nil {
		for param := range route.Params(rule.Upstream.Query.String()) {
			if strings.Contains(param.Value, "{") || !hasPagination(url.Values{param.Name: {param.Value}}) {
				fixed = append(fixed, dottedName(param.Name))
			}
		}
	}
	return fixed
}

// fieldNames holds results of dottedName.
type fieldNames []string

// overlap reports whether a query parameter sets one of the fields, a part of one, or a field that contains one.
func (names fieldNames) overlap(param string) bool {
	param = dottedName(param)
	return slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(param, name) || strings.HasPrefix(name, param) })
}

var bracketsToDots = strings.NewReplacer("[]", "", "[", ".", "]", "")

// dottedName spells a[b][] and a.b alike, as "a.b.".
func dottedName(name string) string { return bracketsToDots.Replace(name) + "." }
