package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/iogate/iogate/gateway"
)

func printParents(table io.Writer, e gateway.Explanation) {
	if len(e.Parents) > 0 {
		fmt.Fprint(table, "\nParents\n")
	}
	printParentChecks(table, "  ", e.Parents)
	if e.MoreParents {
		fmt.Fprintln(table, "  and more, which are not listed")
	}
}

// printParentChecks prints each parent with its verdict and, further indented, the rules and the parents that decided that verdict.
func printParentChecks(table io.Writer, indent string, checks []gateway.ParentCheck) {
	for _, check := range checks {
		fmt.Fprintf(table, "%s%s %s (%s)\t%s\t%s\n", indent, check.Action, check.Keys, verdictText(check), strings.Join(check.Upstream, ", "), check.At)
		inside := indent + "  "
		printEntries(table, inside+"ROLES", check.Roles)
		printEntries(table, inside+"BIND ", check.Bind)
		printEntries(table, inside+"WHERE ", check.Where)
		printParentChecks(table, inside, check.Parents)
	}
}

func verdictText(check gateway.ParentCheck) string {
	text := "undecided"
	if check.Allowed != nil && *check.Allowed {
		text = "allowed"
	} else if check.Allowed != nil {
		text = "refused"
	}
	if check.Repeated {
		return text + ", as above"
	}
	return strings.TrimSuffix(text+": "+check.Why, ": ")
}

func printFetchedClaims(table io.Writer, claims []gateway.FetchedClaim) {
	if len(claims) > 0 {
		fmt.Fprint(table, "\nClaims from the backend\n")
	}
	for _, claim := range claims {
		result := fmt.Sprintf("%d values", claim.Values)
		switch {
		case claim.Failed:
			result = "failed"
		case claim.Missing:
			result = "missing"
		case claim.MockValue != nil:
			result = "mock data: " + string(claim.MockValue)
		case claim.Values == 1:
			result = "1 value"
		}
		fmt.Fprintf(table, "  %s, from %s (%s)\t%s\t%s\n", claim.Name, claim.Action, result, cmp.Or(claim.Upstream, "no call"), claim.At)
	}
}
