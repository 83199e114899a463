package main

import (
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/iogate/iogate/internal/tools/demo"
)

func TestVerify(t *testing.T) {
	var writes atomic.Int32
	store := demo.NewBackend()
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet {
			writes.Add(1)
		}
		store.ServeHTTP(w, r)
	}))
	defer backend.Close()
	verify := func(dir string, more ...string) (string, error) {
		out, err := exec.Command("iogate", append([]string{"verify", "--rules", dir, "--upstream", backend.URL}, more...)...).CombinedOutput()
		return string(out), err
	}
	if out, err := verify("../../iostate-samples"); err != nil || writes.Load() > 0 || !strings.Contains(out, "ok    person/show, version 2: GET /person/show/1\n") {
		t.Fatalf("%v, %d writes\n%s", err, writes.Load(), out)
	}

	dir := t.TempDir()
	os.WriteFile(filepath.Join(dir, "dept.json"), []byte(`{"NAME": "dept",
		"VALUES": {"id": {"type": "Long", "mockData": "1"}, "name": {"type": "Long", "mockData": 5}, "managerId": {}}, "VERSION": {"1": {"URI": {
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "name", "floor", "companyId"]}},
		"lost": {"METHOD": "GET"},
		"create": {"METHOD": "POST", "REQUEST": {"permitAll": ["name"]}},
		"delete": {"METHOD": "DELETE", "REQUEST": {"permitAll": ["id"]}}}}}}`), 0o600)
	out, err := verify(dir, "--writes")
	for _, want := range []string{
		"dept.json:3:104: floor is granted, but did not come", "name is described as LONG, but came as a string", `"budget" came, and no rule names it`,
		"the backend answered 404", "ok    dept/delete, version 1: DELETE /dept/delete/4", "4 actions verified, 0 skipped, 4 findings",
	} {
		if err == nil || !strings.Contains(out, want) || strings.Contains(out, "Engineering") {
			t.Errorf("%v; want %s in\n%s", err, want, out)
		}
	}
}
