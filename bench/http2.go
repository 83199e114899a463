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

// http2Client is client with prior knowledge of HTTP/2.
var http2Client = func() *http.Client {
	transport := client.Transport.(*http.Transport).Clone()
	transport.Protocols = &http.Protocols{}
	transport.Protocols.SetUnencryptedHTTP2(true)
	return &http.Client{Timeout: client.Timeout, Transport: transport}
}()

// loadHTTP2 keeps that many calls in flight on one connection, and returns their totals as wrk's script prints them.
func (s *server) loadHTTP2(ctx context.Context, streams int, duration time.Duration) (string, error) {
	log := s.path("h2load.log")
	defer os.Remove(log)
	args := []string{"-c", s.loadCore, "h2load", "--max-concurrent-streams", strconv.Itoa(streams),
		"--duration", strconv.Itoa(int(duration.Seconds())), "--log-file", log}
	if s.row.posts {
		args = append(args, "--data", s.path("request.json"))
	}
	if _, err := output(ctx, "taskset", append(append(args, s.headerFlags()...), s.url())...); err != nil {
		return "", err
	}
	rows, err := os.ReadFile(log)
	return http2Totals(string(rows), duration), err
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
