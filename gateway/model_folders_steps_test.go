package gateway_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// This file has the steps of TestCallersKeepToTheirFolders: the calls that a user makes, and the changes between them.

// folderCall is a request, its reply, and what the gateway may have relied on.
type folderCall struct {
	rig.Reply
	request  string
	facts    possibleFacts
	didWrite bool
}

func (r *folderRun) send(request string, verdictCache time.Duration) folderCall {
	call := folderCall{request: request, facts: r.backend.possibleFacts(r.user, true, verdictCache)}
	writes := r.backend.writeCount()
	call.Reply = r.rig.Do(request, r.tokens[r.user])
	call.didWrite = r.backend.writeCount() > writes
	return call
}

func (r *folderRun) fail(call folderCall, format string, args ...any) {
	r.t.Helper()
	r.t.Fatalf("%s\nrequest: %s\nreply: %d %s\n%v", fmt.Sprintf(format, args...), call.request, call.Status, call.Body, call.facts)
}

func (p possibleFacts) String() string {
	var text strings.Builder
	for _, facts := range p {
		fmt.Fprintf(&text, "possible for user %d: %+v\n  %v\n", facts.user, facts.membership, facts.folders)
	}
	return text.String()
}

// outcome says what the reply's status tells of the condition. refusal is the status for a record that is out of reach.
func (c folderCall) outcome(refusal int) outcomes {
	switch {
	case c.Status/100 == 2:
		return holds
	case c.Status == refusal:
		return fails
	case c.Status >= http.StatusBadGateway && c.Status <= http.StatusGatewayTimeout:
		return unavailable
	case c.Status == http.StatusBadRequest && strings.Contains(c.Body, `"too_large"`):
		return tooDeep
	}
	return 0
}

// expect checks the status of a read, and reports whether the read has succeeded.
func (r *folderRun) expect(route string, call folderCall, allowed outcomes) bool {
	r.t.Helper()
	got := call.outcome(http.StatusNotFound)
	if !allowed.has(got) || got != holds && plantedSecret.MatchString(call.Body) {
		r.fail(call, "%s: the condition %v", route, allowed)
	}
	r.noteStop(route, got == unavailable)
	return got == holds
}

func (r *folderRun) noteStop(route string, isStopped bool) {
	r.situations.addIf(isStopped, route+": a failing "+r.failing+" stops it")
}

// wrongPaper compares what a user has got of a stored paper with the oracle. got is nil if the user has got nothing.
// It returns "" if they agree.
func (r *folderRun) wrongPaper(route string, facts possibleFacts, allowed outcomes, got *paper, stored paper) string {
	if !allowed.has(outcomeOf(got != nil)) {
		return fmt.Sprintf("%s: got %s of %s, whose condition %v", route, canonicalJSON(got), canonicalJSON(stored), allowed)
	}
	if r.situations.addIf(got == nil, route+": a paper is withheld"); got == nil {
		return ""
	}
	r.situations.addIf(true, route+": a paper is shown")
	r.situations.addIf(got.Draft != "", route+": a draft is shown")
	r.situations.addIf(got.Draft == "", route+": a draft is hidden")
	r.situations.addIf(len(got.Links) > 0, route+": a link is kept")
	r.situations.addIf(len(got.Links) < len(stored.Links), route+": a link is removed")
	if r.auditsFields && route != "webhook" { // a webhook is filtered in audit mode too
		if canonicalJSON(*got) != canonicalJSON(stored) {
			return fmt.Sprintf("%s: got %s, want all of %s", route, canonicalJSON(*got), canonicalJSON(stored))
		}
	} else if wrong := facts.wrongPart(*got, stored); wrong != "" {
		return fmt.Sprintf("%s: of %s, %s", route, canonicalJSON(stored), wrong)
	}
	return ""
}

func (r *folderRun) expectPaper(route string, call folderCall, allowed outcomes, got *paper, stored paper) {
	r.t.Helper()
	if wrong := r.wrongPaper(route, call.facts, allowed, got, stored); wrong != "" {
		r.fail(call, "%s", wrong)
	}
}

func (r *folderRun) somePaper() paper {
	return r.likelyInReach(func() paper { return rig.Pick(r.random, r.backend.storedPapers()...) })
}

// likelyInReach draws a paper, and draws again once or twice if the user does not reach the paper. Otherwise most calls would be refused.
func (r *folderRun) likelyInReach(draw func() paper) paper {
	now, record := r.backend.possibleFacts(r.user, true, 0)[0], draw()
	for tries := 0; tries < 2 && now.readable(record.Folder) == fails; tries++ {
		record = draw()
	}
	return record
}

func (r *folderRun) showPaper() {
	stored := r.somePaper()
	call := r.send(fmt.Sprint("GET /v1.0/paper/show/", stored.ID), r.verdictCache)
	allowed := call.facts.readable(stored.Folder)
	if r.expect("read", call, allowed|call.facts.undecidedIn(stored)) {
		r.expectPaper("read", call, allowed, rig.Decode[*paper](r.t, call.Reply), stored)
	}
	r.situations.addIf(call.Status == http.StatusNotFound, "read: a paper is withheld")
}

// showHistory makes a read that is judged by its LOOKUP.
func (r *folderRun) showHistory() {
	stored := r.somePaper()
	call := r.send(fmt.Sprint("GET /v1.0/paper/history/", stored.ID), r.verdictCache)
	if r.expect("history", call, call.facts.readable(stored.Folder)) {
		call.Is(r.t, http.StatusOK, canonicalJSON([]string{stored.Title}))
	}
	r.situations.addIf(call.Status == http.StatusOK, "history: a paper is shown")
	r.situations.addIf(call.Status == http.StatusNotFound, "history: a paper is withheld")
}

func (r *folderRun) listPapers() {
	call, papers, allowed := r.send("GET /v1.0/paper/list", r.verdictCache), r.backend.storedPapers(), holds
	for _, stored := range papers {
		allowed |= call.facts.undecidedIn(stored)
	}
	if !r.expect("list", call, allowed) {
		return
	}
	r.situations.addIf(r.failing != "", "list: decided in spite of a failing "+r.failing)
	rest := rig.Decode[[]*paper](r.t, call.Reply)
	for _, stored := range papers {
		var got *paper
		if len(rest) > 0 && rest[0].ID == stored.ID {
			got, rest = rest[0], rest[1:]
		}
		r.expectPaper("list", call, call.facts.readable(stored.Folder), got, stored)
		r.situations.addIf(!call.facts[:1].readable(stored.Folder).has(outcomeOf(got != nil)), "list: a cached fact is used")
	}
	if len(rest) > 0 {
		r.fail(call, "list: %s is no stored paper", canonicalJSON(rest[0]))
	}
}

// readableFolder returns a tangled folder that the backend gives when it is asked.
func (r *folderRun) readableFolder() folder {
	for {
		if record, exists := r.backend.storedFolders()[r.someFolder()]; exists && record.fault == noFault && !record.isForbidden {
			return record
		}
	}
}

func (r *folderRun) showFolder() { r.expectFolder(r.readableFolder()) }

func (r *folderRun) showDeepFolder() {
	for level := maxFolderLevels - 1; level <= chainLength; level++ {
		r.expectFolder(r.backend.storedFolders()[chainRoot+level])
	}
}

func (r *folderRun) expectFolder(record folder) {
	call := r.send(fmt.Sprint("GET /v1.0/folder/show/", record.ID), 0)
	isShown := r.expect("folder", call, call.facts.outcomesOf(func(f folderFacts) outcomes { return f.reachable(record) }))
	now := call.facts[0]
	isInherited, level := isShown && now.direct(record) == fails, now.search(record.Parents, maxFolderLevels).level
	isOnCycle := slices.Contains(ancestors(now.folders, record.ID), record.ID)
	r.situations.addIf(isInherited && level > 1, "folder: reached through a grandparent")
	r.situations.addIf(isInherited && level == maxFolderLevels, "folder: reached at the last level")
	r.situations.addIf(isInherited && isOnCycle, "folder: reached out of a cycle")
	r.situations.addIf(call.Status == http.StatusNotFound && isOnCycle, "folder: a cycle gives no access")
	r.situations.addIf(call.Status == http.StatusBadRequest, "folder: too deep")
}

// expectWrite checks the status of a write, and that the backend got the write exactly if the status is 2xx.
// before and after are the outcomes of WHERE on the stored record and on the changed one.
func (r *folderRun) expectWrite(action string, call folderCall, before, after outcomes) {
	r.t.Helper()
	allowed, refusal := before.and(after), http.StatusForbidden
	switch {
	case call.Status == http.StatusNotFound:
		allowed, refusal = before, http.StatusNotFound
	case call.Status == http.StatusForbidden && before.has(holds):
		allowed = after
	case call.Status == http.StatusForbidden:
		allowed = 0 // a 403 would show that the record exists
	}
	got := call.outcome(refusal)
	if !allowed.has(got) || call.didWrite != (got == holds) {
		r.fail(call, "%s: written: %t; before the write the condition %v, and after it %v", action, call.didWrite, before, after)
	}
	r.noteStop("write", got == unavailable)
	r.situations.addIf(got == holds, action+": written")
	r.situations.addIf(call.Status == http.StatusNotFound, action+": out of reach before")
	r.situations.addIf(call.Status == http.StatusForbidden, action+": out of reach after")
}

// writePaper sends a write and checks its reply and its webhooks. before is nil for a create, and after for a delete.
func (r *folderRun) writePaper(action, request string, before, after *paper) {
	r.clock.Advance(time.Millisecond) // so that the timestamp of a webhook says which write it is about
	subscribers := r.factsOfSubscribers()
	call := r.send(request, 0)
	writable := func(record *paper) outcomes {
		if record == nil {
			return holds
		}
		return r.writable(call.facts, record.Folder)
	}
	if r.expectWrite(action, call, writable(before), writable(after)); !call.didWrite {
		return
	}
	if after != nil {
		isIncomplete := call.Header.Get("X-Iogate-Incomplete") != ""
		if r.noteStop("write's reply", isIncomplete); !isIncomplete {
			r.expectPaper("write", call, holds, rig.Decode[*paper](r.t, call.Reply), *after)
		} else if call.Body != "" || call.facts.undecidedIn(*after) == 0 {
			r.fail(call, "%s: the reply is marked as incomplete", action)
		}
	}
	r.expectWebhooks(subscribers, before, after)
}

func (r *folderRun) createPaper() { r.create(r.likelyInReach(r.newPaper)) }

// createAtHome creates a paper in a folder that the user owns, so the write needs no other lookup. Its reply and its webhooks do.
func (r *folderRun) createAtHome() {
	record, parent := r.newPaper(), cmp.Or(r.failingFolder, r.someFolder())
	record.Folder, record.Links = homeFolder, append(record.Links, paperLink{parent, r.secret()})
	home := folder{ID: homeFolder, OwnerID: r.user, Parents: []int{parent}}
	r.putFolder(home)
	r.create(record)
	r.user = rig.Pick(r.random, folderUsers...)
	r.expectFolder(home)
}

func (r *folderRun) create(record paper) {
	r.backend.locked(func() { record.ID = r.backend.lastID + 1 })
	r.writePaper("create", "POST /v1.0/paper/create "+canonicalJSON(record), nil, &record)
}

func (r *folderRun) patchPaper() {
	before := r.somePaper()
	after := before
	after.Title = r.secret()
	body := fmt.Sprintf(`{"title":%q}`, after.Title)
	if r.random.IntN(3) > 0 {
		after.Folder = r.someFolder()
		body = fmt.Sprintf(`{"title":%q,"folder":%d}`, after.Title, after.Folder)
	}
	r.writePaper("patch", fmt.Sprint("PATCH /v1.0/paper/patch/", before.ID, " ", body), &before, &after)
}

func (r *folderRun) removePaper() {
	before := r.somePaper()
	r.writePaper("remove", fmt.Sprint("DELETE /v1.0/paper/remove/", before.ID), &before, nil)
}

// moveFolder gives a folder other parents. Unless the user reaches the folder directly, each of those must be in reach.
func (r *folderRun) moveFolder() {
	record, parents := r.readableFolder(), r.someFolders(1+r.random.IntN(3))
	if len(record.Parents) > 0 && r.random.IntN(2) == 0 {
		parents[0] = record.Parents[0] // may be what puts the folder in reach, which must not cover for the other parents
	}
	if slices.Equal(parents, record.Parents) {
		return
	}
	call := r.send(fmt.Sprintf(`PATCH /v1.0/folder/move/%d {"parents":%s}`, record.ID, canonicalJSON(parents)), 0)
	after := call.facts.outcomesOf(func(f folderFacts) outcomes {
		if f.direct(record) == holds {
			return holds
		}
		every := holds
		for _, id := range parents {
			every = every.and(f.readable(id))
		}
		return f.direct(record).or(every)
	})
	r.expectWrite("move", call, call.facts.outcomesOf(func(f folderFacts) outcomes { return f.reachable(record) }), after)
	r.situations.addIf(call.didWrite && slices.Contains(ancestors(r.backend.storedFolders(), record.ID), record.ID), "move: makes a cycle")
	r.clock.Advance(streamCache)
}

// putFolder changes a folder behind the gateway's back. The clock then advances until no stream may reuse a verdict by default.
func (r *folderRun) putFolder(record folder) {
	r.backend.locked(func() { r.backend.putFolder(record) })
	r.clock.Advance(streamCache)
}

func (r *folderRun) changeFolder() { r.putFolder(r.newFolder(1 + r.random.IntN(tangledFolders))) }

func (r *folderRun) changeMembership() {
	r.backend.locked(func() {
		if r.backend.memberships[r.user] = r.newMembership(); r.random.IntN(8) == 0 {
			delete(r.backend.memberships, r.user)
		}
	})
}

func (r *folderRun) wait() {
	r.clock.Advance(rig.Pick(r.random, time.Second, 10*time.Second, claimCache-time.Second, claimCache))
}

// followMembership changes a membership that the gateway has cached, and sees when the change shows.
func (r *folderRun) followMembership() {
	r.clock.Advance(claimCache) // so that the claim is fetched now
	before := r.boundProjects()
	r.announce()
	r.changeMembership()
	situation := rig.Pick(r.random, "the cached one is used", "a change shows after CACHE", "a change shows after a write")
	switch situation {
	case "a change shows after CACHE":
		// The verdicts that these calls cache must expire with the claim, a second later.
		r.clock.Advance(claimCache - time.Second)
		r.listPapers()
		r.announce()
		r.clock.Advance(time.Second)
	case "a change shows after a write":
		r.rig.Do("POST /v1.0/profile/save", r.tokens[r.user]).Is(r.t, http.StatusNoContent, "")
	}
	isChanged := !slices.Equal(before, r.backend.possibleFacts(r.user, true, 0)[0].membership.projects)
	isCached := slices.Equal(r.boundProjects(), before)
	r.situations.addIf(isChanged && isCached == (situation == "the cached one is used"), "membership: "+situation)
	r.listPapers()
	r.announce()
}

// boundProjects returns the values of the user's claim, as BIND sends them to the backend.
func (r *folderRun) boundProjects() (projects []int) {
	call := r.send("GET /v1.0/folder/mine", 0)
	if r.situations.addIf(call.Status == http.StatusForbidden, "membership: there is none"); call.Status != http.StatusForbidden {
		for _, record := range rig.Decode[[]folder](r.t, call.Reply) {
			projects = append(projects, record.Project)
		}
	}
	if call.Body == "[]" || !slices.ContainsFunc(call.facts, func(f folderFacts) bool { return slices.Equal(f.membership.projects, projects) }) {
		r.fail(call, "the bound projects are those of no membership that may be in use")
	}
	return projects
}

// whileAParentFails makes a few calls while the backend cannot give one folder.
func (r *folderRun) whileAParentFails(call func()) {
	sound := r.readableFolder()
	faulty := sound
	faulty.fault = rig.Pick(r.random, lookupFaults...)
	r.putFolder(faulty)
	r.failingFolder = sound.ID
	r.repeatFailing("parent", call)
	r.failingFolder = 0
	r.putFolder(sound)
}

// whileTheClaimFails makes a few calls while the backend cannot give anyone's memberships. The gateway may still have them.
func (r *folderRun) whileTheClaimFails(call func()) {
	setFault := func(fault lookupFault) {
		r.backend.locked(func() {
			for user, sound := range r.backend.memberships {
				r.backend.memberships[user] = membership{sound.projects, fault}
			}
		})
	}
	setFault(rig.Pick(r.random, append(slices.Clip(lookupFaults), http.StatusForbidden)...)) // for a parent, 403 is no failure
	r.clock.Advance(rig.Pick(r.random, 0, claimCache, claimCache))
	r.repeatFailing("claim", call)
	setFault(noFault)
}

func (r *folderRun) repeatFailing(what string, call func()) {
	r.failing = what
	for range 3 {
		call()
		r.keepSomePapers()
	}
	r.failing = ""
}

// decodePaper returns nil for null.
func (r *folderRun) decodePaper(text string) (record *paper) {
	rig.Must(r.t, json.Unmarshal([]byte(text), &record))
	return record
}
