package sensitive

import (
	"encoding/base64"
	"encoding/json"
	"regexp"
	"strings"
)

const (
	// minValueBytes is the length of the shortest sensitive value, an e-mail address such as a@b.co.
	minValueBytes = 6
	// maxPersonalBytes is the length of the longest e-mail address. Other personal values are shorter.
	maxPersonalBytes = 254
	// maxSecretBytes is how much of a text is searched for a secret.
	maxSecretBytes = 16 << 10
)

var (
	email = regexp.MustCompile(`^[\pL\d][\pL\d._%+'-]{0,63}@(?:[\pL\d][\pL\d-]*\.)+\pL{2,24}$`)
	// notEmail matches what only looks like an address: an SSH login, an image for dense screens and a systemd unit.
	notEmail = regexp.MustCompile(`^git@|\.(?:png|jpe?g|gif|svg|webp|js|css|json|service|socket|timer)$`)

	internationalPhone = regexp.MustCompile(`^\+[1-9]\d*(?:[ .-]?\(\d{1,4}\) ?\d*)?(?:[ .-]\d+)*$`)
	signedDecimal      = regexp.MustCompile(`^\+\d+\.\d+$`)
	northAmericanPhone = regexp.MustCompile(`^(?:\([2-9]\d\d\) ?|[2-9]\d\d-)\d{3}-\d{4}$`)

	// passwordHash matches the formats of crypt(3), PHC strings, phpass, Django, Werkzeug, Spring Security and LDAP.
	passwordHash = regexp.MustCompile(`^(?:` +
		`(?:\{bcrypt\}|bcrypt(?:_sha256)?\$)?\$2[abxy]?\$\d\d\$[./A-Za-z0-9]{53}` +
		`|(?:\{\w+\}|argon2)?\$(?:argon2(?:id|i|d)|scrypt|pbkdf2[\w-]*|apr1|[1567y])\$[\w./+=,$-]{20,}` +
		`|\$[PHS]\$[./A-Za-z0-9]{31,52}` +
		`|(?:pbkdf2|scrypt)[\w:]*\$[\w./+=$-]{20,}` +
		`|\{S?(?:SHA(?:256|512)?|MD5)\}[A-Za-z0-9+/=]{24,}` +
		`)$`)
	privateKey = regexp.MustCompile(`-----BEGIN [A-Z0-9 ]{0,20}PRIVATE KEY(?: BLOCK)?-----`)
)

// OfValue returns the class that a string's content suggests. E-mail addresses, phone numbers, card numbers and IBANs are
// Personal. Password hashes, JWTs and private keys are Secret. Apart from a private key, the value must be the whole text.
// Ordinary text is rejected without allocating memory, and the cost does not grow beyond that of 16 KiB.
func OfValue(text string) Class {
	switch {
	case len(text) < minValueBytes:
		return None
	case isJWT(text), isPasswordHash(text), hasPrivateKey(text):
		return Secret
	case len(text) <= maxPersonalBytes && (isEmail(text) || isPhone(text) || isCardNumber(text) || isIBAN(text)):
		return Personal
	}
	return None
}

// isJWT reports whether text is a signed or encrypted JWT, alone or as the value of an Authorization header.
func isJWT(text string) bool {
	text = strings.TrimPrefix(text, "Bearer ")
	if !strings.HasPrefix(text, "eyJ") || len(text) > maxSecretBytes || strings.Contains(text, " ") {
		return false
	}
	if dots := strings.Count(text, "."); dots != 2 && dots != 4 {
		return false
	}
	encoded, _, _ := strings.Cut(text, ".")
	decoded, err := base64.RawURLEncoding.DecodeString(encoded)
	var header struct {
		Algorithm string `json:"alg"`
	}
	return err == nil && json.Unmarshal(decoded, &header) == nil && header.Algorithm != ""
}

func isPasswordHash(text string) bool {
	const shortest, longest = 24, 512
	return len(text) >= shortest && len(text) <= longest && (text[0] == '{' || strings.Contains(text, "$")) && passwordHash.MatchString(text)
}

func hasPrivateKey(text string) bool {
	text = text[:min(len(text), maxSecretBytes)]
	return strings.Contains(text, "PRIVATE KEY") && privateKey.MatchString(text)
}

func isEmail(text string) bool {
	return strings.Contains(text, "@") && email.MatchString(text) && !notEmail.MatchString(text)
}

// isPhone accepts only the spellings that no id or date has: with a country code, or in North American groups.
func isPhone(text string) bool {
	if text[0] != '+' {
		const shortest, longest = len("555-555-0100"), len("(555) 555-0100")
		return len(text) >= shortest && len(text) <= longest && text[len(text)-5] == '-' && northAmericanPhone.MatchString(text)
	}
	digits := 0
	for i := range len(text) {
		if isDigit(text[i]) {
			digits++
		}
	}
	return digits >= 9 && digits <= 15 && internationalPhone.MatchString(text) && !signedDecimal.MatchString(text)
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isCapital(c byte) bool { return 'A' <= c && c <= 'Z' }
