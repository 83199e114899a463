package diff

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// termChanges returns the changes to an action that are the same for all who call it.
func termChanges(was, is *rules.Action) []Change {
	old, next := was.Rule, is.Rule
	changes := slices.Concat(pathChanges(was, is), recordTerms(was, is), undoChanges(was, is), notFoundChanges(was, is))
	compare := func(kind Kind, message, from, to string) {
		if from != to {
			changes = append(changes, Change{Kind: kind, Message: message, Detail: fromTo(from, to), Position: next.Name.At})
		}
	}
	compare(pagingKind(was, is), "gets other PAGING:", pagingText(old.Paging), pagingText(next.Paging))
	// An undo runs whatever the caller's roles are, so it is a way to reach its action.
	compare(exposureOrBreaking(next.Undo != nil), "sets off another UNDO:", undoText(old.Undo), undoText(next.Undo))
	// With optional credentials, requests that the gateway used to refuse reach the backend.
	compare(exposureOrBreaking(next.OptionalCredentials), "is held to other CREDENTIALS:", credentialsText(old), credentialsText(next))
	ignoreKind := Note
	if was.Ignored.Beyond(is.Ignored) != nil {
		ignoreKind = Breaking // what was dropped may now be refused
	}
	compare(ignoreKind, "gets another IGNORE:", fieldsText(old.Ignore), fieldsText(next.Ignore))
	compare(bodyKind(is, old.Body), "is held to another BODY:", old.Body, next.Body)
	// The place and the style of a field decide which values are checked, and whether the backend gets a filter at all.
	compare(Exposure, "has its fields sent by another QUERY:", queryText(old), queryText(next))
	// A read is sent before its records are judged, and is offered as a tool.
	compare(exposureOrBreaking(next.Read), "gets another READ:", strconv.FormatBool(old.Read), strconv.FormatBool(next.Read))
	compare(exposureOrBreaking(next.Socket), "gets another SOCKET:", strconv.FormatBool(old.Socket), strconv.FormatBool(next.Socket))
	createsKind := Breaking // the status changes
	if old.Creates.Text != "" && next.Creates.Text != "" {
		createsKind = Note
	}
	compare(createsKind, "gets another CREATES:", old.Creates.Text, next.Creates.Text)
	compare(Note, "has another TIMEOUT:", timeoutText(old.Timeout), timeoutText(next.Timeout))
	compare(upstreamKind(was, is), "reaches another UPSTREAM:", upstreamText(old.Upstream), upstreamText(next.Upstream))
	compare(Note, "gets other DEFAULTS:", defaultsText(old.Defaults), defaultsText(next.Defaults))
	compare(Note, "has another UPLOAD limit:", uploadText(old.Upload), uploadText(next.Upload))
	compare(Note, "gets another UPDATECACHE:", strconv.FormatBool(old.Cached), strconv.FormatBool(next.Cached))
	return changes
}

func requiresKind(body string) bool { return body == iostate.BodyObject || body == iostate.BodyArray }

// bodyKind classifies a change of BODY from the value before.
func bodyKind(is *rules.Action, before string) Kind {
	after := is.Rule.Body
	// Under "raw" a body passes unread, and under "raw" or "form" the gateway puts the fields that it sets elsewhere.
	// Without "object", the body may be an array, so one call can write many records.
	setsFields := is.Rule.JudgesRecords() || is.Rule.Defaults.Request != nil
	movesFields := slices.ContainsFunc([]string{before, after}, func(body string) bool { return body != "" && !requiresKind(body) })
	return exposureOrBreaking(after == iostate.BodyRaw || requiresKind(before) && !requiresKind(after) || setsFields && movesFields)
}

// exposureOrBreaking classifies a change that either loosens a rule, which is an exposure, or tightens it.
func exposureOrBreaking(loosens bool) Kind {
	if loosens {
		return Exposure
	}
	return Breaking
}

func exposureIf(exposes bool) Kind {
	if exposes {
		return Exposure
	}
	return Note
}

// upstreamKind is Note only if nothing but the path changes, and no decision depends on that path.
func upstreamKind(was, is *rules.Action) Kind {
	old, next := was.Rule, is.Rule
	readsRequest := func(c *iostate.Condition) bool { return c.RequestFields() != nil }
	judgesRequest := next.JudgesReadFirst() || slices.ContainsFunc(is.Conditions(), readsRequest)
	from, to := cmp.Or(old.Upstream, &iostate.Upstream{}), cmp.Or(next.Upstream, &iostate.Upstream{})
	pairs := func(mapping *iostate.Upstream) []string { return distinct(strings.Split(mapping.Query.String(), "&")) }
	methodsBefore := old.BackendMethods()
	return exposureIf(to.Path.HasRest() || // it reaches whatever the backend has there
		from.Method != to.Method && slices.ContainsFunc(next.BackendMethods(), func(method string) bool { return !slices.Contains(methodsBefore, method) }) ||
		!slices.Equal(pairs(from), pairs(to)) || // the caller cannot replace these, so they work as fixed defaults do
		next.LooksUp() || next.Bind != nil || judgesRequest) // the backend may now act on another record than the one that was judged
}

// pagingKind is Note if every request for a page still gets one, of the same form.
func pagingKind(was, is *rules.Action) Kind {
	a, b, controller := was.Rule.Paging, is.Rule.Paging, is.Version.Controller.Name
	if a == nil || b == nil || a.First != b.First || a.Max > b.Max {
		return Breaking
	}
	if cmp.Or(a.Name, controller) != cmp.Or(b.Name, controller) || b.Unsorted && !a.Unsorted {
		return Breaking
	}
	return Note
}

func pathChanges(was, is *rules.Action) (changes []Change) {
	old, next := was.Rule.Route, is.Rule.Route
	if old != nil && next != nil && was.Pattern() == is.Pattern() {
		if fmt.Sprint(old.Path.Fields()) != fmt.Sprint(next.Path.Fields()) {
			return []Change{{Kind: Note, Message: "fills other fields from the PATH:", Detail: fromTo(old.Path.String(), next.Path.String()), Position: next.At}}
		}
		return nil
	}
	if old != nil {
		changes = append(changes, Change{Kind: Breaking, Message: "no longer reaches it at", Detail: old.Path.String(), Position: old.At})
	}
	if next != nil {
		changes = append(changes, Change{Kind: Note, Message: "now reaches it at", Detail: next.Path.String(), Position: next.At})
	}
	return changes
}

// rateChanges leaves a set out if one of its roles shows a change alone.
func rateChanges(roles RoleSet, old, next access) []Change {
	changedAlone := func(role string) bool {
		from, to := RoleSet{role}.rights(old.action), RoleSet{role}.rights(next.action)
		return from.Permits(rules.Call) && to.Permits(rules.Call) && ratesText(from) != ratesText(to)
	}
	from, to := ratesText(old.Rights), ratesText(next.Rights)
	if from == to || len(roles) > 1 && slices.ContainsFunc(roles, changedAlone) {
		return nil
	}
	return []Change{{Kind: Note, Message: "has another RATELIMIT:", Detail: fromTo(from, to), Position: next.action.Rule.Name.At}}
}

// Each of these spells a setting in one way, however the file has it, and an absent one as "".

func ratesText(rights rules.Rights) string {
	return listText(rights.RateLimits, func(limit iostate.RateLimit) string {
		switch {
		case limit.Calls == iostate.Unlimited:
			return "*"
		case limit.Window == 0:
			return fmt.Sprint(limit.Calls)
		}
		return fmt.Sprint(limit.Calls, "/", limit.Window)
	})
}

func pagingText(paging *iostate.Paging) string {
	if paging == nil {
		return ""
	}
	by := "gateway"
	if paging.ByUpstream {
		by = "upstream"
	}
	text := fmt.Sprintf("SIZE %d, MAX %d, FIRST %d, BY %s", paging.Size, paging.Max, paging.First, by)
	if paging.Name != "" {
		text += ", NAME " + paging.Name
	}
	if paging.Unsorted {
		text += ", SORT false"
	}
	if paging.Ties != "" {
		text += ", TIES " + paging.Ties
	}
	return text
}

func queryText(rule *iostate.Action) string {
	if rule.Query == nil {
		return ""
	}
	return cmp.Or(strings.Join(distinct(rule.QueryTexts()), ", "), "{}")
}

func undoText(undo *iostate.Undo) string {
	if undo == nil {
		return ""
	}
	return undo.Action.Text + "(" + mappingsText(undo.Request) + ")"
}

func mappingsText(mappings []iostate.Mapping) string {
	return listText(mappings, func(m iostate.Mapping) string { return m.To.Escaped() + "=" + m.From.Escaped() })
}

func upstreamText(upstream *iostate.Upstream) string {
	if upstream == nil {
		return ""
	}
	return strings.TrimSuffix(strings.TrimSpace(upstream.Method+" "+upstream.Path.String())+"?"+upstream.Query.String(), "?")
}

func defaultsText(defaults iostate.Defaults) string {
	fields := listText(defaults.Request, func(f iostate.DefaultField) string { return f.Path.Escaped() + "=" + string(f.Value) })
	options := listText(defaults.Options, func(o iostate.DefaultOption) string { return "endpoint." + o.Name.Text + "=" + o.Value.Text })
	return strings.TrimSpace(fields + " " + options)
}

func credentialsText(rule *iostate.Action) string {
	if rule.OptionalCredentials {
		return "optional"
	}
	return "checked"
}

func fieldsText(fields []iostate.Field) string {
	return listText(fields, func(f iostate.Field) string { return f.Path.Escaped() })
}

func timeoutText(timeout time.Duration) string {
	if timeout == 0 {
		return ""
	}
	return timeout.String()
}

func uploadText(size int64) string {
	if size == 0 {
		return ""
	}
	return source.FormatSize(size)
}

func listText[T any](items []T, spell func(T) string) string {
	return strings.Join(distinct(collect.Map(items, spell)), " ")
}
