package gateway_test

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/fasthttp/websocket"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// lookupFault is a way in which the backend fails to answer a call for ALLOWED_BY or CLAIMS. Most are the status that it sends.
type lookupFault int

const (
	noFault lookupFault = iota
	cutBody
	notJSON
)

var lookupFaults = []lookupFault{cutBody, notJSON, 400, 401, 429, 500, 502, 503, 504}

// serve sends the failure. Its body has the true document, or a part of it, which the gateway must not use.
func (f lookupFault) serve(w http.ResponseWriter, document any) {
	switch text := canonicalJSON(document); f {
	case cutBody:
		io.WriteString(w, text[:len(text)-1])
	case notJSON:
		io.WriteString(w, "<p>"+text)
	default:
		w.WriteHeader(int(f))
		io.WriteString(w, text)
	}
}

// folderVersion is one state of all the folders. It is never modified.
type folderVersion struct {
	folders    map[int]folder
	replacedAt time.Time
}

// servedMembership is an answer that the backend gave for a user's claim, and that the gateway may therefore have cached.
type servedMembership struct {
	membership
	at       time.Time
	hadToken bool // false for a call that judged a webhook
}

// folderBackend has folders, papers and memberships, and no access control of its own. It remembers what the gateway may have cached.
type folderBackend struct {
	clock    *rig.Clock
	failures *modelFailures

	mu          sync.Mutex
	folders     map[int]folder // replaced on each change
	papers      map[int]paper
	memberships map[int]membership // a user without an entry is 404
	writes      int
	lastID      int
	feeds       []chan string

	// A user's own write empties these two.
	pastFolders map[int][]folderVersion
	served      map[int][]servedMembership
}

func (b *folderBackend) handler() http.HandlerFunc {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /paper/watch", b.serveFeed)
	for pattern, serve := range map[string]func(http.ResponseWriter, *http.Request, int){
		"GET /memberships/{id}": b.serveMemberships,
		"GET /folders":          b.listFolders,
		"GET /folders/{id}":     b.serveFolder,
		"PATCH /folders/{id}":   b.moveFolder,
		"GET /papers":           b.listPapers,
		"GET /papers/{id}":      b.servePaper,
		"GET /history/{id}":     func(w http.ResponseWriter, _ *http.Request, id int) { writeJSON(w, []string{b.papers[id].Title}) },
		"POST /papers":          b.writePaper,
		"PATCH /papers/{id}":    b.writePaper,
		"DELETE /papers/{id}":   b.writePaper,
		"POST /profile/save":    func(w http.ResponseWriter, _ *http.Request, _ int) { w.WriteHeader(http.StatusNoContent) },
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			b.mu.Lock()
			defer b.mu.Unlock()
			if r.Method != http.MethodGet {
				b.writes++
				delete(b.pastFolders, subjectOf(r))
				delete(b.served, subjectOf(r))
			}
			id, _ := strconv.Atoi(r.PathValue("id"))
			w.Header().Set("Content-Type", "application/json")
			serve(w, r, id)
		})
	}
	return mux.ServeHTTP
}

func writeJSON(w http.ResponseWriter, value any) { io.WriteString(w, canonicalJSON(value)) }

func subjectOf(r *http.Request) int {
	id, _ := strconv.Atoi(r.Header.Get("X-Iogate-Subject"))
	return id
}

// serveMemberships gives one project on each page, beside a project in which the user is only a guest. A fault hits the last page.
func (b *folderBackend) serveMemberships(w http.ResponseWriter, r *http.Request, user int) {
	if subjectOf(r) != user {
		b.failures.add("a claim was fetched under another's identity", "user %d asked for %s", subjectOf(r), r.RequestURI)
	}
	type row struct {
		Project int    `json:"project"`
		Role    string `json:"role"`
	}
	current, exists := b.memberships[user]
	page, _ := strconv.Atoi(r.URL.Query().Get("page"))
	rows := []row{{page%folderProjects + 1, "guest"}}
	if page < len(current.projects) {
		rows = append(rows, row{current.projects[page], "member"})
	}
	switch {
	case page+1 < len(current.projects):
		w.Header().Set("Link", fmt.Sprintf(`<?page=%d>; rel="next"`, page+1))
	case current.fault != noFault:
		current.fault.serve(w, rows)
		return
	default:
		b.served[user] = append(b.served[user], servedMembership{current, b.clock.Now(), r.Header.Get("Authorization") != ""})
	}
	if !exists {
		w.WriteHeader(http.StatusNotFound)
	}
	writeJSON(w, rows)
}

// listFolders answers with one folder for each project that the query names.
func (b *folderBackend) listFolders(w http.ResponseWriter, r *http.Request, _ int) {
	found := []folder{}
	for _, text := range r.URL.Query()["project"] {
		project, _ := strconv.Atoi(text)
		found = append(found, folder{Project: project})
	}
	writeJSON(w, found)
}

func (b *folderBackend) serveFolder(w http.ResponseWriter, _ *http.Request, id int) {
	record, exists := b.folders[id]
	switch {
	case record.fault != noFault:
		record.fault.serve(w, record)
		return
	case !exists:
		w.WriteHeader(http.StatusNotFound)
	case record.isForbidden:
		w.WriteHeader(http.StatusForbidden)
	}
	writeJSON(w, record)
}

func (b *folderBackend) moveFolder(w http.ResponseWriter, r *http.Request, id int) {
	record := b.folders[id]
	record.Parents = nil
	json.NewDecoder(r.Body).Decode(&record)
	b.putFolder(record)
	w.WriteHeader(http.StatusNoContent)
}

func (b *folderBackend) putFolder(record folder) {
	for _, user := range folderUsers {
		b.pastFolders[user] = append(b.pastFolders[user], folderVersion{b.folders, b.clock.Now()})
	}
	b.folders = maps.Clone(b.folders)
	b.folders[record.ID] = record
}

func (b *folderBackend) sortedPapers() []paper {
	all := []paper{}
	for _, id := range slices.Sorted(maps.Keys(b.papers)) {
		all = append(all, b.papers[id])
	}
	return all
}

func (b *folderBackend) listPapers(w http.ResponseWriter, _ *http.Request, _ int) {
	writeJSON(w, b.sortedPapers())
}

func (b *folderBackend) servePaper(w http.ResponseWriter, _ *http.Request, id int) {
	record, exists := b.papers[id]
	if !exists {
		w.WriteHeader(http.StatusNotFound)
	}
	writeJSON(w, record)
}

// writePaper lays the request over a paper, or over a new one if the id is 0.
func (b *folderBackend) writePaper(w http.ResponseWriter, r *http.Request, id int) {
	if r.Method == http.MethodDelete {
		delete(b.papers, id)
		w.WriteHeader(http.StatusNoContent)
		return
	}
	record := b.papers[id]
	if record.Links = slices.Clone(record.Links); id == 0 {
		b.lastID++
		record.ID = b.lastID
	}
	json.NewDecoder(r.Body).Decode(&record)
	b.papers[record.ID] = record
	writeJSON(w, record)
}

// serveFeed sends what announce is given, over a WebSocket or as server-sent events.
func (b *folderBackend) serveFeed(w http.ResponseWriter, r *http.Request) {
	messages := make(chan string, 8)
	b.locked(func() { b.feeds = append(b.feeds, messages) })
	if websocket.IsWebSocketUpgrade(r) {
		conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
		if err != nil {
			return
		}
		defer conn.Close()
		for message := range messages {
			conn.WriteMessage(websocket.TextMessage, []byte(message))
		}
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	io.WriteString(w, ": open\n\n")
	http.NewResponseController(w).Flush()
	for message := range messages {
		fmt.Fprintf(w, "data: %s\n\n", message)
		http.NewResponseController(w).Flush()
	}
}

// The remaining methods are the test's direct access to the store.

func (b *folderBackend) locked(use func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	use()
}

func (b *folderBackend) announce(record paper) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, feed := range b.feeds {
		feed <- canonicalJSON(record)
	}
}

func (b *folderBackend) endFeeds() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, feed := range b.feeds {
		close(feed)
	}
	b.feeds = nil
}

func (b *folderBackend) storedFolders() map[int]folder {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.folders
}

func (b *folderBackend) storedPapers() []paper {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.sortedPapers()
}

func (b *folderBackend) writeCount() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.writes
}

// possibleFacts returns what a call that starts now may rely on. verdictCache is for how long that call may reuse a verdict on a parent.
func (b *folderBackend) possibleFacts(user int, hasToken bool, verdictCache time.Duration) (all possibleFacts) {
	b.mu.Lock()
	defer b.mu.Unlock()
	now := b.clock.Now()
	memberships, versions := []membership{b.memberships[user]}, []map[int]folder{b.folders}
	for _, served := range b.served[user] {
		if served.hadToken == hasToken && now.Before(served.at.Add(claimCache)) {
			memberships = append(memberships, served.membership)
		}
	}
	for _, past := range b.pastFolders[user] {
		if now.Before(past.replacedAt.Add(verdictCache)) {
			versions = append(versions, past.folders)
		}
	}
	for _, folders := range versions {
		for _, membership := range memberships {
			all = append(all, folderFacts{user, folders, membership})
		}
	}
	return all
}
