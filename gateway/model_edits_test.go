package gateway_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// This file holds the steps that test PRESERVE. Each reads a note through the gateway and sends it back
// with at most one edit. The backend must then store the old note with that edit, and no other change.

// modelEdit is an edit of one note.
type modelEdit struct {
	// apply makes the edit, both in the caller's view and in a copy of the stored note.
	apply func(modelNote)
	// omit names a field that the caller leaves out, and that must keep its stored value.
	omit string
	// mayRefuse is set if the elements that come back cannot be matched with the stored ones.
	mayRefuse bool
	// contentType replaces the request's usual Content-Type header.
	contentType string
}

// modelList describes a list in a note.
type modelList struct {
	name string
	// matchable is set if the list has a visible key or hides nothing. Every edit of such a list must pass.
	matchable bool
	// field is the field to edit in an element. It is empty in a list of scalars.
	field      string
	newElement func() any
}

func (l modelList) in(note modelNote) []any {
	elements, _ := note[l.name].([]any)
	return elements
}

func (c *modelCaller) editableLists() []modelList {
	newScalar := func() any { return c.secret() }
	lists := []modelList{
		{"labels", true, "", newScalar},
		{"phones", c.user.admin, "", newScalar},
		{"items", c.user.admin || c.itemKey.visibility == fieldVisible, "name", func() any {
			item := modelNote{"name": c.secret()}
			if c.itemKey.name != "" && c.keyWritable && c.random.IntN(2) == 0 {
				item[c.itemKey.name] = c.secret()
			}
			return item
		}},
	}
	switch c.ownership {
	case &ownedByTag:
		lists = append(lists, modelList{"tags", true, "value", func() any { return modelNote{"key": "topic", "value": c.secret()} }})
	case &ownedByMembers:
		lists = append(lists, modelList{"members", true, "role", func() any { return modelNote{"id": 1000 + c.secrets, "role": c.secret()} }})
	}
	return lists
}

func (c *modelCaller) editSteps() []modelStep {
	var steps []modelStep
	add := func(name string, draw func(stored modelNote) modelEdit) {
		steps = append(steps, modelStep{name, func() {
			id := c.ownNotes()[0]
			c.sendBack(id, draw(c.backend.stored(id)))
		}})
	}
	add("send back unchanged", func(modelNote) modelEdit { return modelEdit{} })
	add("change a visible field", func(modelNote) modelEdit { return settingField("title", c.secret()) })
	add("change a masked field", func(modelNote) modelEdit { return settingField("card", c.secret()) })
	add("change a field beside a hidden one", func(modelNote) modelEdit {
		city := c.secret()
		return modelEdit{apply: func(note modelNote) { note["address"].(modelNote)["city"] = city }}
	})
	add("remove a field", func(modelNote) modelEdit {
		return modelEdit{apply: func(note modelNote) { delete(note, "title") }}
	})
	if !c.user.admin {
		add("leave out a read-only field", func(modelNote) modelEdit { return modelEdit{omit: "account"} })
		add("leave out the owner", func(modelNote) modelEdit {
			names := slices.Sorted(maps.Keys(c.ownFields()))
			return modelEdit{omit: names[c.random.IntN(len(names))]}
		})
		// A user's view is all ASCII, so its bytes are the same in Latin-1. The hidden author's name is not.
		add("send back as Latin-1", func(modelNote) modelEdit { return modelEdit{contentType: "application/json; charset=iso-8859-1"} })
	}
	for _, list := range c.editableLists() {
		for _, kind := range listEditKinds {
			add(kind+" "+list.name, func(stored modelNote) modelEdit { return c.listEdit(kind, list, stored) })
		}
	}
	return append(steps, modelStep{"edit two notes in a batch", c.editBatch}, modelStep{"edit phones whose masks are equal", c.editEqualMasks})
}

func settingField(name string, value any) modelEdit {
	return modelEdit{apply: func(note modelNote) { note[name] = value }}
}

var listEditKinds = []string{"edit an element of", "append to", "remove from", "reorder"}

// listEdit draws an edit of one of the listEditKinds.
func (c *modelCaller) listEdit(kind string, list modelList, stored modelNote) modelEdit {
	length := len(list.in(stored))
	index, value, added := c.random.IntN(length), c.secret(), list.newElement()
	return modelEdit{mayRefuse: !list.matchable && kind != "edit an element of", apply: func(note modelNote) {
		elements := list.in(note)
		switch {
		case kind == "append to":
			elements = append(elements, cloneJSON(added))
		case kind == "remove from":
			elements = slices.Delete(elements, index, index+1)
		case kind == "reorder":
			next := (index + 1) % length
			elements[index], elements[next] = elements[next], elements[index]
		case list.field == "":
			elements[index] = value
		default:
			elements[index].(modelNote)[list.field] = value
		}
		note[list.name] = elements
	}}
}

// edited returns the body that makes an edit, and the note that the backend must then store.
func (e modelEdit) edited(view, stored modelNote) (body, want modelNote) {
	body, want = cloneNote(view), cloneNote(stored)
	if e.apply != nil {
		e.apply(body)
		// Swapping two elements that look alike is no edit that the caller could see or mean.
		if canonicalJSON(body) != canonicalJSON(view) {
			e.apply(want)
		}
	}
	delete(body, e.omit)
	return body, want
}

// sendBack reads a note, makes an edit, sends the note in a PUT, and checks the outcome.
func (c *modelCaller) sendBack(id int, edit modelEdit) {
	view, etag := c.read(id)
	if view == nil {
		return
	}
	body, want := edit.edited(view, c.backend.stored(id))
	var headers []string
	if edit.contentType != "" {
		headers = append(headers, "Content-Type: "+edit.contentType)
	}
	if c.random.IntN(4) == 0 && c.etags {
		headers = append(headers, "If-Match: "+etag)
	}
	exchange := c.send(fmt.Sprint("PUT /v1.0/note/update/", id), c.wrap("note", body), headers...)
	switch {
	case !c.reaches(c.user, want), edit.mayRefuse && exchange.Status/100 != 2:
		c.expectRefusal(exchange)
	case c.expectWrites(exchange, want):
		c.expectViews(exchange, c.unwrap("note", decodedJSON(exchange.Body)), exchange.writes[0].after)
	}
}

func (c *modelCaller) editBatch() {
	var batch, want []modelNote
	for _, id := range c.ownNotes() {
		view, _ := c.read(id)
		if view == nil {
			return
		}
		body, edited := settingField("title", c.secret()).edited(view, c.backend.stored(id))
		batch, want = append(batch, c.batchItem(id, body)), append(want, edited)
	}
	exchange := c.send("PUT /b1.0/note/update", modelNote{"combine": true, "batch": batch})
	if c.expectWrites(exchange, want...) {
		var got []any
		for _, result := range objectsIn(decodedJSON(exchange.Body)) {
			got = append(got, c.unwrap("note", result))
		}
		c.expectViews(exchange, got, exchange.writes[0].after, exchange.writes[1].after)
	}
}

// editEqualMasks uses a note in which two phones end in the same four digits.
// The unchanged note must pass. An edit of the list may be refused, but must not mix the two phones up.
func (c *modelCaller) editEqualMasks() {
	note, phones := c.fullNote(c.ownFields()), c.editableLists()[1]
	first := phones.in(note)[0].(string)
	phones.in(note)[1] = strings.Replace(first, "secret-", "secret-99", 1)
	id := c.backend.insert(note)
	defer c.backend.discard(id)
	c.sendBack(id, modelEdit{})
	if stored := c.backend.stored(id); len(phones.in(stored)) > 0 {
		edit := c.listEdit(listEditKinds[c.random.IntN(len(listEditKinds))], phones, stored)
		edit.mayRefuse = !phones.matchable
		c.sendBack(id, edit)
	}
}
