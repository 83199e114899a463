package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"time"
)

const callPath = "/v1.0/person/show/7"

func (s *server) authorization() string { return "Bearer " + cmp.Or(s.launch.token, s.token) }

func (s *server) get(ctx context.Context, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+s.listen+path, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", s.authorization())
	caller := client
	if s.launch.http2 {
		caller = http2Client
	}
	response, err := caller.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("it answered %s: %.300s", response.Status, body)
	}
	return body, err
}

func (s *server) checkBody(ctx context.Context, want []byte) error {
	got, err := s.get(ctx, callPath)
	if err == nil && !sameJSON(got, want) {
		return fmt.Errorf("it answered with the wrong body:\n got %.300s\nwant %.300s", got, want)
	}
	return err
}

// sameJSON compares values, not bytes: cjson reorders members and respells numbers.
func sameJSON(a, b []byte) bool {
	var x, y any
	return json.Unmarshal(a, &x) == nil && json.Unmarshal(b, &y) == nil && reflect.DeepEqual(x, y)
}

// sample is one measurement.
type sample struct {
	cpu  float64 // µs a call
	rate float64 // calls a second
	p99  float64 // ms
}

func (l *lab) wrkScript() string { return filepath.Join(l.root, "wrk.lua") }

func (s *server) measure(ctx context.Context, connections int, duration time.Duration) (sample, error) {
	before, err := s.cpu()
	if err != nil {
		return sample{}, err
	}
	load := s.loadHTTP1
	if s.launch.http2 {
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
	return newSample(printed, after-before)
}

func (s *server) loadHTTP1(ctx context.Context, connections int, duration time.Duration) (string, error) {
	return output(ctx, "taskset", "-c", s.loadCore, "wrk", "--threads", "1", "--timeout", "30s",
		"--connections", strconv.Itoa(connections), "--duration", strconv.Itoa(int(duration.Seconds())),
		"--script", s.wrkScript(), "--header", "Authorization: "+s.authorization(), "http://"+s.listen+callPath)
}

func newSample(printedByWrk string, cpu time.Duration) (sample, error) {
	var calls, failures, micros, p99 float64
	_, totals, _ := strings.Cut(printedByWrk, "totals:")
	if _, err := fmt.Sscan(totals, &calls, &failures, &micros, &p99); err != nil || calls == 0 || failures > 0 {
		return sample{}, fmt.Errorf("calls failed, or none was answered:\n%s", printedByWrk)
	}
	return sample{cpu: float64(cpu.Microseconds()) / calls, rate: calls / micros * 1e6, p99: p99 / 1000}, nil
}
