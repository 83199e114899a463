// Package disclosure works out which fields of which records a JSON body gives away, for the decision log.
// It compares a body with the one that it was made from, and so reports what the filter did, not what the rules say.
// Its results hold the names of fields and the keys of records, and no other value.
package disclosure

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
)

// Wildcard stands for members whose names are not logged. As a whole field, it stands for all of a record.
const Wildcard = "*"

// Account lists what a filtered body has, and what the filter took out. The methods that only read or clear it accept a nil Account.
type Account struct {
	// Records has an entry for each record of the body, in the body's order.
	Records []Record
	// Envelope holds the fields that lie outside the records, such as meta.total. It may be nil.
	Envelope []*Fields
	Removed  []string
	Withheld int // the number of records that were taken out

	naming *Naming // nil if the body was not read
}

// Record is one record of a body. Key is empty if nothing names the record.
type Record struct {
	Key    string
	Fields *Fields
}

// Fields is what a body has of one record. It is immutable, and shared between records. Each field is spelled as by filter.Path.Escaped.
type Fields struct {
	Plain  []string `json:"plain,omitempty"`
	Masked []string `json:"masked,omitempty"`
	// Except holds the fields that were taken out, and that a wildcard in Plain would match.
	Except []string `json:"except,omitempty"`

	identity string // equal for two Fields that list the same fields in any order
}

func (f *Fields) identified() *Fields {
	for _, list := range [...][]string{f.Plain, f.Masked, f.Except} {
		f.identity += strings.Join(slices.Sorted(slices.Values(list)), "\x00") + "\x01"
	}
	return f
}

func (f *Fields) isEmpty() bool { return len(f.Plain)+len(f.Masked) == 0 }

var everything = (&Fields{Plain: []string{Wildcard}}).identified()

// Unread returns the account of a body that is sent without being read.
func Unread() *Account { return &Account{Records: []Record{{Fields: everything}}} }

// NameRest gives a key to the records that have none. key is called only if there is such a record.
func (a *Account) NameRest(key func() string) {
	if a == nil || !slices.ContainsFunc(a.Records, Record.lacksKey) {
		return
	}
	name := key()
	for i, record := range a.Records {
		if record.lacksKey() {
			a.Records[i].Key = name
		}
	}
}

func (r Record) lacksKey() bool { return r.Key == "" }

// KeepNamed forgets all but the records that have a key of their own.
func (a *Account) KeepNamed() {
	a.Records, a.Envelope = slices.DeleteFunc(a.Records, Record.lacksKey), nil
}

// Size returns the number of entries in the account, which grows with each Add.
func (a *Account) Size() int { return len(a.Records) + len(a.Envelope) + len(a.Removed) }

// IsEmpty reports whether the account says nothing.
func (a *Account) IsEmpty() bool { return a == nil || a.Size()+a.Withheld == 0 }

// Clear records that none of the body was sent.
func (a *Account) Clear() {
	if a != nil {
		a.Records, a.Envelope = nil, nil
	}
}

// Add adds the account of a further body, such as the next event of a stream.
func (a *Account) Add(next *Account) {
	a.Records, a.Withheld = append(a.Records, next.Records...), a.Withheld+next.Withheld
	a.Removed = union(a.Removed, next.Removed)
	for _, fields := range next.Envelope {
		if !slices.Contains(a.Envelope, fields) {
			a.Envelope = append(a.Envelope, fields)
		}
	}
}

// union appends to a the strings that it lacks. It never writes to spare capacity of a, which may be shared.
func union(a, b []string) []string {
	if len(b) == 0 || slices.Equal(a, b) {
		return a
	}
	return collect.Distinct(slices.Concat(a, b))
}

// Keys returns the distinct keys of the records.
func (a *Account) Keys() (keys []string) {
	for _, record := range a.Records {
		if !record.lacksKey() {
			keys = append(keys, record.Key)
		}
	}
	return distinct(keys)
}

// distinct is collect.Distinct for the keys of records. Most lists are in order of their keys, which shows cheaply that they have none.
func distinct(keys []string) []string {
	for i := 1; i < len(keys); i++ {
		if a, b := keys[i-1], keys[i]; len(a) > len(b) || len(a) == len(b) && a >= b {
			return collect.Distinct(keys)
		}
	}
	return keys
}

// Group is the records of a body that have the same fields. Keys is empty for an envelope, and for records that nothing names.
type Group struct {
	Keys []string
	*Fields
}

// Groups returns the records by their fields. It leaves out a record of which no field was sent.
func (a *Account) Groups() (groups []Group) {
	if a == nil {
		return nil
	}
	type kind struct {
		fields  string
		isNamed bool
	}
	indexes := map[kind]int{}
	indexOf := func(fields *Fields, isNamed bool) int {
		i, known := indexes[kind{fields.identity, isNamed}]
		if !known {
			i, groups = len(groups), append(groups, Group{Fields: fields})
			indexes[kind{fields.identity, isNamed}] = i
		}
		return i
	}
	// Neighbours usually have the same fields, so the records are taken in runs.
	for rest := a.Records; len(rest) > 0; {
		first, length := rest[0], 1
		for length < len(rest) && rest[length].Fields == first.Fields && rest[length].lacksKey() == first.lacksKey() {
			length++
		}
		if !first.Fields.isEmpty() {
			if i := indexOf(first.Fields, !first.lacksKey()); !first.lacksKey() {
				keys := slices.Grow(groups[i].Keys, length)
				for _, record := range rest[:length] {
					keys = append(keys, record.Key)
				}
				groups[i].Keys = keys
			}
		}
		rest = rest[length:]
	}
	for _, fields := range a.Envelope {
		indexOf(fields, false)
	}
	for i := range groups {
		groups[i].Keys = distinct(groups[i].Keys)
	}
	return groups
}

// storedAccount is the JSON form of an Account, which is kept with a cached reply and with a waiting webhook event.
type storedAccount struct {
	Keys     []string  `json:"keys,omitempty"`
	FieldsOf []int     `json:"fieldsOf,omitempty"` // for each of Keys, an index into Fields
	Fields   []*Fields `json:"fields,omitempty"`
	Envelope []*Fields `json:"envelope,omitempty"`
	Removed  []string  `json:"removed,omitempty"`
	Withheld int       `json:"withheld,omitempty"`
	// RecordsAt is the path of the records. It is absent if the body was not read.
	RecordsAt *string `json:"recordsAt,omitempty"`
}

// Encode returns the account as JSON on one line, or nil for a nil Account.
func (a *Account) Encode() []byte {
	if a == nil {
		return nil
	}
	s, indexes := storedAccount{Envelope: a.Envelope, Removed: a.Removed, Withheld: a.Withheld}, map[*Fields]int{}
	if a.naming != nil {
		s.RecordsAt = new(a.naming.Records.Escaped())
	}
	for _, record := range a.Records {
		if _, known := indexes[record.Fields]; !known {
			indexes[record.Fields], s.Fields = len(s.Fields), append(s.Fields, record.Fields)
		}
		s.Keys, s.FieldsOf = append(s.Keys, record.Key), append(s.FieldsOf, indexes[record.Fields])
	}
	text, _ := json.Marshal(s) // strings and numbers cannot fail
	return text
}

// Decode is the inverse of Encode. namingFor returns the Naming for the path at which the body has its records.
// Text that is missing or damaged gives the account of an unread body, which claims too much rather than too little.
func Decode(text []byte, namingFor func(records filter.Path) *Naming) *Account {
	var s storedAccount
	isOutOfRange := func(i int) bool { return i < 0 || i >= len(s.Fields) }
	if json.Unmarshal(text, &s) != nil || len(s.Keys) != len(s.FieldsOf) || slices.ContainsFunc(s.FieldsOf, isOutOfRange) ||
		slices.Contains(s.Fields, nil) || slices.Contains(s.Envelope, nil) {
		return Unread()
	}
	a := &Account{Records: make([]Record, len(s.Keys)), Envelope: s.Envelope, Removed: s.Removed, Withheld: s.Withheld}
	for _, fields := range slices.Concat(s.Fields, s.Envelope) {
		fields.identified()
	}
	for i, key := range s.Keys {
		a.Records[i] = Record{key, s.Fields[s.FieldsOf[i]]}
	}
	if s.RecordsAt != nil {
		records, _ := filter.ParsePath(*s.RecordsAt) // "" is an error, and gives the nil path of the top level
		a.naming = namingFor(records)
	}
	return a
}
