package engine

import (
	"net/http"

	"github.com/iogate/iogate/internal/problem"
)

// nullMeansAbsent reports whether the call gets a 404 if the backend's response, which has that status, is a JSON null.
// The app setting nullIsAbsent asks for that. Without the setting, only a body that is filtered is treated so, and not under a mount,
// whose clients expect the backend's own answers.
func (c *call) nullMeansAbsent(status int) bool {
	a := &c.admitted
	byDefault := !c.policy.ShowsAll() && !c.policy.ShowsNothing() && a.head.Mount == nil
	return status == http.StatusOK && !a.request.Writes() && !a.request.IsUnknownPath() && (a.app.NullIsAbsent || byDefault)
}

// absentRecord returns the 404 for a record that the backend does not have.
func (c *call) absentRecord() error {
	c.decision.setAbsent()
	if c.hidesExistence() {
		return c.noSuchRecord()
	}
	return c.withNotFoundBody(problem.NotFound.New("the backend has no such record"))
}
