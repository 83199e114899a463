package gateway_test

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/fasthttp/websocket"
)

// noteChange is one entry of the backend's history. Its notes are never modified.
type noteChange struct {
	sender *modelUser // nil if the test wrote to the store directly
	action string
	before modelNote // nil for a create
	sent   modelNote // the note as the request left it, before the backend filled in its own fields
	after  modelNote // nil for a delete
}

// noteBackend is a stateful backend with no access control of its own: it carries out every request.
// It checks each write against the oracle, though, and reports one that the sender had no right to make.
type noteBackend struct {
	*modelScenario
	users    []*modelUser
	failures *modelFailures

	mu          sync.Mutex
	notes       map[int]modelNote
	history     []noteChange // a note's rev is its index here
	serial      int
	grown       chan struct{} // closed and replaced whenever the history grows
	feedsEnded  chan struct{}
	listed      map[*modelUser][]modelNote // every note that existed at the user's last list
	interfering map[*modelUser]modelNote   // fields to change just after the user's next read
}

func newNoteBackend(s *modelScenario, users []*modelUser, failures *modelFailures) *noteBackend {
	return &noteBackend{
		modelScenario: s, users: users, failures: failures,
		notes: map[int]modelNote{}, grown: make(chan struct{}), feedsEnded: make(chan struct{}),
		listed: map[*modelUser][]modelNote{}, interfering: map[*modelUser]modelNote{},
	}
}

// ServeHTTP identifies the sender by the token, and not by a header that the gateway has written.
func (b *noteBackend) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	index := slices.IndexFunc(b.users, func(user *modelUser) bool {
		return user.authorization == "Authorization: "+r.Header.Get("Authorization")
	})
	if index < 0 {
		b.failures.add("the backend got a request with no caller's token", "%s %s", r.Method, r.RequestURI)
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	sender, action := b.users[index], strings.TrimPrefix(r.URL.Path, "/note/")
	switch {
	case action == "inbox":
		b.serveInbox(w, r, sender)
		return
	case action == "watch" || websocket.IsWebSocketUpgrade(r):
		b.serveFeed(w, r, action)
		return
	}

	body := readNoteRequest(r)
	b.mu.Lock()
	defer b.mu.Unlock()
	w.Header().Set("Content-Type", "application/json")
	var reply any
	switch action {
	case "list":
		reply = b.wrap("rows", b.list(w.Header(), sender, r.URL.Query()))
	case "directory":
		reply = b.list(w.Header(), sender, r.URL.Query())
	case "create":
		note, _ := b.unwrap("note", body).(modelNote)
		reply = b.wrap("note", b.create(sender, action, note))
	case "import":
		var created []modelNote
		for _, note := range objectsIn(body) {
			created = append(created, b.create(sender, action, note))
		}
		reply = created
	case "createAndList":
		note, _ := body.(modelNote)
		b.create(sender, action, note)
		reply = modelNote{"rows": b.list(http.Header{}, sender, nil)}
	default:
		b.serveNote(w, r, sender, body)
		return
	}
	io.WriteString(w, canonicalJSON(reply))
}

// readNoteRequest decodes a JSON body in the charset that the request names.
func readNoteRequest(r *http.Request) any {
	body, _ := io.ReadAll(r.Body)
	if !strings.Contains(strings.ToLower(r.Header.Get("Content-Type")), "iso-8859-1") {
		return decodedJSON(string(body))
	}
	var text strings.Builder
	for _, c := range body {
		text.WriteRune(rune(c))
	}
	return decodedJSON(text.String())
}

// serveNote serves /notes/{id}. It reads the id leniently, so "01" is note 1.
func (b *noteBackend) serveNote(w http.ResponseWriter, r *http.Request, sender *modelUser, body any) {
	id, _ := strconv.Atoi(strings.TrimPrefix(r.URL.Path, "/notes/"))
	note := b.notes[id]
	fail := func(status int) {
		w.WriteHeader(status)
		// Like some real backends, this one quotes the record in its errors.
		io.WriteString(w, canonicalJSON(modelNote{"message": http.StatusText(status), "errors": []any{modelNote{"current": note}}}))
	}
	if note == nil {
		fail(http.StatusNotFound)
		return
	}
	if tag := r.Header.Get("If-Match"); b.etags && tag != "" && tag != "*" && tag != noteETag(note) {
		fail(http.StatusPreconditionFailed)
		return
	}
	switch r.Method {
	case http.MethodGet:
		if fields := b.interfering[sender]; fields != nil {
			delete(b.interfering, sender)
			b.commit(id, noteChange{sent: mergedNote(note, fields)})
		}
	case http.MethodDelete:
		b.commit(id, noteChange{sender: sender, action: "remove"})
		w.WriteHeader(http.StatusNoContent)
		return
	default:
		change := noteChange{sender: sender, action: "update"}
		change.sent, _ = b.unwrap("note", body).(modelNote)
		if r.Method == http.MethodPatch {
			change.action, change.sent = "patch", b.patched(note, body)
		}
		if change.sent == nil {
			fail(http.StatusUnprocessableEntity)
			return
		}
		note = b.commit(id, change)
	}
	if b.etags {
		w.Header().Set("ETag", noteETag(note))
	}
	w.Header().Set("X-Title", fmt.Sprint(note["title"]))
	io.WriteString(w, canonicalJSON(b.wrap("note", note)))
}

func noteETag(note modelNote) string { return fmt.Sprintf(`"%v"`, note["rev"]) }

// patched applies a JSON Patch, or merges the top-level fields of an object. It returns nil if that fails.
func (b *noteBackend) patched(note modelNote, body any) modelNote {
	if _, isPatch := body.([]any); !isPatch {
		fields, _ := b.unwrap("note", body).(modelNote)
		return mergedNote(note, fields)
	}
	document, err := applyJSONPatch(b.wrap("note", cloneNote(note)), objectsIn(body))
	if err != nil {
		return nil
	}
	result, _ := b.unwrap("note", document).(modelNote)
	return result
}

// list returns the notes that match a query, and sets the headers that count them.
func (b *noteBackend) list(header http.Header, sender *modelUser, query url.Values) []modelNote {
	all, matching, revs := b.sortedNotes(), []modelNote{}, ""
	for _, note := range all {
		if noteMatches(note, query) {
			matching, revs = append(matching, note), fmt.Sprint(revs, ".", note["rev"])
		}
	}
	b.listed[sender] = all
	header.Set("ETag", `"list`+revs+`"`)
	header.Set("X-Total-Count", strconv.Itoa(len(matching)))
	header.Set("Link", fmt.Sprintf(`<?page=%d>; rel="next last"`, len(matching)))
	return matching
}

func noteMatches(note modelNote, query url.Values) bool {
	for name := range query {
		if !sameScalar(note[name], query.Get(name)) {
			return false
		}
	}
	return true
}

func (b *noteBackend) sortedNotes() (notes []modelNote) {
	for _, id := range slices.Sorted(maps.Keys(b.notes)) {
		notes = append(notes, b.notes[id])
	}
	return notes
}

func (b *noteBackend) create(sender *modelUser, action string, note modelNote) modelNote {
	return b.commit(len(b.history)+1, noteChange{sender: sender, action: action, sent: mergedNote(note, nil)})
}

// commit replaces the note with change.sent, or deletes it if that is nil, and checks the write against its sender.
func (b *noteBackend) commit(id int, change noteChange) modelNote {
	change.before = b.notes[id]
	delete(b.notes, id)
	if change.sent != nil {
		change.after = b.completed(id, change.sent)
		b.notes[id] = change.after
	}
	b.history = append(b.history, change)
	close(b.grown)
	b.grown = make(chan struct{})

	switch sender := change.sender; {
	case sender == nil:
	case change.before != nil && !b.reaches(sender, change.before):
		b.failures.add("the backend got a write to another's note", "user %d sent %s to %s", sender.id, change.action, canonicalJSON(change.before))
	case change.after != nil && !b.reaches(sender, change.after):
		b.failures.add("the backend got a write that puts a note out of the sender's reach: "+change.action,
			"user %d of team %s stored %s", sender.id, sender.team, canonicalJSON(change.after))
	}
	return change.after
}

// completed returns a copy of the note with the fields that the backend sets itself.
// A new item gets its key and its hidden fields here, and a new member gets an invitation code.
func (b *noteBackend) completed(id int, sent modelNote) modelNote {
	note := mergedNote(sent, modelNote{"id": id, "rev": len(b.history)})
	if project, ok := note["project_id"]; ok {
		note["project"] = modelNote{"id": project}
		delete(note, "project_id")
	}
	fill := func(objects any, names ...string) {
		for _, object := range objectsIn(objects) {
			for _, name := range names {
				if _, ok := object[name]; !ok && name != "" {
					b.serial++
					object[name] = fmt.Sprintf("secret-0-%d", 5000+b.serial)
				}
			}
		}
	}
	fill(note, "pin")
	fill(note["items"], b.itemKey.name, "cost")
	fill(note["members"], "invitation")
	return note
}

// serveFeed sends the whole history and then each new change, over a WebSocket or as server-sent events, until endFeeds.
func (b *noteBackend) serveFeed(w http.ResponseWriter, r *http.Request, action string) {
	send := func(message string) {
		fmt.Fprintf(w, "data: %s\n\n", message)
		http.NewResponseController(w).Flush()
	}
	if websocket.IsWebSocketUpgrade(r) {
		conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
		if err != nil {
			return
		}
		defer closeModelSocket(conn)
		send = func(message string) { conn.WriteMessage(websocket.TextMessage, []byte(message)) }
	} else {
		w.Header().Set("Content-Type", "text/event-stream")
		http.NewResponseController(w).Flush()
	}
	for next, ended := 0, false; ; {
		b.mu.Lock()
		changes, grown := b.history[next:], b.grown
		b.mu.Unlock()
		for _, change := range changes {
			switch {
			case !noteMatches(change.after, r.URL.Query()):
			case action == "directory":
				send(canonicalJSON(change.after))
			case change.after == nil:
				send(canonicalJSON(modelNote{"id": change.before["id"], "note": nil}))
			default:
				send(canonicalJSON(b.wrap("note", change.after)))
			}
		}
		if next += len(changes); ended {
			return
		}
		select {
		case <-grown:
		case <-b.feedsEnded:
			ended = true
		case <-r.Context().Done():
			return
		}
	}
}

// serveInbox creates a note from the first message of a WebSocket, and answers with the note.
func (b *noteBackend) serveInbox(w http.ResponseWriter, r *http.Request, sender *modelUser) {
	conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
	if err != nil {
		return
	}
	defer closeModelSocket(conn)
	var note modelNote
	if conn.ReadJSON(&note) != nil {
		return
	}
	b.mu.Lock()
	note = b.create(sender, "inbox", note)
	b.mu.Unlock()
	conn.WriteJSON(note)
}

// closeModelSocket waits for the peer's close frame, so that closing the connection discards no message.
func closeModelSocket(conn *websocket.Conn) {
	conn.WriteMessage(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseNormalClosure, ""))
	conn.ReadMessage()
	conn.Close()
}

// The remaining methods are the test's direct access to the store.

func (b *noteBackend) endFeeds() { close(b.feedsEnded) }

// insert stores a new note and returns its id.
func (b *noteBackend) insert(note modelNote) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return noteID(b.create(nil, "", note))
}

// discard deletes a note, which keeps the lists short.
func (b *noteBackend) discard(id int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.notes[id] != nil {
		b.commit(id, noteChange{})
	}
}

// interfere changes fields of the next note that the user reads, as a concurrent writer might just after that read.
func (b *noteBackend) interfere(user *modelUser, fields modelNote) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.interfering[user] = fields
}

func (b *noteBackend) stored(id int) modelNote {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.notes[id]
}

func (b *noteBackend) storedNotes() []modelNote {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.sortedNotes()
}

func (b *noteBackend) lastListed(user *modelUser) []modelNote {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.listed[user]
}

func (b *noteBackend) changes() []noteChange {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clip(b.history)
}

func noteID(note modelNote) int {
	id, _ := note["id"].(float64)
	return int(id)
}
