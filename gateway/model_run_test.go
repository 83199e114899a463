package gateway_test

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit/rig"
)

const defaultModelSeeds = 18

var modelSeeds = flag.Uint64("model.seeds", defaultModelSeeds, "how many seeds each model test runs")

const (
	modelDept      = "sales" // the manager's department
	modelSalary    = 50000   // about half of the notes, in any department, have this salary
	outsiderSalary = 91000   // only the outsider's note has this salary
)

// TestCallersKeepToTheirOwnRecords drives a stateful backend through a gateway, with several callers at once.
// It checks four properties against an oracle:
//
//   - No caller sees another's note or a hidden field, in a reply, a header, a socket, an event stream or a webhook.
//   - No caller changes another's note, creates a note for another, or gives a note away.
//   - Every caller gets all of its own notes, and its valid writes succeed.
//   - Under PRESERVE a write changes only what the caller edited.
//
// A seed fixes the rules and each caller's steps, but not how the callers interleave.
// To run more seeds, or one seed again:
//
//	go test ./gateway -run TestCallersKeepToTheirOwnRecords -model.seeds 300
//	go test ./gateway -run TestCallersKeepToTheirOwnRecords/seed=42, -model.seeds 300
func TestCallersKeepToTheirOwnRecords(t *testing.T) {
	for seed := range *modelSeeds {
		scenario := newModelScenario(seed)
		name := scenario.String()
		t.Run(name+"/"+modelProtocol(seed), func(t *testing.T) {
			t.Parallel()
			runModel(t, scenario)
		})
	}
}

// modelProtocol returns the name of the subtest that makes a seed's rig use some protocol. See rig.OverEach.
func modelProtocol(seed uint64) string {
	return []string{"HTTP1", "FastHTTP2", "Middleware", "HTTP1", "HTTP2", "Middleware"}[seed%6]
}

// modelRun is what the callers of one seed share.
type modelRun struct {
	*modelScenario
	rig      *rig.Rig
	backend  *noteBackend
	users    []*modelUser
	outsider *modelUser // owns notes but makes no requests
	failures *modelFailures
}

func runModel(t *testing.T, scenario *modelScenario) {
	hookServer, hookMux := rig.NewBackend(t), http.NewServeMux()
	hookServer.Handles(hookMux.ServeHTTP)
	run := startModel(t, scenario, hookServer.URL)
	defer run.failures.report(t)
	endFeeds := sync.OnceFunc(run.backend.endFeeds)
	defer endFeeds()

	var (
		callers   []*modelCaller
		feeds     [][]*modelFeed
		receivers []*modelReceiver
	)
	for _, user := range run.users {
		caller := run.newCaller(user)
		callers, feeds, receivers = append(callers, caller), append(feeds, caller.openFeeds()), append(receivers, caller.subscribe(hookMux, hookServer.URL))
	}
	var running sync.WaitGroup
	for _, caller := range callers {
		running.Go(caller.run)
	}
	running.Wait()
	endFeeds()

	// The deadline only matters if a webhook is missing. A run that has failed already does not wait long for one.
	patience := 30 * time.Second
	if run.failures.exist() {
		patience = time.Second
	}
	deadline, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for i, caller := range callers {
		for _, feed := range feeds[i] {
			caller.checkFeed(feed)
		}
		caller.checkWebhooks(receivers[i], deadline.Done())
		caller.checkSecrets()
	}
}

// startModel starts the gateway and the backend, which holds one note that only the admin reaches.
func startModel(t *testing.T, scenario *modelScenario, hookURL string) *modelRun {
	third := modelUser{id: 9, team: "green", manages: modelDept}
	if scenario.ownership.bind {
		third.manages = "" // BIND has no entry for managers.
	}
	run := &modelRun{
		modelScenario: scenario,
		users: []*modelUser{
			newModelUser(modelUser{id: 7, team: "red"}),
			newModelUser(modelUser{id: 8, team: "blue"}),
			newModelUser(third),
			newModelUser(modelUser{id: 1, team: "staff", admin: true}),
		},
		outsider: newModelUser(modelUser{id: 66, team: "grey"}),
		failures: &modelFailures{first: map[string]string{}, counts: map[string]int{}},
	}
	run.backend = newNoteBackend(scenario, run.users, run.failures)
	note := run.newCaller(run.outsider).fullNote(scenario.ownership.assign(run.outsider, run.outsider))
	run.backend.insert(mergedNote(note, modelNote{"salary": outsiderSalary}))
	run.rig = rig.Start(t, rig.Setup{Rules: []string{scenario.ruleFile()}, Config: rig.EveryRole + rig.Allowing("", hookURL)})
	run.rig.Handles(run.backend.ServeHTTP)
	return run
}

func (r *modelRun) newCaller(user *modelUser) *modelCaller {
	return &modelCaller{modelRun: r, user: user, random: rand.New(rand.NewPCG(r.seed, uint64(user.id)))}
}

// checkSecrets searches everything that the caller has received, errors and headers included,
// for a planted secret that no version of any note shows to that caller.
func (c *modelCaller) checkSecrets() {
	allowed := map[string]bool{}
	for _, change := range c.backend.changes() {
		for _, secret := range plantedSecret.FindAllString(canonicalJSON(c.view(c.user, change.after)), -1) {
			allowed[secret] = true
		}
	}
	for _, text := range c.received {
		secrets := plantedSecret.FindAllString(text, -1)
		if i := slices.IndexFunc(secrets, func(secret string) bool { return !allowed[secret] }); i >= 0 {
			c.failures.add("a planted secret has leaked", "user %d must not see %s, but got it in %s", c.user.id, secrets[i], rig.Clip(text))
		}
	}
}

// modelFailures keeps the first failure of each kind, since one fault in the gateway usually fails many steps.
type modelFailures struct {
	mu     sync.Mutex
	first  map[string]string
	counts map[string]int
}

func (f *modelFailures) add(kind, format string, args ...any) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.counts[kind]++; f.counts[kind] == 1 {
		f.first[kind] = fmt.Sprintf(format, args...)
	}
}

func (f *modelFailures) exist() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.first) > 0
}

func (f *modelFailures) report(t *testing.T) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, kind := range slices.Sorted(maps.Keys(f.first)) {
		t.Errorf("%s (first of %d)\n%s", kind, f.counts[kind], f.first[kind])
	}
}
