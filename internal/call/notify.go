package call

import (
	"slices"

	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Hooks takes the news of successful calls.
type Hooks interface {
	// Subscribers returns those who may hear of a call to the target, or nil.
	Subscribers(*Pipeline, route.Target) []Subscriber
	// Publish stores an event for each, before the caller is answered.
	Publish([]Subscriber)
}

// Subscriber is one subscription, with the view of its owner.
type Subscriber struct {
	ID      string
	View    *rules.View // in the version that it chose
	Called  *rules.View // in the version that was called
	Version int         // the latter
	Data    []byte      // the reply through both views; nil if nothing of it can be shown
}

func (p *Pipeline) notify(c *Call, whole []byte) {
	if c.subscribers == nil {
		return
	}
	byViews := map[[2]*rules.View][]byte{}
	for i, s := range c.subscribers {
		views := [2]*rules.View{s.View, s.Called}
		if _, done := byViews[views]; !done {
			byViews[views] = p.FilterFor(whole, views[:]...)
		}
		c.subscribers[i].Data = byViews[views]
	}
	p.Hooks.Publish(c.subscribers)
}

// FilterFor returns what all the views show of a document, or nil if that is nothing or it is not JSON.
func (p *Pipeline) FilterFor(document []byte, views ...*rules.View) []byte {
	for _, view := range slices.Compact(slices.Clone(views)) {
		var err error
		if document, err = view.Response.Append(nil, document, p.Config.Limits.Depth); err != nil || view.Response == nil {
			return nil
		}
	}
	return document
}
