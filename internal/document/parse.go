// Package document parses YAML and JSON files into one kind of tree, in which
// every value knows its file, line and column. Aliases and merge keys are
// resolved during parsing, so a tree never shares a node and has no cycles.
//
// The configuration, rule test files and OpenAPI documents are all read through
// this package. Its input is text that source.Decode has returned.
package document

import (
	"bytes"
	"errors"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// MaxDepth is how deeply the values of any document may be nested.
const MaxDepth = 128

// Options says how a file is parsed.
type Options struct {
	Limits

	// Lenient is for files that other tools wrote. It reads them as most YAML
	// parsers do: the last of two equal keys wins, any tag is allowed, scalars
	// get their YAML types (0x1F is the number 31), and only the first document
	// is read. Control characters are read as spaces.
	//
	// Without Lenient, duplicate keys and tags other than !!str are errors, and
	// unquoted scalars are typed as Node.SetPlain describes.
	Lenient bool

	// Refine, if set, is called for each YAML key and value after the node's kind, text and position are set, and before children are
	// added. Refine may modify the node. Each error that Refine returns is reported at the node's ValueAt.
	Refine func(*Node, Style) []error
}

// Limits bounds the tree of a YAML file, which aliases can make far larger than
// the text. A JSON file is bounded by its length and by MaxDepth alone.
type Limits struct {
	// Values bounds the number of values, and Bytes bounds the total length of keys and scalars. Each use of a YAML alias (*name)
	// counts as a full copy of the anchored value.
	Values int
	Bytes  int

	// AliasValues, if not zero, is a separate limit on the number of values that YAML aliases (*name) expand to. Those values then do
	// not count against the limit Values.
	AliasValues int

	// FlowDepth, if not zero, bounds the nesting of [] and {}.
	FlowDepth int
}

// Style describes how a YAML node was written.
type Style struct {
	Text     string // Text is a scalar's original spelling, with quotes removed and escapes decoded.
	Plain    bool   // Plain says that the node is an unquoted scalar, and not a block scalar (| or >).
	Tagged   bool
	Anchored bool
	Key      bool // the node is the key of a mapping entry
}

// Parse parses a JSON or YAML file, and returns the root of each document in
// it. JSON may have comments and trailing commas. If there are diagnostics, the
// roots are missing or incomplete.
func Parse(file string, text []byte, options Options) ([]*Node, source.Diagnostics) {
	// JSON is tried first, because YAML parsers reject some JSON escapes.
	plain := text
	_, jsonErr := rawjson.Parse(plain, MaxDepth)
	if jsonErr != nil {
		plain = source.WithoutComments(text, MaxDepth)
		_, jsonErr = rawjson.Parse(plain, MaxDepth)
	}
	b := newBuilder(file, options)
	switch {
	case jsonErr == nil:
		r := jsonReader{b, plain, source.NewLocator(file, text), map[string]string{}}
		root, _ := r.value(rawjson.SkipSpace(plain, 0))
		root.At = source.Start(file)
		return []*Node{root}, b.found
	case options.Lenient && errors.Is(jsonErr, rawjson.ErrTooDeep):
		b.tooDeep(source.Start(file))
		return nil, b.found
	}
	// Other tools hardly ever write YAML that starts with a brace, so if such a file fails as YAML too, the JSON error is the one to
	// report. The error's line and column are computed now, so that a large text can be freed while the YAML tree is built.
	var asJSON source.Diagnostics
	if syntax, ok := errors.AsType[*rawjson.SyntaxError](jsonErr); ok && options.Lenient && bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
		asJSON.Errorf(source.NewLocator(file, text).At(syntax.Offset), "invalid JSON")
	}
	roots, found, err := ParseYAML(file, text, options)
	if err != nil && asJSON != nil {
		found = asJSON
	} else if err != nil {
		found.Errorf(err.At, "invalid YAML: %s%s", err.Message, err.Hint)
	}
	return roots, found
}
