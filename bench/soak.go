package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/iogate/iogate/bench/payload"
)

const (
	soakMinutes = 10
	// soakCallers call at once. Over HTTP/2 they share one connection.
	soakCallers = 4
	// soakRepeats is how often each caller makes all of soakCalls between two changes of the rules.
	soakRepeats = 25

	// The backend takes slowDelay to answer slowPath, so a caller has time to cancel the call.
	slowPath  = "/person/show/0"
	slowDelay = 20 * time.Millisecond
)

// soak runs a gateway for each server side by side. It fails if one holds much more in its last minutes than in its first ones.
func (l *lab) soak(ctx context.Context) error {
	list := payload.All[1].Body()
	backend := func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == slowPath {
			time.Sleep(slowDelay)
		}
		_, _ = w.Write(list)
	}
	fmt.Println("\n| Server | Minute | Calls | Resident MiB | Goroutines | Descriptors |\n| --- | --- | --- | --- | --- | --- |")
	gateways, ctx := errgroup.WithContext(ctx)
	for _, server := range []struct {
		name      string
		traffic   traffic
		fastHTTP2 bool
	}{
		{name: "HTTP/1.1"},
		{name: "HTTP/2, standard", traffic: traffic{streams: soakCallers}},
		{name: "HTTP/2, fast", traffic: traffic{streams: soakCallers}, fastHTTP2: true},
	} {
		g := iogate{actionKeys: `"BATCH": ["permitAll"], "RATELIMIT": {"permitAll": "1000000/1s"},`, fastHTTP2: server.fastHTTP2}
		gateways.Go(func() error {
			if err := l.withTrialOf(ctx, server.traffic, g, backend, func(t trial) error { return t.soak(ctx, server.name) }); err != nil {
				return fmt.Errorf("%s: %w", server.name, err)
			}
			return nil
		})
	}
	return gateways.Wait()
}

func (t trial) soak(ctx context.Context, name string) error {
	var first, last holdings
	for minute := 1; minute <= soakMinutes; minute++ {
		calls := 0
		for end := time.Now().Add(time.Minute); time.Now().Before(end); calls += soakCallers * soakRepeats * len(soakCalls) {
			if err := t.soakRound(ctx); err != nil {
				return t.withLog(err)
			}
		}
		now, err := t.holdings(ctx)
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %d | %d | %.1f | %.0f | %.0f |\n", name, minute, calls, now.residentMiB, now.goroutines, now.descriptors)
		if last = now; minute <= 3 {
			first = holdings{max(first.residentMiB, now.residentMiB), max(first.goroutines, now.goroutines), max(first.descriptors, now.descriptors)}
		}
	}
	if last.residentMiB > first.residentMiB*1.25 || last.goroutines > first.goroutines+20 || last.descriptors > first.descriptors+20 {
		return fmt.Errorf("it grew from %v to %v", first, last)
	}
	return nil
}

// soakRound changes the rules, and then lets the callers make their calls.
func (t trial) soakRound(ctx context.Context) error {
	rules, err := os.OpenFile(t.path("rules/person.json"), os.O_APPEND|os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = rules.WriteString(" ")
	if err := errors.Join(err, rules.Close()); err != nil {
		return err
	}
	var callers errgroup.Group
	for range soakCallers {
		callers.Go(func() error {
			for range soakRepeats {
				for _, call := range soakCalls {
					if err := call(t, ctx); err != nil {
						return err
					}
				}
				time.Sleep(20 * time.Millisecond)
			}
			return nil
		})
	}
	return callers.Wait()
}

var soakCalls = []func(trial, context.Context) error{
	trial.callOnNewConnection, trial.callWithOptions, trial.callBatch, trial.callRefused, trial.cancelWhileWaiting, trial.cancelWhileReading,
}

func (t trial) callOnNewConnection(ctx context.Context) error {
	_, err := t.get(ctx, callPath)
	return err
}

func (t trial) callWithOptions(ctx context.Context) error {
	_, err := t.send(ctx, http.MethodGet, callPath+"?fields=id&prettiness=mid", "", nil)
	return err
}

func (t trial) callBatch(ctx context.Context) error {
	_, err := t.send(ctx, http.MethodPost, "/b1.0/person/show", "application/json", strings.NewReader(`{"batch":[{},{"id":1}]}`))
	return err
}

func (t trial) callRefused(ctx context.Context) error {
	_, err := t.refusal(ctx, oversize{method: "POST", url: t.origin() + callPath, body: `{"salary":1}`})
	return err
}

// cancelWhileWaiting gives up before the backend answers. That resets an HTTP/2 stream, and closes an HTTP/1.1 connection.
func (t trial) cancelWhileWaiting(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, slowDelay/4)
	defer cancel()
	if _, err := t.send(ctx, http.MethodGet, "/v1.0"+slowPath, "", nil); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return nil
}

// cancelWhileReading gives up after the first bytes of the reply.
func (t trial) cancelWhileReading(ctx context.Context) error {
	if _, err := t.copyReply(ctx, unwilling{}, http.MethodGet, callPath, "", nil); !errors.Is(err, errUnwilling) {
		return err
	}
	return nil
}

var errUnwilling = errors.New("the caller wants no more")

// unwilling is a writer that takes nothing.
type unwilling struct{}

func (unwilling) Write([]byte) (int, error) { return 0, errUnwilling }
