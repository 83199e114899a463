package mock

import (
	"context"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/fasthttp/websocket"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/transport"
)

// Response is the mock backend's answer to one call.
type Response struct {
	Status int
	Body   []byte // Body is a JSON value.
	Paged  bool   // Paged says that the endpoint is paginated, so the response gets the header X-Total-Count: 1.
	// Record, if it is not nil, is given the request and its whole body before the response is sent.
	Record func(r *http.Request, body []byte)
}

// Answer returns a mock response to an authorized request, built from the example values (mockData) in the rules. The field values are
// chosen to satisfy the caller's WHERE condition (row-level security), through parents and fetched claims too.
func Answer(permit engine.Permit) Response { return Answers(nil).MakeUp(permit) }

// AnswerWith is like Answer, but every response holds the given JSON record.
func AnswerWith(record []byte) func(engine.Permit) Response {
	return func(permit engine.Permit) Response {
		rule := permit.Request().Target.Action.Rule
		body, _ := jsonedit.Set(nil, rule.Records, record)
		return Response{Status: http.StatusOK, Body: body, Paged: rule.Paging != nil}
	}
}

// Transport returns a transport that answers every call with the result of answer, and opens no socket.
func Transport(answer func(engine.Permit) Response) transport.Transport {
	return transport.InProcess{
		Name:    "mock:80",
		Handler: func(_ context.Context, permit engine.Permit) (http.Handler, error) { return answer(permit), nil },
	}
}

// ServeHTTP reads the whole request body, so that the gateway validates a streamed upload to the end, and then sends the mock response.
func (m Response) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// An error in reading the body is not reported here, because the gateway itself reports a failed upload.
	if m.Record == nil {
		_, _ = io.Copy(io.Discard, r.Body)
	} else if body, err := io.ReadAll(r.Body); err == nil {
		m.Record(r, body)
	}
	if m.Paged {
		w.Header().Set("X-Total-Count", "1")
	}
	if websocket.IsWebSocketUpgrade(r) {
		m.serveSocket(w, r)
		return
	}
	w.Header().Set("Content-Type", input.JSON)
	w.Header().Set("Content-Length", strconv.Itoa(len(m.Body)))
	w.WriteHeader(m.Status)
	_, _ = w.Write(m.Body)
}

// serveSocket upgrades to a WebSocket, and sends m.Body once at the start and again after each incoming message. It accepts the first
// subprotocol that the client offers.
func (m Response) serveSocket(w http.ResponseWriter, r *http.Request) {
	protocol, _, _ := strings.Cut(r.Header.Get("Sec-WebSocket-Protocol"), ",")
	upgrader := websocket.Upgrader{Subprotocols: []string{protocol}, CheckOrigin: func(*http.Request) bool { return true }}
	conn, err := upgrader.Upgrade(w, r, w.Header())
	if err != nil {
		return // The upgrader has already sent an error response.
	}
	defer conn.Close()
	for conn.WriteMessage(websocket.TextMessage, m.Body) == nil {
		if _, _, err := conn.NextReader(); err != nil {
			return
		}
	}
}
