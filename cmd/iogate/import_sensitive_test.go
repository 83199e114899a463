package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/internal/tools/importer"
)

func TestTheListOfSensitiveFieldsIsShortUnlessVerbose(t *testing.T) {
	fields := []importer.SensitiveField{
		{Field: "hash", Shape: "User", Class: sensitive.Secret, ReturnedBy: []string{"u/a", "u/b", "u/c", "u/d"}, WithheldBy: []string{"u/e"}},
		{Field: "pass\nword", Class: sensitive.Secret, AcceptedBy: []string{"u/a"}},
	}
	for i := range maxSensitiveFields {
		fields = append(fields, importer.SensitiveField{Field: fmt.Sprint("mail", i), Class: sensitive.Personal, ReturnedBy: []string{"u/a"}})
	}
	for verbose, wanted := range map[bool][]string{
		false: {"(14)", "hash of User  returned by u/a, u/b, u/c and 1 more; withheld from u/e\n", `"pass\nword"  only sent to u/a`, "  and 2 more\n  --verbose"},
		true:  {"returned by u/a, u/b, u/c, u/d; withheld from u/e\n", "mail11"},
	} {
		var out strings.Builder
		(&importChoices{verbose: verbose}).reportSensitive(&out, fields)
		for _, want := range wanted {
			if !strings.Contains(out.String(), want) || verbose && strings.Contains(out.String(), "more") {
				t.Errorf("with verbose %t, got\n%s\nwant %q in it", verbose, &out, want)
			}
		}
	}
}
