package iostate

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/iogate/iogate/internal/filter"
)

// Upstream is where the backend really serves an action.
type Upstream struct {
	Method string // empty for the caller's own
	Path   Template
	Query  Template // without its "?"
	At     Position
}

// Template is a part of a URL with {field} placeholders.
type Template []Piece

// Piece is literal text, already escaped, or the field that takes its place.
type Piece struct {
	Text  string
	Field Path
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
	if pathErr != nil || queryErr != nil {
		p.Errorf(name.At, "UPSTREAM %q: %v", name.Text, errors.Join(pathErr, queryErr))
		return nil
	}
	return upstream
}

func parseTemplate(text string) (Template, error) {
	var template Template
	for text != "" {
		literal, rest, opened := strings.Cut(text, "{")
		name, after, closed := strings.Cut(rest, "}")
		if opened != closed || strings.Contains(literal, "}") || strings.Contains(name, "{") {
			return nil, errors.New("its braces do not pair up")
		}
		if _, err := url.PathUnescape(literal); err != nil {
			return nil, err
		}
		if literal != "" {
			template = append(template, Piece{Text: escapeLiteral(literal)})
		}
		if opened {
			field, err := filter.ParsePath(strings.TrimSpace(name))
			if err != nil || hasWildcard(field) {
				return nil, fmt.Errorf("{%s} does not name a field", name)
			}
			template = append(template, Piece{Field: field})
		}
		text = after
	}
	return template, nil
}

// escapeLiteral escapes only what cannot stand in a request line.
func escapeLiteral(text string) string {
	var escaped strings.Builder
	for _, c := range []byte(text) {
		if c <= ' ' || c >= 0x7f || c == '#' {
			fmt.Fprintf(&escaped, "%%%02X", c)
		} else {
			escaped.WriteByte(c)
		}
	}
	return escaped.String()
}
