package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
)

// flood is a seeded stream of calls in which no path and no field name comes twice. It is for trials of what a program remembers.
type flood struct {
	calls   int
	address string // where the calls go
	// prefix starts each random path. known holds the paths that get random fields, each with its method, such as "GET /person/show".
	prefix string
	known  []string
	// isDense gives every call a random path below a known one, a random query, and a body with twenty random names.
	isDense bool
	// authorizations holds the values of that header, if any. Each call takes one at random.
	authorizations []string
}

// randomWord returns a name that looks like a programmer's, so that it is not taken for a value.
func randomWord(random *rand.Rand) string {
	letters := make([]byte, 6+random.IntN(10))
	for i := range letters {
		letters[i] = byte('g' + random.IntN(20))
	}
	return string(letters)
}

// randomObject returns a JSON object with an id and three random members.
func randomObject(random *rand.Rand) string {
	word := func() string { return randomWord(random) }
	return fmt.Sprintf(`{"id":1,%q:1,%q:%q,%q:{%q:[true]}}`, word(), word(), word(), word(), word())
}

// serveRandomFields is the backend of a flood.
func serveRandomFields(w http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	w.Header().Set("Content-Type", "application/json")
	_, _ = io.WriteString(w, randomObject(rand.New(rand.NewPCG(rand.Uint64(), 0))))
}

// next returns a call of a random path, or of a known path with a random query, with a random body, or with neither. See also isDense.
func (f flood) next(ctx context.Context, random *rand.Rand) (*http.Request, error) {
	method, target, _ := strings.Cut(f.known[random.IntN(len(f.known))], " ")
	var body string
	switch kind := random.IntN(4); {
	case f.isDense:
		target += fmt.Sprintf("/%s/%s?%s=1", randomWord(random), randomWord(random), randomWord(random))
		objects := make([]string, 4)
		for i := range objects {
			objects[i] = fmt.Sprintf("%q:%s", randomWord(random), randomObject(random))
		}
		body = "{" + strings.Join(objects, ",") + "}"
	case kind == 0:
		target = f.prefix
		for range 1 + random.IntN(6) {
			target += "/" + randomWord(random)
		}
	case kind == 1:
		target += "?" + randomWord(random) + "=" + randomWord(random)
	case kind == 2:
		body = randomObject(random)
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://"+f.address+target, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if len(f.authorizations) > 0 {
		request.Header.Set("Authorization", f.authorizations[random.IntN(len(f.authorizations))])
	}
	return request, nil
}

// run makes the calls, and returns how many got each status. A 5xx is an error.
func (f flood) run(ctx context.Context) (map[int]int, error) {
	const senders = 8
	transport := &http.Transport{MaxIdleConnsPerHost: senders, DisableCompression: true}
	defer transport.CloseIdleConnections()
	statuses, errs := make([]map[int]int, senders), make([]error, senders)
	var running sync.WaitGroup
	for i := range senders {
		running.Go(func() { statuses[i], errs[i] = f.send(ctx, transport, uint64(i), (f.calls+i)/senders) })
	}
	running.Wait()
	total := map[int]int{}
	for _, counts := range statuses {
		for status, count := range counts {
			total[status] += count
		}
	}
	return total, errors.Join(errs...)
}

func (f flood) send(ctx context.Context, transport *http.Transport, seed uint64, calls int) (map[int]int, error) {
	random, statuses := rand.New(rand.NewPCG(seed, 0)), map[int]int{}
	for range calls {
		request, err := f.next(ctx, random)
		if err != nil {
			return nil, err
		}
		response, err := transport.RoundTrip(request)
		if err != nil {
			return nil, err
		}
		_, err = io.Copy(io.Discard, response.Body)
		if err = errors.Join(err, response.Body.Close()); err != nil {
			return nil, err
		}
		if statuses[response.StatusCode]++; response.StatusCode >= http.StatusInternalServerError {
			return nil, fmt.Errorf("%s %s answered %s", request.Method, request.URL, response.Status)
		}
	}
	return statuses, nil
}
