package jsonedit

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// The functions in this file build a JSON object or array by writing a comma after every member or element. Close then replaces the last
// comma with the closing bracket.

// Close ends an array or an object whose entries were each written with a trailing comma. It removes the last comma, if
// there is one, and appends the closing bracket.
func Close(dst []byte, bracket byte) []byte {
	return append(bytes.TrimSuffix(dst, []byte(",")), bracket)
}

// AppendMember appends an object member, without a comma. The name must already be a JSON string.
func AppendMember(dst []byte, name, value rawjson.Value) []byte {
	return append(append(append(dst, name...), ':'), value...)
}

// AppendMemberFunc appends an object member and a comma. The name must already be a JSON string, and write
// appends the value. If write appends nothing, the whole member is left out.
func AppendMemberFunc(dst []byte, name rawjson.Value, write func(dst []byte) []byte) []byte {
	named := AppendMember(dst, name, nil)
	if out := write(named); len(out) > len(named) {
		return append(out, ',')
	}
	return named[:len(dst)]
}

// MemberWriter appends the new value of an object member, given the member's unescaped name and its old value.
// It removes the member by appending nothing.
type MemberWriter func(dst, name []byte, value rawjson.Value) []byte

// AppendObject appends a copy of an object in which write has rewritten or removed each member.
func AppendObject(dst []byte, object rawjson.Value, write MemberWriter) []byte {
	return Close(AppendMembers(append(dst, '{'), object, write), '}')
}

// AppendMembers is AppendObject without the braces, for building one object from the members of several.
func AppendMembers(dst []byte, object rawjson.Value, write MemberWriter) []byte {
	for name, value := range object.Members() {
		dst = AppendMemberFunc(dst, name, func(dst []byte) []byte { return write(dst, name.Text(), value) })
	}
	return dst
}

// AppendObjectAt is like AppendObject, for the object at offset i of text. Both this function and the callback write return the offset
// past the value that they have read, so a recursive rewrite reads the text only once, however deeply the JSON is nested.
func AppendObjectAt(dst, text []byte, i int, write func(dst, name []byte, start int) ([]byte, int)) (_ []byte, end int) {
	dst = append(dst, '{')
	end = rawjson.EachMember(text, i, func(name rawjson.Value, start int) (end int) {
		dst = AppendMemberFunc(dst, name, func(dst []byte) []byte {
			dst, end = write(dst, name.Text(), start)
			return dst
		})
		return end
	})
	return Close(dst, '}'), end
}

// Without returns a copy of an object without the members that have the given name.
func Without(object rawjson.Value, name string) rawjson.Value {
	return AppendWithout(make([]byte, 0, len(object)), object, name)
}

// AppendWithout is like Without, but appends the copy to dst.
func AppendWithout(dst []byte, object rawjson.Value, name string) []byte {
	return AppendObject(dst, object, func(dst, key []byte, value rawjson.Value) []byte {
		if string(key) == name {
			return dst
		}
		return append(dst, value...)
	})
}

// AppendRecords appends a copy of the JSON value at offset i of text, and calls write to append the replacement for each record in it.
// The records are the elements of an array, including those of nested arrays. A value that is not an array, or is an empty array, is
// itself one record. AppendRecords and write each return the offset past the value that they have read.
func AppendRecords(dst, text []byte, i int, write func(dst []byte, start int) ([]byte, int)) (_ []byte, end int) {
	copied := i
	copyPunctuation := func(upTo int) {
		for ; copied < upTo; copied = rawjson.SkipSpace(text, copied+1) {
			dst = append(dst, text[copied])
		}
	}
	end = rawjson.EachRecord(text, i, func(start int) (end int) {
		copyPunctuation(start)
		dst, end = write(dst, start)
		copied = rawjson.SkipSpace(text, end)
		return end
	})
	copyPunctuation(end)
	return dst, end
}

// AppendEach appends a copy of value in which write has replaced each record. The records are the elements of an array,
// including those of nested arrays, or else the value itself. An empty array is copied without a call to write.
func AppendEach(dst []byte, value rawjson.Value, write func(dst []byte, record rawjson.Value) []byte) []byte {
	dst, _ = AppendRecords(dst, value, 0, func(dst []byte, start int) ([]byte, int) {
		record := value.From(start)
		if record.Kind() == rawjson.Array {
			return append(dst, "[]"...), start + len(record)
		}
		return write(dst, record), start + len(record)
	})
	return dst
}

// AppendObjects is like AppendEach, but calls write only for JSON objects. It copies other values, such as numbers, unchanged.
func AppendObjects(dst []byte, value rawjson.Value, write func(dst []byte, object rawjson.Value) []byte) []byte {
	return AppendEach(dst, value, func(dst []byte, record rawjson.Value) []byte {
		if record.Kind() != rawjson.Object {
			return append(dst, record...)
		}
		return write(dst, record)
	})
}

// escapes holds the escape sequence of each ASCII character that cannot appear as itself in a JSON string.
var escapes = func() (table [256]string) {
	for c := range ' ' {
		table[c] = fmt.Sprintf(`\u%04x`, c)
	}
	table['"'], table['\\'], table['\b'], table['\f'], table['\n'], table['\r'], table['\t'] = `\"`, `\\`, `\b`, `\f`, `\n`, `\r`, `\t`
	return table
}()

// isLiteral marks the bytes that a JSON string holds unchanged. It is the fast path of AppendString.
var isLiteral = func() (table [256]bool) {
	for c := range utf8.RuneSelf {
		table[c] = escapes[c] == ""
	}
	return table
}()

// AppendString appends text as a JSON string. It writes the same bytes as encoding/json does without HTML escaping.
func AppendString[T string | []byte](dst []byte, text T) []byte {
	dst = append(dst, '"')
	copied := 0
	for i := 0; i < len(text); {
		if isLiteral[text[i]] {
			i++
			continue
		}
		escape, size := escapes[text[i]], 1
		if text[i] >= utf8.RuneSelf {
			var r rune
			if r, size = utf8.DecodeRuneInString(string(text[i:min(i+utf8.UTFMax, len(text))])); size == 1 {
				escape = `\ufffd` // The byte is not valid UTF-8.
			} else if r == '\u2028' || r == '\u2029' {
				escape = [...]string{`\u2028`, `\u2029`}[r-'\u2028']
			}
		}
		if escape != "" {
			dst, copied = append(append(dst, text[copied:i]...), escape...), i+size
		}
		i += size
	}
	return append(append(dst, text[copied:]...), '"')
}
