package rig

import (
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/drift/suggest"
)

// Drift returns the gateway's drift report. It needs AdminOn.
func (r *Rig) Drift() suggest.Report {
	r.T.Helper()
	return Decode[suggest.Report](r.T, r.Admin("GET /-/drift"))
}

// DriftLines returns a line for each drift finding, such as "response_field p/show motto" or "endpoint GET /teams/{id}".
func (r *Rig) DriftLines() (lines []string) {
	r.T.Helper()
	for _, f := range r.Drift().Findings {
		lines = append(lines, fmt.Sprint(f.Kind, " ", f.Action, f.Method, " ", f.Field, f.Path))
	}
	return lines
}

// HasDrift checks all the DriftLines, in order.
func (r *Rig) HasDrift(want ...string) {
	r.T.Helper()
	if got := r.DriftLines(); !slices.Equal(got, want) {
		r.T.Fatalf("drift has found:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}
