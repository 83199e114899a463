package testkit

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// StartExpress starts "express4" or "express5" as a backend that answers with the fields it read, and returns its URL.
func StartExpress(t testing.TB, version string) string {
	t.Helper()
	node, dir, address := Program(t, "node"), parsersDir(t), FreeAddress(t)
	if _, err := os.Stat(filepath.Join(dir, "node_modules", version)); err != nil {
		missing(t, version+" (npm ci --prefix interop/parsers)")
	}
	_, port, _ := net.SplitHostPort(address)
	return startServer(t, address, exec.Command(node, filepath.Join(dir, "express.js"), version, port))
}

// StartPHP is StartExpress for PHP, with its built-in settings.
func StartPHP(t testing.TB) string {
	t.Helper()
	php, address := Program(t, "php"), FreeAddress(t)
	return startServer(t, address, exec.Command(php, "-n", "-q", "-d", "display_errors=0", "-S", address, filepath.Join(parsersDir(t), "fields.php")))
}

func parsersDir(t testing.TB) string { return filepath.Join(repositoryRoot(t), "interop", "parsers") }

func startServer(t testing.TB, address string, server *exec.Cmd) string {
	t.Helper()
	var log strings.Builder
	server.Stdout, server.Stderr = &log, &log
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	ShowOnFailure(t, server.Path, log.String)
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
	})
	awaitListener(t, address)
	return "http://" + address
}

func awaitListener(t testing.TB, address string) {
	t.Helper()
	Eventually(t, "a server listens at "+address, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}
