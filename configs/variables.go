package configs

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"
)

// A placeholder stands in for an environment variable such as ${NAME} while the YAML is parsed. It consists of a marker, one
// character that encodes the variable's index in the file, and padding. The marker and the padding are Unicode noncharacters,
// which are reserved for such internal use.
const (
	placeholderMark    = "\ufdd0"
	placeholderPadding = "\ufdd1"
	firstPlaceholder   = 0x10000
)

var (
	referenceSyntax   = regexp.MustCompile(`\$?\$\{(?:[A-Za-z_]\w*(?::-[^}\n]*)?\})?`)
	placeholderSyntax = regexp.MustCompile(placeholderMark + "." + placeholderPadding + "*")
)

// references holds the text of each environment variable reference in a file, such as ${NAME}, in order.
type references []string

// hideReferences replaces each environment variable reference, such as ${NAME}, with a placeholder of the same width. The
// YAML parser then sees neither the braces nor the variable's value, so a value cannot inject YAML, and columns do not shift.
func hideReferences(text string) (string, references) {
	var hidden references
	text = referenceSyntax.ReplaceAllStringFunc(text, func(written string) string {
		number := rune(firstPlaceholder + len(hidden))
		hidden = append(hidden, written)
		return placeholderMark + string(number) + strings.Repeat(placeholderPadding, utf8.RuneCountInString(written)-2)
	})
	return text, hidden
}

// expand replaces the placeholders that hideReferences left in a YAML scalar with the values of the environment variables. It
// returns an error for each variable that cannot be resolved.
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

// resolveReference returns the value of ${NAME} or ${NAME:-default} from the environment. $${NAME} is an escape for the
// literal text ${NAME}.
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
