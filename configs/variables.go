package configs

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"
)

// A placeholder is a mark, a character that numbers it, and padding. The mark
// and the padding are noncharacters, which Unicode sets aside for such use.
const (
	placeholderMark    = "\ufdd0"
	placeholderPadding = "\ufdd1"
	firstPlaceholder   = 0x10000
)

var (
	referenceSyntax   = regexp.MustCompile(`\$?\$\{(?:[A-Za-z_]\w*(?::-[^}\n]*)?\})?`)
	placeholderSyntax = regexp.MustCompile(placeholderMark + "." + placeholderPadding + "*")
)

// references is each ${…} of a file, as it was written.
type references []string

// hideReferences swaps each reference for a placeholder of the same width. The
// YAML parser then sees neither its braces nor its value, and columns stay true.
func hideReferences(text string) (string, references) {
	var hidden references
	text = referenceSyntax.ReplaceAllStringFunc(text, func(written string) string {
		number := rune(firstPlaceholder + len(hidden))
		hidden = append(hidden, written)
		return placeholderMark + string(number) + strings.Repeat(placeholderPadding, utf8.RuneCountInString(written)-2)
	})
	return text, hidden
}

// expand replaces the placeholders of a scalar with their values.
func (r references) expand(scalar string) (string, []error) {
	var errs []error
	scalar = placeholderSyntax.ReplaceAllStringFunc(scalar, func(placeholder string) string {
		i := int([]rune(placeholder)[1]) - firstPlaceholder
		if i < 0 || i >= len(r) {
			return placeholder
		}
		value, err := resolveReference(r[i])
		if err != nil {
			errs = append(errs, err)
		}
		return value
	})
	return scalar, errs
}

func resolveReference(written string) (string, error) {
	if strings.HasPrefix(written, "$$") {
		return written[1:], nil
	}
	inner, closed := strings.CutSuffix(written[len("${"):], "}")
	name, fallback, hasFallback := strings.Cut(inner, ":-")
	value, set := os.LookupEnv(name)
	switch {
	case !closed:
		return "", errors.New("malformed variable; write ${NAME} or ${NAME:-default}, or $${ for the characters ${")
	case strings.Contains(fallback, "${"):
		return "", fmt.Errorf("the default of %s cannot hold another variable", name)
	case hasFallback && value == "":
		return fallback, nil
	case !set:
		return "", fmt.Errorf("environment variable %s is not set; set it, or write ${%[1]s:-default}", name)
	}
	return value, nil
}
