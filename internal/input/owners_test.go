package input_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// passedCall is a random request that the gateway forwarded.
type passedCall struct {
	seed      uint64
	rules     ownerRules
	app       string // named after its nesting
	sent      ownerRequest
	lookup    rig.Seen // zero unless the rules have LOOKUP "show"
	forwarded rig.Seen
}

// TestRealParsersReadAnOwnerInReach sends odd requests under random rules with WHERE, BIND or a fixed default, and with SETS or ALLOWED_BY.
// It replays each request that the gateway forwards to every real parser, which must read an owner that the caller reaches.
func TestRealParsersReadAnOwnerInReach(t *testing.T) {
	t.Parallel()
	var calls []passedCall
	for seed := range testkit.Cases(*parserSeeds) {
		for _, vary := range []func(ownerRules, rig.World) ownerRules{nil, ownerRules.drawConventions, ownerRules.drawRelationships} {
			calls = append(calls, drawPassedCalls(t, seed, vary, false)...)
			calls = append(calls, drawPassedCalls(t, seed, vary, true)...)
		}
	}
	for _, parser := range realParsers {
		t.Run(parser.name, func(t *testing.T) {
			t.Parallel()
			checkOwners(t, parser, calls)
		})
	}
}

// drawPassedCalls sends the requests of one seed to a gateway, and returns the ones that reached the backend.
// If vary is not nil, it changes each set of random rules. auditsFields runs the gateway in audit mode with enforce.records.
func drawPassedCalls(t *testing.T, seed uint64, vary func(ownerRules, rig.World) ownerRules, auditsFields bool) (calls []passedCall) {
	const actionsPerGuard, requestsPerAction = 30, 12
	w, guards, config := rig.NewWorld(seed), ownerGuards, parserConfig(seed, "BACKEND")
	if auditsFields {
		// A default is fixed only by the field lists, so it guards nothing in audit mode.
		guards = slices.DeleteFunc(slices.Clone(guards), func(guard ownerGuard) bool { return guard == guardDefault })
		config = strings.Replace(config, "enforce: {", "enforce: {mode: audit, records: true, ", 1)
	}
	var all []ownerRules
	var files []string
	for i, guard := range slices.Repeat(guards, actionsPerGuard) {
		if all = append(all, newOwnerRules(w, guard)); vary != nil {
			all[i] = vary(all[i], w)
		}
		files = append(files, all[i].file(fmt.Sprint("p", i)))
	}
	r := rig.Start(t, rig.Setup{Rules: files, Config: config})
	defer r.Stop()

	passed := map[ownerGuard]int{}
	for i, rules := range all {
		r.Keeps(rules.storedRecords())
		for range requestsPerAction {
			call := passedCall{seed: seed, rules: rules, app: rig.Pick(w, "asis", "asis", "brackets", "brackets", "dots")}
			call.sent = rules.drawRequest(w, fmt.Sprintf("/v%s/p%d/act", call.app, i))
			got := r.Do(call.sent.line, call.sent.headers...)
			if got.Status >= 500 {
				t.Errorf("seed %d: got %d %s, want a success or a refusal\nrules %s\nsent %q", seed, got.Status, got.Body, files[i], call.sent.line)
			}
			for _, seen := range r.Take() {
				if seen.Method == rules.method {
					call.forwarded = seen
					calls = append(calls, call)
					passed[rules.guard]++
				} else if !strings.Contains(seen.Target, "/team/") {
					call.lookup = seen
				}
			}
		}
	}
	const drawn = actionsPerGuard * requestsPerAction
	t.Logf("seed %d: of %d requests under each guard, these passed: %v", seed, drawn, passed)
	for _, guard := range guards {
		if passed[guard] < drawn/6 {
			t.Errorf("seed %d: %d of %d requests passed under %s, want at least a sixth", seed, passed[guard], drawn, guard)
		}
	}
	return calls
}

// checkOwners replays the calls to one parser. For each kind of fault, it reports the shortest request that shows it.
func checkOwners(t *testing.T, parser realParser, calls []passedCall) {
	address := parser.start(t)
	client := &http.Client{Transport: &http.Transport{}}
	defer client.CloseIdleConnections()

	accepted, faults := 0, map[string][]ownerReading{}
	for _, call := range calls {
		reply := replayTo(t, client, address, call.forwarded)
		if reply.Status != 200 {
			continue // A request that the parser refuses reaches no application code.
		}
		accepted++
		reading := ownerReading{passedCall: call, parser: parser}
		rig.Must(t, json.Unmarshal([]byte(reply.Body), &reading.answer))
		if fault := reading.fault(); fault != "" {
			kind := fmt.Sprintf("under %s, %s", call.rules.guard, fault)
			faults[kind] = append(faults[kind], reading)
		}
	}
	if accepted < len(calls)*3/4 {
		t.Errorf("the parser accepted %d of %d requests, want at least three quarters", accepted, len(calls))
	}
	for _, kind := range slices.Sorted(maps.Keys(faults)) {
		shortest := slices.MinFunc(faults[kind], func(a, b ownerReading) int { return len(a.sent.line) - len(b.sent.line) })
		t.Errorf("%s (%d requests, of which this is the shortest)\n%s", kind, len(faults[kind]), shortest.describe())
	}
}

// replayTo sends a request that the recording backend got to a parser, with the same target, headers and body.
func replayTo(t *testing.T, client *http.Client, address string, seen rig.Seen) rig.Reply {
	request, err := http.NewRequest(seen.Method, address, strings.NewReader(seen.Body))
	rig.Must(t, err)
	request.URL.Opaque, request.Header = seen.Target, seen.Header
	response, err := client.Do(request) //nolint:bodyclose // ReadReply closes it
	rig.Must(t, err)
	return rig.ReadReply(t, response)
}

// describe returns all that is needed to reproduce a fault.
func (r ownerReading) describe() string {
	return fmt.Sprintf("seed       %d\nrules      %s\nsent       %q %q\nlooked up  %q\nforwarded  %q %q\nread       %s",
		r.seed, r.rules.file("p"), r.sent.line, r.sent.headers[1:], r.lookup.Line(),
		r.forwarded.Line(), r.forwarded.Header.Get("Content-Type"), asJSON(r.answer))
}
