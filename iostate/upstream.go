package iostate

import (
	"cmp"
	"errors"
	"strings"
)

// Upstream is where the backend really serves an action.
type Upstream struct {
	Method string // empty for the caller's own
	Path   Template
	Query  Template // without its "?"
	At     Position
}

func (p *parser) upstream(n node) *Upstream {
	name := p.name(n, "UPSTREAM")
	upstream := &Upstream{At: name.At}
	target := name.Text
	if method, rest, ok := strings.Cut(target, " "); ok && !strings.HasPrefix(target, "/") {
		upstream.Method, target = p.method(Name{method, name.At}), strings.TrimSpace(rest)
	}
	if !strings.HasPrefix(target, "/") {
		p.Errorf(name.At, `UPSTREAM %q must be a path, as in "/users/{id}" or "PATCH /users/{id}"; the host belongs in the configuration`, name.Text)
		return nil
	}
	path, query, _ := strings.Cut(target, "?")
	var pathErr, queryErr error
	upstream.Path, pathErr = parseTemplate(path)
	upstream.Query, queryErr = parseTemplate(query)
	if upstream.Query.HasRest() {
		queryErr = errors.New("only the path can end in {name...}")
	}
	if err := cmp.Or(pathErr, queryErr); err != nil {
		p.Errorf(name.At, "UPSTREAM %q: %v", name.Text, err)
		return nil
	}
	return upstream
}
