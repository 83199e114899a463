package disclosure

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
)

// CompareError is Compare for a backend's error. An error is not about the record that was asked for, but it may be a record, of
// which a field such as "code" passes as one of the errorFields. So the account has only the objects that have a key, and that
// are whole or still have a field which the rules mention. It is nil if there is none.
func (n *Naming) CompareError(source, result []byte) *Account {
	isOfRecord := func(field string) bool {
		path, _ := filter.ParsePath(field)
		return field == Wildcard || len(path) > 0 && !path[0].Any && n.Known.Member(path[0].Name) != nil
	}
	quoted := &Account{}
	for key, fields := range n.Compare(source, result, nil).records {
		if key != "" && slices.ContainsFunc(fields.Plain, isOfRecord) {
			quoted.addRecord(key, fields)
		}
	}
	if quoted.IsEmpty() {
		return nil
	}
	return quoted
}
