package decisionlog

import (
	"strconv"
	"time"

	"github.com/iogate/iogate/internal/lib/printable"
)

// maxListBytes is about how many bytes the lists of one line may take. The rest goes on in further lines, which log shippers can still take.
const maxListBytes = 32 << 10

// encoder writes lines as encoding/json would read them back into a Line. It is written by hand because it runs for every call,
// because it spreads long lists over several lines, and because it escapes every character that a terminal would act on.
type encoder struct {
	text []byte
	line Line // is reused for each decision
}

// encode appends a decision as one line, or as several if its lists are long.
func (e *encoder) encode(l *Line) {
	start := len(e.text)
	if e.appendLine(l); len(e.text)-start <= maxListBytes {
		return
	}
	e.text = e.text[:start]
	for part := range parts(l) {
		e.appendLine(part)
	}
}

func (e *encoder) appendLine(l *Line) {
	e.text = strconv.AppendInt(append(e.text, `{"format":`...), int64(l.Format), 10)
	e.text = append(appendTime(append(e.text, `,"time":"`...), l.Time), '"')
	e.always(`,"id":`, l.ID)
	e.number(`,"call":`, l.Call)
	e.number(`,"part":`, l.Part)
	if l.Pending {
		e.raw(`,"pending":true`)
	}
	e.always(`,"revision":`, l.Revision)
	e.always(`,"app":`, l.App)
	e.optional(`,"action":`, l.Action)
	e.number(`,"version":`, l.Version)
	e.always(`,"via":`, l.Via)
	e.optional(`,"event":`, l.Event)
	e.optional(`,"source":`, l.Source)
	e.optional(`,"subject":`, l.Subject)
	e.optionalList(`,"roles":`, l.Roles)
	e.optional(`,"address":`, l.Address)
	e.always(`,"outcome":`, l.Outcome)
	e.optional(`,"code":`, l.Code)
	e.text = strconv.AppendBool(append(e.text, `,"enforced":`...), l.Enforced)
	e.number(`,"status":`, l.Status)
	e.objects(`,"reasons":[`, len(l.Reasons), func(i int) {
		if e.optional(`"rule":`, l.Reasons[i].Rule); l.Reasons[i].Rule != "" {
			e.raw(",")
		}
		e.always(`"text":`, l.Reasons[i].Text)
	})
	e.objects(`,"shown":[`, len(l.Shown), func(i int) {
		e.list(`"records":`, l.Shown[i].Records)
		e.list(`,"fields":`, l.Shown[i].Fields)
		e.optionalList(`,"masked":`, l.Shown[i].Masked)
		e.optionalList(`,"except":`, l.Shown[i].Except)
	})
	if w := l.Written; w != nil {
		e.list(`,"written":{"records":`, w.Records)
		e.list(`,"fields":`, w.Fields)
		e.optionalList(`,"preserved":`, w.Preserved)
		e.raw("}")
	}
	e.optionalList(`,"refused":`, l.Refused)
	e.optionalList(`,"removed":`, l.Removed)
	e.text = append(strconv.AppendInt(append(e.text, `,"withheld":`...), int64(l.Withheld), 10), "}\n"...)
}

// Each of the methods below writes a member. key is all that comes before the member's value.

func (e *encoder) raw(text string) { e.text = append(e.text, text...) }

func (e *encoder) always(key, value string) {
	e.text = printable.AppendJSONString(append(e.text, key...), value)
}

func (e *encoder) optional(key, value string) {
	if value != "" {
		e.always(key, value)
	}
}

func (e *encoder) number(key string, value int) {
	if value != 0 {
		e.text = strconv.AppendInt(append(e.text, key...), int64(value), 10)
	}
}

func (e *encoder) list(key string, values []string) {
	text := append(append(e.text, key...), '[')
	for i, value := range values {
		if i > 0 {
			text = append(text, ',')
		}
		text = printable.AppendJSONString(text, value)
	}
	text = append(text, ']')
	e.text = text
}

func (e *encoder) optionalList(key string, values []string) {
	if len(values) > 0 {
		e.list(key, values)
	}
}

// objects writes a list of that many objects, unless there are none. members writes the members of one.
func (e *encoder) objects(key string, count int, members func(i int)) {
	for i := range count {
		e.text = append(append(e.text, key...), '{')
		members(i)
		key = "},"
	}
	if count > 0 {
		e.raw("}]")
	}
}

// appendTime writes a time in UTC with exactly three decimals, so that lines sort as text. It goes by way of RFC 3339,
// which the library formats far quicker than any other layout.
func appendTime(dst []byte, at time.Time) []byte {
	dst, ms := at.UTC().AppendFormat(dst, time.RFC3339), at.Nanosecond()/1e6
	return append(dst[:len(dst)-1], '.', '0'+byte(ms/100), '0'+byte(ms/10%10), '0'+byte(ms%10), 'Z')
}
