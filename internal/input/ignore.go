package input

import (
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// ignores reports whether IGNORE drops a value, which the caller may not send.
func (w *walker) ignores(at *place, value rawjson.Value) bool {
	drops := at.ignored != nil && at.ignored.GrantsAllOf(value) && (w.rules.Pending == nil || !w.isPending(w.field(at)))
	w.sawIgnored = w.sawIgnored || drops
	return drops
}

// ignoresParam is ignores for a parameter. One of the path is never dropped: the call would be for other records.
func (c *Checked) ignoresParam(p *param) bool {
	ignored := c.rules.Ignored
	if ignored == nil || p.source == fromPath {
		return false
	}
	var buffer [4]segment
	covered := ignored.Member(p.name) == filter.Everything || locate(split(buffer[:0], p.name), ignored, nil).grant == filter.Everything
	return covered && !c.isPending(p.shown())
}
