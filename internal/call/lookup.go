package call

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// noSuchRecord is the one answer for a record that is absent and for one that is out of reach.
func noSuchRecord() error {
	return problem.NotFound.New("there is no such record among those that you reach")
}

// asAbsent returns that answer if a record is out of reach, and any other error as it is.
func asAbsent(err error) error {
	if errors.Is(err, policy.ErrOutOfReach) {
		return noSuchRecord()
	}
	return err
}

// awaitsLookup reports whether the call is a write whose record has yet to be read.
func (o *outgoing) awaitsLookup() bool {
	request := &o.admitted.request
	return o.judged != nil && !o.judged.lookedUp && request.Writes() && request.Target.Action.Rule.LooksUp()
}

// lookUp reads the record of a write, and judges the write by it. The read is checked like any other call, but under
// the rule author's policy. It counts against no limit, goes past the cache and tells no subscriber.
func (o *outgoing) lookUp(ctx context.Context) error {
	if err := o.readRecord(ctx); err != nil {
		return err
	}
	return o.judgeWrite(o.judged.unjudged)
}

func (o *outgoing) readRecord(ctx context.Context) error {
	j, a := o.judged, o.admitted
	a.request.Target.Action, a.policy = j.unjudged.Lookup()
	a.request.Kind, a.request.Method = rules.Chain, http.MethodGet
	in := &Input{Request: j.read, Strict: true}
	read := newOutgoing(&a, in)
	defer read.release()
	if err := read.check(in, nil); err != nil {
		return err
	}
	if a.pipeline.Services.Mock {
		read.mockReach = j.unjudged.Example()
	}
	d := &read.delivery
	d.call, d.purpose = read, lookingUp
	if err := d.fetch(ctx); err != nil {
		return err
	}
	j.stored, j.etag, j.lookedUp = d.record, slices.Clone(d.reply.Header.Get("ETag")), true
	return nil
}

// receiveRecord is receive for a lookup. Nothing of the reply goes to the caller, who may not reach the record.
func (d *delivery) receiveRecord(status int) error {
	switch {
	case status == http.StatusUnauthorized || status == http.StatusTooManyRequests || status >= http.StatusInternalServerError:
		d.sealed.Discard(maxHeldUntouched)
		return problem.UpstreamError(status).New("the backend answered %d when the record was looked up, so nothing was written", status)
	case status != http.StatusOK && status != http.StatusNonAuthoritativeInfo || d.sealed.IsEvents():
		d.sealed.Discard(maxHeldUntouched)
		return noSuchRecord()
	}
	document, err := d.sealed.Read(d.bodyLimit())
	if err == nil {
		d.record, err = d.call.admitted.policy.Record(document)
	}
	if err != nil {
		return d.unfilterable(err)
	}
	if tag := d.sealed.Header().Peek("ETag"); bytes.HasPrefix(tag, []byte(`"`)) {
		d.reply.Header.AddBytes([]byte("ETag"), tag)
	}
	return nil
}

// LookAhead makes the lookups of calls that stand or fall together, so that none is sent if one would be refused.
// It returns the index of that one. A record that an earlier call may write is looked up and judged again in its turn.
func (s *Series) LookAhead(ctx context.Context, calls []Checked) (refused int, err error) {
	const unknown = ""
	written := map[string]bool{} // the identities of the records that the earlier calls write
	for i, checked := range calls {
		o := checked.call
		if !o.awaitsLookup() {
			continue
		}
		if err := s.mayGoOn(ctx, &o.admitted); err != nil {
			return i, err
		}
		if err := o.lookUp(ctx); err != nil {
			return i, err
		}
		s.used.Add(int64(o.judged.stored.Len()))
		identity := o.admitted.policy.Identity(o.judged.stored)
		mayBeWritten := written[identity] || written[unknown] || identity == unknown && len(written) > 0
		o.judged.lookedUp, written[identity] = !mayBeWritten, true
	}
	return 0, nil
}
