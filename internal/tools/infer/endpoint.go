package infer

import (
	"slices"

	"github.com/iogate/iogate/internal/input/mediatype"
	"github.com/iogate/iogate/internal/source"
)

// maxBodies limits the media types of one endpoint's requests, and those of its responses.
const maxBodies = 8

// Endpoint is one method at one path.
type Endpoint struct {
	Method string    `json:"method"`
	Path   []Segment `json:"path"`
	Slash  bool      `json:"slash,omitempty"` // the path ends in a slash
	// Socket is true if the endpoint opens a WebSocket. Requests and Replies then describe the messages.
	Socket bool `json:"socket,omitempty"`

	Query    *Value `json:"query"`
	Requests []Body `json:"requests,omitempty"`
	Replies  []Body `json:"replies,omitempty"`  // of the successful responses
	Statuses []int  `json:"statuses,omitempty"` // of the successful responses and the redirects
	// NamesLeftOut is true if the name of a field was not kept because it looked like data, such as an id.
	NamesLeftOut bool `json:"namesLeftOut,omitempty"`

	At    source.Position `json:"-"` // where a file has the first call
	order int
}

// Body describes the bodies of one media type. A response that is JSON has the type application/json, whatever its header says.
type Body struct {
	MediaType string `json:"mediaType"`
	Value     *Value `json:"value"` // empty unless the body is JSON or a form
}

// bodyOfType returns the Value for a media type in *bodies, and adds it if it is new. It returns nil if there are too many types.
func bodyOfType(bodies *[]Body, mediaType string) *Value {
	if i := slices.IndexFunc(*bodies, func(b Body) bool { return b.MediaType == mediaType }); i >= 0 {
		return (*bodies)[i].Value
	}
	if len(*bodies) == maxBodies {
		return nil
	}
	*bodies = append(*bodies, Body{mediaType, &Value{}})
	return (*bodies)[len(*bodies)-1].Value
}

// jsonReply returns the Value of the JSON responses, or nil if there were none.
func (e *Endpoint) jsonReply() *Value {
	for _, b := range e.Replies {
		if b.MediaType == mediatype.JSON {
			return b.Value
		}
	}
	return nil
}

func (e *Endpoint) hasSucceeded() bool {
	return e.Socket || slices.ContainsFunc(e.Statuses, func(status int) bool { return status/100 == 2 })
}

// merge widens e so that it also describes the calls of other.
func (e *Endpoint) merge(other *Endpoint, r *room) {
	if !e.hasSucceeded() {
		e.Slash = other.Slash // A backend may redirect a path to its spelling with or without the slash.
	}
	if other.order < e.order {
		e.At, e.order = other.At, other.order
	}
	e.Socket, e.NamesLeftOut = e.Socket || other.Socket, e.NamesLeftOut || other.NamesLeftOut
	e.Query.merge(other.Query, r)
	for _, b := range other.Requests {
		bodyOfType(&e.Requests, b.MediaType).merge(b.Value, r)
	}
	for _, b := range other.Replies {
		bodyOfType(&e.Replies, b.MediaType).merge(b.Value, r)
	}
	for _, status := range other.Statuses {
		if !slices.Contains(e.Statuses, status) {
			e.Statuses = append(e.Statuses, status)
		}
	}
}

// blank returns an endpoint with the method and position of e, and no calls.
func (e *Endpoint) blank() *Endpoint {
	return &Endpoint{Method: e.Method, Slash: e.Slash, Query: &Value{}, At: e.At, order: e.order}
}

func (e *Endpoint) clone() *Endpoint {
	c := *e
	c.Query, c.Statuses = e.Query.clone(), slices.Clone(e.Statuses)
	for _, bodies := range []*[]Body{&c.Requests, &c.Replies} {
		*bodies = slices.Clone(*bodies)
		for i, b := range *bodies {
			(*bodies)[i].Value = b.Value.clone()
		}
	}
	return &c
}

// eachValue visits the Value of the query and of each body.
func (e *Endpoint) eachValue(visit func(*Value)) {
	visit(e.Query)
	for _, b := range slices.Concat(e.Requests, e.Replies) {
		visit(b.Value)
	}
}
