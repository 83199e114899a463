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

func notify(hooks Hooks, subscribers []Subscriber, document policy.Document) {
	filtered := map[[2]policy.Policy][]byte{}
	for i, s := range subscribers {
		if _, done := filtered[s.Policies]; !done {
			filtered[s.Policies] = policy.Shared(document, s.Policies[:]...)
		}
		subscribers[i].Data = filtered[s.Policies]
	}
	hooks.Publish(subscribers)
}
