package main

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// oversize is a request past one limit, or one whose reply is.
type oversize struct {
	name, method, url, body, header string
}

func gzipOf(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return packed.String()
}

// limits sends eight of each oversize request at once. It fails unless each is refused within a second, in 512 MiB.
func (l *lab) limits(ctx context.Context) error {
	const atOnce, mostMiB = 8, 512
	bomb := gzipOf(`{"id":"` + strings.Repeat("0", 200<<20))
	backend := func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = io.WriteString(w, bomb)
	}
	return l.withTrial(ctx, iogate{actionKeys: `"BATCH": ["permitAll"],`}, backend, func(t trial) error {
		call, batch := "http://"+t.listen+callPath, "http://"+t.listen+"/b1.0/person/show"
		adminToken, err := output(ctx, t.iogate, "token", "--sub", "bench", "--role", "ROLE_ADMIN", "-c", t.path("iogate.yaml"))
		if err != nil {
			return err
		}
		asAdmin, rules := "Authorization: Bearer "+strings.TrimSpace(adminToken), "http://"+t.admin+"/-/rules/person"
		fmt.Println()
		for _, c := range []oversize{
			{"a body of 50 MiB", "POST", call, strings.Repeat(" ", 50<<20), ""},
			{"a body that unpacks to 200 MiB", "POST", call, bomb, "Content-Encoding: gzip"},
			{"a reply that unpacks to 200 MiB", "GET", call, "", ""},
			{"5 million levels", "POST", call, strings.Repeat("[", 5_000_000), ""},
			{"1 MiB of headers", "GET", call, "", "Cookie: " + strings.Repeat("x", 1<<20)},
			{"a batch of a million", "POST", batch, `{"batch":[{}` + strings.Repeat(",{}", 1_000_000) + "]}", ""},
			{"a rule file of 20 MiB", "PUT", rules, strings.Repeat(" ", 20<<20), asAdmin},
			{"a rule file of a million levels", "PUT", rules, strings.Repeat("[", 1_000_000), asAdmin},
		} {
			began, statuses, errs := time.Now(), make([]int, atOnce), make([]error, atOnce)
			var senders sync.WaitGroup
			for i := range atOnce {
				senders.Go(func() { statuses[i], errs[i] = t.refusal(ctx, c) })
			}
			senders.Wait()
			took := time.Since(began)
			if fmt.Printf("%-34s %v in %d ms\n", c.name, statuses, took.Milliseconds()); took > time.Second {
				errs = append(errs, errors.New("the refusals took over a second"))
			}
			if err := errors.Join(errs...); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
		peak, err := t.memory("VmHWM")
		if fmt.Printf("Peak memory: %.0f MiB.\n", peak); peak > mostMiB {
			return fmt.Errorf("that is over %d MiB", mostMiB)
		}
		return err
	})
}

func (t trial) refusal(ctx context.Context, c oversize) (int, error) {
	request, err := http.NewRequestWithContext(ctx, c.method, c.url, strings.NewReader(c.body))
	if err != nil {
		return 0, err
	}
	request.Header.Set("Authorization", t.authorization())
	request.Header.Set("Content-Type", "application/json")
	if name, value, ok := strings.Cut(c.header, ": "); ok {
		request.Header.Set(name, value)
	}
	response, err := t.client.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if response.Header.Get("Content-Type") != "application/problem+json" {
		err = fmt.Errorf("it was answered %s", response.Status)
	}
	return response.StatusCode, err
}

// holdings is what a gateway holds.
type holdings struct{ residentMiB, goroutines, descriptors float64 }

func (h holdings) String() string {
	return fmt.Sprintf("%.0f MiB resident, %.0f goroutines and %.0f descriptors", h.residentMiB, h.goroutines, h.descriptors)
}

var heldSeries = regexp.MustCompile(`(?m)^(?:go_goroutines|process_open_fds) (\d+)$`)

func (t trial) holdings(ctx context.Context) (h holdings, err error) {
	admin := *t.server
	admin.site = &site{lab: t.lab, listen: t.admin}
	text, err := admin.get(ctx, "/metrics")
	found := heldSeries.FindAllSubmatch(text, -1)
	if err != nil || len(found) != 2 {
		return h, cmp.Or(err, errors.New("the metrics lack goroutines or descriptors"))
	}
	h.goroutines, _ = strconv.ParseFloat(string(found[0][1]), 64)
	h.descriptors, _ = strconv.ParseFloat(string(found[1][1]), 64)
	h.residentMiB, err = t.memory("VmRSS")
	return h, err
}
