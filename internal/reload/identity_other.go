//go:build !unix

package reload

import "io/fs"

func identity(fs.FileInfo) uint64 { return 0 }
