package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// A term is something that holds for every role of an action.
type term struct {
	brief string // as access.json has it
	words string // as the console shows it
}

var bodyTerms = map[string]term{
	iostate.BodyObject: {"takes an object", "the body must be one object"},
	iostate.BodyArray:  {"takes an array", "the body must be an array"},
	iostate.BodyForm:   {"builds a form", "a body that the gateway builds is a form"},
	iostate.BodyRaw:    {"takes a file", "the body may be a file, which passes unread"},
}

// termsOf returns the terms of an action. requiredClaims is the app's requireClaims setting.
func termsOf(rule *iostate.Action, requiredClaims []string) (terms []term) {
	add := func(brief, words string) { terms = append(terms, term{brief, words}) }
	if rule.OptionalCredentials {
		add("credentials optional", "a caller with wrong credentials counts as anonymous")
	}
	if rule.LooksUp() {
		add("looks up by "+rule.Lookup.Text+rule.LookupArguments.String(), "first reads the record through "+rule.Lookup.Text+rule.LookupArguments.InWords(nil))
	} else if rule.JudgesReadFirst() {
		add("judges the request", "the request is judged as the record")
	}
	for _, set := range rule.Sets {
		text := set.Field.Escaped() + " sets " + cmp.Or(set.Target.Escaped(), "the record")
		add(text, "the request's "+text)
	}
	if rule.NotFound != nil {
		add("not found: "+string(rule.NotFound), "a record that is absent or out of reach is answered with "+string(rule.NotFound))
	}
	if rule.Preserve {
		add("preserves", "keeps the stored fields that the caller may not send")
	}
	if rule.HasRecords {
		place := cmp.Or(rule.Records.Escaped(), "the top of the reply")
		add("records in "+place, "the records are at "+place)
	}
	if ignored := strings.Join(collect.Map(lists.Paths(rule.Ignore), iostate.Path.Escaped), ", "); ignored != "" {
		add("ignores "+ignored, "drops "+ignored+" from a request")
	}
	if rule.Socket {
		add("socket", "may become a WebSocket")
	}
	if rule.Read {
		add("only reads", "only reads, whatever its method")
	}
	if fields := rule.QueryTexts(); fields != nil {
		add("query: "+strings.Join(fields, ", "), "the backend reads from the query: "+strings.Join(fields, ", "))
	}
	if rule.Body != "" {
		terms = append(terms, bodyTerms[rule.Body])
	}
	if rule.Creates.Text != "" {
		add("creates for "+rule.Creates.Text, "creates a record that "+rule.Creates.Text+" shows")
	}
	if rule.Timeout != 0 {
		add("timeout "+rule.Timeout.String(), "the backend has "+rule.Timeout.String()+" to answer")
	}
	if names := strings.Join(requiredClaims, ", "); names != "" {
		add("requires claims: "+names, "the caller must have these claims: "+names)
	}
	return terms
}

// describeReach returns a line for each way in which a caller reaches records. It returns nil if the caller reaches all,
// and the text nothing if the caller reaches none. describe gets nil for a WHERE or a BIND that does not limit the caller.
func describeReach(lenders []rules.Lender, nothing string, describe func(*iostate.Condition, *iostate.Binding) string) (lines []string) {
	for _, lender := range lenders {
		var where *iostate.Condition
		var bind *iostate.Binding
		if !lender.ReachesAll() {
			where = lender.Reach.Where
		}
		if lender.Bind != nil && len(lender.Bind.Fields) > 0 {
			bind = lender.Bind
		}
		switch {
		case !lender.Leads:
		case where == nil && bind == nil:
			return nil
		default:
			lines = append(lines, describe(where, bind))
		}
	}
	if lines == nil {
		return []string{nothing}
	}
	return collect.Distinct(lines)
}

const noRecord = "no record"

// recordsInWords describes the records that a caller reaches. Any one line is enough, and there is none if the caller reaches all.
func recordsInWords(lenders []rules.Lender) []string {
	return describeReach(lenders, noRecord, func(where *iostate.Condition, bind *iostate.Binding) string {
		var parts []string
		if bind != nil {
			parts = collect.Map(bind.Fields, func(field iostate.BoundField) string {
				return "the request's " + condition.Word(field.Path.Escaped()) + " is set to " + condition.ClaimInWords(field.Claim)
			})
		}
		if where != nil {
			parts = slices.Insert(parts, 0, conditionInWords(where, nil, bind != nil))
		}
		return strings.Join(parts, " and ")
	})
}

// conditionInWords describes a condition on the object at a path. isJoined says that an "and" will join the text to another.
func conditionInWords(c *iostate.Condition, object iostate.Path, isJoined bool) string {
	if isJoined && c.HasAlternatives() {
		return "(" + c.InWords(object) + ")"
	}
	return c.InWords(object)
}

// claimInWords describes an entry of CLAIMS.
func claimInWords(claim *rules.Claim) string {
	rule := claim.Rule
	source := "each record"
	if rule.Value != nil {
		source = "the " + rule.Value.Escaped() + " of each record"
	}
	if records := claim.Records(); len(records) > 0 {
		source += " in " + records.Escaped()
	}
	text := fmt.Sprintf("%s is %s that %s/%s returns%s",
		condition.ClaimInWords(rule.Name.Text), source, claim.Action.Version.Controller.Name, claim.Action.Name, rule.Arguments.InWords(nil))
	if rule.Where != nil {
		text += ", if " + rule.Where.InWords(nil)
	}
	return text + "; it is remembered for " + rule.Cache.String()
}
