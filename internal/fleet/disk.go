package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/internal/lib/statefile"
)

// WriteFile replaces a file in one step, so that neither a reader nor a crash finds half of it.
func WriteFile(path string, data []byte, mode fs.FileMode) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); err == nil {
		mode = info.Mode().Perm()
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	temporary, err := os.CreateTemp(filepath.Dir(path), ".iogate-*")
	if err != nil {
		return err
	}
	defer os.Remove(temporary.Name())
	_, err = temporary.Write(data)
	if err = errors.Join(err, temporary.Chmod(mode), temporary.Sync(), temporary.Close()); err != nil {
		return err
	}
	return os.Rename(temporary.Name(), path)
}

const historyFormat = 1

// diskHistory is the history of a node that has no Redis. Only Node.sync writes it.
type diskHistory struct {
	dir string
	log func() *slog.Logger
}

type historyFile struct {
	Format  int                 `json:"format"`
	History []cache.Publication `json:"history"`
}

func (d *diskHistory) indexFile() string { return filepath.Join(d.dir, "history.json") }

func (d *diskHistory) revisionFile(id string) string {
	return filepath.Join(d.dir, "revisions", filepath.Base(id)+".json")
}

func (d *diskHistory) History(_ context.Context, most int) ([]cache.Publication, error) {
	data, err := os.ReadFile(d.indexFile())
	if errors.Is(err, fs.ErrNotExist) {
		return []cache.Publication{}, nil
	}
	var file historyFile
	if err == nil {
		if damage := json.Unmarshal(data, &file); damage != nil && file.Format <= historyFormat {
			return []cache.Publication{}, statefile.SetAside(d.indexFile(), damage, d.log())
		}
	}
	if err == nil && file.Format != historyFormat {
		err = fmt.Errorf("it has format %d, and this release reads %d", file.Format, historyFormat)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.indexFile(), err)
	}
	return file.History[:min(most, len(file.History))], nil
}

func (d *diskHistory) Revision(_ context.Context, id string) (*cache.Revision, error) {
	data, err := os.ReadFile(d.revisionFile(id))
	if err != nil {
		return nil, err
	}
	return cache.DecodeRevision(data)
}

func (d *diskHistory) publish(ctx context.Context, revision *cache.Revision, author string) error {
	history, err := d.History(ctx, cache.MaxHistory)
	if err != nil || len(history) > 0 && history[0].Revision == revision.ID {
		return err
	}
	if err := WriteFile(d.revisionFile(revision.ID), revision.Encode(), 0o600); err != nil {
		return err
	}
	history = slices.Insert(history, 0, cache.Publication{Revision: revision.ID, Time: time.Now().UTC().Truncate(time.Millisecond), Author: author})
	kept := history[:min(len(history), cache.MaxHistory)]
	data, err := json.Marshal(historyFile{historyFormat, kept})
	if err == nil {
		err = WriteFile(d.indexFile(), data, 0o600)
	}
	if oldest := history[len(history)-1].Revision; err == nil && !slices.ContainsFunc(kept, isOf(oldest)) {
		_ = os.Remove(d.revisionFile(oldest)) // a leftover does no harm
	}
	return err
}

func isOf(id string) func(cache.Publication) bool {
	return func(p cache.Publication) bool { return p.Revision == id }
}
