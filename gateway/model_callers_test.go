package gateway_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// modelCaller makes one user's requests, one after another, and checks each reply.
//
// Callers run concurrently, and two conventions keep their expectations exact. Only one caller
// makes valid writes to any note. No write brings an existing note into another caller's reach:
// a note that is shared later, or handed over, goes to the outsider, who makes no requests.
type modelCaller struct {
	*modelRun
	user     *modelUser
	random   *rand.Rand
	secrets  int      // how many secrets the caller has planted
	notes    []int    // the notes that the caller keeps editing
	step     string   // the name of the current step
	received []string // everything that the gateway has sent to the caller
}

// modelStep is one thing that a caller does. It may take several requests.
type modelStep struct {
	name string
	run  func()
}

// modelExchange is a request, its reply, and the writes that it caused in the backend.
type modelExchange struct {
	request string
	rig.Reply
	writes []noteChange
}

func (e modelExchange) String() string {
	return fmt.Sprintf("request: %s\nreply: %d %s", e.request, e.Status, rig.Clip(e.Body))
}

// run takes every step that applies to the caller once, in the order that the seed gives.
func (c *modelCaller) run() {
	steps := slices.Concat(c.readSteps(), c.writeSteps(), c.editSteps())
	if !c.user.admin {
		steps = append(steps, c.hostileSteps()...)
	}
	c.random.Shuffle(len(steps), func(i, j int) { steps[i], steps[j] = steps[j], steps[i] })
	for _, step := range steps {
		c.step = step.name
		step.run()
	}
}

// fail reports a failure of the current step. It abandons the caller's notes, so that one damaged note fails only one step.
func (c *modelCaller) fail(problem string, exchange modelExchange, detail string) {
	c.failures.add(c.step+": "+problem, "user %d\n%v%s", c.user.id, exchange, detail)
	for _, id := range c.notes {
		c.backend.discard(id)
	}
	c.notes = nil
}

// send makes a request, which is written as "METHOD /target". The body may be nil.
func (c *modelCaller) send(request string, body any, headers ...string) modelExchange {
	if body != nil {
		request += " " + canonicalJSON(body)
	}
	exchange := modelExchange{request: strings.Join(append([]string{request}, headers...), "\n")}
	exchange.writes = c.writesDuring(func() { exchange.Reply = c.rig.Do(request, append(headers, c.user.authorization)...) })
	c.received = append(c.received, fmt.Sprintf("the reply to %s: %v %s", plantedSecret.ReplaceAllString(request, "…"), exchange.Header, exchange.Body))
	return exchange
}

func (c *modelCaller) writesDuring(request func()) (writes []noteChange) {
	start := len(c.backend.changes())
	request()
	for _, change := range c.backend.changes()[start:] {
		if change.sender == c.user {
			writes = append(writes, change)
		}
	}
	return writes
}

// expectRefusal checks for a 4xx, and that nothing was written.
func (c *modelCaller) expectRefusal(exchange modelExchange) {
	switch {
	case len(exchange.writes) > 0:
		write := exchange.writes[0]
		c.fail("written, want a refusal", exchange, noteDifference(write.after, write.before))
	case exchange.Status/100 != 4:
		c.fail("not refused", exchange, "\nwant a 4xx")
	}
}

// expectWrites checks for a 2xx, and that the backend was sent exactly these notes. It ignores the fields that the backend sets.
func (c *modelCaller) expectWrites(exchange modelExchange, want ...modelNote) bool {
	if exchange.Status/100 != 2 || len(exchange.writes) != len(want) {
		c.fail("a valid write failed", exchange, fmt.Sprintf("\ngot %d writes, want a 2xx and %d", len(exchange.writes), len(want)))
		return false
	}
	ignored := modelNote{"id": nil, "rev": nil}
	for i, write := range exchange.writes {
		if difference := noteDifference(mergedNote(write.sent, ignored), mergedNote(want[i], ignored)); difference != "" {
			c.fail("the backend stored another note than the caller meant", exchange, difference)
			return false
		}
	}
	return true
}

// expectViews checks that a reply shows exactly those of the stored notes that the caller reaches.
func (c *modelCaller) expectViews(exchange modelExchange, got any, stored ...modelNote) bool {
	var want []modelNote
	for _, note := range stored {
		if view := c.view(c.user, note); view != nil {
			want = append(want, view)
		}
	}
	problem, detail := compareViews(objectsIn(got), want)
	if problem != "" {
		c.fail(problem, exchange, detail)
	}
	return problem == ""
}

// compareViews compares two sets of notes, in which a note is identified by its rev. The problem is "" if they are equal.
func compareViews(got, want []modelNote) (problem, detail string) {
	wanted := map[any]modelNote{}
	for _, note := range want {
		wanted[note["rev"]] = note
	}
	for _, note := range got {
		if wanted[note["rev"]] == nil {
			return "the caller got a note that is out of reach, or got one twice", "\ngot " + canonicalJSON(note) + "\nwant no such note"
		}
		if difference := noteDifference(note, wanted[note["rev"]]); difference != "" {
			return "the caller got a wrong view of a note", difference
		}
		delete(wanted, note["rev"])
	}
	for _, note := range want {
		if wanted[note["rev"]] != nil {
			return "the caller did not get a note that is in reach", fmt.Sprintf("\ngot %d notes, want %d, such as %s", len(got), len(want), canonicalJSON(note))
		}
	}
	return "", ""
}

// secret returns a new string that occurs nowhere else. Its last four characters, which a mask shows, are unique within a note.
func (c *modelCaller) secret() string {
	c.secrets++
	return fmt.Sprintf("secret-%d-%04d", c.user.id, c.secrets)
}

// otherUser returns a user who is neither the caller nor the admin.
func (c *modelCaller) otherUser() *modelUser {
	others := slices.DeleteFunc(slices.Clone(c.users), func(user *modelUser) bool { return user == c.user || user.admin })
	return others[c.random.IntN(len(others))]
}

// ownFields returns the fields that make a note the caller's. The admin's notes belong to some other user.
func (c *modelCaller) ownFields() modelNote {
	if c.user.admin {
		return c.ownership.assign(c.otherUser(), c.outsider)
	}
	return c.ownership.assign(c.user, c.otherUser())
}

// draft returns a note that any user may send, with the given ownership fields.
func (c *modelCaller) draft(owner modelNote) modelNote {
	return mergedNote(modelNote{"title": c.secret(), "card": c.secret(), "items": []any{modelNote{"name": c.secret()}}}, owner)
}

// fullNote returns a note with every field filled. It is in no department, so only its owners and the admin reach it.
func (c *modelCaller) fullNote(owner modelNote) modelNote {
	var items []any
	for range 3 {
		items = append(items, modelNote{"name": c.secret(), "serial": c.secret()})
	}
	return mergedNote(modelNote{
		"title": c.secret(), "card": c.secret(), "account": c.secret(), "author": "Zoë", "dept": "none",
		"salary":  modelSalary + c.random.IntN(2),
		"address": modelNote{"city": c.secret(), "street": c.secret()},
		"labels":  []any{c.secret(), c.secret()},
		"phones":  []any{c.secret(), c.secret(), c.secret()},
		"items":   items,
	}, owner)
}

// ownNotes returns the ids of the two notes that the caller edits, in a random order.
// It replaces a note in which earlier edits have left a list too short to reorder.
func (c *modelCaller) ownNotes() []int {
	c.notes = slices.DeleteFunc(c.notes, func(id int) bool {
		note := c.backend.stored(id)
		worn := !c.reaches(c.user, note) || slices.ContainsFunc(c.editableLists(), func(list modelList) bool { return len(list.in(note)) < 2 })
		if worn {
			c.backend.discard(id)
		}
		return worn
	})
	for len(c.notes) < 2 {
		note := c.fullNote(c.ownFields())
		note["dept"] = []string{modelDept, "legal"}[c.random.IntN(2)]
		c.notes = append(c.notes, c.backend.insert(note))
	}
	first := c.random.IntN(2)
	return []int{c.notes[first], c.notes[1-first]}
}

// pickNote returns one of the stored notes that meet a condition. The outsider's note must meet it.
func (c *modelCaller) pickNote(meets func(modelNote) bool) modelNote {
	notes := slices.DeleteFunc(c.backend.storedNotes(), func(note modelNote) bool { return !meets(note) })
	return notes[c.random.Uint64()%uint64(len(notes))]
}

// read gets one of the caller's own notes through the gateway. The view is nil if that has failed.
func (c *modelCaller) read(id int) (view modelNote, etag string) {
	exchange := c.send(fmt.Sprint("GET /v1.0/note/show/", id), nil)
	var got any
	if exchange.Status == http.StatusOK {
		got = c.unwrap("note", decodedJSON(exchange.Body))
	}
	if c.expectViews(exchange, got, c.backend.stored(id)) {
		view, _ = got.(modelNote)
	}
	return view, exchange.Header.Get("ETag")
}

// batchItem returns the item of a batch that sends these fields to the note with that id.
func (c *modelCaller) batchItem(id any, fields modelNote) modelNote {
	return mergedNote(c.wrap("note", fields).(modelNote), modelNote{"id": id})
}

func (c *modelCaller) readSteps() []modelStep {
	steps := []modelStep{{"list", c.list}, {"read a batch", c.readBatch}}
	if c.user.manages != "" {
		steps = append(steps, modelStep{"guess a salary in another department", c.guessSalary})
	}
	return steps
}

func (c *modelCaller) list() {
	exchange := c.send("GET /v1.0/note/list", nil)
	c.expectViews(exchange, c.unwrap("rows", decodedJSON(exchange.Body)), c.backend.lastListed(c.user)...)
	if c.user.admin || c.ownership.bind {
		return // The backend has counted only notes that the caller reaches.
	}
	if count, link := exchange.Header.Get("X-Total-Count"), exchange.Header.Get("Link"); count != "" || strings.Contains(link, "last") {
		c.fail("a header counts other callers' notes", exchange, fmt.Sprintf("\ngot X-Total-Count %q and Link %q, want no count and no last page", count, link))
	}
}

// readBatch reads a few notes of any owner, which other callers may be changing at that moment.
func (c *modelCaller) readBatch() {
	var batch []modelNote
	for range 4 {
		batch = append(batch, modelNote{"id": c.pickNote(func(modelNote) bool { return true })["id"]})
	}
	exchange := c.send("POST /b1.0/note/show", modelNote{"onError": "continue", "batch": batch})
	results := objectsIn(decodedJSON(exchange.Body))
	if exchange.Status != http.StatusMultiStatus || len(results) != len(batch) {
		c.fail("the batch failed", exchange, fmt.Sprintf("\nwant 207 with %d results", len(batch)))
		return
	}
	for i, result := range results {
		id := noteID(batch[i])
		if sameScalar(result["status"], http.StatusOK) {
			got, _ := c.unwrap("note", result["body"]).(modelNote)
			c.expectViews(exchange, got, c.version(id, got["rev"]))
		} else {
			// A note never comes back into reach, so one that is in reach now was in reach during the request.
			c.expectViews(exchange, nil, c.backend.stored(id))
		}
	}
}

// version returns a past version of a note, or nil if the note has had no such rev.
func (c *modelCaller) version(id int, rev any) modelNote {
	for _, change := range c.backend.changes() {
		if noteID(change.after) == id && change.after["rev"] == rev {
			return change.after
		}
	}
	return nil
}

// guessSalary checks that a manager cannot tell a right guess at the outsider's salary from a wrong one.
func (c *modelCaller) guessSalary() {
	guess := func(salary int) (modelExchange, string) {
		exchange := c.send(fmt.Sprint("GET /v1.0/note/directory?salary=", salary), nil)
		exchange.Header.Del("Date")
		exchange.Header.Del("X-Request-Id")
		return exchange, fmt.Sprint(exchange.Reply)
	}
	exchange, right := guess(outsiderSalary)
	if _, wrong := guess(outsiderSalary + 1); right != wrong || exchange.Status != http.StatusOK {
		c.fail("a right guess shows", exchange, fmt.Sprintf("\ngot  %s\nwant %s, as for a wrong guess", right, wrong))
	}
}

func (c *modelCaller) writeSteps() []modelStep {
	steps := []modelStep{
		{"create", c.create},
		{"create and get every row", c.createAndList},
		{"import", c.importNotes},
		{"patch", c.patch},
		{"delete", c.remove},
	}
	switch {
	case c.user.admin:
		steps = append(steps, modelStep{"hand a note over", c.handOver})
	case c.ownership.bind:
		steps = append(steps, modelStep{"create over a socket", c.createOverSocket})
	}
	return steps
}

// newNote returns a note to create, and what the backend must get. Under BIND the gateway fills in the owner.
func (c *modelCaller) newNote() (sent, want modelNote) {
	if c.ownership.bind && !c.user.admin {
		sent = c.draft(nil)
		return sent, mergedNote(sent, modelNote{"ownerId": fmt.Sprint(c.user.id)})
	}
	sent = c.draft(c.ownFields())
	return sent, sent
}

func (c *modelCaller) create() {
	sent, want := c.newNote()
	if exchange := c.send("POST /v1.0/note/create", c.wrap("note", sent)); c.expectWrites(exchange, want) {
		c.expectViews(exchange, c.unwrap("note", decodedJSON(exchange.Body)), exchange.writes[0].after)
	}
}

func (c *modelCaller) createAndList() {
	note := c.draft(c.ownFields())
	if exchange := c.send("POST /v1.0/note/createAndList", note); c.expectWrites(exchange, note) {
		reply, _ := decodedJSON(exchange.Body).(modelNote)
		// The reply to a write has only the lists that let the write pass, and the new note is in no manager's department.
		var listed []modelNote
		for _, stored := range c.backend.lastListed(c.user) {
			if listed = append(listed, cloneNote(stored)); !c.user.admin {
				delete(listed[len(listed)-1], "salary")
			}
		}
		c.expectViews(exchange, reply["rows"], listed...)
	}
}

// importNotes creates two notes in one request. The admin's second note has no owner, so no user may hear of it.
func (c *modelCaller) importNotes() {
	first, wantFirst := c.newNote()
	second, wantSecond := c.newNote()
	if c.user.admin {
		second = c.draft(nil)
		wantSecond = second
	}
	if exchange := c.send("POST /v1.0/note/import", []any{first, second}); c.expectWrites(exchange, wantFirst, wantSecond) {
		c.expectViews(exchange, decodedJSON(exchange.Body), exchange.writes[0].after, exchange.writes[1].after)
	}
}

func (c *modelCaller) createOverSocket() {
	sent, want := c.newNote()
	if exchange := c.sendToInbox(sent); c.expectWrites(exchange, want) {
		c.expectViews(exchange, decodedJSON(exchange.Body), exchange.writes[0].after)
	}
}

// sendToInbox sends one message over a new WebSocket. The status is 200 for an answer and 403 for a close with code 1008.
func (c *modelCaller) sendToInbox(note modelNote) modelExchange {
	exchange := modelExchange{request: "a message to /v1.0/note/inbox: " + canonicalJSON(note)}
	exchange.writes = c.writesDuring(func() {
		socket, _ := c.rig.TryOpen("/v1.0/note/inbox", c.user.authorization)
		if socket.Conn == nil {
			return
		}
		defer socket.Close()
		socket.WriteJSON(note)
		switch exchange.Body = socket.Next(); {
		case strings.HasPrefix(exchange.Body, "{"):
			exchange.Status = http.StatusOK
		case strings.HasPrefix(exchange.Body, "close 1008"):
			exchange.Status = http.StatusForbidden
		}
	})
	c.received = append(c.received, "the answer of the inbox: "+exchange.Body)
	return exchange
}

// sendPatch sends a JSON Patch whose paths are relative to the note.
func (c *modelCaller) sendPatch(id int, operations ...modelNote) modelExchange {
	var patch []modelNote
	for _, operation := range operations {
		operation = cloneNote(operation)
		for _, key := range []string{"path", "from"} {
			if pointer, ok := operation[key].(string); ok && c.wrapped {
				operation[key] = "/note" + pointer
			}
		}
		patch = append(patch, operation)
	}
	return c.send(fmt.Sprint("PATCH /v1.0/note/patch/", id), patch, "Content-Type: application/json-patch+json")
}

func (c *modelCaller) patch() {
	id := c.ownNotes()[0]
	operations := []modelNote{
		{"op": "add", "path": "/title", "value": c.secret()},
		{"op": "replace", "path": "/items/1/name", "value": c.secret()},
		{"op": "add", "path": "/labels/-", "value": c.secret()},
		{"op": "copy", "from": "/labels/0", "path": "/address/city"},
	}
	c.random.Shuffle(len(operations), func(i, j int) { operations[i], operations[j] = operations[j], operations[i] })
	operations = operations[c.random.IntN(len(operations)):]
	patched, _ := applyJSONPatch(cloneNote(c.backend.stored(id)), operations)
	want, _ := patched.(modelNote)
	if exchange := c.sendPatch(id, operations...); c.expectWrites(exchange, want) {
		c.expectViews(exchange, c.unwrap("note", decodedJSON(exchange.Body)), exchange.writes[0].after)
	}
}

func (c *modelCaller) remove() {
	c.expectWrites(c.send(fmt.Sprint("DELETE /v1.0/note/remove/", c.ownNotes()[0]), nil), nil)
}

// handOver has the admin take a note away from its owner, who must then hear nothing of the new version.
func (c *modelCaller) handOver() {
	id := c.ownNotes()[0]
	fields := mergedNote(c.ownership.assign(c.outsider, c.outsider), modelNote{"title": c.secret()})
	want := mergedNote(c.backend.stored(id), fields)
	c.expectWrites(c.send(fmt.Sprint("PATCH /v1.0/note/patch/", id), c.wrap("note", fields)), want)
}
