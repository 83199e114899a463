package gateway_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const (
	claimCache  = 30 * time.Second // the default CACHE of a claim
	streamCache = 2 * time.Second  // the default CACHE of ALLOWED_BY on a stream

	folderProjects = 4
	// The folders 1 to tangledFolders have random parents, and keep changing. The next key is of no folder.
	tangledFolders = 8
	homeFolder     = 50 // belongs to whoever has last taken the step createAtHome
	// Each folder from chainRoot+1 to chainRoot+chainLength is the child of the one before it. The first user owns chainRoot.
	chainRoot, chainLength = 100, 10

	folderSteps = 100
)

var folderUsers = []int{7, 8, 9}

// TestCallersKeepToTheirFolders holds ALLOWED_BY and CLAIMS to an oracle. Papers lie in folders, and a user reaches a folder by owning
// it, by being a member of its project, or through one of its parents. Between the calls, folders move and form cycles, memberships
// change, the clock advances, and lookups fail.
//
//   - Every reply, message and webhook has exactly the records, fields and elements that the caller reaches.
//   - A write reaches the backend exactly if the record is in reach before it and after it.
//   - A change shows within CACHE, and at once after the caller's own write.
//   - While a lookup fails, a call either fails or is decided by the other lookups alone.
//
// The steps run one after another, so a seed fixes them all. -model.seeds runs more seeds.
func TestCallersKeepToTheirFolders(t *testing.T) {
	var (
		situations = situationCounts{counts: map[string]int{}}
		finished   atomic.Uint64
	)
	t.Cleanup(func() {
		if count := finished.Load(); count == *modelSeeds && count >= defaultModelSeeds { // -run may have left some seeds out
			situations.checkAll(t)
		}
	})
	for seed := range testkit.Cases(*modelSeeds) {
		scenario := folderScenario{seed: seed, writesNeedEdit: seed%2 == 1, verdictCache: time.Duration(seed/2%2) * 10 * time.Second}
		name := fmt.Sprintf("seed=%d,writesNeedEdit=%t,cache=%v", seed, scenario.writesNeedEdit, scenario.verdictCache)
		t.Run(name+"/"+modelProtocol(seed), func(t *testing.T) {
			t.Parallel()
			runFolders(t, scenario, &situations)
			finished.Add(1)
		})
		if seed%3 == 0 {
			t.Run(name+",auditsFields", func(t *testing.T) {
				t.Parallel()
				audited := scenario
				audited.auditsFields = true
				runFolders(t, audited, &situationCounts{counts: map[string]int{}})
			})
		}
	}
}

// folderScenario is the rules of one seed.
type folderScenario struct {
	seed           uint64
	writesNeedEdit bool          // a write to a paper needs folder/edit, which does not follow parents, instead of folder/show
	verdictCache   time.Duration // the CACHE of a paper's ALLOWED_BY tests; 0 for none
	auditsFields   bool          // the gateway runs in audit mode with enforce.records
}

func (s folderScenario) ruleFiles() []string {
	through := func(action string) string {
		if s.verdictCache == 0 {
			return fmt.Sprintf(`{"folder": {"ALLOWED_BY": %q}}`, action)
		}
		return fmt.Sprintf(`{"folder": {"ALLOWED_BY": {"CALL": %q, "CACHE": "%v"}}}`, action, s.verdictCache)
	}
	const (
		direct    = rig.Own + `, {"project": {"claim": "projects"}}`
		inherited = `"WHERE": {"ROLE_USER": [` + direct + `, {"parents": {"ALLOWED_BY": "show"}}]}`
		byID      = `"REQUEST": {"permitAll": ["id"]}`
	)
	readable, writable := through("folder/show"), through("folder/show")
	if s.writesNeedEdit {
		writable = through("folder/edit")
	}
	response := `"RESPONSE": {"permitAll": ["id", "folder", "title", "public",
		{"field": "draft", "where": ` + through("folder/edit") + `}, {"field": "links", "keep": ` + readable + `}]}`
	read := `"METHOD": "GET", "WHERE": {"ROLE_USER": [{"public": true}, ` + readable + `]}, ` + response
	write := `"WHERE": {"ROLE_USER": ` + writable + `}, "HOOK": ["permitAll"], "REQUEST": {"permitAll": ["id", "folder", "title", "draft", "links"]}, ` + response
	return []string{
		rig.Controller("profile", `"CLAIMS": {"projects": {"CALL": "memberships", "REQUEST": {"id": {"claim": "sub"}}, "WHERE": {"role": "member"}, "VALUE": "project"}},`, `
			"memberships": {"METHOD": "GET", "INTERNAL": true, "UPSTREAM": "/memberships/{id}"},
			"save": {"METHOD": "POST"}`),
		rig.Controller("folder", "", `
			"show": {"METHOD": "GET", "UPSTREAM": "/folders/{id}", `+inherited+`, `+rig.IDOnly+`},
			"mine": {"METHOD": "GET", "UPSTREAM": "/folders", "BIND": {"ROLE_USER": {"project": "projects"}}, "RESPONSE": {"permitAll": ["project"]}},
			"edit": {"METHOD": "PUT", "UPSTREAM": "/folders/{id}", "LOOKUP": "show", "WHERE": {"ROLE_USER": [`+direct+`]}, `+byID+`},
			"move": {"METHOD": "PATCH", "UPSTREAM": "/folders/{id}", "LOOKUP": "show", `+inherited+`, "REQUEST": {"permitAll": ["id", "parents"]}}`),
		rig.Controller("paper", `"VALUES": {"folder": {"type": "Long"}},`, `
			"show": {"UPSTREAM": "/papers/{id}", `+byID+`, `+read+`},
			"list": {"UPSTREAM": "/papers", "UPDATECACHE": true, `+read+`},
			"watch": {"SOCKET": true, `+read+`},
			"history": {"METHOD": "GET", "UPSTREAM": "/history/{id}", "LOOKUP": "show", "WHERE": {"ROLE_USER": `+readable+`}, `+byID+`, "RESPONSE": {"permitAll": ["*"]}},
			"create": {"METHOD": "POST", "UPSTREAM": "/papers", "LOOKUP": "request", `+write+`},
			"patch": {"METHOD": "PATCH", "UPSTREAM": "/papers/{id}", "LOOKUP": "show", `+write+`},
			"remove": {"METHOD": "DELETE", "UPSTREAM": "/papers/{id}", "LOOKUP": "show", `+write+`}`),
	}
}

// writable is the outcome of the WHERE of a write, for a paper in that folder.
func (s folderScenario) writable(facts possibleFacts, id int) outcomes {
	if s.writesNeedEdit {
		return facts.editable(id)
	}
	return facts.readable(id)
}

// folderRun is the state of one seed.
type folderRun struct {
	folderScenario
	t          *testing.T
	random     rig.World
	rig        *rig.Rig
	clock      *rig.Clock
	backend    *folderBackend
	situations *situationCounts
	tokens     map[int]string
	feeds      []*paperFeed
	webhooks   *paperWebhooks

	user          int    // who takes the current step
	failing       string // "parent" or "claim" while such a lookup fails
	failingFolder int
	secrets       int
}

func runFolders(t *testing.T, scenario folderScenario, situations *situationCounts) {
	r := &folderRun{
		folderScenario: scenario, t: t, situations: situations,
		random: rig.World{Rand: rand.New(rand.NewPCG(scenario.seed, 2))}, clock: &rig.Clock{}, tokens: map[int]string{},
	}
	r.fillBackend()
	defer r.backend.failures.report(t)
	defer r.backend.endFeeds()
	receiver := rig.NewBackend(t)
	config := rig.Allowing("", receiver.URL) + "log: {access: false}"
	if scenario.auditsFields {
		config = rig.AuditingFields + config
	}
	r.rig = rig.Start(t, rig.Setup{Rules: scenario.ruleFiles(), Config: config, Options: gateway.Options{Now: r.clock.Now}})
	r.rig.Handles(r.backend.handler())
	for _, user := range folderUsers {
		// The token's own claim of that name must count for nothing.
		r.tokens[user] = rig.Claiming(fmt.Sprintf(`"sub":"%d","roles":["ROLE_USER"],"projects":[1,2,3,4]`, user))
	}
	r.openFeeds()
	r.subscribe(receiver)

	calls := []func(){r.showPaper, r.showHistory, r.listPapers, r.showFolder, r.createPaper, r.createAtHome, r.patchPaper, r.patchPaper, r.removePaper, r.moveFolder, r.announce}
	others := []func(){r.showDeepFolder, r.changeFolder, r.changeFolder, r.changeMembership, r.followMembership, r.wait}
	for range folderSteps {
		r.user = rig.Pick(r.random, folderUsers...)
		switch call := rig.Pick(r.random, calls...); r.random.IntN(8) {
		case 0:
			r.whileAParentFails(call)
		case 1:
			r.whileTheClaimFails(call)
		case 2, 3:
			rig.Pick(r.random, others...)()
		default:
			call()
		}
		r.keepSomePapers()
	}
	r.checkLateWebhooks()
}

func (r *folderRun) fillBackend() {
	b := &folderBackend{
		clock: r.clock, failures: &modelFailures{first: map[string]string{}, counts: map[string]int{}},
		folders: map[int]folder{}, papers: map[int]paper{}, memberships: map[int]membership{},
		pastFolders: map[int][]folderVersion{}, served: map[int][]servedMembership{},
	}
	for id := 1; id <= tangledFolders; id++ {
		b.folders[id] = r.newFolder(id)
	}
	b.folders[chainRoot] = folder{ID: chainRoot, OwnerID: folderUsers[0], Parents: rig.Pick(r.random, nil, []int{chainRoot + 4})}
	for id := chainRoot + 1; id <= chainRoot+chainLength; id++ {
		b.folders[id] = folder{ID: id, Parents: []int{id - 1}}
	}
	for _, user := range folderUsers {
		b.memberships[user] = r.newMembership()
	}
	r.backend = b
	r.keepSomePapers()
}

// someFolder returns the key of a tangled folder, or now and then a key that no folder has.
func (r *folderRun) someFolder() int { return 1 + r.random.IntN(tangledFolders+1) }

func (r *folderRun) someFolders(count int) []int {
	ids := []int{}
	for range count {
		ids = append(ids, r.someFolder())
	}
	return ids
}

func (r *folderRun) newFolder(id int) folder {
	record := folder{ID: id, Parents: r.someFolders(rig.Pick(r.random, 0, 1, 1, 1, 2)), isForbidden: r.random.IntN(15) == 0}
	if r.random.IntN(3) == 0 {
		record.OwnerID = rig.Pick(r.random, folderUsers...)
	}
	if r.random.IntN(2) == 0 {
		record.Project = 1 + r.random.IntN(folderProjects)
	}
	return record
}

func (r *folderRun) newMembership() (m membership) {
	for _, project := range r.random.Perm(folderProjects)[:rig.Pick(r.random, 0, 1, 1, 2, 2, 3)] {
		m.projects = append(m.projects, project+1)
	}
	return m
}

// secret returns a text that occurs nowhere else. It is long, so that a list of papers takes the filter's vector path.
func (r *folderRun) secret() string {
	r.secrets++
	return fmt.Sprintf("secret-%d-%016d", r.seed, r.secrets)
}

func (r *folderRun) newPaper() paper {
	record := paper{Folder: r.someFolder(), Title: r.secret(), Draft: r.secret(), Links: []paperLink{}}
	for _, id := range r.someFolders(r.random.IntN(3)) {
		record.Links = append(record.Links, paperLink{id, r.secret()})
	}
	return record
}

// keepSomePapers adds and removes papers behind the gateway's back, so that there are always six.
func (r *folderRun) keepSomePapers() {
	const count = 6
	b := r.backend
	b.locked(func() {
		for len(b.papers) < count {
			record := r.newPaper()
			b.lastID++
			record.ID = b.lastID
			b.papers[record.ID] = record
		}
		for _, record := range b.sortedPapers()[:len(b.papers)-count] {
			delete(b.papers, record.ID)
		}
	})
}

// folderSituations must all occur in a run of the default seeds. Otherwise the run would prove less than it says.
var folderSituations = slices.Concat(
	combinations([]string{"read", "history", "list", "socket", "event stream", "webhook"}, ": a paper is shown", ": a paper is withheld"),
	combinations([]string{"read", "list", "write", "socket", "event stream", "webhook"},
		": a draft is shown", ": a draft is hidden", ": a link is kept", ": a link is removed"),
	combinations([]string{"read", "history", "list", "folder", "write", "write's reply", "socket", "event stream", "webhook"},
		": a failing parent stops it", ": a failing claim stops it"),
	combinations([]string{"create", "patch", "remove", "move"}, ": written"),
	combinations([]string{"patch", "remove", "move"}, ": out of reach before"),
	combinations([]string{"create", "patch", "move"}, ": out of reach after"),
	combinations([]string{"list: decided in spite of a failing "}, "parent", "claim"),
	combinations([]string{"folder: "}, "reached through a grandparent", "reached at the last level", "too deep", "a cycle gives no access", "reached out of a cycle"),
	combinations([]string{"membership: "}, "the cached one is used", "a change shows after CACHE", "a change shows after a write", "there is none"),
	[]string{"list: a cached fact is used", "move: makes a cycle", "webhook: a paper has left the subscriber's reach"},
)

func combinations(prefixes []string, suffixes ...string) (all []string) {
	for _, prefix := range prefixes {
		for _, suffix := range suffixes {
			all = append(all, prefix+suffix)
		}
	}
	return all
}

// situationCounts counts how often each situation has occurred, over all seeds.
type situationCounts struct {
	mu     sync.Mutex
	counts map[string]int
}

func (s *situationCounts) addIf(occurred bool, situation string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if occurred {
		s.counts[situation]++
	}
}

func (s *situationCounts) checkAll(t *testing.T) {
	for _, situation := range folderSituations {
		if s.counts[situation] == 0 {
			t.Errorf("this never occurred: %s", situation)
		} else if testing.Verbose() {
			t.Logf("%6d %s", s.counts[situation], situation)
		}
	}
}
