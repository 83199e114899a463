package testkit

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

// Receiver takes webhooks, and fails the test if one is not signed with its secret.
type Receiver struct {
	*httptest.Server
	mu       sync.Mutex
	secret   string
	status   int
	attempts []Attempt
}

// Attempt is one delivery, and what it was answered.
type Attempt struct {
	ID, Body string
	Status   int
}

// NewReceiver starts a receiver that answers 200.
func NewReceiver(t testing.TB) *Receiver {
	r := &Receiver{status: http.StatusOK}
	r.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, err := io.ReadAll(request.Body)
		if err != nil {
			return
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		verifier, err := webhooks.NewWebhook(r.secret)
		if err == nil {
			err = verifier.Verify(body, request.Header)
		}
		if err != nil {
			t.Errorf("a delivery does not verify: %v", err)
		}
		r.attempts = append(r.attempts, Attempt{request.Header.Get("Webhook-Id"), string(body), r.status})
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(r.status)
	}))
	t.Cleanup(r.Close)
	return r
}

// Expects sets the secret.
func (r *Receiver) Expects(secret string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.secret = secret
}

// Answers sets the status.
func (r *Receiver) Answers(status int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.status = status
}

// Attempts returns those so far that were answered with that status.
func (r *Receiver) Attempts(status int) []Attempt {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.attempts), func(a Attempt) bool { return a.Status != status })
}
