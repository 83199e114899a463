package gateway_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// This file checks what the gateway pushes to a caller: socket messages, server-sent events and webhooks.
// Each feed must carry every change that the caller reaches, and nothing else.

// modelFeed is a WebSocket or an event stream that stays open for a whole run.
type modelFeed struct {
	name string
	// view returns what the feed must show of a stored note, or nil if it must leave the note out.
	view func(modelNote) modelNote
	// decode returns the note in a message.
	decode   func(message any) any
	messages []string
	done     chan struct{} // closed when the feed has ended, after which messages may be read
}

// openFeeds opens the caller's sockets and event stream, and reads them in the background.
func (c *modelCaller) openFeeds() []*modelFeed {
	watch := func(name string) *modelFeed {
		return &modelFeed{
			name: name, done: make(chan struct{}),
			view:   func(note modelNote) modelNote { return c.view(c.user, note) },
			decode: func(message any) any { return c.unwrap("note", message) },
		}
	}
	feeds := []*modelFeed{c.readSocket(watch("socket"), "/v1.0/note/watch"), c.readEvents(watch("event stream"), "/v1.0/note/watch")}
	if c.user.manages != "" {
		feeds = append(feeds, c.readSocket(&modelFeed{
			name: "socket that searches by salary", done: make(chan struct{}),
			view:   func(note modelNote) modelNote { return directoryView(c.user, note, modelSalary) },
			decode: func(message any) any { return message },
		}, fmt.Sprint("/v1.0/note/directory?salary=", modelSalary)))
	}
	return feeds
}

func (c *modelCaller) readSocket(feed *modelFeed, target string) *modelFeed {
	socket, reply := c.rig.TryOpen(target, c.user.authorization)
	if socket.Conn == nil {
		c.rig.T.Fatalf("opening %s as user %d: got %d %s, want 101", target, c.user.id, reply.Status, reply.Body)
	}
	go func() {
		defer close(feed.done)
		message := socket.Next()
		for ; strings.HasPrefix(message, "{"); message = socket.Next() {
			feed.messages = append(feed.messages, message)
		}
		if !strings.HasPrefix(message, "close 1000") {
			c.failures.add(feed.name+": it ended early", "user %d\ngot %s, want the backend's close 1000", c.user.id, message)
		}
	}()
	return feed
}

func (c *modelCaller) readEvents(feed *modelFeed, target string) *modelFeed {
	request, err := http.NewRequestWithContext(c.rig.T.Context(), http.MethodGet, "http://"+c.rig.Address+target, nil)
	rig.Must(c.rig.T, err)
	rig.AddHeaders(request.Header, []string{c.user.authorization, "Accept: text/event-stream"})
	go func() {
		defer close(feed.done)
		response, err := c.rig.Client.Do(request)
		if err != nil {
			c.failures.add(feed.name+": it did not open", "user %d: %v", c.user.id, err)
			return
		}
		defer response.Body.Close()
		for lines := bufio.NewScanner(response.Body); lines.Scan(); {
			if data, ok := strings.CutPrefix(lines.Text(), "data:"); ok {
				feed.messages = append(feed.messages, data)
			}
		}
	}()
	return feed
}

// checkFeed waits for a feed to end, and compares its messages with the backend's history.
func (c *modelCaller) checkFeed(feed *modelFeed) {
	<-feed.done
	var got, want []modelNote
	for _, message := range feed.messages {
		c.received = append(c.received, "a message of the "+feed.name+": "+message)
		if note, _ := feed.decode(decodedJSON(message)).(modelNote); note["rev"] != nil {
			got = append(got, note)
		} else if !c.user.admin {
			// The backend announces a deletion without the note, so only a caller who reaches every note may hear of it.
			c.failures.add(feed.name+": the caller got a message with no note in reach", "user %d\ngot %s, want no such message", c.user.id, message)
		}
	}
	for _, change := range c.backend.changes() {
		if view := feed.view(change.after); view != nil {
			want = append(want, view)
		}
	}
	if problem, detail := compareViews(got, want); problem != "" {
		c.failures.add(feed.name+": "+problem, "user %d%s", c.user.id, detail)
	}
}

// hookedActions are the actions to which every caller subscribes.
var hookedActions = []string{"create", "import", "update", "patch", "remove"}

// modelReceiver receives one caller's webhooks.
type modelReceiver struct {
	arrived chan struct{} // signalled after each delivery

	mu     sync.Mutex
	bodies map[string]string // by webhook-id, since an event may be delivered twice
}

func (m *modelReceiver) ServeHTTP(_ http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	m.mu.Lock()
	m.bodies[r.Header.Get("Webhook-Id")] = string(body)
	m.mu.Unlock()
	select {
	case m.arrived <- struct{}{}:
	default:
	}
}

// subscribe subscribes the caller to the hookedActions, at a path of its own on the receiver.
func (c *modelCaller) subscribe(mux *http.ServeMux, url string) *modelReceiver {
	receiver, path := &modelReceiver{arrived: make(chan struct{}, 1), bodies: map[string]string{}}, fmt.Sprint("/user/", c.user.id)
	mux.Handle(path, receiver)
	for _, action := range hookedActions {
		if exchange := c.send("POST /-/hooks", modelNote{"url": url + path, "controller": "note", "action": action}); exchange.Status != http.StatusCreated {
			c.rig.T.Fatalf("%v\nwant 201", exchange)
		}
	}
	return receiver
}

// modelEvents is the content of a caller's webhooks.
type modelEvents struct {
	notes []modelNote
	// departures counts the events with no data, which say that a note was deleted or has left the caller's reach.
	departures int
}

func (c *modelCaller) wantedEvents() (want modelEvents) {
	for _, change := range c.backend.changes() {
		switch {
		case !slices.Contains(hookedActions, change.action):
		case c.reaches(c.user, change.after):
			want.notes = append(want.notes, c.view(c.user, change.after))
		case c.reaches(c.user, change.before):
			want.departures++
		}
	}
	return want
}

func (c *modelCaller) deliveredEvents(receiver *modelReceiver) (got modelEvents, bodies []string) {
	receiver.mu.Lock()
	defer receiver.mu.Unlock()
	for _, body := range receiver.bodies {
		bodies = append(bodies, "a webhook: "+body)
		event, _ := decodedJSON(body).(modelNote)
		switch data := event["data"]; {
		case data == nil:
			got.departures++
		case event["type"] == "note.import":
			got.notes = append(got.notes, objectsIn(data)...)
		default:
			note, _ := c.unwrap("note", data).(modelNote)
			got.notes = append(got.notes, note)
		}
	}
	return got, bodies
}

// checkWebhooks waits until the deliveries match the backend's history, and reports the difference if they do not by the deadline.
func (c *modelCaller) checkWebhooks(receiver *modelReceiver, deadline <-chan struct{}) {
	want := c.wantedEvents()
	got, bodies := c.deliveredEvents(receiver)
	for expired := false; !expired && (len(got.notes) < len(want.notes) || got.departures < want.departures); {
		select {
		case <-receiver.arrived:
		case <-deadline:
			expired = true
		}
		got, bodies = c.deliveredEvents(receiver)
	}
	c.received = append(c.received, bodies...)
	if problem, detail := compareViews(got.notes, want.notes); problem != "" {
		c.failures.add("webhook: "+problem, "user %d%s", c.user.id, detail)
	}
	if got.departures != want.departures {
		c.failures.add("webhook: a wrong number of events have no data", "user %d\ngot %d, want %d", c.user.id, got.departures, want.departures)
	}
}
