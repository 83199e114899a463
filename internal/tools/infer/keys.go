package infer

import (
	"hash/maphash"
	"path"
	"regexp"
	"strings"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// A path segment such as "ann" looks like any literal. What shows it to be data is that a body has the same text as a record's key,
// as in {"login": "ann"}. This file collects such keys, and remembers them between calls as salted hashes.

// keyKind says what sort of field a key was found in. The kinds are bits, since one text may be in several fields.
type keyKind uint8

const (
	label      keyKind = 1 << iota // a name or a title, which may be any word
	identifier                     // a login, a slug or the like
	filePath                       // the path of a file, or a directory of such a path
)

var (
	identifierNames = regexp.MustCompile(`^(?i:_?id|uuid|slug|login|user_?name|handle|email|identifier|owner|namespace)$`)
	pathNames       = regexp.MustCompile(`^(?i:(file_?|full_?)?path)$`)
	labelNames      = regexp.MustCompile(`^(?i:key|code|title|ref|tag|(file_?|tag_?)?name|(\w+_?)?branch(_?name)?)$`)
)

func kindOfKey(name []byte) keyKind {
	switch {
	case labelNames.Match(name):
		return label
	case identifierNames.Match(name):
		return identifier
	case pathNames.Match(name):
		return filePath
	}
	return 0
}

const (
	maxKeyLength   = 512
	maxKeysPerCall = 500
	maxKeysPerPair = 6
	// maxEchoDepth is how deeply nested an object may be whose keys still describe the response's own record.
	maxEchoDepth = 2
	// keysPerGeneration bounds keyMemory, which holds up to twice as many hashes.
	keysPerGeneration = 50_000
)

type key struct {
	text string
	kind keyKind
	role string // the name of the field that holds the key's record, such as owner
}

// callKeys holds the keys in the bodies of one call.
type callKeys struct {
	all []key
	// echoes are the keys of the record that the response is about. A path often repeats them.
	echoes []key
	// pairs holds a record's key after another key of that record or of an object in it, as in /repos/ann/notes.
	pairs [][2]string
	// members holds the name of a list and a string in it, as in {"topics": ["space"]}.
	members []listMember
}

type listMember struct{ list, text string }

// collect adds the keys in a JSON value. The parameter depth is the number of objects around the value, and role is the name of the
// field that holds the value. Keys become echoes only while depth is at most maxEchoDepth. It returns the value's own keys.
func (k *callKeys) collect(value rawjson.Value, role string, depth int) (own []key) {
	for element := range value.Elements() {
		if len(k.all) >= maxKeysPerCall {
			return nil
		}
		if element.Kind() == rawjson.String && len(element) <= maxKeyLength && len(k.members) < maxKeysPerCall {
			k.members = append(k.members, listMember{role, string(element.Text())})
		}
		k.collect(element, role, maxEchoDepth+1)
	}
	var nested []key
	for name, member := range value.Members() {
		switch kind := member.Kind(); {
		case len(k.all) >= maxKeysPerCall:
		case kind == rawjson.Object || kind == rawjson.Array:
			nested = append(nested, k.collect(member, string(name.Text()), depth+1)...)
		case kind == rawjson.String && len(member) > len(`""`) && len(member) <= maxKeyLength:
			if found := kindOfKey(name.Text()); found != 0 {
				own = append(own, key{string(member.Text()), found, roleOf(string(name.Text()), role)})
				k.all = append(k.all, own[len(own)-1])
			} else if depth == 0 && word(member.Text()).isCode() {
				k.all = append(k.all, key{text: string(member.Text()), kind: label})
			}
		}
	}
	if depth <= maxEchoDepth {
		k.echoes = append(k.echoes, own...)
	}
	own = own[:min(len(own), maxKeysPerPair)]
	for _, second := range own {
		for _, first := range append(nested[:min(len(nested), maxKeysPerPair)], own...) {
			if first != second && first.kind == identifier {
				k.pairs = append(k.pairs, [2]string{first.text, second.text})
			}
		}
	}
	return own
}

// roleOf returns "owner" or "namespace" if a key is in such a field or in such an object. These words make good names for a parameter.
// No other name is taken, since the name of an object may be the key of a map, and so be data.
func roleOf(name, outer string) string {
	for _, role := range []string{"owner", "namespace"} {
		if name == role || outer == role {
			return role
		}
	}
	return ""
}

// keyMemory holds hashes of the most recent keys. It forgets the older generation when the newer one is full.
type keyMemory struct {
	seed         maphash.Seed
	newer, older map[uint64]keyKind
}

func newKeyMemory() keyMemory {
	return keyMemory{seed: maphash.MakeSeed(), newer: map[uint64]keyKind{}}
}

func (m *keyMemory) add(hash uint64, kind keyKind) {
	if len(m.newer) >= keysPerGeneration {
		m.newer, m.older = map[uint64]keyKind{}, m.newer
	}
	m.newer[hash] |= kind
}

func (m *keyMemory) remember(keys *callKeys) {
	for _, k := range keys.all {
		m.add(maphash.String(m.seed, k.text), k.kind)
		for dir := k.text; k.kind == filePath && strings.Contains(dir, "/") && dir != "/"; {
			dir = path.Dir(dir)
			m.add(maphash.String(m.seed, dir), filePath)
		}
	}
	for _, pair := range keys.pairs {
		m.add(maphash.Comparable(m.seed, pair), label)
	}
	for _, member := range keys.members {
		m.add(m.hashOf(member), label)
	}
}

// kindOf returns the kinds of field in which the text was a key, or 0.
func (m *keyMemory) kindOf(text string) keyKind {
	hash := maphash.String(m.seed, text)
	return m.newer[hash] | m.older[hash]
}

func (m *keyMemory) hasPair(first, second string) bool {
	hash := maphash.Comparable(m.seed, [2]string{first, second})
	return m.newer[hash]|m.older[hash] != 0
}

// hashOf gives a member another hash than a pair of the same two texts has.
func (m *keyMemory) hashOf(member listMember) uint64 { return ^maphash.Comparable(m.seed, member) }

func (m *keyMemory) hasMember(list, text string) bool {
	hash := m.hashOf(listMember{list, text})
	return m.newer[hash]|m.older[hash] != 0
}
