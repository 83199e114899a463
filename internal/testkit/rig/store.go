package rig

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Store is a backend's documents by path. A test may change them while the gateway runs.
type Store struct {
	mu        sync.Mutex
	documents map[string]string
}

// Serves makes the backend answer a GET with the document for its path and query, or else for its path alone, or else with 404.
// A document that is a number is a status to answer with. A document may start with header lines, each ended by a newline.
// Any other method gets the document for "METHOD /path" if there is one, and otherwise its own body back.
func (b *Backend) Serves(documents map[string]string) *Store {
	s := &Store{documents: documents}
	b.Handles(s.serve)
	return s
}

// Set stores a document. The empty text removes it.
func (s *Store) Set(path, document string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.documents[path] = document
}

func (s *Store) find(r *http.Request) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case r.Method != http.MethodGet:
		return s.documents[r.Method+" "+r.URL.Path]
	case s.documents[r.RequestURI] != "":
		return s.documents[r.RequestURI]
	}
	return s.documents[r.URL.Path]
}

func (s *Store) serve(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	document := s.find(r)
	if status, err := strconv.Atoi(document); err == nil {
		w.WriteHeader(status)
		return
	}
	switch lines := strings.Split(document, "\n"); {
	case document != "":
		for _, line := range lines[:len(lines)-1] {
			name, value, _ := strings.Cut(line, ": ")
			w.Header().Set(name, value)
		}
		fmt.Fprint(w, lines[len(lines)-1])
	case r.Method == http.MethodGet:
		w.WriteHeader(http.StatusNotFound)
	case r.Header.Get("Content-Type") == "application/json":
		io.Copy(w, r.Body)
	default:
		w.WriteHeader(http.StatusNoContent)
	}
}

// GotInAnyOrder is like Got, for requests that the gateway makes at the same time.
func (r *Rig) GotInAnyOrder(want ...string) {
	r.T.Helper()
	var lines []string
	for _, s := range r.Take() {
		lines = append(lines, s.Line())
	}
	slices.Sort(lines)
	Equal(r.T, strings.Join(lines, "\n"), strings.Join(slices.Sorted(slices.Values(want)), "\n"))
}
