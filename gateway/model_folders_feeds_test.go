package gateway_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// This file checks what the gateway pushes to the users of TestCallersKeepToTheirFolders: messages, events and webhooks.

// paperFeed is a user's WebSocket or event stream, which stays open for a whole run.
type paperFeed struct {
	name string
	user int
	next func() string
}

func (r *folderRun) openFeeds() {
	const target = "/v1.0/paper/watch"
	for _, user := range folderUsers {
		socket, reply := r.rig.TryOpen(target, r.tokens[user])
		rig.Equal(r.t, reply.Status, http.StatusSwitchingProtocols)
		body := r.rig.OpenStream(target, r.tokens[user], "Accept: text/event-stream")
		r.t.Cleanup(func() { body.Close() })
		lines := bufio.NewScanner(body)
		r.feeds = append(r.feeds, &paperFeed{"socket", user, socket.Next}, &paperFeed{"event stream", user, func() string {
			for lines.Scan() {
				if data, ok := strings.CutPrefix(lines.Text(), "data:"); ok {
					return data
				}
			}
			return "the stream has ended"
		}})
	}
}

// announce sends a paper on every feed. A public paper follows, so that each feed shows whether it has left the first one out.
func (r *folderRun) announce() {
	stored, facts := r.somePaper(), map[int]possibleFacts{}
	for _, user := range folderUsers {
		facts[user] = r.backend.possibleFacts(user, true, r.verdictCache)
	}
	r.backend.announce(stored)
	r.backend.announce(paper{Public: true})
	for _, feed := range r.feeds {
		got, possible := r.decodePaper(feed.next()), facts[feed.user]
		if got.Public {
			got = nil
		} else {
			rig.Equal(r.t, r.decodePaper(feed.next()).Public, true)
		}
		allowed := possible.readable(stored.Folder)
		if mayBeLost := possible.undecidedIn(stored) != 0; got == nil && mayBeLost {
			r.noteStop(feed.name, !allowed.has(fails))
		} else if wrong := r.wrongPaper(feed.name, possible, allowed, got, stored); wrong != "" {
			r.t.Fatalf("%s\n%v", wrong, possible)
		}
	}
}

// webhookKey says which write a webhook is about, and who gets it.
type webhookKey struct {
	user int
	at   int64
}

// possibleWebhook is what the oracle says of one write and one subscriber.
type possibleWebhook struct {
	facts         possibleFacts
	before, after outcomes // of WHERE on the stored paper and on the written one
	written       paper
}

type paperWebhook struct {
	webhookKey
	data *paper // nil if the paper has been deleted, or has left the subscriber's reach
}

// paperWebhooks holds the webhooks of one run.
type paperWebhooks struct {
	arrivals chan paperWebhook
	possible map[webhookKey]possibleWebhook
}

func (r *folderRun) subscribe(receiver *rig.Backend) {
	// No step makes more than three writes.
	r.webhooks = &paperWebhooks{arrivals: make(chan paperWebhook, 3*folderSteps*len(folderUsers)), possible: map[webhookKey]possibleWebhook{}}
	receiver.Handles(func(_ http.ResponseWriter, request *http.Request) {
		var event struct {
			Timestamp time.Time
			Data      *paper
		}
		body, _ := io.ReadAll(request.Body)
		if err := json.Unmarshal(body, &event); err != nil {
			r.backend.failures.add("a webhook is not an event with a paper", "%s: %v", body, err)
		}
		user, _ := strconv.Atoi(path.Base(request.URL.Path))
		r.webhooks.arrivals <- paperWebhook{webhookKey{user, event.Timestamp.UnixMilli()}, event.Data}
	})
	for _, user := range folderUsers {
		for _, action := range []string{"create", "patch", "remove"} {
			line := fmt.Sprintf(`POST /-/hooks {"url":"%s/%d","controller":"paper","action":%q}`, receiver.URL, user, action)
			rig.Equal(r.t, r.rig.Do(line, r.tokens[user]).Status, http.StatusCreated)
		}
	}
}

// factsOfSubscribers returns what the gateway may rely on when it judges the webhooks of a write that starts now.
func (r *folderRun) factsOfSubscribers() map[int]possibleFacts {
	facts := map[int]possibleFacts{}
	for _, user := range folderUsers {
		facts[user] = r.backend.possibleFacts(user, false, r.verdictCache)
	}
	return facts
}

// expectWebhooks waits for each webhook that a write must cause. The clock stands still meanwhile, so the gateway does not judge them again.
func (r *folderRun) expectWebhooks(facts map[int]possibleFacts, before, after *paper) {
	var awaited []webhookKey
	for _, user := range folderUsers {
		key, w := webhookKey{user, r.clock.Now().UnixMilli()}, possibleWebhook{facts: facts[user], before: fails, after: fails}
		if before != nil {
			w.before = r.writable(w.facts, before.Folder)
		}
		if after != nil {
			w.written, w.after = *after, r.writable(w.facts, after.Folder)
		}
		r.webhooks.possible[key] = w
		switch either := w.before.or(w.after); {
		case either == holds && w.facts.undecidedIn(w.written) == 0:
			awaited = append(awaited, key)
		case !either.has(holds):
			r.situations.addIf(either == fails, "webhook: a paper is withheld")
			r.noteStop("webhook", either == unavailable)
		}
	}
	for len(awaited) > 0 {
		select {
		case got := <-r.webhooks.arrivals:
			r.checkWebhook(got, slices.Contains(awaited, got.webhookKey))
			awaited = slices.DeleteFunc(awaited, func(key webhookKey) bool { return key == got.webhookKey })
		case <-time.After(30 * time.Second):
			r.t.Fatalf("no webhook came for %+v", r.webhooks.possible[awaited[0]])
		}
	}
}

// checkWebhook checks that a webhook shows no more than its subscriber reached. One that was awaited must show no less either.
// Any other may have been judged a second time, against later facts.
func (r *folderRun) checkWebhook(got paperWebhook, wasAwaited bool) {
	w, wrong := r.webhooks.possible[got.webhookKey], ""
	switch {
	case got.data == nil && !w.before.has(holds):
		wrong = "the stored paper was out of reach"
	case got.data == nil && !wasAwaited:
	case got.data == nil || wasAwaited:
		r.situations.addIf(got.data == nil && w.written.ID != 0, "webhook: a paper has left the subscriber's reach")
		wrong = r.wrongPaper("webhook", w.facts, w.after, got.data, w.written)
	case !w.after.has(holds), got.data.Draft != "" && !w.facts.editable(w.written.Folder).has(holds),
		slices.ContainsFunc(got.data.Links, func(link paperLink) bool { return !w.facts.readable(link.Folder).has(holds) }):
		wrong = "a part of it was out of reach"
	}
	if wrong != "" {
		r.t.Fatalf("user %d got a webhook with %s: %s\n%v", got.user, canonicalJSON(got.data), wrong, w.facts)
	}
}

// checkLateWebhooks stops the gateway, and checks the webhooks that no step has waited for.
func (r *folderRun) checkLateWebhooks() {
	r.backend.endFeeds()
	r.rig.Stop()
	for len(r.webhooks.arrivals) > 0 {
		r.checkWebhook(<-r.webhooks.arrivals, false)
	}
}
