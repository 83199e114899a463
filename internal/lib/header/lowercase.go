package header

// AddLowerCase appends a field as HTTP/2 carries it. The name must be valid and in lower case, and is stored in canonical form, such as
// Content-Type. Spaces and tabs around the value are dropped.
func (l *List) AddLowerCase(name, value string) {
	for len(value) > 0 && isBlank(value[0]) {
		value = value[1:]
	}
	for len(value) > 0 && isBlank(value[len(value)-1]) {
		value = value[:len(value)-1]
	}
	start := len(l.text)
	l.text = append(append(l.text, name...), value...)
	stored, startsWord := l.text[start:start+len(name)], true
	for i, c := range stored {
		if startsWord && 'a' <= c && c <= 'z' {
			stored[i] = c - 'a' + 'A'
		}
		startsWord = c == '-'
	}
	l.Fields = append(l.Fields, Field{stored, l.text[start+len(name):]})
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }
