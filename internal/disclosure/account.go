// Package disclosure works out which fields of which records a JSON body gives away, for the decision log.
// It compares a body with the one that it was made from, and so reports what the filter did, not what the rules say.
// Its results hold the names of fields and the keys of records, and no other value.
package disclosure

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
)

// Wildcard stands for members whose names are not logged. As a whole field, it stands for all of a record.
const Wildcard = "*"

// Account lists what a filtered body has, and what the filter took out. The methods that only read or clear it accept a nil Account.
type Account struct {
	Removed  []string
	Withheld int // the number of records that were taken out

	// keys has an entry for each record of the body, in the body's order. It is "" if nothing names the record.
	keys []string
	// runs has the fields of those records. Neighbours usually have the same fields, and then share an entry.
	runs []run
	// envelope holds the fields that lie outside the records, such as meta.total.
	envelope []*Fields
	naming   *Naming // nil if the body was not read
}

type run struct {
	fields *Fields
	length int
}

// extend returns the runs with one more record.
func extend(runs []run, fields *Fields) []run {
	if last := len(runs) - 1; last >= 0 && runs[last].fields == fields {
		runs[last].length++
		return runs
	}
	return append(runs, run{fields, 1})
}

func (a *Account) addRecord(key string, fields *Fields) {
	a.keys, a.runs = append(a.keys, key), extend(a.runs, fields)
}

// records yields the key and the fields of each record.
func (a *Account) records(yield func(string, *Fields) bool) {
	keys := a.keys
	for _, r := range a.runs {
		for _, key := range keys[:r.length] {
			if !yield(key, r.fields) {
				return
			}
		}
		keys = keys[r.length:]
	}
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
func Unread() *Account { return &Account{keys: []string{""}, runs: []run{{everything, 1}}} }

// NameRest gives a key to the records that have none. key is called only if there is such a record.
func (a *Account) NameRest(key func() string) {
	if a == nil || !slices.Contains(a.keys, "") {
		return
	}
	name := key()
	for i, own := range a.keys {
		a.keys[i] = cmp.Or(own, name)
	}
}

// KeepNamed forgets all but the records that have a key of their own.
func (a *Account) KeepNamed() {
	all := *a
	a.Clear()
	for key, fields := range all.records {
		if key != "" {
			a.addRecord(key, fields)
		}
	}
}

// Size returns the number of entries in the account, which grows with each Add.
func (a *Account) Size() int { return len(a.keys) + len(a.envelope) + len(a.Removed) }

// IsEmpty reports whether the account says nothing.
func (a *Account) IsEmpty() bool { return a == nil || a.Size()+a.Withheld == 0 }

// Clear records that none of the body was sent.
func (a *Account) Clear() {
	if a != nil {
		a.keys, a.runs, a.envelope = nil, nil, nil
	}
}

// Add adds the account of a further body, such as the next event of a stream.
func (a *Account) Add(next *Account) {
	a.keys, a.runs, a.Withheld = append(a.keys, next.keys...), append(a.runs, next.runs...), a.Withheld+next.Withheld
	a.Removed = union(a.Removed, next.Removed)
	for _, fields := range next.envelope {
		if !slices.Contains(a.envelope, fields) {
			a.envelope = append(a.envelope, fields)
		}
	}
}

// union appends to a the strings that it lacks. It never writes to spare capacity of a, which may be shared.
func union(a, b []string) []string {
	if len(b) == 0 || slices.Equal(a, b) {
		return a
	}
	if len(b) == 1 { // as for a key, or the id in a request's path
		if slices.Contains(a, b[0]) {
			return a
		}
		return append(slices.Clip(a), b[0])
	}
	return collect.Distinct(slices.Concat(a, b))
}

// Keys returns the distinct keys of the records.
func (a *Account) Keys() []string { return distinct(withoutEmpty(a.keys)) }

// withoutEmpty returns the keys that are not "". It never changes keys, and the result has no spare capacity.
func withoutEmpty(keys []string) []string {
	if slices.Contains(keys, "") {
		keys = slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return key == "" })
	}
	return slices.Clip(keys)
}

// distinct is collect.Distinct for the keys of records. Most lists are in order of their keys, and that order shows cheaply that no key is repeated.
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
	if len(a.runs) == 1 && a.envelope == nil && !a.runs[0].fields.isEmpty() && !slices.Contains(a.keys, "") {
		return []Group{{distinct(a.keys), a.runs[0].fields}} // as for most bodies
	}
	type kind struct {
		fields  string
		isNamed bool
	}
	indexes := map[kind]int{}
	indexOf := func(fields *Fields, isNamed bool) int {
		const few = 8 // comparing that many pointers is quicker than hashing an identity
		for i := range min(len(groups), few) {
			if groups[i].Fields == fields && isNamed == (groups[i].Keys != nil) {
				return i
			}
		}
		i, known := indexes[kind{fields.identity, isNamed}]
		if !known {
			i, groups = len(groups), append(groups, Group{Fields: fields})
			indexes[kind{fields.identity, isNamed}] = i
		}
		return i
	}
	rest := a.keys
	for _, r := range a.runs {
		named := withoutEmpty(rest[:r.length])
		if rest = rest[r.length:]; r.fields.isEmpty() {
			continue
		}
		if len(named) > 0 {
			if i := indexOf(r.fields, true); groups[i].Keys == nil {
				groups[i].Keys = named
			} else {
				groups[i].Keys = append(groups[i].Keys, named...)
			}
		}
		if len(named) < r.length {
			indexOf(r.fields, false)
		}
	}
	for _, fields := range a.envelope {
		indexOf(fields, false)
	}
	for i := range groups {
		groups[i].Keys = distinct(groups[i].Keys)
	}
	return groups
}
