package search

import (
	"time"

	"github.com/iogate/iogate/internal/lib/printable"
)

// AppendJSON appends the result as its struct tags describe it, with only printable characters.
// It is written by hand because encoding/json takes seconds for a million results.
func (r *Result) AppendJSON(b []byte) []byte {
	w := printable.JSONWriter{Text: b}
	w.String(`{"subject":`, r.Subject)
	w.Raw(`,"time":"`)
	w.Text = append(r.Time.AppendFormat(w.Text, time.RFC3339Nano), '"')
	w.String(`,"id":`, r.ID)
	w.OptionalInt(`,"call":`, r.Call)
	w.String(`,"app":`, r.App)
	w.String(`,"action":`, r.Action)
	w.String(`,"via":`, r.Via)
	w.OptionalString(`,"source":`, r.Source)
	w.OptionalString(`,"address":`, r.Address)
	w.OptionalInt(`,"status":`, r.Status)
	w.Bool(`,"enforced":`, r.Enforced)
	w.Bool(`,"pending":`, r.Pending)
	w.Bool(`,"saw":`, r.Saw)
	w.Bool(`,"wrote":`, r.Wrote)
	w.Bool(`,"masked":`, r.Masked)
	w.Bool(`,"uncertain":`, r.Uncertain)
	w.Raw(`,"matches":[`)
	for i := range r.Matches {
		if i > 0 {
			w.Raw(",")
		}
		r.Matches[i].writeJSON(&w)
	}
	w.Raw("]}")
	return w.Text
}

func (m *Match) writeJSON(w *printable.JSONWriter) {
	w.String(`{"access":`, string(m.Access))
	w.OptionalList(`,"records":`, m.Records)
	w.OptionalInt(`,"moreRecords":`, m.MoreRecords)
	w.OptionalList(`,"fields":`, m.Fields)
	w.OptionalList(`,"masked":`, m.Masked)
	if m.Uncertain {
		w.Bool(`,"uncertain":`, true)
	}
	w.Raw("}")
}
