package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/tools/mock"
	"github.com/iogate/iogate/rules"
)

// Answer is a response that Explain's mock backend gives in place of mock data.
type Answer struct {
	Status int    // Status is 200 if it is zero.
	Body   []byte // Body is JSON, or empty.
}

// explainBackend answers the backend calls of one Question. It is safe for concurrent use, since parents are read in parallel.
type explainBackend struct {
	record  rawjson.Value
	answers mock.Answers

	mu         sync.Mutex
	unused     map[mock.Call]string // the keys of Question.Answers that have answered no call yet
	mockClaims map[string]rawjson.Value
}

func newExplainBackend(q Question, maxDepth int) (_ *explainBackend, err error) {
	b := &explainBackend{answers: mock.Answers{}, unused: map[mock.Call]string{}, mockClaims: map[string]rawjson.Value{}}
	if q.Record != nil {
		if b.record, err = rawjson.Parse(rawjson.TrimBOM(q.Record), maxDepth); err != nil || b.record[0] != '{' {
			return nil, errors.New("the record must be one JSON object")
		}
	}
	for _, key := range slices.Sorted(maps.Keys(q.Answers)) {
		call, err := mock.ParseCall(key)
		if err != nil {
			return nil, err
		}
		given := mock.Response{Status: cmp.Or(q.Answers[key].Status, http.StatusOK), Body: rawjson.TrimBOM(q.Answers[key].Body)}
		if _, err := rawjson.Parse(given.Body, maxDepth); err != nil && len(given.Body) > 0 {
			return nil, fmt.Errorf("the answer to %s is not JSON: %w", key, err)
		}
		if given.Status < http.StatusOK || given.Status > 599 {
			return nil, fmt.Errorf("the status of the answer to %s must be from 200 to 599", key)
		}
		b.answers[call], b.unused[call] = given, key
	}
	return b, nil
}

// checkNames returns an error if an answer is for an action that the rules do not have.
func (b *explainBackend) checkNames(snapshot *rules.Snapshot) (err error) {
	for _, call := range slices.Sorted(maps.Keys(b.answers)) {
		err = errors.Join(err, call.Check(snapshot))
	}
	return err
}

func (b *explainBackend) answer(permit engine.Permit) mock.Response {
	if purpose := permit.Purpose(); b.record != nil && (purpose == engine.ForCaller || purpose == engine.ForLookup) {
		return mock.AnswerWith(b.record)(permit)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if response, call := b.answers.Find(permit); call != "" {
		delete(b.unused, call)
		return response
	}
	if claim := permit.Claim(); claim != nil {
		b.mockClaims[claim.Rule.Name.Text] = b.answers.ClaimValues(permit)
	}
	return b.answers.MakeUp(permit)
}

// annotate adds to an explanation which claims were made up, and which of the given answers played no part.
func (b *explainBackend) annotate(e *Explanation) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i, claim := range e.FetchedClaims {
		e.FetchedClaims[i].MockValue = []byte(b.mockClaims[claim.Name])
	}
	e.UnusedAnswers = slices.Sorted(maps.Values(b.unused))
}
