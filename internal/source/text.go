// Package source reads the files that people write, and reports on them by
// file, line and column.
package source

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxFileSize is the largest rule or configuration file, in bytes.
const MaxFileSize = 4 << 20

// ErrTooLarge refuses a file past MaxFileSize.
var ErrTooLarge = fmt.Errorf("the file is larger than %d MiB", MaxFileSize>>20)

// ReadFile reads a file of at most MaxFileSize bytes.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, MaxFileSize+1))
	if len(data) > MaxFileSize {
		return nil, ErrTooLarge
	}
	return data, err
}

// Decode turns a file as it was saved into UTF-8 whose every line ends in "\n".
func Decode(data []byte) []byte {
	if from := detect(data); from != nil {
		// These decoders replace what they cannot read; they do not fail.
		data, _ = from.NewDecoder().Bytes(data)
	} else if !utf8.Valid(data) {
		data = fromWindows1252(data)
	}
	data = bytes.TrimRight(bytes.TrimLeft(data, "\ufeff"), "\x1a")
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	if !bytes.HasSuffix(data, []byte("\n")) {
		data = append(data, '\n')
	}
	return data
}

// detect returns nil for UTF-8 and Windows-1252. UTF-16 with no mark shows by the zero half of
// its first character, which is ASCII in both JSON and YAML.
func detect(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), len(data) > 1 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), starts("\x00"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// fromWindows1252 reads a file that is not valid UTF-8. If most of it is, only
// the stray bytes are read so: one pasted character must not garble the others.
func fromWindows1252(data []byte) []byte {
	var mixed []byte
	balance := 0
	for rest := data; len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		if size > 1 {
			balance++
		} else if r == utf8.RuneError {
			r, balance = charmap.Windows1252.DecodeByte(rest[0]), balance-1
		}
		mixed, rest = utf8.AppendRune(mixed, r), rest[size:]
	}
	if balance > 0 || bytes.HasPrefix(data, []byte("\ufeff")) {
		return mixed
	}
	data, _ = charmap.Windows1252.NewDecoder().Bytes(data)
	return data
}

// Locator turns offsets in a decoded text into positions.
type Locator struct {
	file       string
	text       []byte
	lineStarts []int

	// Columns are counted on from the last answer, or a file of one long line
	// would take quadratic time.
	lastOffset int
	last       Position
}

// NewLocator indexes the lines of text.
func NewLocator(file string, text []byte) *Locator {
	l := &Locator{file: file, text: text}
	start := 0
	for line := range bytes.Lines(text) {
		l.lineStarts = append(l.lineStarts, start)
		start += len(line)
	}
	return l
}

// At returns the position of a byte offset.
func (l *Locator) At(offset int) Position {
	offset = min(offset, len(l.text))
	line, _ := slices.BinarySearch(l.lineStarts, offset+1)
	if line != l.last.Line {
		l.lastOffset, l.last = l.lineStarts[line-1], Position{File: l.file, Line: line, Column: 1}
	}
	if offset >= l.lastOffset {
		l.last.Column += utf8.RuneCount(l.text[l.lastOffset:offset])
	} else {
		l.last.Column -= utf8.RuneCount(l.text[offset:l.lastOffset])
	}
	l.lastOffset = offset
	return l.last
}

// Offset returns the offset of a line and a byte within it, both from 1.
func (l *Locator) Offset(line, column int) int {
	return l.lineStarts[min(line, len(l.lineStarts))-1] + column - 1
}
