package preserve

import (
	"regexp"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// maskedForms matches what each mask makes of a value.
var maskedForms = map[filter.Mask]*regexp.Regexp{
	filter.MaskRedact: regexp.MustCompile(`^\*\*\*$`),
	filter.MaskLast4:  regexp.MustCompile(`(?s)^\*\*\*\*(.{4})?$`),
	filter.MaskEmail:  regexp.MustCompile(`(?s)^(\*\*\*$|.\*\*\*@)`),
	filter.MaskHash:   regexp.MustCompile(`^[0-9a-f]{32}$`),
}

// refuseMasks refuses a new value that is or contains a mask. Such a mask was read from an older state
// of the record or copied from another element, and the backend would store it as the value.
func (m *merger) refuseMasks(value rawjson.Value, at place) {
	if len(at.masked) == 0 {
		return
	}
	for item := range value.Records() {
		looksMasked := func(list *filter.Tree) bool {
			form := maskedForms[filter.Set{list}.Mask()]
			return form != nil && form.Match(item.Text())
		}
		if item.Kind() == rawjson.String && slices.ContainsFunc(at.masked, looksMasked) {
			m.refuse("has a masked value that does not match the stored record; read the record again, or send the real value")
		}
		for quoted, member := range item.Members() {
			m.enter(quoted.Text())
			m.refuseMasks(member, at.member(quoted.Text()))
			m.leave()
		}
	}
}
