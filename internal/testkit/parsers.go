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

// StartRails starts a Rails application that answers with the fields it read, and returns its URL.
// Besides the query and the body, the answer has the controller's merged params and the method after any override.
func StartRails(t testing.TB) string {
	t.Helper()
	ruby := Program(t, "ruby")
	if exec.Command(ruby, "-e", `gem "rails"; gem "webrick"`).Run() != nil {
		Missing(t, "ruby-rails or ruby-webrick")
	}
	address := FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	server := exec.Command(ruby, Interop(t, "parsers", "rails.rb"), port)
	// The server is killed before Ruby can delete its uploaded files, so they go where the test removes them.
	server.Dir = t.TempDir()
	server.Env = append(server.Environ(), "TMPDIR="+server.Dir)
	StartServer(t, address, server)
	return "http://" + address
}
