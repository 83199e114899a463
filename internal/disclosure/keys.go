package disclosure

import (
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
)

var idKey = []filter.Path{{{Name: "id"}}}

// AppendKey appends the name of a record: its primary key, or else its id. It appends nothing if the record has neither.
func (n *Naming) AppendKey(dst []byte, record rawjson.Value) []byte {
	return n.AppendKeyFrom(dst, func(field filter.Path) rawjson.Value { return jsonedit.Get(record, field) })
}

// AppendKeyFrom is AppendKey for a record, or a request, whose fields valueOf returns.
func (n *Naming) AppendKeyFrom(dst []byte, valueOf func(filter.Path) rawjson.Value) []byte {
	for _, key := range [...][]filter.Path{n.Key, idKey} {
		if out, ok := appendKey(dst, len(key), func(part int) rawjson.Value { return valueOf(key[part]) }); ok {
			return out
		}
	}
	return dst
}

// ListedKeys returns the records that a request names by giving a key of one field several values, as in ?id=1&id=2.
func (n *Naming) ListedKeys(valuesOf func(filter.Path) []rawjson.Value) (keys []string) {
	for _, key := range [...][]filter.Path{n.Key, idKey} {
		if len(key) != 1 || len(keys) > 0 {
			continue
		}
		for _, value := range valuesOf(key[0]) {
			if text, ok := appendKey(nil, 1, func(int) rawjson.Value { return value }); ok {
				keys = append(keys, string(text))
			}
		}
	}
	return keys
}

// appendKey appends the parts of a key with commas between, and cuts a long key short. It fails unless each part is a scalar.
func appendKey(dst []byte, parts int, valueOf func(part int) rawjson.Value) (_ []byte, ok bool) {
	start := len(dst)
	for part := range parts {
		value := valueOf(part)
		if !value.Kind().Scalar() {
			return dst[:start], false
		}
		if part > 0 {
			dst = append(dst, ',')
		}
		text := value.Text()
		dst = append(dst, text[:min(len(text), problem.MaxQuoted+1)]...)
	}
	if len(dst)-start > problem.MaxQuoted {
		dst = append(dst[:start], problem.Clip(string(dst[start:]))...)
	}
	return dst, len(dst) > start
}
