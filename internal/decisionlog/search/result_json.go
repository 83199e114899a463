package search

import (
	"strconv"
	"time"

	"github.com/iogate/iogate/internal/lib/printable"
)

// AppendJSON appends the result as its struct tags describe it, with only printable characters.
// It is written by hand because encoding/json takes seconds for a million results.
func (r *Result) AppendJSON(b []byte) []byte {
	b = appendString(b, `{"subject":`, r.Subject)
	b = append(r.Time.AppendFormat(append(b, `,"time":"`...), time.RFC3339Nano), '"')
	b = appendString(b, `,"id":`, r.ID)
	b = appendNonZero(b, `,"call":`, r.Call)
	b = appendString(b, `,"app":`, r.App)
	b = appendString(b, `,"action":`, r.Action)
	b = appendString(b, `,"via":`, r.Via)
	if r.Source != "" {
		b = appendString(b, `,"source":`, r.Source)
	}
	if r.Address != "" {
		b = appendString(b, `,"address":`, r.Address)
	}
	b = appendNonZero(b, `,"status":`, r.Status)
	b = appendBool(b, `,"enforced":`, r.Enforced)
	b = appendBool(b, `,"pending":`, r.Pending)
	b = appendBool(b, `,"saw":`, r.Saw)
	b = appendBool(b, `,"wrote":`, r.Wrote)
	b = appendBool(b, `,"masked":`, r.Masked)
	b = appendBool(b, `,"uncertain":`, r.Uncertain)
	b = append(b, `,"matches":[`...)
	for i := range r.Matches {
		if i > 0 {
			b = append(b, ',')
		}
		b = r.Matches[i].appendJSON(b)
	}
	return append(b, "]}"...)
}

func (m *Match) appendJSON(b []byte) []byte {
	b = appendString(b, `{"access":`, string(m.Access))
	b = appendNonEmpty(b, `,"records":`, m.Records)
	b = appendNonZero(b, `,"moreRecords":`, m.MoreRecords)
	b = appendNonEmpty(b, `,"fields":`, m.Fields)
	b = appendNonEmpty(b, `,"masked":`, m.Masked)
	if m.Uncertain {
		b = appendBool(b, `,"uncertain":`, true)
	}
	return append(b, '}')
}

func appendString(b []byte, label, value string) []byte {
	return printable.AppendJSONString(append(b, label...), value)
}

func appendBool(b []byte, label string, value bool) []byte {
	return strconv.AppendBool(append(b, label...), value)
}

func appendNonZero(b []byte, label string, value int) []byte {
	if value == 0 {
		return b
	}
	return strconv.AppendInt(append(b, label...), int64(value), 10)
}

func appendNonEmpty(b []byte, label string, values []string) []byte {
	if len(values) == 0 {
		return b
	}
	b = appendString(append(b, label...), "[", values[0])
	for _, value := range values[1:] {
		b = appendString(b, ",", value)
	}
	return append(b, ']')
}
