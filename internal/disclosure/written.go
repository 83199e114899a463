package disclosure

import (
	"slices"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Written is what a write sends to a backend.
type Written struct {
	Keys, Fields []string
	// Preserved holds the stored fields that the gateway sends back unchanged. They are not in Fields.
	Preserved []string
	// HasUnnamed says that the request has a list of records, of which some have no key yet.
	HasUnnamed bool
}

// Written returns the fields and the keys in the parts of a request, each of which is valid JSON.
func (n *Naming) Written(parts ...rawjson.Value) *Written {
	w := n.walker()
	defer w.release()
	var inBody int // the number of records in the first part, which is the only one that can be a list
	for i, part := range parts {
		if w.walk(part, part, nil); i == 0 {
			inBody = len(w.keyEnds)
		}
	}
	a := w.account()
	written := &Written{Keys: a.Keys(), HasUnnamed: inBody > 1 && slices.Contains(a.keys[:inBody], "")}
	var more []string
	for i, group := range a.Groups() {
		if i == 0 {
			written.Fields = group.Plain
		} else {
			more = append(more, group.Plain...)
		}
	}
	written.Fields = slices.Clip(union(written.Fields, more))
	return written
}

// AddKeys adds the keys of further records.
func (w *Written) AddKeys(keys ...string) {
	w.Keys = union(w.Keys, withoutEmpty(keys))
}

// AddUnread records that the request has a body which the gateway does not read.
func (w *Written) AddUnread() { w.Fields = union(w.Fields, everything.Plain) }

// SetPreserved lists as preserved the fields of the final request that are not among w.Fields.
func (w *Written) SetPreserved(final *Written) {
	w.Preserved = union(w.Fields, final.Fields)[len(w.Fields):]
}

// DropRepeats leaves each of Keys only once.
func (w *Written) DropRepeats() { w.Keys = distinct(w.Keys) }
