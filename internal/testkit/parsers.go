package testkit

import (
	"net"
	"os/exec"
	"testing"
)

// StartExpress starts "express4" or "express5" as a backend that answers with the fields it read, and returns its URL.
func StartExpress(t testing.TB, version string) string {
	t.Helper()
	node, address := Node(t, version), FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	StartServer(t, address, exec.Command(node, Interop(t, "parsers", "express.js"), version, port))
	return "http://" + address
}

// StartPHP is StartExpress for PHP, with its built-in settings.
func StartPHP(t testing.TB) string {
	t.Helper()
	php, address := Program(t, "php"), FreeAddress(t)
	StartServer(t, address, exec.Command(php, "-n", "-q", "-d", "display_errors=0", "-S", address, Interop(t, "parsers", "fields.php")))
	return "http://" + address
}
