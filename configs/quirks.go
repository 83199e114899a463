package configs

import (
	"slices"
	"strings"

	"github.com/goccy/go-yaml/token"
)

// This file makes up for two ways in which the YAML lexer errs.

// innerColon is a noncharacter that stands for a colon within a value.
const innerColon = "\ufdd2"

// hideInnerColons hides each colon that does not end a key. Within braces the
// lexer takes nearly any colon for one, and would split [http://host:80] in two.
func hideInnerColons(text string) string {
	var hidden strings.Builder
	afterQuote := false // as in JSON's "key":1
	for i := range len(text) {
		c := text[i]
		if c == ':' && !afterQuote && i+1 < len(text) && !strings.ContainsRune(" \t\n,[]{}", rune(text[i+1])) {
			hidden.WriteString(innerColon)
		} else {
			hidden.WriteByte(c)
		}
		afterQuote = c == '"' || c == '\'' || afterQuote && c == ' '
	}
	return hidden.String()
}

func showInnerColons(scalar string) string { return strings.ReplaceAll(scalar, innerColon, ":") }

// realign moves each unquoted value to the column where it stands. The lexer's
// is off by the tabs before it and the spaces after it.
func realign(tokens token.Tokens, text string) {
	const maxDrift = 80
	var lines [][]rune
	for line := range strings.Lines(text) {
		lines = append(lines, []rune(line))
	}
	for _, t := range tokens {
		if t.Indicator != token.NotIndicator || t.Position.Line < 1 || t.Position.Line > len(lines) {
			continue
		}
		line, value := lines[t.Position.Line-1], []rune(t.Value)
		for step := range 2 * maxDrift {
			start := t.Position.Column - 1 + step/2
			if step%2 == 1 {
				start -= step
			}
			if start >= 0 && start+len(value) <= len(line) && slices.Equal(line[start:start+len(value)], value) {
				t.Position.Column = start + 1
				break
			}
		}
	}
}
