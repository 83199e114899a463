package fault

import (
	"slices"
	"testing"

	"github.com/iogate/iogate/internal/problem"
)

func TestAllStartsWithTheFaultThatRefusesTheRequest(t *testing.T) {
	var r Report
	r.Missing.Add("name", "is required")
	r.Invalid.Add("age", "must be a number")
	r.Unlisted.Add("role", NotGranted)
	want := []string{problem.From(r.Err()).Code, problem.InvalidValue.Code, problem.MissingField.Code}
	for range 100 { // A random order would sometimes be right.
		var got []string
		for kind := range r.All {
			got = append(got, kind.Code)
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}
