package statefile

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestADamagedFileIsKeptWholeUnderAnotherName(t *testing.T) {
	var logged strings.Builder
	log, path := slog.New(slog.NewTextHandler(&logged, nil)), filepath.Join(t.TempDir(), "state")
	if err := errors.Join(os.WriteFile(path, []byte("half"), 0o600), SetAside(path, errors.New("torn"), log)); err != nil {
		t.Fatal(err)
	}
	files, _ := filepath.Glob(path + "*")
	if kept, _ := os.ReadFile(files[0]); len(files) != 1 || files[0] == path || string(kept) != "half" {
		t.Fatalf("%q holds %q", files, kept)
	}
	if !strings.Contains(logged.String(), "error=torn") || SetAside(path, nil, log) == nil {
		t.Fatal(logged.String())
	}
}
