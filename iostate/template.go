package iostate

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/escape"
)

// String spells the template as a rule file does.
func (t Template) String() string {
	var text strings.Builder
	for _, piece := range t {
		if piece.Rest {
			piece.Text = "{" + piece.Field.String() + restMark + "}"
		} else if piece.Field != nil {
			piece.Text = "{" + piece.Field.String() + "}"
		}
		text.WriteString(piece.Text)
	}
	return text.String()
}

// Fields returns the fields that the template takes, in order.
func (t Template) Fields() []Path {
	var fields []Path
	for _, piece := range t {
		if piece.Field != nil {
			fields = append(fields, piece.Field)
		}
	}
	return fields
}

// Pattern spells the template with {} for each field, or {...}, so that two which take the same paths are equal.
func (t Template) Pattern() string {
	var pattern strings.Builder
	for _, piece := range t {
		switch {
		case piece.Rest:
			pattern.WriteString("{" + restMark + "}")
		case piece.Field != nil:
			pattern.WriteString("{}")
		default:
			pattern.WriteString(Canonical(piece.Text))
		}
	}
	return pattern.String()
}

// HasRest reports whether a field takes the rest of the path.
func (t Template) HasRest() bool { return slices.ContainsFunc(t, func(p Piece) bool { return p.Rest }) }

// TakesAll reports whether the template is "/{name...}", which fits every path.
func (t Template) TakesAll() bool { return len(t) == 2 && t[0].Text == "/" && t[1].Rest }

// Canonical escapes a path the one way that Match compares.
func Canonical(path string) string {
	if needsNoEscape(path) {
		return path
	}
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		if decoded, err := url.PathUnescape(segment); err == nil {
			segments[i] = url.PathEscape(decoded)
		}
	}
	return strings.Join(segments, "/")
}

func needsNoEscape(path string) bool {
	for i := range len(path) {
		if c := path[i]; !escape.Alphanumeric(c) && c != '/' && c != '-' && c != '_' && c != '.' {
			return false
		}
	}
	return true
}

// Match returns the decoded values, one for each of Fields, that fill the
// template to give a Canonical path. No value spans a slash, but that of a Rest, which stays escaped and may be empty.
func (t Template) Match(path string) (values []string, ok bool) {
	for i, piece := range t {
		if piece.Field == nil {
			if path, ok = strings.CutPrefix(path, Canonical(piece.Text)); !ok {
				return nil, false
			}
			continue
		}
		if piece.Rest {
			return append(values, path), true
		}
		raw, _, _ := strings.Cut(path, "/")
		if i+1 < len(t) && !strings.HasPrefix(t[i+1].Text, "/") {
			if suffix, _, _ := strings.Cut(Canonical(t[i+1].Text), "/"); suffix != "" {
				raw = raw[:max(strings.LastIndex(raw, suffix), 0)]
			}
		}
		value, err := url.PathUnescape(raw)
		if raw == "" || err != nil {
			return nil, false
		}
		values, path = append(slices.Grow(values, (len(t)-i+1)/2), value), path[len(raw):]
	}
	return values, path == ""
}

// Fill returns the path with each field's value escaped in its place, if there is a value for each.
// That of a Rest must be escaped already.
func (t Template) Fill(values map[string]string) (string, bool) {
	var path strings.Builder
	for _, piece := range t {
		if piece.Field != nil {
			value, given := values[piece.Field.String()]
			switch {
			case !given || value == "" && !piece.Rest:
				return "", false
			case piece.Rest:
				piece.Text = value
			default:
				piece.Text = url.PathEscape(value)
			}
		}
		path.WriteString(piece.Text)
	}
	return path.String(), true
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
			bare, isRest := strings.CutSuffix(strings.TrimSpace(name), restMark)
			field, err := filter.ParsePath(bare)
			if err != nil || hasWildcard(field) {
				return nil, fmt.Errorf("{%s} does not name a field", name)
			}
			if isRest && (!strings.HasSuffix(literal, "/") || after != "" && after != "/") {
				return nil, fmt.Errorf("{%s} takes the rest of the path, so it must be the whole of the last segment", name)
			}
			template = append(template, Piece{Field: field, Rest: isRest})
		}
		text = after
	}
	return template, nil
}

// escapeLiteral escapes only what cannot stand in a request line.
func escapeLiteral(text string) string {
	return string(escape.Append(nil, text, func(c byte) bool { return escape.Invisible(c) || c == '#' }))
}

// Template is a part of a URL with {field} placeholders.
type Template []Piece

// Piece is literal text, already escaped, or the field that takes its place.
type Piece struct {
	Text  string
	Field Path
	Rest  bool // the field takes the rest of a path, slashes included
}

const restMark = "..."
