//go:build unix

package rig

import "github.com/iogate/iogate/internal/testkit"

// Single returns the keys for one Redis server.
func Single(redis *testkit.Redis) string { return `url: "redis://` + redis.Address + `/0"` }
