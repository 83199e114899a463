package logfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/configs"
)

// The log decisions.jsonl is rotated to decisions-2030-01-31T12-00-00.123456789-size.jsonl, with the time in UTC. That file
// is compressed into one whose name adds partialSuffix, which is then renamed to add gzipSuffix instead.
const (
	// timeLayout has nanoseconds because timberjack counts files with the same time as one.
	timeLayout    = "2006-01-02T15-04-05.000000000"
	gzipSuffix    = ".gz"
	partialSuffix = ".gz.tmp"
)

// Files returns the files that hold the lines of the log at path: its rotated files, oldest first, and then path itself if it
// exists. No line is in two of them. It fails if there is no file at all.
//
// While a gateway is running, a rotated file that is returned under its plain name may be replaced by one whose name adds ".gz".
func Files(path string) ([]string, error) {
	if path == string(configs.StandardOutput) {
		return nil, errors.New("the decision log goes to standard output, so it has no files")
	}
	rotated, err := rotatedFiles(followLinks(path))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var files []string
	for _, file := range rotated {
		if _, compressed := slices.BinarySearch(rotated, file+gzipSuffix); !compressed && !strings.HasSuffix(file, partialSuffix) {
			files = append(files, file)
		}
	}
	if _, err := os.Stat(path); err == nil {
		files = append(files, path)
	} else if len(files) == 0 || !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return files, nil
}

// followLinks returns the target of path if path is a symbolic link, and otherwise path. A log is rotated beside its target, so that
// the link stays and the lines remain on the volume that it points to.
func followLinks(path string) string {
	if info, err := os.Lstat(path); err == nil && info.Mode()&fs.ModeSymlink != 0 {
		if target, err := filepath.EvalSymlinks(path); err == nil {
			return target
		}
	}
	return path
}

// rotatedFiles returns the plain, compressed and partly compressed files that the log at path was rotated to. They are
// sorted by name, which is also by age.
func rotatedFiles(path string) (files []string, err error) {
	directory, extension := filepath.Dir(path), filepath.Ext(path)
	prefix := strings.TrimSuffix(filepath.Base(path), extension) + "-"
	entries, err := os.ReadDir(directory)
	for _, entry := range entries {
		rest, ok := strings.CutPrefix(entry.Name(), prefix)
		if !ok || entry.IsDir() {
			continue
		}
		stamp, rest, ok := strings.Cut(rest, "-size")
		rest = strings.TrimLeft(rest, "_0123456789") // timberjack numbers files that have the same time.
		if _, err := time.Parse(timeLayout, stamp); ok && err == nil &&
			(rest == extension || rest == extension+gzipSuffix || rest == extension+partialSuffix) {
			files = append(files, filepath.Join(directory, entry.Name()))
		}
	}
	return files, err
}
