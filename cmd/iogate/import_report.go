package main

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/tools/importer"
)

// Without --verbose, a report fits a screen or two.
const (
	maxFilesNamed  = 8
	maxNotesOfKind = 3
)

// report says what an import wrote, what it did not carry over, and which fields it marked as sensitive.
func (c *importChoices) report(w io.Writer, result *importer.Result, dir string) {
	if c.verbose || len(result.Files) <= maxFilesNamed {
		for _, file := range result.Files {
			fmt.Fprintf(w, "Wrote %s: %s\n", filepath.Join(dir, file.Name), c.contents(file))
		}
	} else {
		var all importer.File
		for _, file := range result.Files {
			all.Actions += file.Actions
			all.Shapes += file.Shapes
		}
		fmt.Fprintf(w, "Wrote %s in %s: %s\n", count(len(result.Files), "file"), dir, c.contents(all))
	}
	isCut := false
	for _, notes := range result.NotesByKind() {
		fmt.Fprintf(w, "\n%s (%d):\n", notes[0].Kind.Title, len(notes))
		shown := notes
		if !c.verbose {
			shown = variedNotes(notes)
		}
		for _, note := range shown {
			fmt.Fprintln(w, " ", note)
		}
		if len(shown) < len(notes) {
			fmt.Fprintf(w, "  and %d more\n", len(notes)-len(shown))
			isCut = true
		}
	}
	if isCut {
		fmt.Fprintf(w, "\n--verbose prints all %d notes.\n", len(result.Notes))
	}
	c.reportSensitive(w, result.Sensitive)
}

func (c *importChoices) contents(file importer.File) string {
	var parts []string
	if file.Actions > 0 || file.Shapes == 0 {
		parts = append(parts, count(file.Actions, "action"))
	}
	if file.Shapes > 0 {
		parts = append(parts, count(file.Shapes, "shape"))
	}
	return strings.Join(parts, " and ") + " for " + strings.Join(c.roles, ", ")
}

// variedNotes picks a few of many, each with a message of its own.
func variedNotes(notes []importer.Note) (shown []importer.Note) {
	if len(notes) <= maxNotesOfKind+1 {
		return notes
	}
	for _, note := range notes {
		isRepeat := slices.ContainsFunc(shown, func(other importer.Note) bool { return other.Message == note.Message })
		if !isRepeat && len(shown) < maxNotesOfKind {
			shown = append(shown, note)
		}
	}
	return shown
}
