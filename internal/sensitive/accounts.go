package sensitive

import "slices"

// issuer is a range of the first four digits of payment cards, and the length of those cards' numbers.
type issuer struct{ first, last, length int }

// issuers leaves out the rare numbers of 13 and 19 digits, because barcodes and generated ids have those lengths.
var issuers = []issuer{
	{4000, 4999, 16},                   // Visa
	{5100, 5599, 16}, {2221, 2720, 16}, // Mastercard
	{3400, 3499, 15}, {3700, 3799, 15}, // American Express
	{6011, 6011, 16}, {6440, 6599, 16}, // Discover
	{3000, 3059, 14}, {3600, 3699, 14}, // Diners Club
	{3528, 3589, 16}, // JCB
	{6200, 6299, 16}, // UnionPay
}

// isCardNumber reports whether text is a number of a known issuer, perhaps in groups, with a correct Luhn check digit.
func isCardNumber(text string) bool {
	digits := make([]int, 0, 16)
	for i := range len(text) {
		switch c := text[i]; {
		case isDigit(c) && len(digits) < cap(digits):
			digits = append(digits, int(c-'0'))
		case c != ' ' && c != '-', len(digits) < 4:
			return false
		}
	}
	if len(digits) < 4 {
		return false
	}
	prefix := digits[0]*1000 + digits[1]*100 + digits[2]*10 + digits[3]
	if !slices.ContainsFunc(issuers, func(i issuer) bool { return i.first <= prefix && prefix <= i.last && i.length == len(digits) }) {
		return false
	}
	sum := 0
	for i, digit := range digits {
		if (len(digits)-i)%2 == 0 {
			digit = digit*2%10 + digit/5
		}
		sum += digit
	}
	return sum%10 == 0
}

// ibanLengths gives the length of an IBAN in the countries that use them most. Without it, one in 97 of the upper-case ids
// that start with two letters and two digits would pass.
var ibanLengths = map[string]int{
	"AD": 24, "AE": 23, "AL": 28, "AT": 20, "AZ": 28, "BA": 20, "BE": 16, "BG": 22, "BH": 22, "BR": 29, "CH": 21, "CR": 22,
	"CY": 28, "CZ": 24, "DE": 22, "DK": 18, "DO": 28, "EE": 20, "EG": 29, "ES": 24, "FI": 18, "FO": 18, "FR": 27, "GB": 22,
	"GE": 22, "GI": 23, "GL": 18, "GR": 27, "GT": 28, "HR": 21, "HU": 28, "IE": 22, "IL": 23, "IS": 26, "IT": 27, "JO": 30,
	"KW": 30, "KZ": 20, "LB": 28, "LI": 21, "LT": 20, "LU": 20, "LV": 21, "MC": 27, "MD": 24, "ME": 22, "MK": 19, "MT": 31,
	"MU": 30, "NL": 18, "NO": 15, "PK": 24, "PL": 28, "PT": 25, "QA": 29, "RO": 24, "RS": 22, "SA": 24, "SE": 24, "SI": 19,
	"SK": 24, "SM": 27, "TN": 24, "TR": 26, "UA": 29, "VA": 22, "XK": 20,
}

// isIBAN reports whether text is an IBAN, perhaps in groups, with its country's length and correct check digits.
func isIBAN(text string) bool {
	if !isCapital(text[0]) || !isDigit(text[2]) || !isDigit(text[3]) {
		return false
	}
	// The checksum reads the first four characters last, and each letter as a number from 10 to 35.
	length, remainder := 0, 0
	for i := range len(text) {
		switch c := text[(i+4)%len(text)]; {
		case isDigit(c):
			length, remainder = length+1, (remainder*10+int(c-'0'))%97
		case isCapital(c):
			length, remainder = length+1, (remainder*100+int(c-'A')+10)%97
		case c != ' ':
			return false
		}
	}
	return remainder == 1 && length == ibanLengths[text[:2]]
}
