package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/bench/payload"
)

// sorting compares the CPU time of a sorted page of L's rows with that of ten times as many.
func (l *lab) sorting(ctx context.Context) error {
	bodies, err := choose("L,XL", payload.All, func(p payload.Payload) string { return p.Name })
	if err != nil {
		return err
	}
	lists := [][]byte{bodies[0].Body(), bodies[1].Body()}
	backend := func(w http.ResponseWriter, r *http.Request) {
		list := lists[slices.Index([]string{"/person/show/0", "/person/show/1"}, r.URL.Path)]
		w.Header().Set("Content-Length", strconv.Itoa(len(list)))
		_, _ = w.Write(list)
	}
	return l.withTrial(ctx, iogate{actionKeys: `"PAGING": {},`}, backend, func(t trial) error {
		var cpu [2]time.Duration
		for range l.rounds {
			for i, times := range []int{200, 20} {
				_, c, err := t.cost(ctx, times, http.MethodGet, fmt.Sprintf("/v1.0/person/show/%d?sortby=lastName,username:desc", i), "")
				if err != nil {
					return err
				}
				cpu[i] += c / time.Duration(l.rounds)
			}
		}
		fmt.Printf("\nCPU for a page sorted by two fields: %v of 2,500 rows, %v of 25,000 (%.1f times).\n", cpu[0], cpu[1], float64(cpu[1])/float64(cpu[0]))
		return nil
	})
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// streams reports how far each transfer raises the peak memory of a fresh gateway.
func (l *lab) streams(ctx context.Context) error {
	const size = 1 << 30
	var received atomic.Int64
	backend := func(w http.ResponseWriter, r *http.Request) {
		n, _ := io.Copy(io.Discard, r.Body)
		if received.Store(n); r.Method == http.MethodGet {
			_, _ = io.CopyN(w, zeros{}, size)
		}
	}
	transfers := map[string]func(trial) (int64, error){
		"upload": func(t trial) (int64, error) {
			body := io.MultiReader(strings.NewReader("--edge\r\nContent-Disposition: form-data; name=file; filename=a\r\n\r\n"),
				io.LimitReader(zeros{}, size), strings.NewReader("\r\n--edge--\r\n"))
			_, err := t.send(ctx, http.MethodPost, callPath, "multipart/form-data; boundary=edge", body)
			return received.Load(), err
		},
		"download": func(t trial) (int64, error) { return t.send(ctx, http.MethodGet, callPath, "", nil) },
	}
	fmt.Println()
	for _, name := range []string{"upload", "download"} {
		err := l.withTrial(ctx, iogate{actionKeys: `"UPLOAD": "2GiB",`, files: true}, backend, func(t trial) error {
			before, err := t.memory("VmRSS")
			if err != nil {
				return err
			}
			if moved, err := transfers[name](t); err != nil || moved < size {
				return fmt.Errorf("the %s moved %d bytes: %w", name, moved, err)
			}
			peak, err := t.memory("VmHWM")
			fmt.Printf("A 1 GiB %s adds %.1f MiB at its peak.\n", name, peak-before)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
