package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/iogate/iogate/internal/decisionlog/logfile"
)

// checkDecisionLog fails if a gateway with a decision log has fewer lines with shown records than it has answered calls.
// A log that dropped its lines would look cheap.
func (s *server) checkDecisionLog(ctx context.Context) error {
	if _, err := os.Stat(s.path(decisionFile)); os.IsNotExist(err) {
		return nil
	}
	var lines int
	// On a busy machine, the last lines take a while to be written.
	for wait := settle; wait < 5*time.Second; wait *= 2 {
		time.Sleep(wait)
		files, err := logfile.Files(s.path(decisionFile))
		if err != nil {
			return err
		}
		run, err := s.runWho(ctx, append([]string{"--record", "person", "--log"}, files...))
		if lines = int(run.lines) - 1; err != nil || lines >= s.calls {
			return err
		}
	}
	return fmt.Errorf("its decision log has %d of %d calls", lines, s.calls)
}
