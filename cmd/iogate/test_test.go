package main

import (
	"strings"
	"testing"
)

func TestTheStartersCasesCoverItsRules(t *testing.T) {
	var out strings.Builder
	cmd := testCommand()
	cmd.SetOut(&out)
	cmd.SetArgs([]string{"starter/person.test.yaml", "--rules", "starter"})
	if err := cmd.Execute(); err != nil || out.String() != "4 passed, 0 failed\nEvery action has a case (2 of 2).\n" {
		t.Errorf("%v\n%s", err, &out)
	}
}
