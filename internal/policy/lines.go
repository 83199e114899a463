package policy

import (
	"bytes"
	"iter"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Some backends send several JSON documents, one on each line, and label the body application/json. Unlike a body with a media type
// for JSON lines (see Events), such a body is recognized only once it has been read whole.

// lines yields the lines of the document that are not blank.
func (d Document) lines() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for line := range bytes.Lines(d.text) {
			if rawjson.SkipSpace(line, 0) < len(line) && !yield(line) {
				return
			}
		}
	}
}

// linesAsList returns a JSON array whose elements are the lines of the document.
func (d Document) linesAsList() Document {
	list := append(make([]byte, 0, len(d.text)+2), '[')
	for line := range d.lines() {
		list = append(append(list, bytes.TrimSpace(line)...), ',')
	}
	return Document{jsonedit.Close(list, ']')}
}

// IsLines reports whether the document has several lines, and each is a whole JSON object or array. Blank lines are ignored.
func (p Policy) IsLines(document Document) bool {
	count := 0
	for line := range document.lines() {
		if value, _ := rawjson.Parse(line, p.set.depth); value.Kind() != rawjson.Object && value.Kind() != rawjson.Array {
			return false
		}
		count++
	}
	return count > 1
}

// FilterLines is FilterReply for a document for which IsLines is true. As in a stream of events, each line is filtered by itself,
// and is left out if it has no record that the caller may access. An error in any line fails the whole document.
func (p Policy) FilterLines(dst []byte, document Document) ([]byte, Removal, error) {
	body, count, err := p.filterLines(dst, document)
	if count.kept == 0 && (p.Restricted() || count.leftOut > 0) {
		return body, FoundNothing, err
	}
	return body, p.removalOf(count), err
}

func (p Policy) filterLines(dst []byte, document Document) (_ []byte, total recordCounts, _ error) {
	p, total.inList = p.forManyDocuments(), true
	var scratch []byte
	for line := range document.lines() {
		shown, count, err := p.filter(scratch[:0], Document{line})
		total.kept, total.leftOut = total.kept+count.kept, total.leftOut+count.leftOut
		switch {
		case p.leavesOutEvent(count, err):
			p.dropped.Note(bytes.TrimSpace(line))
		case err != nil:
			return nil, total, err
		case len(dst)+len(shown) > p.set.maxBody:
			return nil, total, buffer.ErrTooLarge // masks can make the result longer than the document
		case shown != nil:
			dst = append(append(dst, shown...), '\n')
		}
		if shown != nil {
			scratch = shown
		}
	}
	return dst, total, nil
}
