package keyname

import "regexp"

var (
	// nameLike matches text that could be a field name or a literal path segment: optional
	// punctuation, then a letter, then letters, digits and separators.
	nameLike   = regexp.MustCompile(`^[$@#_.:-]*(\pL[\pL\pM\d _.:$-]*)?$`)
	manyDigits = regexp.MustCompile(`\d{4}|\d+\D+\d+\D+\d|[_-]\d{2,}$`)
	caseChange = regexp.MustCompile(`\p{Ll}\p{Lu}|\d\pL`)
	longRun    = regexp.MustCompile(`\p{Ll}{24}|[\p{Lu}\d]{16}|^[0-9a-f]{12,}$`)
)

// IsValue reports whether a path segment or an object key looks like data rather than a name. Examples
// are a number, a UUID, an email address, a date and a token.
func IsValue(text string) bool {
	const longestName = 64
	if len(text) > longestName || !nameLike.MatchString(text) {
		return true
	}
	isRandom := len(text) >= 12 && len(caseChange.FindAllString(text, -1))*4 > len(text)
	return manyDigits.MatchString(text) || longRun.MatchString(text) || isRandom
}
