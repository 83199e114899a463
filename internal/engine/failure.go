package engine

import (
	"github.com/iogate/iogate/internal/policy"
)

// isFailure reports whether the body of a 2xx response meets the app's failure condition, such as {"ok": false}.
func (c *call) isFailure(document policy.Document) bool {
	return c.policy.IsFailure(document, c.admitted.app.failure)
}

// markFailed records that the backend's 2xx response is a failure.
func (f *filtering) markFailed() {
	f.reply.Failed = true
	if f.decision != nil {
		f.decision.Failed = true
	}
}

// filterFailure filters a 2xx response that meets the app's failure condition, as an error is filtered. The reply keeps the backend's status.
func (f *filtering) filterFailure(document policy.Document) error {
	app, status := f.admitted.app, f.response.Status
	if f.policy.Restricted() && !f.admitted.request.Writes() && f.policy.IsFailure(document, app.absence) {
		f.decision.setAbsent()
		return f.noSuchRecord() // An absent record must look the same as a record that the caller may not access.
	}
	f.markFailed()
	body, err := f.policy.FilterFailure(f.reply.Buffer(document.Len()), document, app.failure, app.errorFields)
	f.reportError(document, body, err)
	if err == nil {
		body, err = f.rewriteLinks(body)
	}
	if f.policy.Restricted() {
		f.setErrorStatusOnly(status) // the backend's headers may describe a record that the caller may not access
	} else {
		f.copyHead(status, false)
	}
	if f.setJSON(body); err != nil {
		f.setGenericError(status)
	}
	return nil
}
