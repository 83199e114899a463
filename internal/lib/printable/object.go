package printable

import "strconv"

// JSONWriter appends the members of JSON objects to Text, with only printable characters. It is for output that is too frequent for
// encoding/json. In each method, key is all that comes before the member's value, such as `,"id":`.
type JSONWriter struct{ Text []byte }

// Raw writes text that is already JSON.
func (w *JSONWriter) Raw(text string) { w.Text = append(w.Text, text...) }

// String writes a string.
func (w *JSONWriter) String(key, value string) {
	w.Text = AppendJSONString(append(w.Text, key...), value)
}

// OptionalString writes a string unless it is empty.
func (w *JSONWriter) OptionalString(key, value string) {
	if value != "" {
		w.String(key, value)
	}
}

// Bool writes a boolean.
func (w *JSONWriter) Bool(key string, value bool) {
	w.Text = strconv.AppendBool(append(w.Text, key...), value)
}

// Int writes a number.
func (w *JSONWriter) Int(key string, value int) {
	w.Text = strconv.AppendInt(append(w.Text, key...), int64(value), 10)
}

// OptionalInt writes a number unless it is 0.
func (w *JSONWriter) OptionalInt(key string, value int) {
	if value != 0 {
		w.Int(key, value)
	}
}

// List writes a list of strings.
func (w *JSONWriter) List(key string, values []string) {
	text := append(append(w.Text, key...), '[')
	for i, value := range values {
		if i > 0 {
			text = append(text, ',')
		}
		text = AppendJSONString(text, value)
	}
	text = append(text, ']')
	w.Text = text
}

// OptionalList writes a list of strings unless it is empty.
func (w *JSONWriter) OptionalList(key string, values []string) {
	if len(values) > 0 {
		w.List(key, values)
	}
}
