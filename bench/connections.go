package main

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/iogate/iogate/bench/payload"
)

const (
	idleCount    = 5000
	maxIdleBytes = 12 << 10
)

// idleConnections reports the resident memory that a browser's connection adds once its call has been answered.
func (l *lab) idleConnections(ctx context.Context) error {
	reply := payload.All[1].Body()
	backend := func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(reply) }
	return l.withTrial(ctx, iogate{accessLog: true}, backend, func(t trial) error {
		// The first calls bring the heap to the size that it has with any traffic.
		if _, _, err := t.cost(ctx, idleCount, http.MethodGet, callPath, ""); err != nil {
			return err
		}
		before, err := t.memory("VmRSS")
		for i := 0; i < idleCount && err == nil; i++ {
			t.client = &http.Client{Transport: asBrowser{&http.Transport{}}}
			defer t.client.CloseIdleConnections()
			_, err = t.send(ctx, http.MethodGet, callPath, "", nil)
		}
		if err != nil {
			return err
		}
		time.Sleep(2 * time.Second)
		after, err := t.memory("VmRSS")
		each := (after - before) * 1024 / idleCount
		fmt.Printf("\nEach of %d idle connections adds %.1f KiB resident; the target is %d.\n", idleCount, each, maxIdleBytes>>10)
		return err
	})
}

// asBrowser adds a browser's headers to each request.
type asBrowser struct{ *http.Transport }

func (b asBrowser) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	for _, field := range browserHeaders {
		request.Header.Set(field[0], field[1])
	}
	return b.Transport.RoundTrip(request)
}
