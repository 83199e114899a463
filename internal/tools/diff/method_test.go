package diff_test

import (
	"strings"
	"testing"
)

func TestListingTheMethodFieldIsAnExposure(t *testing.T) {
	got := compare(t, withActions(`"add": {"METHOD": "POST", "REQUEST": {"A": ["*"«|, "_method"»]}}`))
	if !strings.Contains(got, "exposure") || !strings.Contains(got, "another method") {
		t.Errorf("got %q, want an exposure of another method", got)
	}
}
