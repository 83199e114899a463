package configs

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// maxBytes is the maximum size of a configuration file.
const maxBytes = 1 << 20

// limits caps the size and nesting depth of the YAML that a configuration file may hold, including what YAML aliases expand to.
var limits = document.Limits{Values: 100_000, AliasValues: 100_000, Bytes: 256 << 20, FlowDepth: 64}

// treeReader parses the text of a configuration file into a document tree, and
// expands the environment variables in it.
type treeReader struct {
	text       *yamlText
	references references
}

// readTree parses a configuration file and returns the root YAML node. The root is a YAML null for an empty file, and a nil
// pointer if the text cannot be parsed.
func readTree(file, text string) (_ *document.Node, found source.Diagnostics) {
	if len(text) > maxBytes {
		found.Errorf(source.Start(file), "the file is larger than %v", Size(maxBytes))
		return nil, found
	}
	text, references := hideReferences(text)
	r := treeReader{newYAMLText(text), references}
	roots, found, err := r.text.parse(file, document.Options{Limits: limits, Refine: r.refine})
	if err != nil {
		at, message := r.explain(err)
		found.Errorf(r.text.inFile(at), "%s", message)
	}
	if roots == nil && len(found) > 0 {
		return nil, found
	}
	roots = slices.DeleteFunc(roots, func(root *document.Node) bool { return root.IsNull() && root.Text == "" })
	if len(roots) == 0 {
		return document.New(rawjson.Null, "", source.Start(file)), found
	}
	if len(roots) > 1 {
		found.Errorf(roots[1].At, "a second YAML document starts here; the configuration is one document")
	}
	return roots[0], found
}

// refine post-processes each parsed YAML key or value. It rejects custom tags and empty anchors or keys, recognizes nulls,
// and expands environment variables such as ${NAME}.
func (r treeReader) refine(n *document.Node, style document.Style) (errs []error) {
	n.Text = style.Text
	isNull := style.Plain && slices.Contains([]string{"", "~", "null", "Null", "NULL"}, n.Text)
	// The first two cases catch an unquoted secret that starts with ! or &, which YAML would read as a tag or an anchor.
	switch {
	case !style.Tagged && r.text.char(n.At) == '!' && r.text.char(shift(n.At, 1)) != '!':
		errs = []error{errors.New("YAML tags are not supported; put a value that starts with ! in quotes")}
	case isNull && style.Anchored:
		errs = []error{errors.New("this anchor has no value; put a value that starts with & in quotes")}
	case isNull && style.Key && n.Text == "":
		errs = []error{errors.New("invalid YAML: there is no key before this colon")}
	case isNull:
		n.Kind = rawjson.Null
	default:
		n.SetValueAt(r.text.skipProperties(n.At))
		n.Text, errs = r.references.expand(r.text.scalarText(n, style))
		if style.Plain && !style.Tagged {
			n.SetPlain(n.Text)
		}
	}
	n.SetValueAt(r.text.inFile(n.ValueAt()))
	return errs
}

// explain returns the position and the message for a syntax error. The message
// quotes no text from the file, because the file may hold secrets.
func (r treeReader) explain(err *document.SyntaxError) (source.Position, string) {
	says := func(part string) bool { return strings.Contains(err.Message, part) }
	switch first := r.text.char(err.Start); {
	case says("values are nested"):
		return err.At, err.Message
	case says("unknown anchor"), first == '*' && says("alphabetic or numeric"):
		return err.At, "this alias names no anchor before it; put a value that starts with * in quotes"
	case says("unexpected end of stream"):
		return err.Start, "invalid YAML: this quote is never closed"
	case says("expected ',' or") && r.text.char(err.At) == 0:
		return err.Start, "invalid YAML: this bracket is never closed"
	case says("could not find expected ':'"):
		return err.Start, "invalid YAML: a key needs a colon and a space after it" + err.Hint
	case strings.ContainsRune("!&|>%@`", first) && err.Start.Line == err.At.Line && err.Hint == "":
		return err.Start, fmt.Sprintf("invalid YAML: put a value that starts with %c in quotes", first)
	case says("mapping values are not allowed"):
		return err.At, "invalid YAML: a key is not allowed here" + cmp.Or(err.Hint, "; check the indentation, and the colon of the key before it")
	case says("expected key"), says("expected '-'"), says("<document start>"):
		return err.At, "invalid YAML: a value is not allowed here" + cmp.Or(err.Hint, "; check the indentation and the quotes")
	}
	return err.At, "invalid YAML: " + err.Message + err.Hint
}
