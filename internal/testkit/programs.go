package testkit

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"testing"
	"time"
)

// Program returns the path of the first of those programs that is installed.
// With none the test is skipped, or under CI fails.
func Program(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, names[0])
	return ""
}

// Missing skips the test because something that it needs is not installed. Under CI it fails the test instead.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("%s is not installed", what)
	}
	t.Skipf("%s is not installed", what)
}

// Listen listens on a free port of the loopback interface.
func Listen(t testing.TB) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return listener
}

// FreeAddress returns a loopback address on which nothing listens, and which
// stays the test's own. The port is below those that the system hands out, and
// holding its UDP twin keeps other tests off it, in this process and in others.
func FreeAddress(t testing.TB) string {
	t.Helper()
	const first, count = 20_000, 10_000
	for range 1000 {
		address := fmt.Sprint("127.0.0.1:", first+rand.N(count))
		claim, err := net.ListenPacket("udp", address)
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = claim.Close() })
		if listener, err := net.Listen("tcp", address); err == nil && listener.Close() == nil {
			return address
		}
	}
	t.Fatal("found no free port")
	return ""
}

// Eventually waits for a condition. Its bound only ends a test that would hang.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(40 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}

// ShowOnFailure prints the end of a program's log if the test fails.
func ShowOnFailure(t testing.TB, whose string, log func() string) {
	const most = 4 << 10
	t.Cleanup(func() {
		if t.Failed() {
			text := log()
			t.Logf("the log of %s:\n%s", whose, text[max(len(text)-most, 0):])
		}
	})
}
