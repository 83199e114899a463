package gateway_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/decisionlog"
)

// This file compares the lines of one request with what its caller received and what its backend got. It reads the lines as the
// format describes them, and uses none of the code that makes or searches them. Each function returns the differences, in words.

// covers reports whether a field of the log stands for a field of a record.
func covers(logged, field string) bool {
	pattern, path := strings.Split(logged, "."), strings.Split(field, ".")
	return len(pattern) <= len(path) && slices.EqualFunc(pattern, path[:len(pattern)], func(p, name string) bool { return p == "*" || p == name })
}

func anyCovers(logged []string, field string) bool {
	return slices.ContainsFunc(logged, func(one string) bool { return covers(one, field) })
}

func controllerOf(line decisionlog.Line) string {
	controller, _, _ := strings.Cut(line.Action, "/")
	return controller
}

// facts is a set of statements, such as "person/KEY phone (masked)".
type facts map[string]bool

func (f facts) add(controller, key, field, how string) {
	f[strings.TrimSpace(controller+"/"+key+" "+field+" "+how)] = true
}

func (f facts) addSeen(s sighting) {
	f.add(s.record.controller, s.record.key, s.field, map[bool]string{true: "(masked)"}[s.masked])
}

func differences(member string, logged, actual facts) (all []string) {
	for _, fact := range slices.Sorted(maps.Keys(actual)) {
		if !logged[fact] {
			all = append(all, member+" lacks "+fact)
		}
	}
	for _, fact := range slices.Sorted(maps.Keys(logged)) {
		if !actual[fact] {
			all = append(all, member+" wrongly has "+fact)
		}
	}
	return all
}

// has reports whether the record has a value, even a null, for which a field of the log stands.
func (r *tracedRecord) has(logged string) bool {
	return r.hasUntraced(logged) || slices.ContainsFunc(r.values, func(v *tracedValue) bool { return covers(logged, v.field) })
}

func (r *tracedRecord) hasUntraced(logged string) bool {
	return slices.ContainsFunc(r.untraced, func(field string) bool { return covers(logged, field) })
}

// isUnread reports whether a line may be about a list that has passed unread. The log cannot name the records of such a list,
// and claims all of them. Only the admin may have a view that needs no filter.
func isUnread(line decisionlog.Line) bool {
	_, action, _ := strings.Cut(line.Action, "/")
	return line.Subject == "root" && (line.Via == "http" || line.Via == "stream") && slices.Contains([]string{"list", "some", "events", "lines"}, action)
}

func (b *tracedBackend) compareShown(lines []decisionlog.Line, received string) (faults []string) {
	logged, actual := facts{}, facts{}
	for _, s := range b.scan(received) {
		actual.addSeen(s)
	}
	for _, line := range lines {
		for _, group := range line.Shown {
			if len(group.Records) == 0 && slices.Equal(group.Fields, []string{"*"}) && isUnread(line) {
				maps.DeleteFunc(actual, func(fact string, _ bool) bool { return strings.HasPrefix(fact, controllerOf(line)+"/") })
				continue
			}
			records := []*tracedRecord{b.envelopes[controllerOf(line)]}
			if len(group.Records) > 0 {
				records = nil
			}
			for _, key := range group.Records {
				if record := b.find(controllerOf(line), key); record != nil && record.key == key {
					records = append(records, record)
				} else {
					faults = append(faults, "shown has the unknown record "+key)
				}
			}
			for _, record := range records {
				for _, field := range slices.Concat(group.Fields, group.Masked) {
					if !record.has(field) {
						logged.add(record.controller, record.key, field, "(which the record lacks)")
					}
				}
				for _, value := range record.values {
					if slices.Contains(group.Masked, value.field) || anyCovers(group.Masked, value.field) && !anyCovers(group.Fields, value.field) {
						logged.addSeen(sighting{value, true})
					} else if anyCovers(group.Fields, value.field) && !anyCovers(group.Except, value.field) {
						logged.addSeen(sighting{value, false})
					}
				}
			}
		}
	}
	// A field that also left as it is, as in another element of a list, does not count as masked.
	for _, all := range []facts{logged, actual} {
		maps.DeleteFunc(all, func(fact string, _ bool) bool {
			plain, isMasked := strings.CutSuffix(fact, " (masked)")
			return isMasked && all[plain]
		})
	}
	return append(faults, differences("shown", logged, actual)...)
}

// compareWritten holds the lines that are pending, or those that are not, to the writes that the backend got.
func (b *tracedBackend) compareWritten(lines []decisionlog.Line, requestID string, pending bool) []string {
	logged, actual := facts{}, facts{}
	keyOf := func(key string) string {
		if pending {
			return "" // the backend has not chosen the key of a new record yet
		}
		return key
	}
	var sent []string
	for _, write := range b.writes[requestID] {
		actual.add(write.controller, keyOf(write.key), "", "")
		for field, value := range write.values {
			// Beside the id, the callers send only these values.
			isOwn := strings.HasPrefix(value, "new") || value == "last" || value == "fail" || field == "id"
			actual.add(write.controller, keyOf(write.key), field, map[bool]string{false: "(preserved)"}[isOwn])
			sent = append(sent, field)
		}
	}
	for _, line := range lines {
		if line.Written == nil || line.Pending != pending {
			continue
		}
		keys := line.Written.Records
		if len(keys) == 0 {
			keys = []string{""}
		}
		for _, key := range keys {
			logged.add(controllerOf(line), keyOf(key), "", "")
			for how, fields := range map[string][]string{"": line.Written.Fields, "(preserved)": line.Written.Preserved} {
				for _, field := range fields {
					how := how
					if field == "id" {
						how = "" // the caller's id and the stored one look the same to the backend
					}
					inside := slices.DeleteFunc(slices.Clone(sent), func(one string) bool { return !covers(field, one) })
					known := facts{}
					for _, one := range inside {
						known.add(controllerOf(line), keyOf(key), one, how)
					}
					if maps.DeleteFunc(known, func(fact string, _ bool) bool { return !actual[fact] }); len(known) == 0 {
						known.add(controllerOf(line), keyOf(key), field, how)
					}
					maps.Copy(logged, known)
				}
			}
		}
	}
	return differences(map[bool]string{true: "the pending ", false: ""}[pending]+"written", logged, actual)
}

// compareRemoved holds removed and withheld to the records that the backend served. The request must be one successful read with no options.
func (b *tracedBackend) compareRemoved(lines []decisionlog.Line, served []*tracedRecord, received string) (faults []string) {
	var removed []string
	var withheld, wantWithheld int
	for _, line := range lines {
		removed, withheld = append(removed, line.Removed...), withheld+line.Withheld
	}
	got := map[*tracedValue]bool{}
	for _, s := range b.scan(received) {
		got[s.tracedValue] = true
	}
	var lost, untraced []string
	for _, record := range append(slices.Clip(served), b.envelopes[served[0].controller]) {
		if !slices.ContainsFunc(record.values, func(v *tracedValue) bool { return got[v] }) {
			if record.key != "" {
				wantWithheld++
			}
			continue
		}
		untraced = append(untraced, record.untraced...)
		for _, value := range record.values {
			if !got[value] {
				lost = append(lost, value.field)
			}
		}
	}
	if withheld != wantWithheld {
		faults = append(faults, fmt.Sprintf("withheld is %d, want %d", withheld, wantWithheld))
	}
	for _, field := range slices.Compact(slices.Sorted(slices.Values(lost))) {
		if !anyCovers(removed, field) {
			faults = append(faults, "removed lacks "+field)
		}
	}
	for _, field := range removed {
		if !slices.ContainsFunc(slices.Concat(lost, untraced), func(one string) bool { return covers(field, one) }) {
			faults = append(faults, "removed wrongly has "+field)
		}
	}
	return faults
}
