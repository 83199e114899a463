package main

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/iostate"
)

func explainCommand() *cobra.Command {
	var q gateway.Question
	var data, address, record string
	var headers, claims, answers []string
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "explain METHOD URL [--role ROLE...] (-c FILE | --rules DIR)",
		Short:   "Say whether a call would be allowed, with which fields, and why",
		Example: "  iogate explain GET /v1.0/person/show/1 --role ROLE_USER --rules iostate",
		Args:    cobra.MinimumNArgs(2),
	}
	source := ruleFlags(cmd)
	cmd.Flags().StringSliceVar(&q.Roles, "role", nil, "a `role` of the caller; with none, the caller is anonymous")
	cmd.Flags().StringVarP(&data, "data", "d", "", "the request's `body`, JSON unless a header says otherwise")
	cmd.Flags().StringVar(&address, "address", "", "the caller's `IP` address")
	cmd.Flags().StringVar(&record, "record", "", "the backend's record, as `JSON`, for the rules to judge and filter")
	cmd.Flags().StringArrayVar(&answers, "answer", nil, "the backend's `answer` for a parent or a claim, as 'post/show={…}' or 'GET /posts/7=404'")
	headerFlag(cmd, &headers)
	claimFlag(cmd, &claims)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) (err error) {
		q.Method, q.URL, q.Body, q.Roles = args[0], args[1], []byte(data), append(q.Roles, args[2:]...)
		if q.Address, err = netip.ParseAddr(address); err != nil && address != "" {
			return usagef("--address: %w", err)
		}
		if record != "" {
			q.Record = []byte(record)
		}
		if q.Header, err = parseHeaders(headers); err != nil {
			return err
		}
		if q.Claims, err = parseClaims(claims); err != nil {
			return err
		}
		if q.Answers, err = parseAnswers(answers); err != nil {
			return err
		}
		options, err := source.options()
		if err != nil {
			return err
		}
		e, err := gateway.Explain(options, q)
		switch {
		case err != nil:
			return err
		case asJSON:
			err = printJSON(cmd.OutOrStdout(), e)
		default:
			err = printExplanation(cmd.OutOrStdout(), e)
		}
		if !e.Allowed {
			return errReported
		}
		return err
	})
	return cmd
}

func headerFlag(cmd *cobra.Command, headers *[]string) {
	cmd.Flags().StringArrayVarP(headers, "header", "H", nil, "a `header` to send, as 'Name: value'")
}

func parseHeaders(lines []string) (http.Header, error) {
	header := http.Header{}
	for _, line := range lines {
		name, value, ok := strings.Cut(line, ":")
		if !ok {
			return nil, usagef("--header must look like 'Name: value'")
		}
		header.Add(strings.TrimSpace(name), strings.TrimSpace(value))
	}
	return header, nil
}

// answerFlag splits CALL=ANSWER. A query in the call may have = too, so the answer is a status at the end, or starts with a bracket.
var answerFlag = regexp.MustCompile(`(?s)^(.+?)=\s*(?:(\d{3})|([{\[].*))$`)

func parseAnswers(flags []string) (map[string]gateway.Answer, error) {
	answers := map[string]gateway.Answer{}
	for _, flag := range flags {
		parts := answerFlag.FindStringSubmatch(flag)
		if parts == nil {
			return nil, usagef(`--answer must give a call a JSON object, a list or a status, as in 'post/show={"id":7}' or 'GET /posts/7=404'`)
		}
		answer := gateway.Answer{Body: []byte(parts[3])}
		answer.Status, _ = strconv.Atoi(parts[2]) // 0 if the answer is a body
		answers[parts[1]] = answer
	}
	return answers, nil
}

var bodyTexts = map[string]string{
	iostate.BodyObject: "only an object",
	iostate.BodyArray:  "only an array",
	iostate.BodyForm:   "a form, where the gateway builds it",
	iostate.BodyRaw:    "a file, which passes unread",
}

func printExplanation(out io.Writer, e gateway.Explanation) error {
	if e.Allowed {
		fmt.Fprintln(out, "Allowed.")
	} else {
		fmt.Fprintf(out, "Refused with %d %s: %s\n", e.Status, e.Code, e.Detail)
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	switch {
	case e.UnknownPath && e.Allowed:
		fmt.Fprint(table, "\nAction\tnone, so the call and its reply pass unfiltered (enforce.unknownPaths)\n")
	case e.UnknownPath:
		fmt.Fprint(table, "\nAction\tnone, and enforce.unknownPaths does not let this call pass\n")
	case e.Action == "":
		return nil
	default:
		fmt.Fprintf(table, "\nAction\t%s, version %d (%s)\n", e.Action, e.Version, e.At)
		if e.AuditMode != "" {
			fmt.Fprintf(table, "Audit mode\t%s, but this is explained with the rules enforced\n", e.AuditMode)
		}
	}
	// row prints a line of the table, unless its value is empty.
	row := func(format, value string) {
		if value != "" {
			fmt.Fprintf(table, format, value)
		}
	}
	roles := cmp.Or(strings.Join(e.Roles, ", "), "none")
	fmt.Fprintf(table, "Roles\t%s, in the network group %s\n", roles, e.Group)
	if e.Networks != nil {
		fmt.Fprintf(table, "From\tonly %v\n", e.Networks)
	}
	row("Credentials\t%s: wrong ones count as none, and go to the backend\n", e.Credentials)
	row("Claims\t%s, which the app requires\n", strings.Join(e.RequiredClaims, ", "))
	row("Backend\t%s\n", e.Upstream)
	row("Timeout\t%s\n", e.Timeout)
	if e.Socket {
		fmt.Fprintln(table, "Socket\tthe lists hold for each message too")
	}
	if e.Tool {
		fmt.Fprintln(table, "Tool\tthe caller has it through MCP too")
	}
	if e.Read {
		fmt.Fprintln(table, "Read\tit counts as a read, whatever its method")
	}
	row("Query\t%s\n", strings.Join(e.Query, ", "))
	row("Body\t%s\n", bodyTexts[e.Body])
	row("Creates\t201, with the Location of %s\n", e.Creates)
	if e.Ignored != nil {
		fmt.Fprintf(table, "Ignores\t%s, unless granted\n", strings.Join(e.Ignored, ", "))
	}
	row("Lookup\t%s\n", lookupText(e))
	if e.Preserve {
		fmt.Fprintln(table, "Preserves\twhat may not be sent")
	}
	row("Records\tin %s\n", e.Records)
	for _, set := range e.Sets {
		fmt.Fprintf(table, "Sets\t%s from %s (%s)\n", cmp.Or(set.Target, "the record"), cmp.Or(set.Field, "the request"), set.At)
	}
	row("Removes\t%s\n", strings.Join(e.Removed, ", "))
	row("Masks\t%s\n", strings.Join(e.Masked, ", "))
	row("Not found\t%s\n", string(e.NotFound))
	row("Unused\tthe answer to %s\n", strings.Join(e.UnusedAnswers, ", "))
	printReach(table, "Only records where", e.Where)
	printReach(table, "Binds", e.Bind)
	printReach(table, "Takes the value only where", e.RefusedValue)
	printParents(table, e)
	printFetchedClaims(table, e.FetchedClaims)
	printGrants(table, "May send", e.Request)
	printGrants(table, "Sees", e.Response)
	return table.Flush()
}

// lookupText describes the action's LOOKUP. It adds the backend request where the action's name alone does not say which record is read.
func lookupText(e gateway.Explanation) string {
	text := e.Lookup + e.LookupArguments
	if e.LookupUpstream != "" && (e.JudgedFirst || e.LookupArguments != "" || strings.Contains(e.Lookup, "/")) {
		text += ", as " + e.LookupUpstream
	}
	if e.JudgedFirst {
		text += ", judged before the read is sent"
	}
	return text
}

func printReach(table io.Writer, title string, entries []gateway.Reach) {
	if len(entries) > 0 {
		fmt.Fprintf(table, "\n%s\n", title)
	}
	printEntries(table, "  ", entries)
}

// printEntries prints each entry with its result, after a prefix.
func printEntries(table io.Writer, prefix string, entries []gateway.Reach) {
	for _, entry := range entries {
		switch {
		case entry.Holds != nil && *entry.Holds:
			entry.Condition += " (holds)"
		case len(entry.Lacking) > 0:
			entry.Condition += " (the caller has no " + strings.Join(entry.Lacking, ", ") + ")"
		case entry.Holds != nil:
			entry.Condition += " (does not hold)"
		}
		fmt.Fprintf(table, "%s%s\t%s\t%s\n", prefix, entry.Condition, entry.Role, entry.At)
	}
}

func printGrants(table io.Writer, title string, grants []gateway.Grant) {
	if len(grants) > 0 {
		fmt.Fprintf(table, "\n%s\n", title)
	}
	for _, grant := range grants {
		if grant.Excluded {
			grant.Field = "not " + grant.Field
		}
		if grant.Scalars {
			grant.Field += " (as a scalar)"
		}
		if grant.Shape != "" {
			grant.Field = strings.TrimSpace(grant.Field + " (the shape " + grant.Shape + ")")
		}
		if grant.Mask != "" {
			grant.Field += " (masked as " + grant.Mask + ")"
		}
		if grant.Where != "" {
			grant.Field += " (where " + grant.Where + ")"
		}
		if grant.Keep != "" {
			grant.Field += " (keeps " + grant.Keep + ")"
		}
		if grant.Sensitive != "" {
			grant.Field += " [" + string(grant.Sensitive) + "]"
		}
		fmt.Fprintf(table, "  %s\t%s\t%s\n", grant.Field, grant.Role, grant.At)
	}
}
