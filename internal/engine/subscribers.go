package engine

import "github.com/iogate/iogate/internal/policy"

// Subscriber is one webhook subscription, with the policies of the caller who subscribed.
type Subscriber struct {
	ID       string
	Policies [2]policy.Policy // the subscriber's policy for the API version subscribed to, and for the version called
	Version  int              // the API version of the action that was called
	Data     []byte           // the response filtered by both policies, or nil if they show none of it
}

// selectSubscribers returns the subscribers who have access to the call's record, each with its Data set.
func (c *call) selectSubscribers(subscribers []Subscriber, response policy.Document) (selected []Subscriber) {
	type event struct {
		data    []byte
		allowed bool
	}
	completed := policy.Call{Request: &c.fields, Reply: response}
	if c.records != nil {
		completed.Stored = c.records.stored.record
	}
	events := map[[2]policy.Policy]event{}
	for _, s := range subscribers {
		e, done := events[s.Policies]
		if !done {
			e.data, e.allowed = policy.FilterWebhook(completed, s.Policies[:]...)
			events[s.Policies] = e
		}
		if s.Data = e.data; e.allowed {
			selected = append(selected, s)
		}
	}
	return selected
}
