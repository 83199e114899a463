package main

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// cipher is the only one that h2load offers.
const cipher = "TLS_AES_128_GCM_SHA256"

// loadHTTP2 keeps the row's streams in flight on each connection, and returns their totals as wrk's script prints them.
func (s *server) loadHTTP2(ctx context.Context, connections int, duration time.Duration) (string, error) {
	log := s.path("h2load.log")
	defer os.Remove(log)
	args := []string{"-c", s.loadCore, "h2load", "--clients", strconv.Itoa(connections), "--max-concurrent-streams", strconv.Itoa(s.row.streams),
		"--tls13-ciphers", cipher, "--duration", strconv.Itoa(int(duration.Seconds())), "--log-file", log}
	printed, err := output(ctx, "taskset", append(append(args, s.headerFlags()...), s.url())...)
	if err != nil {
		return "", err
	}
	if err := checkNegotiation(printed); err != nil {
		return "", err
	}
	rows, err := os.ReadFile(log)
	return http2Totals(string(rows), duration), err
}

// checkNegotiation fails unless h2load reports the protocols and the cipher that every contender must use.
// Left to itself, h2load falls back to HTTP/1.1 and to older versions of TLS.
func checkNegotiation(printed string) error {
	for _, want := range []string{"TLS Protocol: TLSv1.3\n", "Cipher: " + cipher + "\n", "Application protocol: h2\n"} {
		if !strings.Contains(printed, want) {
			return fmt.Errorf("h2load did not report %q:\n%s", want, printed)
		}
	}
	return nil
}

// http2Totals reads h2load's log, whose rows are a call's start, its status and its microseconds.
func http2Totals(log string, duration time.Duration) string {
	var times []int
	failures := 0
	for row := range strings.Lines(log) {
		var start, status, took int
		if _, err := fmt.Sscan(row, &start, &status, &took); err != nil || status != http.StatusOK {
			failures++
		}
		times = append(times, took)
	}
	if times == nil {
		return ""
	}
	slices.Sort(times)
	return fmt.Sprint("totals: ", len(times), failures, duration.Microseconds(), times[len(times)*99/100])
}
