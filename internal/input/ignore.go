package input

import (
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// ignores reports whether IGNORE drops the value at i, which the caller may not send.
func (w *walker) ignores(i int) bool {
	ignored := w.rules.Ignored
	if ignored == nil || w.keepsAll {
		return false
	}
	for _, name := range w.path {
		ignored = ignored.Member(string(name))
	}
	drops := skipIgnored(w.text, i, ignored) >= 0 && !w.isPending(w.field())
	w.sawIgnored = w.sawIgnored || drops
	return drops
}

// skipIgnored returns the offset past the value at i if all that it holds is ignored, and else -1.
func skipIgnored(text []byte, i int, ignored *filter.Tree) int {
	switch ignored {
	case nil:
		return -1
	case filter.Everything:
		return rawjson.Skip(text, i)
	}
	return rawjson.EachRecord(text, i, func(start int) int {
		switch kind := rawjson.KindOf(text[start]); {
		case kind.Scalar():
			return -1
		case kind != rawjson.Object:
			return rawjson.Skip(text, start)
		}
		return rawjson.EachMember(text, start, func(name rawjson.Value, start int) int {
			return skipIgnored(text, start, ignored.Member(string(name.Text())))
		})
	})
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
