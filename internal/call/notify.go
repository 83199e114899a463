package call

import (
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/route"
)

// Hooks takes the news of successful calls.
type Hooks interface {
	// Subscribers returns those who may hear of a call to the target, or nil.
	Subscribers(*Pipeline, route.Target) []Subscriber
	// Publish stores an event for each, before the caller is answered.
	Publish([]Subscriber)
}

// Subscriber is one subscription, with the policies of its owner.
type Subscriber struct {
	ID       string
	Policies [2]policy.Policy // in the version that it chose, and in the one that was called
	Version  int              // the latter
	Data     []byte           // the reply through both; nil if nothing of it can be shown
}

// notify tells those subscribers of the call who may hear of its record.
func (d *delivery) notify(document policy.Document) {
	type notice struct {
		data  []byte
		hears bool
	}
	call := policy.Call{Request: &d.call.fields, Reply: document}
	if j := d.call.judged; j != nil {
		call.Stored = j.stored
	}
	var hearing []Subscriber
	notices := map[[2]policy.Policy]notice{}
	for _, s := range d.subscribers {
		n, done := notices[s.Policies]
		if !done {
			n.data, n.hears = policy.Hear(call, s.Policies[:]...)
			notices[s.Policies] = n
		}
		if s.Data = n.data; n.hears {
			hearing = append(hearing, s)
		}
	}
	d.call.admitted.pipeline.Services.Hooks.Publish(hearing)
}
