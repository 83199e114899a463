package keyname

import (
	"path"
	"slices"
	"strings"
)

// IsPlural reports whether a path segment probably names a collection, so that the next segment names one of its members.
func IsPlural(word string) bool {
	return strings.HasSuffix(word, "s") && !strings.HasSuffix(word, "ss") && !strings.HasSuffix(word, "us") && !strings.HasSuffix(word, "is")
}

var renderings = []string{".json", ".xml", ".csv", ".pdf", ".txt", ".zip", ".png", ".jpg", ".diff", ".patch"}

// CutEnding splits off a file ending that may choose a rendering of a record, as in /invoices/7.pdf. The ending is "" if there is none.
func CutEnding(segment string) (stem, ending string) {
	if ending := path.Ext(segment); ending != segment && slices.Contains(renderings, ending) {
		return strings.TrimSuffix(segment, ending), ending
	}
	return segment, ""
}
