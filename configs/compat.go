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

// Released versions accepted some spellings that the YAML library rejects, and
// files that use them must keep loading. This file rewrites each such spelling
// into standard YAML with the same meaning. TestReleasedSyntax lists them.

// maxReparsed bounds the bytes that are parsed again after rewrites.
const maxReparsed = 64 << 20

var (
	valueEndingInColon = regexp.MustCompile(`([^"']):([,\]])`)
	colonAfterAnchor   = regexp.MustCompile(`([&!]\S+ +):(\S)`)

	// A line that ends with a key or a dash. The group is the text before that key or dash.
	awaitsValue = regexp.MustCompile(`^([ -]*)(?:[^\s#-][^#]*:|-)\s*(?:\s#.*)?\n`)

	blankLine  = regexp.MustCompile(`^\s*(#.*)?\n`)
	surrogates = regexp.MustCompile(`^\\u([dD][89abAB]..\\u)?[dD][c-fC-F][[:xdigit:]]{2}`)
)

// maskAmbiguous masks the characters that are ordinary text in a configuration,
// but that the library would misread without a syntax error that points at them.
// Examples are control characters and the last colon of [fe80::].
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

// scalarText returns the text of a parsed scalar as released versions read it.
func (t *yamlText) scalarText(n *document.Node, style document.Style) string {
	text := n.Text
	if first := t.char(n.ValueAt()); style.Plain {
		text = strings.ReplaceAll(text, "\t", "")
	} else if first == '|' || first == '>' {
		text = strings.TrimRight(text, " ")
	}
	// In {a:, b: 1}, the masked colon did end a key.
	if name, found := strings.CutSuffix(text, string(t.mask(':'))); found && style.Key {
		text = strings.TrimRight(name, " ")
	}
	return t.restore(text)
}

// parse parses the text, and tries again after each syntax error that a rewrite removes.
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
			// The bracket is text, as in {password: a]b}, only if the rest then parses.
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

// rewrite edits the text at a syntax error, and reports whether it did so.
func (t *yamlText) rewrite(err *document.SyntaxError) bool {
	at, c, before := err.At, t.char(err.At), t.char(shift(err.At, -1))
	says := func(part string) bool { return strings.Contains(err.Message, part) }
	switch {
	case says("incompatible YAML"), says("unknown directive"):
		t.replace(err.Start, 1, "#") // %YAML 1.2
	case says("comment without preceding whitespace"), // [a]# comment
		says("expected ',' or") && before == ':' && (c == '[' || c == '{'),                                     // {roles:[a]}
		says("mapping values are not allowed") && strings.TrimSpace(t.before(at)) == "" && t.closer(at) == "}": // a colon at the start of a line
		t.replace(at, 0, " ")
	case says("could not find expected ':'") && t.isUnindentedValue(err.Start):
		t.replace(err.Start, 0, " ")
	case says("tab character that violates") && t.closer(at) != "", // a tab as indentation between brackets
		says("expected node content") && c == ',' && t.closer(at) == "}": // {, a: b}
		t.replace(at, 1, " ")
	case says("tab character where an indentation") && at == err.Start && (before == ' ' || at.Column == 1):
		t.replace(at, 1, "") // a tab before the first key of a mapping, which has no width
	case says("cannot start any token") && (c == '%' || c == '-'),
		says("expected node content") && (c == ',' || c == '}') && t.closer(at) == "":
		t.maskAt(at) // secret: %abc
	case says("alphabetic or numeric") && c > unicode.MaxASCII:
		t.replace(at, 1, fmt.Sprintf("\\%x", c)) // &café
	case says("invalid Unicode character escape") && before == 'u':
		// JSON writes a character outside the first plane as two escapes: \ud83d\ude00.
		escape := surrogates.FindString(string(t.lines[at.Line-1][at.Column-3:]))
		t.replace(shift(at, -2), len(escape), string(rawjson.Unquote(nil, []byte(`"`+escape+`"`))))
		return escape != ""
	default:
		return false
	}
	return true
}

// isUnindentedValue reports whether a position is right below a key or a dash
// that has no value yet.
func (t *yamlText) isUnindentedValue(at source.Position) bool {
	for _, line := range slices.Backward(t.lines[:at.Line-1]) {
		if !blankLine.MatchString(string(line)) {
			match := awaitsValue.FindStringSubmatch(string(line))
			return match != nil && len(match[1])+1 == at.Column
		}
	}
	return false
}

// closer returns the bracket that closes the innermost [] or {} around a
// position, or "" if there is none. It asks the library, by parsing the text up
// to that position.
func (t *yamlText) closer(at source.Position) string {
	_, _, err := document.ParseYAML("", append(t.bytes(at.Line-1), t.before(at)+" x\n"...), document.Options{})
	if err == nil {
		return ""
	}
	_, quoted, _ := strings.Cut(err.Message, "expected ',' or ")
	return strings.Trim(quoted, "'")
}
