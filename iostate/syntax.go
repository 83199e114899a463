package iostate

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/tailscale/hujson"

	"github.com/iogate/iogate/internal/source"
)

const maxDepth = 64

// syntax parses text as JSON with comments, and reports why if it cannot.
func (p *parser) syntax(text []byte) (node, bool) {
	if len(bytes.TrimSpace(text)) == 0 {
		p.Errorf(p.locator.At(0), "the file is empty")
		return nil, false
	}
	if offset := source.TooDeepAt(text, maxDepth); offset >= 0 {
		p.Errorf(p.locator.At(offset), "nested more than %d levels deep", maxDepth)
		return nil, false
	}
	root, err := hujson.Parse(text)
	if err == nil {
		p.duplicateKeys(&root)
		return &root, true
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		p.Errorf(p.locator.At(len(bytes.TrimRight(text, " \t\n"))), "the file ends too early: a bracket, quote or comment is not closed")
		return nil, false
	}
	// hujson gives its position only as text.
	line, column := 1, 1
	_, _ = fmt.Sscanf(err.Error(), "hujson: line %d, column %d:", &line, &column)
	offset := min(p.locator.Offset(line, column), len(text))
	cause, _, _ := strings.Cut(errors.Unwrap(err).Error(), "\n")
	p.Errorf(p.locator.At(offset), "%.120s%s", cause, syntaxHint(text[offset:]))
	return nil, false
}

func syntaxHint(rest []byte) string {
	switch r, _ := utf8.DecodeRune(rest); r {
	case '\'', '‘', '’', '“', '”', '„':
		return `; JSON takes only straight double quotes (")`
	case '\u00a0':
		return "; that is a no-break space, so type an ordinary one"
	case '#':
		return "; a comment starts with //"
	}
	return ""
}

// duplicateKeys reports a key that any one object has twice, be it ever so deep
// in mock data. Keys that start with "_" are comments, and may repeat.
func (p *parser) duplicateKeys(root node) {
	for value := range root.All() {
		object, ok := value.Value.(*hujson.Object)
		if !ok {
			continue
		}
		first := make(map[string]node, len(object.Members))
		for i := range object.Members {
			key := &object.Members[i].Name
			if name := literalText(key); first[name] == nil {
				first[name] = key
			} else if !isComment(name) {
				p.duplicate(name, p.at(key), p.at(first[name]))
			}
		}
	}
}

func (p *parser) duplicate(name string, at, first source.Position) {
	p.Errorf(at, "duplicate key %q; the first is on line %d", name, first.Line)
}
