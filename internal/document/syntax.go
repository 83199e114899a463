package document

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v4"
	"go.yaml.in/yaml/v4/plugin/loaderlimits"

	"github.com/iogate/iogate/internal/source"
)

// SyntaxError says why a text is not YAML.
type SyntaxError struct {
	At source.Position // At is the position at which the parser failed.
	// Start is where the unfinished construct, such as an unclosed quote, begins. It equals At if there is no such construct.
	Start   source.Position
	Message string // Message is the YAML library's error text, which may quote the file.
	Hint    string // Hint is advice to append to Message, such as "; indent with spaces, not tabs". It may be empty.
}

// ParseYAML parses a YAML file, and returns the root of each document in it. In
// every document after the first, the root's At is the position of the --- marker.
//
// After an error in one value, such as a duplicate key, parsing goes on and the
// roots are returned with the diagnostics. There are no roots if a limit is
// exceeded or if there is a SyntaxError.
func ParseYAML(file string, text []byte, options Options) (roots []*Node, _ source.Diagnostics, _ *SyntaxError) {
	b := newBuilder(file, options)
	documents, err := b.load(text)
	if err != nil {
		return nil, nil, b.syntaxError(err, text)
	}
	for _, document := range documents {
		root := b.value(document.Content[0], 0)
		if len(roots) > 0 {
			root.At = b.position(document.Line, document.Column)
		}
		roots = append(roots, root)
	}
	if b.stopped {
		return nil, b.found, nil
	}
	return roots, b.found, nil
}

// load parses text with the YAML library, and returns the library's node for each document.
func (b *builder) load(text []byte) (documents []yaml.Node, err error) {
	// A gateway reloads its configuration while it serves, so a parser bug that a
	// half-written file triggers must not end the process.
	defer func() {
		if recover() != nil {
			documents, err = nil, errors.New("the parser failed")
		}
	}()
	if b.Lenient {
		text = bytes.Map(controlToSpace, text)
	}
	depthLimit := yaml.WithPlugin(loaderlimits.New(loaderlimits.DepthFunc(b.checkDepth)))
	err = yaml.Load(text, &documents, yaml.WithAllDocuments(), yaml.WithSingleDocument(b.Lenient), depthLimit)
	return documents, err
}

// checkDepth limits the nesting of [] and {} to FlowDepth, and bounds the YAML library's recursion. MaxDepth is enforced later, on the
// finished tree, so that it also covers the nesting that YAML aliases add.
func (b *builder) checkDepth(depth int, context *yaml.DepthContext) error {
	limit := 10_000
	if context.Kind == yaml.DepthKindFlow {
		limit = cmp.Or(b.FlowDepth, limit)
	}
	if depth > limit {
		return fmt.Errorf("values are nested more than %d deep", limit)
	}
	return nil
}

// controlToSpace maps the control characters that YAML forbids to a space. Text that was pasted into a
// document often contains such characters.
func controlToSpace(r rune) rune {
	if unicode.IsControl(r) && r != '\n' && r != '\t' || r == 0xfffe || r == 0xffff {
		return ' '
	}
	return r
}

func (b *builder) position(line, column int) source.Position {
	return source.Position{File: b.file, Line: max(line, 1), Column: max(column, 1)}
}

func (b *builder) syntaxError(err error, text []byte) *SyntaxError {
	cause, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		cause = &yaml.LoadError{Message: err.Error()}
	}
	at, start := cause.Mark, cmp.Or(cause.ContextMark, cause.Mark)
	return &SyntaxError{b.position(at.Line, at.Column), b.position(start.Line, start.Column), cause.Message, hint(text, max(at.Line, 1))}
}

// hint returns advice about a hard-to-see cause of a syntax error, such as a tab or a no-break space, on the given line or the line
// before. It returns "" if it finds no such cause.
func hint(text []byte, line int) string {
	lines := strings.SplitN(string(text), "\n", line+1)
	line = min(line, len(lines))
	near := strings.Join(lines[max(line-2, 0):line], "\n")
	switch {
	case strings.Contains(near, "\u00a0"):
		return "; there is a no-break space on this line or the one before, so type an ordinary one"
	case strings.HasPrefix(strings.TrimLeft(lines[line-1], " "), "\t"):
		return "; indent with spaces, not tabs"
	case strings.HasPrefix(lines[line-1], "```"):
		return "; remove the lines of Markdown's ```"
	}
	return ""
}
