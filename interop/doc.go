// Package interop has no code of its own. Its tests put the gateway in front of real
// backends, and drive it with their real clients. They skip what is not installed.
package interop
