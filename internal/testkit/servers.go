package testkit

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// Interop returns the path of a file under interop.
func Interop(t testing.TB, names ...string) string {
	return filepath.Join(repositoryRoot(t), "interop", filepath.Join(names...))
}

// Node returns the path of node, if that npm package is installed too.
func Node(t testing.TB, npmPackage string) string {
	t.Helper()
	node := Program(t, "node")
	if _, err := os.Stat(Interop(t, "node_modules", npmPackage)); err != nil {
		Missing(t, npmPackage+" (npm ci --prefix interop)")
	}
	return node
}

// StartServer starts a program that listens at an address. It runs until stop is called or the test ends.
func StartServer(t testing.TB, address string, server *exec.Cmd) (stop func()) {
	t.Helper()
	var log strings.Builder
	server.Stdout, server.Stderr = &log, &log
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	ShowOnFailure(t, server.Path, log.String)
	stop = sync.OnceFunc(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
	})
	t.Cleanup(stop)
	AwaitListener(t, address)
	return stop
}

// AwaitListener waits until a TCP address takes connections.
func AwaitListener(t testing.TB, address string) {
	t.Helper()
	Eventually(t, "a server listens at "+address, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}
