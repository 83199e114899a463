package rules_test

import (
	"testing"

	"github.com/iogate/iogate/rules"
)

func TestWhichOriginsCoverOthers(t *testing.T) {
	// Each of these covers itself and those after it; the last stands apart.
	texts := []string{"*", "https://*.example.com", "https://*.a.example.com", "https://b.a.example.com", "http://b.a.example.com"}
	for i, wide := range texts {
		for j, narrow := range texts {
			var a, b rules.Origin
			a.UnmarshalText([]byte(wide))
			b.UnmarshalText([]byte(narrow))
			if want := i == j || i == 0 || i < j && j < len(texts)-1; a.Covers(b) != want {
				t.Errorf("%s covers %s: want %v", wide, narrow, want)
			}
		}
	}
}
