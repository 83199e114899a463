package configs

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/source"
)

// yamlText is the text that the YAML parser reads. It is addressed by line and
// column, so that it can be inspected and edited where the parser points.
type yamlText struct {
	// lines holds the lines of the text, each including its line break.
	lines [][]rune
	// masked has a key for each private-use character that stands in for a character hidden from the parser. Every value is
	// maskOffset, so c - masked[c] restores a stand-in and leaves any other character unchanged.
	masked map[rune]rune
	// edits holds the replacements made on each line, oldest first, so that positions can be mapped back to the original file.
	edits map[int][]edit
}

// edit records that a replacement at a column shifted the rest of the line to the right by growth characters.
type edit struct{ column, growth int }

// maskOffset is added to a character to hide it from the YAML parser. The sum is a Unicode private-use character, which has
// no special meaning in YAML.
const maskOffset = 0x100000

func newYAMLText(text string) *yamlText {
	t := &yamlText{masked: map[rune]rune{}, edits: map[int][]edit{}}
	for line := range strings.Lines(t.maskAmbiguous(text)) {
		t.lines = append(t.lines, []rune(line))
	}
	return t
}

// bytes returns the text, up to and including the given line.
func (t *yamlText) bytes(lastLine int) (text []byte) {
	for _, line := range t.lines[:lastLine] {
		text = append(text, string(line)...)
	}
	return text
}

// char returns the character at a position, or 0 if there is none.
func (t *yamlText) char(at source.Position) rune {
	if at.Line > len(t.lines) || at.Column < 1 || at.Column > len(t.lines[at.Line-1]) {
		return 0
	}
	return t.lines[at.Line-1][at.Column-1]
}

// before returns the text of a position's line up to that position.
func (t *yamlText) before(at source.Position) string {
	return string(t.lines[at.Line-1][:at.Column-1])
}

// shift returns a position moved along its line.
func shift(at source.Position, columns int) source.Position {
	at.Column += columns
	return at
}

// replace replaces count characters at a position.
func (t *yamlText) replace(at source.Position, count int, with string) {
	t.lines[at.Line-1] = slices.Replace(t.lines[at.Line-1], at.Column-1, at.Column-1+count, []rune(with)...)
	t.edits[at.Line] = append(t.edits[at.Line], edit{at.Column, utf8.RuneCountInString(with) - count})
}

// inFile converts a position in the edited text to the position in the file.
func (t *yamlText) inFile(at source.Position) source.Position {
	for _, e := range slices.Backward(t.edits[at.Line]) {
		if at.Column >= e.column+max(e.growth, 0) {
			at.Column -= e.growth
		}
	}
	return at
}

// mask returns a private-use character that stands in for c, so that the YAML parser reads ordinary text there. restore reverses this.
func (t *yamlText) mask(c rune) rune {
	t.masked[c+maskOffset] = maskOffset
	return c + maskOffset
}

// maskAt replaces the character at a position with a stand-in that the YAML parser reads as ordinary text.
func (t *yamlText) maskAt(at source.Position) { t.replace(at, 1, string(t.mask(t.char(at)))) }

// restore replaces the private-use stand-ins in a parsed scalar with the original characters, which were hidden from the YAML parser.
func (t *yamlText) restore(scalar string) string {
	return strings.Map(func(c rune) rune { return c - t.masked[c] }, scalar)
}

// skipProperties advances a position past any YAML anchor or tag, to the value itself: in "&name !!str abc", to the start of abc.
func (t *yamlText) skipProperties(at source.Position) source.Position {
	for inProperty := false; t.char(at) != 0; at.Column++ {
		switch c := t.char(at); {
		case c == '\n' || c == '#' && !inProperty:
			at.Line, at.Column, inProperty = at.Line+1, 0, false
		case c == ' ' || c == '\t':
			inProperty = false
		case c == '&' || c == '!':
			inProperty = true
		case !inProperty:
			return at
		}
	}
	return at
}
