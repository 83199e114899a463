package main

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/iogate/iogate/bench/payload"
)

const backendDelay = 10 * time.Millisecond

// batches compares batches of reads with calls in turn, against a slow backend.
func (l *lab) batches(ctx context.Context) error {
	person := payload.All[0].Body()
	slow := func(w http.ResponseWriter, _ *http.Request) {
		time.Sleep(backendDelay)
		_, _ = w.Write(person)
	}
	return l.withTrial(ctx, iogate{actionKeys: `"BATCH": ["permitAll"],`}, slow, func(t trial) error {
		single, _, err := t.cost(ctx, 100, http.MethodGet, callPath, "")
		if err != nil {
			return err
		}
		sizes := [2]int{100, 1000}
		var elapsed, cpu [2]time.Duration
		for range l.rounds {
			for i, size := range sizes {
				body := `{"combine":true,"batch":[{"id":7}` + strings.Repeat(`,{"id":7}`, size-1) + "]}"
				e, c, err := t.cost(ctx, 5000/size, http.MethodGet, "/b1.0/person/show", body) // by POST they would be writes, sent in turn
				if err != nil {
					return err
				}
				elapsed[i], cpu[i] = elapsed[i]+e/time.Duration(l.rounds), cpu[i]+c/time.Duration(l.rounds)
			}
		}
		fmt.Printf("\nWith a backend that takes %v: 100 calls in turn take %d ms, and a batch of 100 takes %d ms (1/%.1f).\n",
			backendDelay, (100 * single).Milliseconds(), elapsed[0].Milliseconds(), float64(100*single)/float64(elapsed[0]))
		fmt.Printf("CPU: %v for a batch of 100, %v for one of 1,000 (%.1f times).\n", cpu[0], cpu[1], float64(cpu[1])/float64(cpu[0]))
		return nil
	})
}
