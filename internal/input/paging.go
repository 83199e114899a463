package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/iostate"
)

// NotSortable is why a list cannot be sorted or filtered by a field, be it hidden or absent.
const NotSortable = "is not a field that you can sort or filter by"

// checkPaging holds a sortby or a filter that goes to the backend as a field to
// the same rule as the option. The order of the rows would give a hidden field away.
func (c *Checked) checkPaging(p *param, readings []string) {
	for _, reading := range readings {
		top, rest, nested := strings.Cut(reading, separator)
		switch {
		case strings.EqualFold(top, "sortby"):
			options := option.New()
			if nested || options.Set("sortby", p.value) != nil {
				c.invalid.add(p.shown(), "must list fields, as in name,index:desc")
				return
			}
			for _, key := range options.SortBy {
				c.checkSortable(key.Field)
			}
		case strings.EqualFold(top, "filter") && nested && !c.rules.Names.action.has(p.field):
			if last := strings.LastIndex(rest, separator); last >= 0 && slices.Contains(option.Operators, strings.ToUpper(rest[last+1:])) {
				rest = rest[:last]
			}
			field, _ := filter.ParsePath(dotted(rest))
			c.checkSortable(field)
		}
	}
}

func (c *Checked) checkSortable(field iostate.Path) {
	if field == nil || !c.rules.Sortable(field) {
		c.invalid.add(field.String(), NotSortable)
	}
}

// checkPagingInBody keeps both out of a JSON body, unless the rules list them.
func (c *Checked) checkPagingInBody() {
	for _, name := range []string{"sortby", "filter"} {
		if !c.rules.Names.action.has(name) {
			eachAt(c.json, 0, name, func(rawjson.Value) { c.invalid.add(name, "is an option, and belongs in the query") })
		}
	}
}
