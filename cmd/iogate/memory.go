package main

import (
	"os"
	"runtime/debug"
	"strconv"
	"strings"
)

// heedContainerMemory tells the collector of a container's limit, which Go
// does not read by itself. Left alone, the heap grows to twice what is in use.
func heedContainerMemory() {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	for _, file := range []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"} {
		text, _ := os.ReadFile(file)
		if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && limit > 0 {
			debug.SetMemoryLimit(limit / 4 * 3)
			return
		}
	}
}
