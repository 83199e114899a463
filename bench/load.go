package main

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"reflect"
	"strconv"
	"strings"
	"time"
)

func (s *server) authorization() string { return "Bearer " + cmp.Or(s.launch.token, s.token) }

func (s *server) url() string { return s.origin() + cmp.Or(s.row.path, callPath) }

func (s *server) get(ctx context.Context, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.origin()+path, nil)
	if err != nil {
		return nil, err
	}
	body, _, err := s.do(request)
	return body, err
}

// do returns the body of a successful reply, decoded, and its headers.
func (s *server) do(request *http.Request) ([]byte, http.Header, error) {
	request.Header.Set("Authorization", s.authorization())
	response, err := s.oneOff.Do(request)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	if s.row.isHTTP2() && (response.ProtoMajor != 2 || response.TLS == nil) {
		return nil, nil, fmt.Errorf("it answered in %s, and not in HTTP/2 over TLS", response.Proto)
	}
	var from io.Reader = response.Body
	if response.Header.Get("Content-Encoding") == "gzip" {
		if from, err = gzip.NewReader(from); err != nil {
			return nil, nil, err
		}
	}
	body, err := io.ReadAll(from)
	if response.StatusCode != http.StatusOK {
		return nil, nil, fmt.Errorf("it answered %s: %.300s", response.Status, body)
	}
	return body, response.Header, err
}

// checkReply makes the row's call once.
func (s *server) checkReply(ctx context.Context, want []byte) error {
	method := http.MethodGet
	if s.row.posts {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, s.url(), bytes.NewReader(s.row.sent()))
	if err != nil {
		return err
	}
	for _, field := range s.row.headers() {
		request.Header.Set(field[0], field[1])
	}
	got, header, err := s.do(request)
	gzips := s.row.browser && len(want) > 1024 && s.launch.command[0] != s.bare
	switch {
	case err != nil:
		return err
	case !sameJSON(got, want):
		return fmt.Errorf("it answered with the wrong body:\n got %.300s\nwant %.300s", got, want)
	case gzips && header.Get("Content-Encoding") != "gzip":
		return errors.New("it did not compress the reply")
	}
	return nil
}

// sameJSON compares values, not bytes: cjson reorders members and respells numbers.
func sameJSON(a, b []byte) bool {
	var x, y any
	return json.Unmarshal(a, &x) == nil && json.Unmarshal(b, &y) == nil && reflect.DeepEqual(x, y)
}

// sample is one measurement.
type sample struct {
	calls int
	cpu   float64 // µs a call
	rate  float64 // calls a second
	p99   float64 // ms
}

// add makes s the two measurements together, with the worse p99.
func (s *sample) add(other sample) {
	if s.calls == 0 {
		*s = other
		return
	}
	own, more := float64(s.calls), float64(other.calls)
	s.cpu = (s.cpu*own + other.cpu*more) / (own + more)
	s.rate = (own + more) / (own/s.rate + more/other.rate)
	s.calls, s.p99 = s.calls+other.calls, max(s.p99, other.p99)
}

// prepareLoad writes the files that the callers read.
func (s *server) prepareLoad() error {
	tokens := []string{cmp.Or(s.launch.token, s.token)}
	for len(tokens) < s.row.tokens {
		token, err := s.sign(fmt.Sprint("user", len(tokens)), "ROLE_USER")
		if err != nil {
			return err
		}
		tokens = append(tokens, token)
	}
	return errors.Join(
		render("wrk.lua", s.path("wrk.lua"), len(tokens)),
		os.WriteFile(s.path("tokens"), []byte(strings.Join(tokens, "\n")), 0o600),
		os.WriteFile(s.path("request.json"), s.row.sent(), 0o600))
}

// headerFlags returns the row's headers, as both wrk and h2load take them.
func (s *server) headerFlags() []string {
	flags := []string{"--header", "Authorization: " + s.authorization()}
	for _, field := range s.row.headers() {
		flags = append(flags, "--header", field[0]+": "+field[1])
	}
	return flags
}

func (s *server) measure(ctx context.Context, connections int, duration time.Duration) (sample, error) {
	before, err := s.cpu()
	if err != nil {
		return sample{}, err
	}
	load := s.loadHTTP1
	if s.row.isHTTP2() {
		load = s.loadHTTP2
	}
	printed, err := load(ctx, connections, duration)
	if err != nil {
		return sample{}, err
	}
	after, err := s.cpu()
	if err != nil {
		return sample{}, err
	}
	measured, err := newSample(printed, after-before)
	s.calls += measured.calls
	return measured, err
}

func (s *server) loadHTTP1(ctx context.Context, connections int, duration time.Duration) (string, error) {
	args := []string{"-c", s.loadCore, "wrk", "--threads", "1", "--timeout", "30s", "--script", s.path("wrk.lua"),
		"--connections", strconv.Itoa(connections), "--duration", strconv.Itoa(int(duration.Seconds()))}
	args = append(append(args, s.headerFlags()...), s.url(), "--", strconv.Itoa(s.calls), s.path("tokens"))
	if s.row.posts {
		args = append(args, s.path("request.json"))
	}
	return output(ctx, "taskset", args...)
}

func newSample(printedByWrk string, cpu time.Duration) (sample, error) {
	var calls, failures, micros, p99 float64
	_, totals, _ := strings.Cut(printedByWrk, "totals:")
	if _, err := fmt.Sscan(totals, &calls, &failures, &micros, &p99); err != nil || calls == 0 || failures > 0 {
		return sample{}, fmt.Errorf("calls failed, or none was answered:\n%s", printedByWrk)
	}
	return sample{calls: int(calls), cpu: float64(cpu.Microseconds()) / calls, rate: calls / micros * 1e6, p99: p99 / 1000}, nil
}
