package activity

import (
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/engine"
)

// These limit what Explanations holds.
const (
	maxRequests  = 100
	maxBytes     = 8 << 20 // of all requests together; the newest one is kept whatever its size
	maxDecisions = 50      // of one request
)

// Explained is the decisions of one request.
type Explained struct {
	Decisions []Decision `json:"decisions"`
	More      int        `json:"more,omitempty"` // the number of decisions that were left out
}

// Explanations keeps the decisions of the last few requests that asked for them. The zero value is ready, and safe for concurrent use.
type Explanations struct {
	mu       sync.Mutex
	requests []explainedRequest // the oldest comes first
	bytes    int
}

// explainedRequest holds an Explained as JSON, so that it shares no memory with the pooled request.
type explainedRequest struct {
	id   string
	body []byte
}

// Keep stores the decisions of one request, of which there must be at least one.
func (e *Explanations) Keep(decisions []*engine.Decision) {
	explained := Explained{More: max(len(decisions)-maxDecisions, 0)}
	for _, d := range decisions[:len(decisions)-explained.More] {
		var applied *appliedRules
		if d.View != nil {
			applied = &appliedRules{d.Target.Action, d.View}
		}
		line := decisionlog.LineOf(d)
		dropHiddenKeys(line, d.Target.Action)
		explained.Decisions = append(explained.Decisions, describe(line, applied))
	}
	body, err := json.Marshal(explained)
	if err != nil {
		return // Only a clock outside the years 0 to 9999 can cause that.
	}

	e.mu.Lock()
	defer e.mu.Unlock()
	for len(e.requests) >= maxRequests || len(e.requests) > 0 && e.bytes+len(body) > maxBytes {
		e.bytes -= len(e.requests[0].body)
		e.requests = slices.Delete(e.requests, 0, 1)
	}
	e.requests, e.bytes = append(e.requests, explainedRequest{strings.Clone(decisions[0].RequestID), body}), e.bytes+len(body)
}

// Find returns the JSON of the Explained for the newest request with that id, or nil. The caller must not modify it.
func (e *Explanations) Find(id string) []byte {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, request := range slices.Backward(e.requests) {
		if request.id == id {
			return request.body
		}
	}
	return nil
}
