// Package statefile deals with a file in stateDir that cannot be read.
package statefile

import (
	"log/slog"
	"os"
	"time"
)

// SetAside renames a damaged file, so that the gateway can go on and nothing of the file is destroyed.
func SetAside(path string, damage error, log *slog.Logger) error {
	aside := path + ".damaged-" + time.Now().UTC().Format("20060102T150405.000")
	if err := os.Rename(path, aside); err != nil {
		return err
	}
	log.Error("a file in stateDir is damaged; it is set aside, and what it held is not in use", "file", path, "movedTo", aside, "error", damage)
	return nil
}
