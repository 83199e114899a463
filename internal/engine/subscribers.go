package engine

import "github.com/iogate/iogate/internal/policy"

// Subscriber is one webhook subscription, with the policies of the caller who subscribed.
type Subscriber struct {
	ID string
	// Policies holds two sets of the subscriber's permissions: one in the API version subscribed to, and one in the version that was called.
	Policies [2]policy.Policy
	Version  int    // the API version of the action that was called
	Data     []byte // the response with only the fields that both Policies allow, or nil if nothing is left
}

// selectSubscribers returns the webhook subscribers who may access the record that the call read or wrote.
// It sets each one's Data to the part of the response that the subscriber may see.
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
