package importer

import "slices"

// noFields becomes a shape that grants nothing.
var noFields = &schema{name: "NoFields", traits: traits{scalar: true}}

// jsonReplies returns the described JSON bodies of an operation's successes.
func (d *details) jsonReplies() (all []content) {
	if d == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Concat(d.replies...), func(c content) bool { return !c.isJSONReply() || c.schema == nil })
}

// readReply grants the fields of every success. Only where the document names none is the reply left unfiltered.
func (im *importer) readReply(a *action) *flaw {
	all := slices.Concat(a.details.replies...)
	a.reply = im.content(a, a.details.jsonReplies())
	v := &outline{}
	if a.reply != nil {
		v = im.view(a.reply)
	}
	a.returnsList = v.kind == listType
	otherTypes := mediaTypesOf(slices.DeleteFunc(slices.Clone(all), content.isJSONReply))
	switch {
	case v.writeOnly:
		a.reply = nil
	case len(v.members) > 0:
		a.shown = im.listOf(a.reply, shown, a.fullName()+".reply")
		if otherTypes != nil {
			im.noteOn(a.operation, otherMedia, `left out replies of %s: they need "*" in RESPONSE`, some(otherTypes))
		}
		if v.scalar {
			im.noteOn(a.operation, narrowed, `left out replies that are a bare value: they need "*" in RESPONSE`)
		}
	case v.flaw != nil:
		return v.flaw
	case v.unseen:
		// Some grant is needed, or an empty list would come without a body.
		a.shown = []entry{{path: "id", scalars: true}}
		im.noteOn(a.operation, narrowed, `only "id" is granted: the capture has no reply with a field`)
	case v.scalar && !v.open, otherTypes != nil && a.reply == nil:
		a.shown = []entry{everything}
		im.noteOn(a.operation, unfilteredReply, `RESPONSE is "*": a reply that is not JSON, or holds bare values, cannot be filtered`)
	case len(all) > 0, a.method == "GET" && !slices.Contains(a.details.statuses, "204"):
		a.shown = []entry{everything}
		im.noteOn(a.operation, unfilteredReply, `RESPONSE is "*": the document names none of its fields`)
	case slices.Contains(a.details.statuses, "200") && !slices.Contains(a.details.statuses, "204"):
		im.noteOn(a.operation, narrowed, "its reply is not described, so callers get no body")
	}
	if a.method == "GET" && a.shown == nil {
		// check warns of a read that grants nothing, and this one is meant to.
		a.shown = []entry{{shape: noFields}}
	}
	return nil
}
