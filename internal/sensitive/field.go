package sensitive

import (
	"slices"
	"strings"
)

// OfField returns the class that a text field's name suggests. The name is the last element of path. The elements before
// it name the objects around the field, and may start with the name of a schema. An element "*" stands for any key of a map.
func OfField(path []string) Class { return Of(path, Text, None) }

// field is the name of a field, with the name of the object that has it.
type field struct{ name, parent words }

func readField(path []string) field {
	// The values of a map are named by the map, so a wildcard adds nothing.
	var names []words
	for i := len(path) - 1; i >= 0 && len(names) < 2; i-- {
		if path[i] != "*" {
			names = append(names, split(path[i]))
		}
	}
	names = append(names, nil, nil)
	f := field{name: names[0], parent: names[1]}
	for len(f.parent) > 1 && wrappers.has(f.parent[len(f.parent)-1]) {
		f.parent = f.parent[:len(f.parent)-1]
	}
	return f
}

func (f field) class() Class {
	if f.parent.isAny(annotations) {
		return None
	}
	if !f.name.isAny(holders) {
		return f.ownClass()
	}
	switch class := (field{name: f.parent}).ownClass(); {
	case class != None && f.holdsParent(class):
		return class
	case class == None && field{name: slices.Concat(f.parent, f.name)}.isPersonal():
		// The two names form one term, as in card.number. That is too weak a sign of a secret: license.key is mostly "mit".
		return Personal
	}
	return None
}

// holdsParent reports whether the field holds the value of its object, whose name has the given class.
// In an object that refers to a stored secret, "key" only selects an entry.
func (f field) holdsParent(class Class) bool {
	switch f.name[len(f.name)-1] {
	case "key":
		return class == Secret && !f.parent.endsWithAny(secret)
	case "data":
		// The data of a stored secret is the secret. Under another name, data is more often an envelope.
		return f.parent.endsWithAny(secret)
	case "address", "number", "line":
		return class == Personal
	}
	return true
}

// ownClass judges the name, and then the name without each word at its end that only gives the value's form.
func (f field) ownClass() Class {
	if len(f.name) > 1 && switches[f.name[0]] {
		return None
	}
	for len(f.name) > 0 {
		switch {
		case f.isSecret():
			return Secret
		case f.isPersonal():
			return Personal
		case !forms[f.name[len(f.name)-1]]:
			return None
		}
		f.name = f.name[:len(f.name)-1]
	}
	return None
}

func (f field) isSecret() bool {
	if before, found := f.name.cutAny(keys); found && before.containsAny(publicKeys) && !before.endsWithAny(privateKeys) {
		return false
	}
	if f.name.endsWithAny(secrets) || f.name.isAny(wholeSecrets) {
		return true
	}
	// A list of "tokens" or "secrets" holds words or names more often than credentials.
	if strings.HasSuffix(f.name[len(f.name)-1], "s") {
		return false
	}
	if before, found := f.name.cutAny(token); found {
		return !f.isCursor() && !before.containsAny(publicTokens)
	}
	if before, found := f.name.cutAny(secret); found {
		return !before.containsAny(storedSecrets)
	}
	return f.parent.endsWithAny(headers) && f.name.endsWithAny(secretHeaders)
}

func (f field) isPersonal() bool {
	if f.name.endsWithAny(personal) || f.name.isAny(wholePersonal) {
		return true
	}
	owner, found := f.name.cutAny(ofPerson)
	if len(owner) == 0 {
		owner = f.parent
	}
	// A userName is an account's public handle.
	return found && owner.endsWithAny(people) && !f.name.endsWithAny(handles)
}

// isCursor reports whether the field is a position in a paginated list.
func (f field) isCursor() bool {
	if before, found := f.name.cutAny(token); found && !f.name.endsWithAny(secrets) {
		return before.containsAny(cursors) || len(before) == 0 && f.parent.endsWithAny(cursors)
	}
	return f.name.endsWithAny(cursors)
}
