package main

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"regexp"
	"strings"
	"time"
)

const (
	randomCalls     = 1_000_000
	randomResources = 50
	learnMemory     = 100 // MiB
)

// learning sends iogate learn a million calls with random paths and field names, which the backend echoes.
func (l *lab) learning(ctx context.Context) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	backend := &http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(body)
	})}
	go func() { _ = backend.Serve(listener) }()
	defer backend.Close()
	s, err := l.newSite(listener.Addr().String(), nil)
	if err != nil {
		return err
	}
	proxy, err := start(ctx, s, l.gatewayCore, func(context.Context, *site) (launch, error) {
		return launch{command: []string{s.iogate, "learn", s.path("learned"), "--upstream", "http://" + s.backend, "--listen", s.listen}}, nil
	})
	if err != nil {
		return err
	}
	defer proxy.stop()
	f, random := flood{calls: randomCalls, address: s.listen, isDense: true}, rand.New(rand.NewPCG(1, 1))
	for range randomResources {
		f.known = append(f.known, "PUT /"+randomWord(random))
	}
	began := time.Now()
	if _, err := f.run(ctx); err != nil {
		return proxy.withLog(err)
	}
	took := time.Since(began)
	peak, err := proxy.memory("VmHWM")
	if err != nil {
		return err
	}
	if err := proxy.process.Signal(os.Interrupt); err != nil {
		return err
	}
	<-proxy.exited
	log, err := os.ReadFile(s.path("log"))
	counts := regexp.MustCompile(`(?m)^(Learned|Dropped|Wrote \d+ files|The files were not).*`).FindAllString(string(log), -1)
	if err != nil {
		return err
	}
	report := strings.Join(counts, "\n")
	fmt.Printf("\niogate learn, after random calls for %s, had at most %.0f MiB resident:\n%s\n", took.Round(time.Second), peak, report)
	if !strings.Contains(report, fmt.Sprintf("from %d calls", randomCalls)) || !strings.Contains(report, "Dropped") || peak >= learnMemory {
		return proxy.withLog(fmt.Errorf("iogate learn must count every call and what it dropped, in under %d MiB", learnMemory))
	}
	return nil
}
