package decisionlog

import (
	"time"

	"github.com/iogate/iogate/internal/lib/printable"
)

// maxListBytes is about how many bytes the lists of one line may take. The rest goes on in further lines, which log shippers can still take.
const maxListBytes = 32 << 10

// encoder writes lines as encoding/json would read them back into a Line. It is written by hand because it runs for every call,
// because it spreads long lists over several lines, and because it escapes every character that a terminal would act on.
type encoder struct {
	printable.JSONWriter
	line Line // is reused for each decision
}

// encode appends a decision as one line, or as several if its lists are long.
func (e *encoder) encode(l *Line) {
	start := len(e.Text)
	if e.appendLine(l); len(e.Text)-start <= maxListBytes {
		return
	}
	e.Text = e.Text[:start]
	for part := range parts(l) {
		e.appendLine(part)
	}
}

func (e *encoder) appendLine(l *Line) {
	e.Int(`{"format":`, l.Format)
	e.Text = append(appendTime(append(e.Text, `,"time":"`...), l.Time), '"')
	e.String(`,"id":`, l.ID)
	e.OptionalInt(`,"call":`, l.Call)
	e.OptionalInt(`,"part":`, l.Part)
	if l.Pending {
		e.Raw(`,"pending":true`)
	}
	e.String(`,"revision":`, l.Revision)
	e.String(`,"app":`, l.App)
	e.OptionalString(`,"action":`, l.Action)
	e.OptionalInt(`,"version":`, l.Version)
	e.String(`,"via":`, l.Via)
	e.OptionalString(`,"event":`, l.Event)
	e.OptionalString(`,"source":`, l.Source)
	e.OptionalString(`,"subject":`, l.Subject)
	e.OptionalList(`,"roles":`, l.Roles)
	e.OptionalString(`,"address":`, l.Address)
	e.String(`,"outcome":`, l.Outcome)
	e.OptionalString(`,"code":`, l.Code)
	e.Bool(`,"enforced":`, l.Enforced)
	if l.RecordsEnforced {
		e.Bool(`,"recordsEnforced":`, true)
	}
	e.OptionalInt(`,"status":`, l.Status)
	e.objects(`,"reasons":[`, len(l.Reasons), func(i int) {
		if e.OptionalString(`"rule":`, l.Reasons[i].Rule); l.Reasons[i].Rule != "" {
			e.Raw(",")
		}
		e.String(`"text":`, l.Reasons[i].Text)
	})
	e.objects(`,"shown":[`, len(l.Shown), func(i int) {
		e.List(`"records":`, l.Shown[i].Records)
		e.List(`,"fields":`, l.Shown[i].Fields)
		e.OptionalList(`,"masked":`, l.Shown[i].Masked)
		e.OptionalList(`,"except":`, l.Shown[i].Except)
	})
	if w := l.Written; w != nil {
		e.List(`,"written":{"records":`, w.Records)
		e.List(`,"fields":`, w.Fields)
		e.OptionalList(`,"preserved":`, w.Preserved)
		e.Raw("}")
	}
	e.OptionalList(`,"refused":`, l.Refused)
	e.OptionalList(`,"removed":`, l.Removed)
	e.Int(`,"withheld":`, l.Withheld)
	e.Raw("}\n")
}

// objects writes a list of that many objects, unless there are none. members writes the members of one.
func (e *encoder) objects(key string, count int, members func(i int)) {
	for i := range count {
		e.Text = append(append(e.Text, key...), '{')
		members(i)
		key = "},"
	}
	if count > 0 {
		e.Raw("}]")
	}
}

// appendTime writes a time in UTC with exactly three decimals, so that lines sort as text. It goes by way of RFC 3339,
// which the library formats far quicker than any other layout.
func appendTime(dst []byte, at time.Time) []byte {
	dst, ms := at.UTC().AppendFormat(dst, time.RFC3339), at.Nanosecond()/1e6
	return append(dst[:len(dst)-1], '.', '0'+byte(ms/100), '0'+byte(ms/10%10), '0'+byte(ms%10), 'Z')
}
