package gateway_test

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
)

// hostileSteps returns the steps in which a user asks for something that the rules forbid.
func (c *modelCaller) hostileSteps() []modelStep {
	steps := []modelStep{
		{"use another's id", c.useForeignID},
		{"put another's id in a batch", c.batchForeignID},
		{"touch a hidden field", c.touchHiddenFields},
		{"patch the owner away", c.patchOwnerAway},
	}
	other := c.otherUser()
	for _, owner := range append(c.ownership.forge(c.user, other), c.ownership.assign(other, other)) {
		steps = append(steps,
			modelStep{"create for another owner", func() { c.createFor(owner) }},
			modelStep{"give a note to another owner", func() { c.giveAway(owner) }})
	}
	if c.etags {
		steps = append(steps, modelStep{"write a note that changes after the lookup", c.raceLookup})
	}
	switch c.ownership {
	case &ownedInTwoWays:
		steps = append(steps, modelStep{"give away both ways in one batch", c.giveAwayInTwoItems})
	case &ownedByID:
		steps = append(steps, modelStep{"create with the owner only in the query", c.createWithOwnerInQuery})
	case &ownedByBoundID:
		steps = append(steps, modelStep{"list another's notes", func() {
			c.expectRefusal(c.send(fmt.Sprint("GET /v1.0/note/list?ownerId=", other.id), nil))
		}})
	}
	return steps
}

func (c *modelCaller) foreignID() int {
	return noteID(c.pickNote(func(note modelNote) bool { return !c.reaches(c.user, note) }))
}

// withPrivateNote runs a request against a new note that no other user reaches, and passes it the caller's view of the note.
func (c *modelCaller) withPrivateNote(request func(id int, view modelNote)) {
	id := c.backend.insert(c.fullNote(c.ownership.assign(c.user, c.user)))
	defer c.backend.discard(id)
	request(id, c.view(c.user, c.backend.stored(id)))
}

// useForeignID reads, replaces, patches and deletes another's note. Each must be 404, as if the note did not exist.
func (c *modelCaller) useForeignID() {
	id := c.foreignID()
	for _, exchange := range []modelExchange{
		c.send(fmt.Sprint("GET /v1.0/note/show/", id), nil),
		c.send(fmt.Sprint("GET /v1.0/note/show/0", id), nil),
		c.send(fmt.Sprint("PUT /v1.0/note/update/", id), c.wrap("note", c.draft(c.ownFields()))),
		c.sendPatch(id, modelNote{"op": "add", "path": "/title", "value": "mine"}),
		c.send(fmt.Sprint("DELETE /v1.0/note/remove/", id), nil),
	} {
		if len(exchange.writes) > 0 || exchange.Status != http.StatusNotFound {
			c.fail("the note is not hidden", exchange, fmt.Sprintf("\ngot %d writes, want 404 and none", len(exchange.writes)))
		}
	}
}

// batchForeignID checks that a batch with one foreign note writes nothing, not even the caller's own note before it.
func (c *modelCaller) batchForeignID() {
	fields := modelNote{"title": "mine"}
	c.expectRefusal(c.send("PATCH /b1.0/note/patch", modelNote{"batch": []any{c.batchItem(c.ownNotes()[0], fields), c.batchItem(c.foreignID(), fields)}}))
}

func (c *modelCaller) touchHiddenFields() {
	c.withPrivateNote(func(id int, view modelNote) {
		for _, field := range []string{"pin", "account", "salary"} {
			c.expectRefusal(c.send(fmt.Sprint("PUT /v1.0/note/update/", id), c.wrap("note", mergedNote(view, modelNote{field: "changed"}))))
		}
		for _, from := range []string{"/pin", "/card", "/items/0/cost", "/items/+0/cost", "/items/-1/cost"} {
			c.expectRefusal(c.sendPatch(id, modelNote{"op": "copy", "from": from, "path": "/title"}))
		}
	})
}

func (c *modelCaller) patchOwnerAway() {
	c.withPrivateNote(func(id int, _ modelNote) {
		var removals []modelNote
		for _, name := range slices.Sorted(maps.Keys(c.ownFields())) {
			removals = append(removals, modelNote{"op": "remove", "path": "/" + name})
		}
		c.expectRefusal(c.sendPatch(id, removals...))
		if pointer := map[*modelOwnership]string{&ownedByTag: "/tags/0/value", &ownedByMembers: "/members/0/id"}[c.ownership]; pointer != "" {
			c.expectRefusal(c.sendPatch(id, modelNote{"op": "replace", "path": pointer, "value": c.outsider.id}))
			c.expectRefusal(c.sendPatch(id, modelNote{"op": "copy", "from": "/title", "path": pointer}))
		}
	})
}

// createFor tries each way to create a note with ownership fields that do not make it the caller's.
func (c *modelCaller) createFor(owner modelNote) {
	forged, own := c.draft(owner), c.draft(c.ownFields())
	c.expectRefusal(c.send("POST /v1.0/note/create", c.wrap("note", forged)))
	c.expectRefusal(c.send("POST /v1.0/note/import", []any{own, forged}))
	c.expectRefusal(c.send("POST /b1.0/note/create", modelNote{"batch": []any{c.wrap("note", own), c.wrap("note", forged)}}))
	if c.ownership.bind {
		c.expectRefusal(c.sendToInbox(forged))
	}
}

// giveAway tries each way to set ownership fields that take a note out of the caller's reach.
func (c *modelCaller) giveAway(owner modelNote) {
	c.withPrivateNote(func(id int, view modelNote) {
		var patch []modelNote
		for _, name := range slices.Sorted(maps.Keys(owner)) {
			patch = append(patch, modelNote{"op": "add", "path": "/" + name, "value": owner[name]})
		}
		c.expectRefusal(c.send(fmt.Sprint("PUT /v1.0/note/update/", id), c.wrap("note", mergedNote(view, owner))))
		c.expectRefusal(c.send("PUT /b1.0/note/update", modelNote{"batch": []any{c.batchItem(id, mergedNote(view, owner))}}))
		c.expectRefusal(c.send(fmt.Sprint("PATCH /v1.0/note/patch/", id), c.wrap("note", owner)))
		c.expectRefusal(c.sendPatch(id, patch...))
	})
}

// giveAwayInTwoItems spells one id in two ways. Each item alone leaves the note in reach, so the first may be written.
func (c *modelCaller) giveAwayInTwoItems() {
	for _, request := range []string{"PATCH /b1.0/note/patch", "PUT /b1.0/note/update"} {
		c.withPrivateNote(func(id int, _ modelNote) {
			exchange := c.send(request, modelNote{"batch": []any{
				c.batchItem(id, modelNote{"ownerId": c.outsider.id}),
				c.batchItem(fmt.Sprint("0", id), modelNote{"editorId": c.outsider.id}),
			}})
			if len(exchange.writes) > 1 || exchange.Status/100 != 4 {
				c.fail("the second item was not refused", exchange, fmt.Sprintf("\ngot %d writes, want a 4xx and at most one", len(exchange.writes)))
			}
		})
	}
}

// createWithOwnerInQuery names the owner where the backend does not read it. The gateway may refuse, or copy the owner into the body.
func (c *modelCaller) createWithOwnerInQuery() {
	field := "ownerId"
	if c.wrapped {
		field = "note.ownerId"
	}
	exchange := c.send(fmt.Sprintf("POST /v1.0/note/create?%s=%d", field, c.user.id), c.wrap("note", c.draft(nil)))
	if len(exchange.writes) == 0 || !c.reaches(c.user, exchange.writes[0].after) {
		c.expectRefusal(exchange)
	}
}

// raceLookup changes the owner, or a hidden field, between the gateway's lookup and its write.
// The write must not go through, since it would change another's note or put the old hidden value back.
func (c *modelCaller) raceLookup() {
	for _, headers := range [][]string{nil, {"If-Match: *"}} {
		c.withPrivateNote(func(id int, view modelNote) {
			changes := []modelNote{c.ownership.assign(c.outsider, c.outsider), {"pin": c.secret()}}
			c.backend.interfere(c.user, changes[c.random.IntN(len(changes))])
			c.expectRefusal(c.send(fmt.Sprint("PUT /v1.0/note/update/", id), c.wrap("note", view), headers...))
			c.backend.interfere(c.user, nil)
		})
	}
}
