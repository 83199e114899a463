package engine

import (
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
)

// Announce records that the call is about to be sent. For a write, it first gives a required Log a pending decision with what will
// be written. If that fails, the call must not be sent.
func (p Permit) Announce() error {
	c := p.permitted.get()
	d := c.decision
	if !d.hasReport() {
		return nil
	}
	if c.fields.Stream != nil {
		c.requestKey() // the fields of an upload may still be changing when its response arrives
	}
	d.setPermitted(&c.admitted)
	d.stripped = c.fields.Stripped()
	if !d.Writes() {
		return nil
	}
	d.Written = c.written()
	if !d.isLogged() || !c.admitted.engine.options.Log.Required() {
		return nil
	}
	d.Pending = true
	err := c.admitted.engine.write(d)
	if d.Pending = false; err != nil {
		d.Permitted, d.Written = false, nil
	}
	return err
}

// NeverSent records that the backend could not be reached, so that nothing was written.
func (p Permit) NeverSent() {
	if d := p.permitted.get().decision; d.hasReport() {
		d.Written = nil
	}
}

// written returns the records and the fields of the final request.
func (c *call) written() *disclosure.Written {
	wrapper, _ := c.names().Wrapper()
	parts, isUnread := c.fields.Parts()
	var stored policy.Record
	var preserved []rawjson.Value
	if r := c.records; r != nil {
		if stored = r.stored.record; r.edits != nil {
			preserved, parts[0] = []rawjson.Value{parts[0]}, r.edits
		}
	}
	if wrapper == nil {
		wrapper = c.admitted.request.Target.Action.Rule.Records
	}
	namer := c.namer()
	w := namer.Written(wrapper, parts...)
	if preserved != nil {
		w.SetPreserved(namer.Written(wrapper, preserved...))
	}
	if isUnread {
		w.AddUnread()
	}
	// A write that creates a record has looked up another one, such as the comment that it replies to.
	if key := c.policy.KeyOf(stored); key != "" && !c.decision.Creates() {
		w.Keys, c.isKeyStored = []string{key}, true
	} else if key = c.requestKey(); key == "" {
		w.AddKeys(c.naming().ListedKeys(c.fields.Values)...)
	} else if len(w.Keys) <= 1 {
		w.AddKeys(key)
	}
	return w
}

// reportWrittenKeys adds the keys in the response to a successful write, since a backend usually chooses the key of a new record.
func (f *filtering) reportWrittenKeys(document policy.Document) {
	d := f.decision
	if !d.hasReport() || d.Written == nil || f.isKeyStored || document.Len() == 0 {
		return
	}
	keys := d.responseKeys
	if len(keys) == 0 {
		keys = f.namer().AccountUnfiltered(document).Keys()
	}
	switch {
	case len(keys) > 0 && (d.Creates() || len(d.Written.Keys) == 0):
		d.Written.Keys = keys
	case len(keys) == 1 || d.Written.HasUnnamed:
		d.Written.AddKeys(keys...) // the request may have named the record in another way, as by a slug
	}
}
