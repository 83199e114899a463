// Package sensitive guesses whether a field holds a secret or personal data, from its name, its format and its values.
//
// The results are suggestions for a rule file, and the gateway decides nothing by them. "iogate learn" leaves secrets out
// of the replies that it grants, so a wrong Secret costs more than a wrong Personal, and needs stronger evidence.
package sensitive

// Class says how sensitive a field is. Its text is the value of "sensitive" in a rule file's VALUES.
type Class string

// The classes, from the least sensitive to the most.
const (
	None     Class = ""
	Personal Class = "personal" // identifies or describes a person
	Secret   Class = "secret"   // gives access to whoever knows it
)

// Compare returns a negative number if a is less sensitive than b, a positive one if it is more, and otherwise zero.
func Compare(a, b Class) int { return a.rank() - b.rank() }

func (c Class) rank() int {
	switch c {
	case Secret:
		return 2
	case Personal:
		return 1
	default:
		return 0
	}
}

// Max returns the more sensitive of two classes.
func Max(a, b Class) Class {
	if Compare(a, b) < 0 {
		return b
	}
	return a
}

// Kind is the JSON type of a field, or of its elements if the field is a list.
type Kind uint8

const (
	// Text is a string. It also stands for a value whose type is unknown.
	Text Kind = iota
	// Number is sensitive only under a few names, such as pin and phone.
	Number
	// Other is a boolean, an object, or one of a fixed set of words. Its name never makes it sensitive.
	Other
)

// Of returns the class of a field from all that is known about it. The path is as for OfField, and seen is the highest
// class that OfFormat and OfValue gave for the field.
func Of(path []string, kind Kind, seen Class) Class {
	f := readField(path)
	if f.isCursor() {
		// A pagination cursor may be a JWT, and clients cannot page without it.
		return None
	}
	if kind == Text || kind == Number && f.name.endsWithAny(numeric) {
		return Max(seen, f.class())
	}
	return seen
}

// OfFormat returns the class of a string that has the given JSON Schema or OpenAPI format.
func OfFormat(format string) Class {
	switch format {
	case "password", "jwt":
		return Secret
	case "email", "idn-email", "phone", "phone-number", "tel", "e164", "iban", "credit-card", "creditcard", "ssn":
		return Personal
	}
	return None
}
