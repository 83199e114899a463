//go:build unix

package reload

import (
	"io/fs"
	"syscall"
)

// identity tells a file from a replacement that has the same size and time.
func identity(info fs.FileInfo) uint64 {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return stat.Ino
	}
	return 0
}
