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

	"golang.org/x/sync/errgroup"
)

const (
	randomCalls   = 1_000_000
	randomCallers = 8
	learnMemory   = 100 // MiB
)

// randomWords makes up the names in one caller's paths and bodies.
type randomWords struct {
	*rand.Rand
	// vocabulary is the number of different words, or 0 for no limit.
	vocabulary uint64
}

func (w randomWords) word() string {
	number := w.Uint64()
	if w.vocabulary > 0 {
		number = rand.NewPCG(number%w.vocabulary, 0).Uint64()
	}
	letters := make([]byte, 10)
	for i := range letters {
		letters[i], number = byte('a'+number%26), number/26
	}
	return string(letters)
}

// object returns a JSON object with the given number of fields at each of two levels.
func (w randomWords) object(fields int) string {
	members := func(value func() string) string {
		all := make([]string, fields)
		for i := range all {
			all[i] = fmt.Sprintf("%q:%s", w.word(), value())
		}
		return "{" + strings.Join(all, ",") + "}"
	}
	return members(func() string { return members(func() string { return "1" }) })
}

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
	began, t := time.Now(), trial{proxy, &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: randomCallers}}}
	callers, ctx := errgroup.WithContext(ctx)
	for caller := range uint64(randomCallers) {
		callers.Go(func() (err error) {
			w := randomWords{rand.New(rand.NewPCG(caller, 1)), 0}
			for i := 0; i < randomCalls/randomCallers && err == nil; i++ {
				path := fmt.Sprintf("/%s/%s/%s?%s=1", randomWords{w.Rand, 50}.word(), w.word(), w.word(), w.word())
				_, err = t.send(ctx, http.MethodPut, path, "application/json", strings.NewReader(w.object(4)))
			}
			return err
		})
	}
	if err := callers.Wait(); err != nil {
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
