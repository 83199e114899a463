package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"strings"

	"github.com/iogate/iogate/internal/drift/suggest"
)

// drift floods a gateway with names that its rules lack, from enough callers and to enough actions to fill its drift report.
func (l *lab) drift(ctx context.Context) error {
	const (
		calls, callers, controllers = 1_000_000, 2000, 100
		mostMiB                     = 100
	)
	return l.withTrial(ctx, iogate{mount: "/api", moreControllers: controllers}, serveRandomFields, func(t trial) error {
		f := flood{calls: calls, address: t.listen, prefix: "/api"}
		for i := range controllers {
			f.known = append(f.known, fmt.Sprintf("GET /api/other%d/show/1", i+1))
		}
		for i := range callers {
			token, err := t.sign(fmt.Sprint("caller", i), "ROLE_USER")
			if err != nil {
				return err
			}
			f.authorizations = append(f.authorizations, "Bearer "+token)
		}
		before, beforeErr := t.memory("VmRSS")
		statuses, floodErr := f.run(ctx)
		after, afterErr := t.memory("VmRSS")
		report, reportErr := t.driftReport(ctx)
		peak, peakErr := t.memory("VmHWM")
		if err := errors.Join(beforeErr, floodErr, afterErr, reportErr, peakErr); err != nil {
			return err
		}
		fmt.Printf("\nDrift after %d calls, by status %v: %d findings, and %d dropped.\n", calls, statuses, len(report.Findings), report.Dropped)
		fmt.Printf("Resident memory: %.0f MiB before, %.0f MiB after, and at most %.0f MiB, with the report read.\n", before, after, peak)
		switch {
		case report.Dropped == 0:
			return errors.New("the calls did not fill the report")
		case peak > mostMiB:
			return fmt.Errorf("that is over %d MiB", mostMiB)
		}
		return nil
	})
}

// driftReport runs iogate drift.
func (t trial) driftReport(ctx context.Context) (report suggest.Report, err error) {
	token, err := t.sign("bench", "ROLE_ADMIN")
	if err != nil {
		return report, err
	}
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, t.iogate, "drift", "--json", "--admin", t.admin, "--token", token)
	cmd.Stderr = &stderr
	text, _ := cmd.Output() // it exits with 1 if there are findings, and prints no JSON after an error
	if err := json.Unmarshal(text, &report); err != nil {
		return report, fmt.Errorf("iogate drift: %w\n%s", err, &stderr)
	}
	return report, nil
}
