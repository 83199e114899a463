package configs

import (
	"errors"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

// The parser's cost grows faster than any of these.
const (
	maxBytes   = 1 << 20
	maxNesting = 64
	maxTokens  = 100_000
)

// parse returns the file's one document, which is nil if the file is empty.
func (r *treeReader) parse(text string) (body ast.Node, ok bool) {
	// A half-written file must not take a serving gateway down with the parser.
	defer func() {
		if recover() != nil {
			r.Errorf(r.position(nil), "invalid YAML")
			body, ok = nil, false
		}
	}()
	tokens := lexer.Tokenize(text)
	if !r.withinBounds(tokens) {
		return nil, false
	}
	// Duplicates are found later, along with every other error.
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		r.syntaxError(err)
		return nil, false
	}
	// The parser reads indentation from the lexer's columns, so they change only now.
	realign(tokens, text)
	for _, doc := range file.Docs {
		if doc.Body == nil || doc.Body.Type() == ast.DirectiveType {
			continue
		}
		if body != nil {
			r.Errorf(r.position(doc.Start), "a second YAML document starts here; the configuration is one document")
			break
		}
		body = doc.Body
	}
	return body, true
}

func (r *treeReader) withinBounds(tokens token.Tokens) bool {
	if len(tokens) > maxTokens {
		r.Errorf(r.position(nil), "the file has more than %d YAML tokens", maxTokens)
		return false
	}
	brackets, dashes := 0, 0
	for _, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets--
		case token.SequenceEntryType, token.MappingKeyType:
			dashes++
		default:
			dashes = 0
		}
		if brackets+dashes > maxNesting {
			r.Errorf(r.position(t), "values are nested more than %d deep", maxNesting)
			return false
		}
	}
	return true
}

// syntaxError leaves out what the parser quotes of the file, which may be a secret.
func (r *treeReader) syntaxError(err error) {
	located, ok := errors.AsType[yaml.Error](err)
	if !ok {
		r.Errorf(r.position(nil), "invalid YAML")
		return
	}
	message := located.GetMessage()
	for _, quote := range []string{`: `, ` "`} {
		message, _, _ = strings.Cut(message, quote)
	}
	if followsStar(located.GetToken()) {
		message += "; " + quoteStar
	}
	r.Errorf(r.position(located.GetToken()), "invalid YAML: %s", message)
}

// followsStar spots the likes of roles: [*], where the parser gives up a token
// or two after what it took for an alias.
func followsStar(t *token.Token) bool {
	for back := 0; t != nil && back <= 2; t, back = t.Prev, back+1 {
		if t.Type == token.AliasType {
			return true
		}
	}
	return false
}
