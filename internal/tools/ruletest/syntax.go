package ruletest

import (
	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// parseOptions is how a test file is parsed.
var parseOptions = document.Options{
	Limits: document.Limits{Values: 1_000_000, Bytes: 32 << 20},
	Refine: normalizeKeywords,
}

// normalizeKeywords gives booleans and nulls their JSON spelling, so that True
// means "true" where it is used as a key or a header value.
func normalizeKeywords(n *document.Node, _ document.Style) []error {
	if n.Kind == rawjson.Bool || n.Kind == rawjson.Null {
		n.Text = n.JSON()
	}
	return nil
}
