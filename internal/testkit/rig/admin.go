package rig

import (
	"strings"
)

// ComesToServe waits until a user's GET holds a text.
func (r *Rig) ComesToServe(target, body string) {
	r.T.Helper()
	Eventually(r.T, target+" serves "+body, func() bool { return strings.Contains(r.Do("GET "+target, User).Body, body) })
}

// ComesToLog waits until the log holds a text.
func (r *Rig) ComesToLog(text string) {
	r.T.Helper()
	Eventually(r.T, "the log says "+text, func() bool { return strings.Contains(r.Log.String(), text) })
}

// Metrics returns the metrics.
func (r *Rig) Metrics() Reply { return r.DoAt(r.AdminAt, "GET /metrics") }

// ComesToShow waits until the metrics hold a series.
func (r *Rig) ComesToShow(series string) {
	r.T.Helper()
	Eventually(r.T, "the metrics show "+series, func() bool { return strings.Contains(r.Metrics().Body, series) })
}

// Admin is Do as an admin, on the admin listener.
func (r *Rig) Admin(line string, headers ...string) Reply {
	r.T.Helper()
	return r.DoAt(r.AdminAt, line, append(headers, Admin)...)
}

// Revision is what the admin API says of a revision or a node.
type Revision struct {
	Revision, Author, LastError, Role string
	Controllers                       []string
}

// Revision returns the revision in force.
func (r *Rig) Revision() Revision {
	r.T.Helper()
	return Decode[Revision](r.T, r.Admin("GET /-/rules"))
}

// History returns the revisions that can be rolled back to.
func (r *Rig) History() []Revision {
	r.T.Helper()
	return Decode[[]Revision](r.T, r.Admin("GET /-/rules/history"))
}
