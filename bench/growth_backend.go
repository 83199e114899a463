package main

import (
	"cmp"
	"io"
	"net/http"
	"sync"

	"github.com/fasthttp/websocket"
)

// growthBackend answers reads and socket messages with a stored text, and records every write and message.
type growthBackend struct {
	mu     sync.Mutex
	stored string
	writes []string
}

// reset sets the stored text, and forgets the writes.
func (b *growthBackend) reset(stored string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stored, b.writes = stored, nil
}

func (b *growthBackend) read() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return cmp.Or(b.stored, shortReply)
}

func (b *growthBackend) record(write []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.writes = append(b.writes, string(write))
}

func (b *growthBackend) recorded() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.writes
}

func (b *growthBackend) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if websocket.IsWebSocketUpgrade(r) {
		onSocket(b.answerMessage)(w, r)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	if r.Method == http.MethodGet {
		_, _ = io.WriteString(w, b.read())
		return
	}
	body, _ := io.ReadAll(r.Body) // A body that is cut short fails the check of the writes.
	b.record(body)
	_, _ = io.WriteString(w, shortReply)
}

func (b *growthBackend) answerMessage(conn *websocket.Conn) error {
	_, message, err := conn.ReadMessage()
	if err != nil {
		return err
	}
	b.record(message)
	return conn.WriteMessage(websocket.TextMessage, []byte(b.read()))
}
