package configs

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// Earlier releases of iogate accepted some syntax that the YAML library rejects, such as {roles:[a]}, and configuration files
// that use it must keep loading. This file rewrites such syntax into standard YAML with the same meaning. TestReleasedSyntax
// lists the cases.

// maxReparsed caps the total bytes parsed for one file, which is parsed again after each repair of a syntax error.
const maxReparsed = 64 << 20

var (
	valueEndingInColon = regexp.MustCompile(`([^"']):([,\]])`)
	colonAfterAnchor   = regexp.MustCompile(`([&!]\S+ +):(\S)`)

	// awaitsValue matches a YAML line that ends with "key:" or "-" and so has no value yet. The capture group is the text
	// before that key or dash.
	awaitsValue = regexp.MustCompile(`^([ -]*)(?:[^\s#-][^#]*:|-)\s*(?:\s#.*)?\n`)

	blankLine  = regexp.MustCompile(`^\s*(#.*)?\n`)
	surrogates = regexp.MustCompile(`^\\u([dD][89abAB]..\\u)?[dD][c-fC-F][[:xdigit:]]{2}`)
)

// maskAmbiguous swaps in a private-use character for each character that is ordinary text in a configuration, but that the
// YAML library would misread without reporting a syntax error there. Examples are control characters and the last colon of
// [fe80::].
func (t *yamlText) maskAmbiguous(text string) string {
	colon, question := string(t.mask(':')), string(t.mask('?'))
	text = valueEndingInColon.ReplaceAllString(text, "${1}"+colon+"${2}")
	text = colonAfterAnchor.ReplaceAllString(text, "${1}"+colon+"${2}")
	text = strings.ReplaceAll(text, "?\n", question+"\n")
	return strings.Map(func(c rune) rune {
		if unicode.IsControl(c) && c != '\n' && c != '\t' || strings.ContainsRune("\u2028\u2029\ufeff\ufffe\uffff", c) {
			return t.mask(c)
		}
		return c
	}, text)
}

// scalarText returns the text of a parsed YAML scalar as earlier releases of iogate read it: without the tabs of an unquoted
// scalar or the trailing spaces of a block scalar, and with the characters that were hidden from the parser restored.
func (t *yamlText) scalarText(n *document.Node, style document.Style) string {
	text := n.Text
	if first := t.char(n.ValueAt()); style.Plain {
		text = strings.ReplaceAll(text, "\t", "")
	} else if first == '|' || first == '>' {
		text = strings.TrimRight(text, " ")
	}
	// A colon before a comma was replaced with a stand-in character before parsing. In {a:, b: 1} the parser therefore took
	// the colon for part of the key a. Remove the stand-in from the key.
	if name, found := strings.CutSuffix(text, string(t.mask(':'))); found && style.Key {
		text = strings.TrimRight(name, " ")
	}
	return t.restore(text)
}

// parse parses the YAML text. After a syntax error that comes from nonstandard syntax which earlier releases accepted, it
// repairs the text and parses again.
func (t *yamlText) parse(file string, options document.Options) ([]*document.Node, source.Diagnostics, *document.SyntaxError) {
	var mismatch *document.SyntaxError
	for parsed := 0; ; {
		text := t.bytes(len(t.lines))
		roots, found, err := document.ParseYAML(file, text, options)
		switch parsed += len(text); {
		case err == nil:
			return roots, found, nil
		case parsed > maxReparsed:
		case isMismatchedBracket(err, t.char(err.At)):
			// Treat the mismatched bracket as ordinary text, as in {password: a]b}. Keep the error, to report it if the file
			// still does not parse.
			mismatch = cmp.Or(mismatch, err)
			t.maskAt(err.At)
			continue
		case t.rewrite(err):
			continue
		}
		return nil, nil, cmp.Or(mismatch, err)
	}
}

func isMismatchedBracket(err *document.SyntaxError, c rune) bool {
	return c == ']' && strings.HasSuffix(err.Message, "',' or '}'") || c == '}' && strings.HasSuffix(err.Message, "',' or ']'")
}

// rewrite repairs the text at a syntax error, if earlier releases accepted the syntax there. It reports whether the text was edited.
func (t *yamlText) rewrite(err *document.SyntaxError) bool {
	at, c, before := err.At, t.char(err.At), t.char(shift(err.At, -1))
	says := func(part string) bool { return strings.Contains(err.Message, part) }
	switch {
	case says("incompatible YAML"), says("unknown directive"):
		// Turn a directive such as %YAML 1.2 into a comment.
		t.replace(err.Start, 1, "#")
	case says("comment without preceding whitespace"), // A space is missing, as in "[a]# comment".
		says("expected ',' or") && before == ':' && (c == '[' || c == '{'),                                     // A space is missing: {roles:[a]}
		says("mapping values are not allowed") && strings.TrimSpace(t.before(at)) == "" && t.closer(at) == "}": // A colon starts a line inside {}.
		t.replace(at, 0, " ")
	case says("could not find expected ':'") && t.isUnindentedValue(err.Start):
		t.replace(err.Start, 0, " ")
	case says("tab character that violates") && t.closer(at) != "", // A tab indents a line inside [] or {}.
		says("expected node content") && c == ',' && t.closer(at) == "}": // There is a stray comma, as in {, a: b}.
		t.replace(at, 1, " ")
	case says("tab character where an indentation") && at == err.Start && (before == ' ' || at.Column == 1):
		// Delete a tab before the first key of a mapping; such a tab does not count as indentation.
		t.replace(at, 1, "")
	case says("cannot start any token") && (c == '%' || c == '-'),
		says("expected node content") && (c == ',' || c == '}') && t.closer(at) == "":
		// An unquoted value starts with YAML punctuation, as in "secret: %abc". Make the parser read that character as text.
		t.maskAt(at)
	case says("alphabetic or numeric") && c > unicode.MaxASCII:
		// The parser allows only ASCII in an anchor name such as &café, so spell the character in hexadecimal.
		t.replace(at, 1, fmt.Sprintf("\\%x", c))
	case says("invalid Unicode character escape") && before == 'u':
		// JSON writes a character above U+FFFF as a surrogate pair, such as \ud83d\ude00, which the YAML library rejects.
		// Decode the pair here.
		escape := surrogates.FindString(string(t.lines[at.Line-1][at.Column-3:]))
		t.replace(shift(at, -2), len(escape), string(rawjson.Unquote(nil, []byte(`"`+escape+`"`))))
		return escape != ""
	default:
		return false
	}
	return true
}

// isUnindentedValue reports whether the text at a position is a YAML value that lacks its indentation: the previous nonblank
// line ends with "key:" or "-", and that key or dash starts in the same column.
func (t *yamlText) isUnindentedValue(at source.Position) bool {
	for _, line := range slices.Backward(t.lines[:at.Line-1]) {
		if !blankLine.MatchString(string(line)) {
			match := awaitsValue.FindStringSubmatch(string(line))
			return match != nil && len(match[1])+1 == at.Column
		}
	}
	return false
}

// closer returns the bracket that closes the innermost [] or {} around a position, or "" if there is none. It parses the text
// up to that position, and reads the expected bracket from the YAML library's error message.
func (t *yamlText) closer(at source.Position) string {
	_, _, err := document.ParseYAML("", append(t.bytes(at.Line-1), t.before(at)+" x\n"...), document.Options{})
	if err == nil {
		return ""
	}
	_, quoted, _ := strings.Cut(err.Message, "expected ',' or ")
	return strings.Trim(quoted, "'")
}
