package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/decisionlog/search"
	"github.com/iogate/iogate/internal/lib/printable"
)

// The text of why names at most this many records or fields in a list, and this many groups of records. Its JSON has them all.
const whyRecords, whyFields, whyGroups = 10, 20, 20

func whyCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "why REQUEST-ID (-c FILE | --log FILE...)",
		Short:   "Say how a past request was decided, from the decision log",
		Example: "  iogate why 4f1c2a9be07d3c55 -c iogate.yaml",
		Args:    cobra.MinimumNArgs(1),
	}
	source := logFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		at := requestIDIndex(args, source)
		id := args[at]
		return source.read(cmd, slices.Delete(args, at, at+1), func(log *search.Log) error {
			decisions, err := log.Why(cmd.Context(), id)
			switch {
			case err != nil:
			case asJSON:
				err = printDecisionsAsJSON(cmd.OutOrStdout(), decisions)
			default:
				err = printDecisions(cmd.OutOrStdout(), decisions)
			}
			if err == nil && len(decisions) == 0 {
				return fmt.Errorf("the log has no decision for the request %q", id)
			}
			return err
		})
	})
	return cmd
}

// requestIDIndex finds the request's id among the arguments, of which the others are files that followed --log.
// It is the argument before --log, or else the last one that is not a file.
func requestIDIndex(args []string, source *logSource) int {
	if source.files == nil || source.leadingArgs > 0 {
		return 0
	}
	for i, arg := range slices.Backward(args) {
		if _, err := os.Stat(arg); err != nil && arg != search.Stdin {
			return i
		}
	}
	return len(args) - 1
}

func printDecisionsAsJSON(out io.Writer, decisions []decisionlog.Line) error {
	var encoded bytes.Buffer
	if err := printJSON(&encoded, decisions); err != nil {
		return err
	}
	_, err := out.Write(printable.AppendJSON(nil, encoded.Bytes()))
	return err
}

func printDecisions(out io.Writer, decisions []decisionlog.Line) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for i, d := range decisions {
		if i > 0 {
			fmt.Fprintln(table)
		}
		if len(decisions) > 1 {
			fmt.Fprintf(table, "[%d of %d] ", i+1, len(decisions))
		}
		fmt.Fprintf(table, "%s\n\n", outcomeText(d))
		printCall(table, d)
		printReasons(table, d.Reasons)
		printWritten(table, d)
		printShown(table, d)
		printKeptBack(table, d)
	}
	return table.Flush()
}

// outcomeText says in a sentence or two how a call ended.
func outcomeText(d decisionlog.Line) string {
	var status, code string
	if d.Status != 0 {
		status = fmt.Sprint(" ", d.Status)
	}
	if d.Code != "" {
		code = " " + word(d.Code)
	}
	with := func(ending string) string {
		if ending == "" {
			return ""
		}
		return " with" + ending
	}
	var text string
	switch refused := d.Outcome == decisionlog.Refused; {
	case refused && d.Enforced:
		text = "Refused" + with(status+code) + "."
	case refused:
		text = "Let through by audit mode" + with(status) + ". The rules would have refused it" + with(code) + "."
	case !d.Enforced:
		text = "Allowed in audit mode" + with(status+code) + "."
	case code != "":
		text = "Allowed, but it failed" + with(status+code) + "."
	default:
		text = "Allowed" + with(status) + "."
	}
	if d.Pending {
		text += " The outcome of the write is unknown: the log has no line for the backend's answer."
	}
	return text
}

func printCall(table io.Writer, d decisionlog.Line) {
	fmt.Fprintf(table, "Time\t%s\n", d.Time.Format("2006-01-02T15:04:05.000Z07:00"))
	if d.Action != "" {
		fmt.Fprintf(table, "Action\t%s, version %d\n", word(d.Action), d.Version)
	}
	fmt.Fprintf(table, "Via\t%s%s\n", word(d.Via), clause(", as the event ", d.Event))
	caller := subjectWord(d.Subject)
	if d.Subject == "" && len(d.Roles) == 0 {
		caller = "(not identified)"
	}
	fmt.Fprintf(table, "Caller\t%s%s%s\n", caller, clause(", by ", d.Source), clause(", from ", d.Address))
	if len(d.Roles) > 0 {
		fmt.Fprintf(table, "Roles\t%s\n", fieldList(d.Roles))
	}
	fmt.Fprintf(table, "App\t%s%s\n", word(d.App), clause(", at revision ", d.Revision))
}

func printReasons(table io.Writer, reasons []decisionlog.Reason) {
	if len(reasons) > 0 {
		fmt.Fprint(table, "\nBecause\n")
	}
	for _, r := range reasons {
		if r.Rule == "" {
			fmt.Fprintf(table, "  %s\n", sentence(r.Text))
		} else {
			fmt.Fprintf(table, "  %s\t%s\n", sentence(r.Text), sentence(r.Rule))
		}
	}
}

func printWritten(table io.Writer, d decisionlog.Line) {
	if w := d.Written; w != nil {
		fmt.Fprint(table, "\nWritten\n")
		printGroup(table, d.Action, w.Records, fieldList(w.Fields), labelled("preserved: ", w.Preserved))
	}
}

func printShown(table io.Writer, d decisionlog.Line) {
	if len(d.Shown) > 0 {
		fmt.Fprint(table, "\nShown\n")
	}
	for _, g := range d.Shown[:min(len(d.Shown), whyGroups)] {
		printGroup(table, d.Action, g.Records, fieldList(g.Fields), labelled("except: ", g.Except), labelled("masked: ", g.Masked))
	}
	if more := len(d.Shown) - whyGroups; more > 0 {
		fmt.Fprintf(table, "  and %s, which --json lists\n", count(more, "more group"))
	}
}

// printGroup prints records, and beside them those of their lists of fields that are not empty.
func printGroup(table io.Writer, action string, keys []string, lists ...string) {
	if lists = slices.DeleteFunc(lists, func(list string) bool { return list == "" }); len(lists) == 0 {
		lists = []string{"(no fields)"}
	}
	fmt.Fprintf(table, "  %s\t%s\n", appendRecords(nil, action, keys, whyRecords, 0), strings.Join(lists, "; "))
}

// printKeptBack prints what the rules refused and took out or, in audit mode, what they would have.
func printKeptBack(table io.Writer, d decisionlog.Line) {
	if d.RecordsEnforced {
		printKeptBack(table, decisionlog.Line{Enforced: true, Withheld: d.Withheld})
		d.Withheld = 0
	}
	if len(d.Refused) == 0 && len(d.Removed) == 0 && d.Withheld == 0 {
		return
	}
	if d.Enforced {
		fmt.Fprint(table, "\nThe rules\n")
	} else {
		fmt.Fprint(table, "\nThe rules would have\n")
	}
	if len(d.Refused) > 0 {
		fmt.Fprintf(table, "  refused\t%s\n", fieldList(d.Refused))
	}
	if len(d.Removed) > 0 {
		fmt.Fprintf(table, "  removed\t%s\n", fieldList(d.Removed))
	}
	if d.Withheld != 0 {
		fmt.Fprintf(table, "  withheld\t%s\n", count(d.Withheld, "record"))
	}
}

func fieldList(names []string) string { return string(appendWords(nil, names, whyFields, 0)) }

// labelled returns a list after its label, or nothing if the list is empty.
func labelled(label string, names []string) string {
	if len(names) == 0 {
		return ""
	}
	return label + fieldList(names)
}

// clause returns a name after the words that introduce it, or nothing if the name is empty.
func clause(words, name string) string {
	if name == "" {
		return ""
	}
	return words + word(name)
}

// sentence returns free text from the log as it is safe to print. It joins runs of spaces, which could imitate a column or,
// by wrapping, a row.
func sentence(text string) string { return strings.Join(strings.Fields(printable.Text(text)), " ") }
