package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/iogate/iogate/internal/tools/importer"
)

// Without --verbose, the list of sensitive fields has at most this many fields, and this many actions for each.
const (
	maxSensitiveFields  = 12
	maxSensitiveActions = 3
)

// reportSensitive lists the fields that an import marked as sensitive, and the actions that return them.
func (c *importChoices) reportSensitive(w io.Writer, fields []importer.SensitiveField) {
	if len(fields) == 0 {
		return
	}
	fmt.Fprintf(w, "\nSensitive fields (%d), marked in VALUES:\n", len(fields))
	shown := fields
	if !c.verbose {
		shown = fields[:min(len(fields), maxSensitiveFields)]
	}
	isCut := len(shown) < len(fields)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, f := range shown {
		var uses []string
		add := func(verb string, actions []string) {
			limit := maxSensitiveActions
			if c.verbose {
				limit = len(actions)
			}
			if len(actions) > 0 {
				uses, isCut = append(uses, verb+string(appendWords(nil, actions, limit, 0))), isCut || len(actions) > limit
			}
		}
		add("returned by ", f.ReturnedBy)
		add("withheld from ", f.WithheldBy)
		if uses == nil {
			add("only sent to ", f.AcceptedBy)
		}
		name := word(f.Field)
		if f.Shape != "" {
			name += " of " + word(f.Shape)
		}
		fmt.Fprintln(table, strings.TrimSuffix(fmt.Sprintf("  %s\t%s\t%s", f.Class, name, strings.Join(uses, "; ")), "\t"))
	}
	_ = table.Flush() // Like the rest of the report, the list is only for reading.
	if len(shown) < len(fields) {
		fmt.Fprintf(w, "  and %d more\n", len(fields)-len(shown))
	}
	if isCut {
		fmt.Fprintln(w, "  --verbose prints every field and action.")
	}
}
