package testkit

import (
	"os"
	"path/filepath"
	"testing"
)

// Corpus returns the directory ../shared/corpus/<sub>, seen from the root of the
// repository. Those files are other people's and are not part of the project, so
// the test is skipped where they are absent.
func Corpus(t testing.TB, sub string) string {
	t.Helper()
	dir := filepath.Join(repositoryRoot(t), "..", "shared", "corpus", sub)
	if _, err := os.Stat(dir); err != nil {
		t.Skipf("no corpus: %v", err)
	}
	return dir
}

// SchemaFile returns the path of a file under schemas.
func SchemaFile(t testing.TB, name string) string {
	t.Helper()
	return filepath.Join(repositoryRoot(t), "schemas", name)
}

// repositoryRoot returns the top of the checkout, for a test of either module. It skips the test
// in a downloaded copy of the root module, which does not include the nested module e2e.
func repositoryRoot(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "e2e", "go.mod")); err == nil {
			return dir
		}
	}
	t.Skip("the test runs outside the repository")
	return ""
}
