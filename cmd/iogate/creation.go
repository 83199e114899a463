package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// creation is the files and directories made so far.
type creation []string

func (c *creation) dir(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) || filepath.Dir(path) == path {
		return err
	}
	if err := c.dir(filepath.Dir(path)); err != nil {
		return err
	}
	if err := os.Mkdir(path, 0o755); err != nil {
		return err
	}
	*c = append(*c, path)
	return nil
}

// file fails on a name that is taken, even by a link that leads nowhere.
func (c *creation) file(path string, data []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	*c = append(*c, path)
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}

func (c *creation) undo() {
	for _, path := range slices.Backward(*c) {
		_ = os.Remove(path)
	}
}
