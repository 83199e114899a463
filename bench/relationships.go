package main

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/bench/payload"
)

const (
	// The persons of the list belong to this many departments, which are their parents.
	parentCount = 5
	// The caller reaches all departments but the last, so a condition that is not applied gives the wrong body.
	parentsInReach = parentCount - 1
	// A list with parents must take less than this many times the latency of a plain call.
	parentsTarget = 3
)

// latencyRow is one action of conf/relationships.jsonc, with what each of its calls must do.
type latencyRow struct {
	action, about string
	want          []byte
	backendCalls  int64

	millis []float64 // the latency of each call
}

// relationships compares the latency of a list under ALLOWED_BY, and under a cached claim, with that of a plain call.
// One call is in flight at a time. So no call waits for a core, and every backend call belongs to a known request.
func (l *lab) relationships(ctx context.Context) error {
	persons, err := choose("M", payload.All, func(p payload.Payload) string { return p.Name })
	if err != nil {
		return err
	}
	list := persons[0].SpreadOver(parentCount)
	inReach := list.InDepartments(parentsInReach).Filtered()
	plain := &latencyRow{action: "plain", about: "no WHERE", want: list.Filtered(), backendCalls: 1}
	parents := &latencyRow{action: "parents", about: fmt.Sprint("ALLOWED_BY, ", parentCount, " parents"), want: inReach, backendCalls: 1 + parentCount}
	claim := &latencyRow{action: "claim", about: "a cached claim", want: inReach, backendCalls: 1}

	backend := newDepartmentBackend(list.Body())
	return l.withTrial(ctx, iogate{relationships: true}, backend.serve, func(t trial) error {
		// The first calls open the connections and fetch the claim. They are checked, but their latency is discarded.
		uncachedClaim := *claim
		uncachedClaim.backendCalls++
		for _, warmUp := range []latencyRow{*plain, *parents, uncachedClaim} {
			if err := warmUp.measure(ctx, t, backend); err != nil {
				return err
			}
		}
		// The rows take turns call by call, since the machine's speed drifts.
		rows, length := []*latencyRow{plain, parents, claim}, time.Duration(l.rounds)*l.duration
		for began := time.Now(); time.Since(began) < length; {
			for _, r := range rows {
				if err := r.measure(ctx, t, backend); err != nil {
					return err
				}
			}
		}
		printLatencies(rows, plain)
		fmt.Printf("\nThe target for parents is under %d times the plain call.\n", parentsTarget)
		return nil
	})
}

// measure makes the row's call once, and adds its latency. A wrong body or number of backend calls is an error.
func (r *latencyRow) measure(ctx context.Context, t trial, backend *departmentBackend) error {
	var body bytes.Buffer
	began := time.Now()
	_, err := t.copyReply(ctx, &body, http.MethodGet, "/v1.0/staff/"+r.action, "", nil)
	r.millis = append(r.millis, time.Since(began).Seconds()*1000)
	switch calls := backend.calls.Swap(0); {
	case err != nil:
		return err
	case !bytes.Equal(body.Bytes(), r.want):
		return fmt.Errorf("%s answered with the wrong body:\n got %d bytes: %.300s\nwant %d bytes: %.300s", r.action, body.Len(), body.Bytes(), len(r.want), r.want)
	case calls != r.backendCalls:
		return fmt.Errorf("%s made %d backend calls, want %d", r.action, calls, r.backendCalls)
	}
	return nil
}

func printLatencies(rows []*latencyRow, plain *latencyRow) {
	fmt.Printf("\nA list of 100 persons from a backend that takes %v; %d calls of each row, one at a time.\n\n", backendDelay, len(plain.millis))
	lines := [][]string{{"Row", "Rule", "Backend calls", "Median ms", "Min–max", "× plain"}}
	plainMedian := median(slices.Sorted(slices.Values(plain.millis)))
	for _, r := range rows {
		sorted := slices.Sorted(slices.Values(r.millis))
		lines = append(lines, []string{
			r.action, r.about, fmt.Sprint(r.backendCalls), fmt.Sprintf("%.1f", median(sorted)),
			fmt.Sprintf("%.1f–%.1f", sorted[0], sorted[len(sorted)-1]), fmt.Sprintf("%.2f", median(sorted)/plainMedian),
		})
	}
	printTable(os.Stdout, lines)
}

// departmentBackend serves a list of persons, their departments and the caller's memberships. It takes backendDelay for each call.
type departmentBackend struct {
	documents map[string][]byte // by path
	calls     atomic.Int64
}

func newDepartmentBackend(list []byte) *departmentBackend {
	documents := map[string][]byte{"/persons": list}
	var memberships [][]byte
	for id := 1; id <= parentCount; id++ {
		owner := "another"
		if id <= parentsInReach {
			owner, memberships = "bench", append(memberships, fmt.Appendf(nil, `{"deptId":%d}`, id))
		}
		documents[fmt.Sprint("/depts/", id)] = fmt.Appendf(nil, `{"id":%d,"owner":%q}`, id, owner)
	}
	documents["/memberships"] = fmt.Appendf(nil, "[%s]", bytes.Join(memberships, []byte(",")))
	return &departmentBackend{documents: documents}
}

func (b *departmentBackend) serve(w http.ResponseWriter, r *http.Request) {
	b.calls.Add(1)
	time.Sleep(backendDelay)
	document, exists := b.documents[r.URL.Path]
	if !exists {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Length", strconv.Itoa(len(document)))
	_, _ = w.Write(document)
}
