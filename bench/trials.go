package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/iogate/iogate/bench/payload"
)

// namedTrial is a measurement that is not a row of the table.
type namedTrial struct {
	name, about string
	run         func(*lab, context.Context) error
}

var trials = []namedTrial{
	{"idle", "resident memory when idle with the sample rules", (*lab).idle},
	{"connections", "the memory of each of 5,000 idle connections", (*lab).idleConnections},
	{"sockets", "the memory of 5,000 idle WebSockets, what they leave, and callers that never read", (*lab).sockets},
	{"batches", "batches of 100 and 1,000 reads against calls in turn", (*lab).batches},
	{"relationships", "the latency of a list of 100 with 5 parents, and with a cached claim, against a plain call", (*lab).relationships},
	{"sorting", "sorting 2,500 and 25,000 rows", (*lab).sorting},
	{"streams", "the memory that a 1 GiB upload and a 1 GiB download add", (*lab).streams},
	{"limits", "how fast, and in how much memory, what is past a limit is refused", (*lab).limits},
	{"growth", "time and memory of large requests, replies and messages, at one size and at ten times that", (*lab).growth},
	{"large", "a start, the OpenAPI document and a diff of large rules", (*lab).large},
	{"decisions", "time and memory of iogate who over a decision log of a million lines", (*lab).decisions},
	{"learn", "the memory of iogate learn after a million calls with random paths and field names", (*lab).learning},
	{"drift", "resident memory after a million calls with random paths and field names", (*lab).drift},
	{"soak", "ten minutes of mixed and cancelled calls and reloads, over HTTP/1.1 and both HTTP/2 servers; not part of all", (*lab).soak},
}

// trial is a gateway in front of a backend that runs inside the benchmark.
type trial struct {
	*server
	client *http.Client
}

func (l *lab) withTrial(ctx context.Context, g iogate, backend http.HandlerFunc, run func(trial) error) error {
	return l.withTrialOf(ctx, traffic{}, g, backend, run)
}

// withTrialOf is withTrial with a gateway that is set up for that traffic.
func (l *lab) withTrialOf(ctx context.Context, calls traffic, g iogate, backend http.HandlerFunc, run func(trial) error) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	behind := &http.Server{Handler: backend, ReadHeaderTimeout: time.Minute}
	go func() { _ = behind.Serve(listener) }()
	defer behind.Close()
	s, err := l.newSite(listener.Addr().String(), payload.All[0].Keep)
	if err != nil {
		return err
	}
	s.row.traffic = calls
	gateway, err := start(ctx, s, l.gatewayCore, g.prepare)
	if err != nil {
		return err
	}
	defer gateway.stop()
	return run(trial{gateway, &http.Client{Transport: l.certificate.transport()}})
}

// send makes one call and returns the length of its reply.
func (t trial) send(ctx context.Context, method, path, contentType string, body io.Reader) (int64, error) {
	return t.copyReply(ctx, io.Discard, method, path, contentType, body)
}

// copyReply makes one call, writes its reply to out and returns the reply's length.
func (t trial) copyReply(ctx context.Context, out io.Writer, method, path, contentType string, body io.Reader) (int64, error) {
	request, err := http.NewRequestWithContext(ctx, method, t.origin()+path, body)
	if err != nil {
		return 0, err
	}
	request.Header.Set("Authorization", t.authorization())
	request.Header.Set("Content-Type", contentType)
	response, err := t.client.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		problem, _ := io.ReadAll(response.Body)
		return 0, fmt.Errorf("%s answered %s: %.300s", path, response.Status, problem)
	}
	return io.Copy(out, response.Body)
}

// cost repeats a call and returns the time and the gateway's CPU time of one.
func (t trial) cost(ctx context.Context, times int, method, path, body string) (elapsed, cpu time.Duration, err error) {
	before, err := t.cpu()
	began := time.Now()
	for i := 0; i < times && err == nil; i++ {
		_, err = t.send(ctx, method, path, "application/json", strings.NewReader(body))
	}
	if err != nil {
		return 0, 0, err
	}
	after, err := t.cpu()
	return time.Since(began) / time.Duration(times), (after - before) / time.Duration(times), err
}
