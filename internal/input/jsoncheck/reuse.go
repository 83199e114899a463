package jsoncheck

import (
	"bytes"

	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/iostate"
)

// Most of the check of a small body is spent on parsing member names and looking up their rules. Bodies under the same rules mostly
// have the same members in the same order, as the elements of a list do. So a fieldCache keeps the fields of one small body for the next.

const (
	maxKeptFields = 48
	maxKeptText   = 2 << 10 // the bytes of names and labels that are kept
	maxSmallBody  = 8 << 10
)

// keptFields describes the fields that a fieldCache holds between two bodies.
type keptFields struct {
	required []iostate.Field // the required fields, for which the kept fields were looked up
	text     []byte          // holds the names and labels, which must not point into a body that has been released
}

// bodyRoot returns the field for a whole body. It keeps the fields of earlier bodies if their rules were the same, and if the cache
// surely has room for this body's fields too, so that the result of a check never depends on earlier bodies.
func (c *fieldCache) bodyRoot(body []byte, rules fieldrules.Node, required []iostate.Field) *field {
	top := &c.cached[0]
	sameRequired := len(required) == len(c.kept.required) && (len(required) == 0 || &required[0] == &c.kept.required[0])
	if c.count > 0 && top.rules == rules && sameRequired && len(body) <= maxSmallBody && c.count+bytes.Count(body, []byte(":")) <= maxCachedMembers {
		return top
	}
	top = c.root("", rules)
	c.kept.required = required
	return top
}

// keep prepares the cached fields for another body: it forgets what the last body's values were, and copies the text that the fields
// point to. If there are too many fields, it returns false, and the cache must be reset.
func (c *fieldCache) keep() bool {
	if c.count > maxKeptFields {
		return false
	}
	for i := range c.count {
		f := &c.cached[i]
		f.objects, f.values, f.lastIn, f.wasNull, f.wasNotObject, f.refused = 0, 0, 0, false, false, false
		if f.ownsText {
			continue
		}
		if len(c.kept.text)+len(f.name)+len(f.label) > maxKeptText {
			return false
		}
		f.name, f.label, f.ownsText = c.kept.copy(f.name), c.kept.copy(f.label), true
	}
	return true
}

func (k *keptFields) copy(text []byte) []byte {
	start := len(k.text)
	k.text = append(k.text, text...)
	return k.text[start:]
}
