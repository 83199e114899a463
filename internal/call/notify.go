package call

import "github.com/iogate/iogate/rules"

// Hooks takes the news of successful calls.
type Hooks interface {
	// Subscribers returns those who may hear of a call to the target, or nil.
	Subscribers(*Pipeline, Target) []Subscriber
	// Publish stores an event for each, before the caller is answered.
	Publish([]Subscriber)
}

// Subscriber is one subscription, with the view of its owner.
type Subscriber struct {
	ID   string
	View *rules.View
	Data []byte // the reply through that view; nil if nothing of it can be shown
}

func (p *Pipeline) notify(c *Call, whole []byte) {
	if c.subscribers == nil {
		return
	}
	byView := map[*rules.View][]byte{}
	for i, s := range c.subscribers {
		if _, done := byView[s.View]; !done {
			byView[s.View] = p.FilterFor(s.View, whole)
		}
		c.subscribers[i].Data = byView[s.View]
	}
	p.Hooks.Publish(c.subscribers)
}

// FilterFor returns what a view shows of a document, or nil if that is nothing or it is not JSON.
func (p *Pipeline) FilterFor(view *rules.View, document []byte) []byte {
	if view.Response == nil {
		return nil
	}
	data, err := view.Response.Append(nil, document, p.Config.Limits.Depth)
	if err != nil {
		return nil
	}
	return data
}
