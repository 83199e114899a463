package engine

import (
	"bytes"
	"context"
)

// Records fetches from the backend what a decision depends on: the stored record of a call with LOOKUP, the parents that
// ALLOWED_BY names, and the memberships that CLAIMS defines. Its methods may be called from several goroutines at once.
type Records interface {
	// Get sends a read to its backend, and returns what Permit.ReadRecord makes of the response.
	// It must not use a cache. The permit is valid only until Get returns.
	Get(ctx context.Context, read Permit) (Record, error)
	// Shared returns the Lookups of the HTTP request, which is the same for all the calls inside that request.
	Shared() *Lookups
	// CacheScope tells apart requests that the backend may answer differently for a reason that no header shows. It is usually "".
	CacheScope() string
}

// Resolve completes the authorization of a call. It fetches the parents and claims that the request's conditions need. For a call with
// a LOOKUP rule, it reads the stored record and checks the WHERE condition on that record. If the action has the PRESERVE rule, it also
// copies into the body the stored fields that the write would otherwise erase. Calling Resolve again returns the same result without
// repeating that work. records must stay usable until the response has been filtered.
func (p Pending) Resolve(ctx context.Context, records Records) (Permit, error) {
	c := p.pending.get()
	if !c.resolved {
		c.refusal, c.resolved = c.resolve(ctx, records), true
	}
	if c.refusal != nil {
		return Permit{}, c.refuse(c.refusal)
	}
	return Permit{p.pending}, nil
}

func (c *call) resolve(ctx context.Context, records Records) error {
	err := c.resolveRecordRules(ctx, records)
	if err == nil && c.admitted.audited {
		c.resolveDryRun(ctx, records)
	}
	return err
}

func (c *call) resolveRecordRules(ctx context.Context, records Records) error {
	if c.facts == nil && !c.needsLookup() {
		return nil
	}
	if err := c.finishCheck(ctx, records); err != nil {
		return err
	}
	// A call that reverses an earlier write skips the WHERE check. So it needs the stored record only if the PRESERVE rule
	// has to copy stored fields into its body.
	if c.needsLookup() && (!c.isUndo || c.preserves()) {
		if err := c.lookUp(ctx, records); err != nil {
			return err
		}
	}
	c.decision.setBackendRequest(c)
	return nil
}

// finishCheck completes a check that stopped because it needed a parent or a claim from the backend.
func (c *call) finishCheck(ctx context.Context, records Records) error {
	if c.facts.connect(records); !c.facts.areMissing() {
		return nil
	}
	if err := c.facts.fetch(ctx); err != nil {
		return err
	}
	return c.facts.settle(ctx, c.checkFromStart)
}

// Batch authorizes the writes of a batch before any of them is sent. The zero value is ready to use.
type Batch struct {
	written map[string]bool // the records that earlier writes of the batch change, keyed by Policy.Identity
}

// NeedsLookup reports whether the call is a write for which Resolve or Batch.Authorize has something to read from the backend.
func (p Pending) NeedsLookup() bool {
	c := p.pending.get()
	return !c.resolved && c.admitted.request.Writes() && (c.facts.areMissing() || c.needsLookup())
}

// Authorize reads the record that p, the batch's next write, will change, and checks the caller's access to that record.
// It returns the record's size in bytes, or the error that Resolve would return.
// If an earlier write of the batch may change the same record, Resolve will read and check the record again.
func (b *Batch) Authorize(ctx context.Context, p Pending, records Records) (size int, err error) {
	if !p.NeedsLookup() {
		return 0, nil
	}
	c := p.pending.get()
	err = c.finishCheck(ctx, records)
	if err == nil && !c.needsLookup() {
		return 0, nil
	} else if err == nil {
		err = c.lookUp(ctx, records)
	}
	if err != nil {
		c.refusal, c.resolved = err, true
		return 0, c.refuse(err)
	}
	const unknown = ""
	stored := c.records.stored.record
	identity := c.policy.Identity(stored)
	mayChange := b.written[identity] || b.written[unknown] || identity == unknown && len(b.written) > 0
	if b.written == nil {
		b.written = map[string]bool{}
	}
	c.records.authorized, b.written[identity] = !mayChange, true
	return stored.Len(), nil
}

func (c *call) needsLookup() bool { return c.records != nil && !c.records.authorized && c.looksUp() }

// lookUp reads the record that a call is about, and authorizes the call against that record.
func (c *call) lookUp(ctx context.Context, records Records) error {
	r := c.records
	var read *call
	defer func() {
		if read != nil {
			read.release()
		}
	}()
	// The lookup may need a claim even if this call's own conditions need none.
	asking := c.facts
	if asking == nil && c.admitted.request.Target.Action.Version.Relationships != nil {
		asking = newFacts(&c.admitted, false)
		asking.tracer = c.newTracer()
		asking.connect(records)
	}
	err := asking.settle(ctx, func() (err error) {
		if read != nil {
			read.release()
		}
		read, err = c.newLookup(asking)
		return err
	})
	if err != nil {
		return err
	}
	c.decision.setLookupRequest(read)
	if r.stored, err = records.Get(ctx, Permit{read.handle()}); err != nil {
		return err
	}
	if r.authorized = true; !r.stored.exists {
		c.decision.setAbsent()
		return c.noSuchRecord()
	}
	if err := c.authorizeStored(ctx); err != nil || !r.stored.record.FromList {
		return err
	}
	// Authorization may have removed fields from the request, so only now is its URL final.
	if err := c.checkListOfOne(read); err != nil {
		return c.noSuchRecord().Because(err)
	}
	if !bytes.Equal(c.target, read.target) {
		r.stored.etag = nil // the ETag is the list's, so the backend would refuse it at the record's own URL
	}
	return nil
}

// authorizeStored authorizes the call against the record that has been looked up, and fetches the facts that this needs.
func (c *call) authorizeStored(ctx context.Context) error {
	r, isRepeated := c.records, false
	return c.facts.settle(ctx, func() error {
		if isRepeated {
			// The last run may have left the request half checked, or with the fields that PRESERVE adds.
			c.policy = r.beforeWhere
			if err := c.checkAndBuild(r.given, c.rulesBeforeLookup()); err != nil {
				return err
			}
		}
		isRepeated = true
		return c.authorize()
	})
}

// newLookup builds the read that fetches the call's stored record. The read is validated like any other call, but the caller's
// field allowlists do not apply to it. It takes any claim from asking, which may be nil. Release the result, even after an error.
func (c *call) newLookup(asking *facts) (*call, error) {
	r := c.records
	action, author := r.beforeWhere.Lookup()
	admitted, in := c.admitted.forAuthor(action, author, action.ToolMethod()), &Input{Request: r.lookup, Strict: true}
	read := newCall(&admitted, in)
	read.lookupFor, read.purpose = &r.beforeWhere, max(c.purpose, ForLookup)
	if asking != nil {
		read.useFacts(asking)
	}
	if arguments := c.admitted.request.Target.Action.Rule.LookupArguments; arguments != nil {
		if in = read.inputFrom(arguments, r.lookupKeys); in == nil {
			return read, c.noSuchRecord()
		}
	}
	return read, read.check(in, nil)
}
