package disclosure

import (
	"encoding/json"
	"slices"

	"github.com/iogate/iogate/internal/filter"
)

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
	s, indexes := storedAccount{Envelope: a.envelope, Removed: a.Removed, Withheld: a.Withheld}, map[*Fields]int{}
	if a.naming != nil {
		s.RecordsAt = new(a.naming.Records.Escaped())
	}
	for key, fields := range a.records {
		if _, known := indexes[fields]; !known {
			indexes[fields], s.Fields = len(s.Fields), append(s.Fields, fields)
		}
		s.Keys, s.FieldsOf = append(s.Keys, key), append(s.FieldsOf, indexes[fields])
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
	a := &Account{envelope: s.Envelope, Removed: s.Removed, Withheld: s.Withheld}
	for _, fields := range slices.Concat(s.Fields, s.Envelope) {
		fields.identified()
	}
	for i, key := range s.Keys {
		a.addRecord(key, s.Fields[s.FieldsOf[i]])
	}
	if s.RecordsAt != nil {
		records, _ := filter.ParsePath(*s.RecordsAt) // "" is an error, and gives the nil path of the top level
		a.naming = namingFor(records)
	}
	return a
}
