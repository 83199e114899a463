// Package demo is the demo's backend: a few tables in memory. It knows nothing
// of roles, and gives every column to whoever asks; hiding them is the gateway's job.
package demo

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
)

// NewBackend returns a backend with fresh seed data. It serves
// METHOD /{controller}/{action}[/{id}] for person, dept, company, project, member and task.
func NewBackend() http.Handler { return serve(seed()) }

// NewDriftingBackend is like NewBackend, but its tasks have two fields that the sample rules do not name, so that there is drift to show.
func NewDriftingBackend() http.Handler {
	tables := seed()
	task := tables["task"]
	task.columns = append(task.columns, "dueDate", "reporterEmail")
	for _, stored := range task.rows {
		stored["dueDate"], stored["reporterEmail"] = marshal("2030-03-01"), marshal("alice@example.com")
	}
	return serve(tables)
}

func serve(tables map[string]*table) http.Handler {
	b := &backend{tables: tables}
	mux := http.NewServeMux()
	mux.Handle("/{controller}/{action}", b)
	mux.Handle("/{controller}/{action}/{id}", b)
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) { failure(errNoRoute).write(w) })
	return mux
}

type backend struct {
	mu     sync.Mutex // guards the rows of every table
	tables map[string]*table
}

type action struct {
	methods []string
	run     func(*table, row) (reply, error)
}

var actions = map[string]action{
	"show":   {[]string{"GET", "HEAD"}, (*table).show},
	"list":   {[]string{"GET", "HEAD"}, (*table).list},
	"create": {[]string{"POST"}, (*table).create},
	"update": {[]string{"PUT", "PATCH"}, (*table).update},
	"delete": {[]string{"DELETE"}, (*table).delete},
}

var errNoRoute = refuse(http.StatusNotFound, "no such controller or action")

func (b *backend) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	answer, err := b.serve(w, r)
	if err != nil {
		answer = failure(err)
	}
	answer.write(w)
}

func (b *backend) serve(w http.ResponseWriter, r *http.Request) (reply, error) {
	table, action := b.tables[r.PathValue("controller")], actions[r.PathValue("action")]
	if table == nil || action.run == nil {
		return reply{}, errNoRoute
	}
	if !slices.Contains(action.methods, r.Method) {
		w.Header().Set("Allow", strings.Join(action.methods, ", "))
		return reply{}, refuse(http.StatusMethodNotAllowed, "this action does not take %s", r.Method)
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxBodySize)
	input, err := readInput(r)
	if err != nil {
		return reply{}, err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return action.run(table, input)
}

type reply struct {
	status   int
	location string
	body     []byte
}

func (r reply) write(w http.ResponseWriter) {
	if r.location != "" {
		w.Header().Set("Location", r.location)
	}
	if r.body != nil {
		w.Header().Set("Content-Type", "application/json")
	}
	w.WriteHeader(r.status)
	_, _ = w.Write(r.body)
}

// refusal is an error with a status of its own. Any other error is 400.
type refusal struct {
	status  int
	message string
}

func refuse(status int, format string, args ...any) error {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

func (r *refusal) Error() string { return r.message }

func failure(err error) reply {
	status := http.StatusBadRequest
	if refused, ok := errors.AsType[*refusal](err); ok {
		status = refused.status
	} else if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		status = http.StatusRequestEntityTooLarge
	}
	return reply{status: status, body: marshal(map[string]string{"message": err.Error()})}
}

// marshal encodes strings, valid JSON and maps of them, which cannot fail.
func marshal(value any) json.RawMessage {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value)
	return bytes.TrimSpace(out.Bytes())
}
