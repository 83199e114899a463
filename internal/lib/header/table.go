package header

import (
	"bytes"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/escape"
)

// These are lists of header names for NewTable.
const (
	// HopByHopNames are the headers that describe one connection or the framing of one message. A proxy never forwards them.
	HopByHopNames = " keep-alive proxy-* te trailer trailers transfer-encoding upgrade content-length"
	// DigestNames are the headers that hold a checksum of the body.
	DigestNames = " digest content-digest repr-digest content-md5"
)

// frequentNames are headers that browsers and servers often send, so a Table caches their class too.
const frequentNames = "accept-language user-agent cache-control pragma priority x-requested-with" +
	" sec-ch-ua sec-ch-ua-mobile sec-ch-ua-platform sec-fetch-mode sec-fetch-dest server vary last-modified expires"

// Table classifies headers by name. A name that the table does not list has the zero Class.
type Table[Class ~uint8] struct {
	exact    map[string]Class
	prefixes []prefixClass[Class]
	invalid  Class
	// common is a hash table with the classes of the listed and the frequent names, in their canonical spelling.
	// It costs far less than a map, because slotOf reads only three bytes of a name.
	common [commonSlots]commonName[Class]
}

const commonSlots = 256

type commonName[Class ~uint8] struct {
	name  string // empty in a free slot
	class Class
}

// slotOf returns the slot of Table.common that has the name, or else the free slot where the name belongs. The name must not be empty.
func (t *Table[Class]) slotOf(name []byte) *commonName[Class] {
	hash := uint(len(name))*37 + uint(name[0])*11 + uint(name[len(name)/2])*5 + uint(name[len(name)-1])
	for ; ; hash++ {
		if slot := &t.common[hash%commonSlots]; slot.name == "" || slot.name == string(name) {
			return slot
		}
	}
}

type prefixClass[Class ~uint8] struct {
	prefix string
	class  Class
}

// NewTable returns a table from lists of lower-case names, separated by spaces. A name that ends
// in "*" is a prefix. A header whose name is not valid HTTP gets the class invalid.
func NewTable[Class ~uint8](invalid Class, names map[Class]string) *Table[Class] {
	t := &Table[Class]{exact: map[string]Class{}, invalid: invalid}
	for class, list := range names {
		for name := range strings.FieldsSeq(list) {
			if prefix, ok := strings.CutSuffix(name, "*"); ok {
				t.prefixes = append(t.prefixes, prefixClass[Class]{prefix, class})
			} else {
				t.exact[name] = class
			}
		}
	}
	common := slices.AppendSeq(strings.Fields(frequentNames), maps.Keys(t.exact))
	for _, name := range common[:min(len(common), commonSlots/2)] {
		name = http.CanonicalHeaderKey(name)
		class, _ := t.classifyAnySpelling([]byte(name))
		*t.slotOf([]byte(name)) = commonName[Class]{name, class}
	}
	return t
}

// Classify returns the class of a header, ignoring letter case and treating all punctuation as a dash.
// It also reports whether dashes are the only punctuation in the name.
func (t *Table[Class]) Classify(name []byte) (class Class, onlyDashes bool) {
	if len(name) > 0 {
		if slot := t.slotOf(name); slot.name != "" {
			return slot.class, true
		}
	}
	return t.classifyAnySpelling(name)
}

func (t *Table[Class]) classifyAnySpelling(name []byte) (class Class, onlyDashes bool) {
	var buffer [64]byte
	key := buffer[:min(len(name), len(buffer))]
	onlyDashes = true
	for i, c := range name {
		f := normalized[c]
		if f == 0 {
			return t.invalid, false
		}
		onlyDashes = onlyDashes && f == c|0x20
		if i < len(key) {
			key[i] = f
		}
	}
	if class, ok := t.exact[string(key)]; ok {
		return class, onlyDashes
	}
	for _, p := range t.prefixes {
		if len(key) >= len(p.prefix) && key[0] == p.prefix[0] && string(key[:len(p.prefix)]) == p.prefix {
			return p.class, onlyDashes
		}
	}
	return 0, onlyDashes
}

// normalized maps each byte of a header name to lower case, and all punctuation to a dash, since CGI-style
// backends cannot tell X_User from X-User. A byte that is not allowed in a name maps to zero.
var normalized = func() (table [256]byte) {
	for c := range byte(128) {
		if escape.Alphanumeric(c) {
			table[c] = bytes.ToLower([]byte{c})[0]
		} else if strings.ContainsRune("!#$%&'*+-.^_`|~", rune(c)) {
			table[c] = '-'
		}
	}
	return table
}()

// Confusable reports whether two header names differ only in letter case or punctuation, like X-User and x_user. Some
// backends treat such names as the same header.
func Confusable(a []byte, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i, c := range a {
		if normalized[c] != normalized[b[i]] {
			return false
		}
	}
	return true
}

// HopByHop is the set of header names that a message's Connection headers list. A proxy must not forward the headers in
// this set.
type HopByHop [][]byte

// With returns the set extended by the names in the value of one Connection header.
func (h HopByHop) With(connection []byte) HopByHop {
	if len(connection) == 0 || bytes.EqualFold(connection, []byte("keep-alive")) {
		return h
	}
	for name := range bytes.SplitSeq(connection, []byte(",")) {
		// The size of the set is limited, because each name in it is compared with every header of the message.
		const maxNames = 32
		if len(h) < maxNames {
			h = append(h, bytes.TrimSpace(name))
		}
	}
	return h
}

// Has reports whether the set holds a name, in any letter case.
func (h HopByHop) Has(name []byte) bool {
	return slices.ContainsFunc(h, func(listed []byte) bool { return bytes.EqualFold(listed, name) })
}
