package importer

import "slices"

// noFields is the schema from which the empty field list named NoFields is generated. That list allows no fields.
var noFields = &schema{name: "NoFields", traits: traits{scalar: true}}

// jsonReplies returns the JSON bodies of the operation's successful responses that have a schema.
func (d *details) jsonReplies() (all []content) {
	if d == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Concat(d.replies...), func(c content) bool { return !c.isJSONReply() || c.schema == nil })
}

// readReply builds the action's RESPONSE list from the fields of all its successful responses. The
// response is left unfiltered only if the document names no fields for it.
func (im *importer) readReply(a *action) *flaw {
	all := slices.Concat(a.details.replies...)
	a.reply = im.content(a, a.details.jsonReplies())
	if len(all) == 0 && a.details.takesPrefer {
		a.reply = im.representation(a)
	}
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
		a.shown, a.shownMarks = im.replyListOf(a)
		if otherTypes != nil {
			im.noteOn(a.operation, otherMedia, `left out replies of %s: they need "*" in RESPONSE`, some(otherTypes))
		}
		if v.scalar {
			im.noteOn(a.operation, narrowed, `left out replies that are a bare value: they need "*" in RESPONSE`)
		}
	case v.flaw != nil:
		return v.flaw
	case v.unseen:
		// No captured response had a field, as with an empty list. Allow "id" as a placeholder, because with no allowed field
		// the gateway would send no body where the backend sent [].
		a.shown = []entry{{path: "id", scalars: true}}
		im.noteOn(a.operation, narrowed, `only "id" is granted: the capture has no reply with a field`)
	case v.scalar && !v.open, otherTypes != nil && a.reply == nil:
		a.shown = []entry{everything}
		im.noteOn(a.operation, unfilteredReply, `RESPONSE is "*": a reply that is not JSON, or holds bare values, cannot be filtered`)
	case len(all) > 0, a.method == "GET" && !a.details.socket && !slices.Contains(a.details.statuses, "204"):
		a.shown = []entry{everything}
		im.noteOn(a.operation, unfilteredReply, `RESPONSE is "*": the document names none of its fields`)
	case slices.Contains(a.details.statuses, "200") && !slices.Contains(a.details.statuses, "204"):
		im.noteOn(a.operation, narrowed, "its reply is not described, so callers get no body")
	}
	if a.method == "GET" && a.shown == nil && !a.details.socket {
		// "iogate check" warns about a GET whose RESPONSE allows no fields. Referring to the empty field list NoFields
		// shows that this is intended.
		a.shown = []entry{{shape: noFields}}
	}
	return nil
}

// representation returns the schema of the reply that a write gives under "Prefer: return=representation",
// which is that of the GET at the same path. It returns nil if no such GET names its fields.
func (im *importer) representation(a *action) *schema {
	s := im.content(a, im.sibling(a, "GET").jsonReplies())
	if s == nil || len(im.view(s).members) == 0 {
		return nil
	}
	return s
}
