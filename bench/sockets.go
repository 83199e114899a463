package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/fasthttp/websocket"

	"github.com/iogate/iogate/bench/payload"
)

const maxSocketKiB = 64

var withSockets = iogate{actionKeys: `"SOCKET": true,`, accessLog: true}

// sockets measures idle WebSockets, and then those whose callers never read.
func (l *lab) sockets(ctx context.Context) error {
	record := payload.All[0].Body()
	answer := func(conn *websocket.Conn) error {
		if _, _, err := conn.ReadMessage(); err != nil {
			return err
		}
		return conn.WriteMessage(websocket.TextMessage, record)
	}
	if err := l.withTrial(ctx, withSockets, onSocket(answer), func(t trial) error { return t.idleSockets(ctx) }); err != nil {
		return err
	}
	large := []byte(`{"id":"` + strings.Repeat("x", 3<<20) + `"}`)
	flood := func(conn *websocket.Conn) error { return conn.WriteMessage(websocket.TextMessage, large) }
	var flooding sync.WaitGroup
	flooding.Add(deafCount)
	backend := func(w http.ResponseWriter, r *http.Request) {
		defer flooding.Done()
		onSocket(flood)(w, r)
	}
	return l.withTrial(ctx, withSockets, backend, func(t trial) error { return t.deafSockets(ctx, flooding.Wait) })
}

// onSocket returns a backend that repeats a step on each socket until it fails.
func onSocket(step func(*websocket.Conn) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		conn, err := (&websocket.Upgrader{CheckOrigin: func(*http.Request) bool { return true }}).Upgrade(w, r, nil)
		if err != nil {
			return
		}
		defer conn.Close()
		for err == nil {
			err = step(conn)
		}
	}
}

// openSockets opens sockets with a browser's headers, and returns those that it opened.
func (t trial) openSockets(ctx context.Context, count int, use func(*websocket.Conn) error) (open []*websocket.Conn, _ error) {
	header := http.Header{"Authorization": {t.authorization()}}
	for _, field := range browserHeaders {
		header.Set(field[0], field[1])
	}
	for range count {
		conn, response, err := websocket.DefaultDialer.DialContext(ctx, "ws://"+t.listen+callPath, header)
		if err != nil {
			return open, fmt.Errorf("socket %d: %w", len(open)+1, err)
		}
		open = append(open, conn)
		if err := errors.Join(response.Body.Close(), use(conn)); err != nil {
			return open, err
		}
	}
	return open, nil
}

func hangUp(sockets []*websocket.Conn) {
	for i, conn := range sockets {
		if i%2 == 0 { // the others vanish without a word
			_ = conn.WriteMessage(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseNormalClosure, ""))
		}
		_ = conn.Close()
	}
}

func exchangeOne(conn *websocket.Conn) error {
	if err := conn.WriteMessage(websocket.TextMessage, []byte(`{"id":1}`)); err != nil {
		return err
	}
	_, _, err := conn.ReadMessage()
	return err
}

// idleSockets fails if a socket that has carried a message each way holds 64 KiB, or if closed ones leave anything.
func (t trial) idleSockets(ctx context.Context) error {
	const rest = 30 * time.Second // long enough for the garbage of their reviews to count
	before, err := t.holdings(ctx)
	if err != nil {
		return err
	}
	fmt.Printf("\nBefore any socket: %v.\n", before)
	open, openErr := t.openSockets(ctx, idleCount, exchangeOne)
	cpuBefore, cpuErr := t.cpu()
	time.Sleep(rest)
	cpuAfter, err := t.cpu()
	peak, peakErr := t.memory("VmHWM")
	hangUp(open)
	if err := cmp.Or(openErr, cpuErr, err, peakErr); err != nil {
		return err
	}
	each := (peak - before.residentMiB) * 1024 / idleCount
	fmt.Printf("Each of %d idle sockets adds %.1f KiB resident at the peak, and all take %.1f%% of a core.\n", idleCount, each, 100*(cpuAfter-cpuBefore).Seconds()/rest.Seconds())
	if each >= maxSocketKiB {
		return fmt.Errorf("that is not under %d KiB", maxSocketKiB)
	}
	before.residentMiB += (peak - before.residentMiB) / 10 // Go keeps its records of goroutines and descriptors for the next ones
	return t.comesDownTo(ctx, before)
}

// comesDownTo waits until the gateway holds no more than that. fasthttp keeps an idle worker for up to 20 seconds.
// An idle Go program collects every two minutes, and its pools are empty after the second time.
func (t trial) comesDownTo(ctx context.Context, most holdings) error {
	for began := time.Now(); ; time.Sleep(2 * time.Second) {
		now, err := t.holdings(ctx)
		switch {
		case err != nil:
			return err
		case now.goroutines <= most.goroutines && now.descriptors <= most.descriptors && now.residentMiB <= most.residentMiB:
			fmt.Printf("%.0f s after they closed: %v.\n", time.Since(began).Seconds(), now)
			return nil
		case time.Since(began) > 8*time.Minute:
			return fmt.Errorf("closed sockets left %v, not %v", now, most)
		}
	}
}

const deafCount = 200

// deafSockets fails unless callers that never read a flood of 3 MiB messages are all cut off, in 768 MiB.
func (t trial) deafSockets(ctx context.Context, waitForAll func()) error {
	const mostMiB = 768
	before, err := t.holdings(ctx)
	if err != nil {
		return err
	}
	began := time.Now()
	open, err := t.openSockets(ctx, deafCount, func(*websocket.Conn) error { return nil })
	defer hangUp(open)
	if err != nil {
		return err
	}
	ended := make(chan struct{})
	go func() { waitForAll(); close(ended) }()
	select {
	case <-ended:
	case <-time.After(2 * time.Minute):
		return errors.New("callers that never read were not cut off")
	}
	peak, err := t.memory("VmHWM")
	fmt.Printf("\n%d callers that never read were cut off in %.0f s. Peak memory: %.0f MiB.\n", deafCount, time.Since(began).Seconds(), peak)
	if peak > mostMiB {
		return fmt.Errorf("that is over %d MiB", mostMiB)
	}
	before.residentMiB = mostMiB
	return cmp.Or(err, t.comesDownTo(ctx, before))
}
