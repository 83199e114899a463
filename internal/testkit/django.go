package testkit

import (
	"os/exec"
	"testing"
)

// StartDjango starts the Django REST framework site of interop/django, and returns its URL.
func StartDjango(t testing.TB) string {
	t.Helper()
	// The system's own has Debian's packages, even where another comes first on the path.
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		if exec.Command(python, "-c", "import rest_framework").Run() == nil {
			address := FreeAddress(t)
			StartServer(t, address, exec.Command(python, "-B", Interop(t, "django", "staff.py"), address, t.TempDir()))
			return "http://" + address
		}
	}
	missing(t, "python3-djangorestframework")
	return ""
}
