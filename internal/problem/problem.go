// Package problem is the gateway's refusals, as RFC 9457 describes them.
package problem

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"time"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/source"
)

// ContentType is the media type of a problem.
const ContentType = "application/problem+json"

// statusCallerLeft is the status that logs commonly give to a request whose caller did not wait.
const statusCallerLeft = 499

// Kind is a reason to refuse, with the status that goes with it.
type Kind struct {
	Status int
	Code   string
}

// The kinds of problem.
var (
	NotFound             = Kind{http.StatusNotFound, "not_found"}
	MethodNotAllowed     = Kind{http.StatusMethodNotAllowed, "method_not_allowed"}
	VersionDeprecated    = Kind{http.StatusGone, "version_deprecated"}
	OriginNotAllowed     = Kind{http.StatusForbidden, "origin_not_allowed"}
	NetworkNotAllowed    = Kind{http.StatusForbidden, "network_not_allowed"}
	Unauthenticated      = Kind{http.StatusUnauthorized, "unauthenticated"}
	Forbidden            = Kind{http.StatusForbidden, "forbidden"}
	RateLimited          = Kind{http.StatusTooManyRequests, "rate_limited"}
	FieldNotAllowed      = Kind{http.StatusBadRequest, "field_not_allowed"}
	InvalidValue         = Kind{http.StatusBadRequest, "invalid_value"}
	MissingField         = Kind{http.StatusBadRequest, "missing_field"}
	Malformed            = Kind{http.StatusBadRequest, "malformed_request"}
	RequestTimeout       = Kind{http.StatusRequestTimeout, "malformed_request"}
	TooSlow              = Kind{http.StatusRequestTimeout, "too_slow"}
	TooMany              = Kind{http.StatusBadRequest, "too_large"}
	BodyTooLarge         = Kind{http.StatusRequestEntityTooLarge, "too_large"}
	HeadersTooLarge      = Kind{http.StatusRequestHeaderFieldsTooLarge, "too_large"}
	UnsupportedMediaType = Kind{http.StatusUnsupportedMediaType, "unsupported_media_type"}
	CallerLeft           = Kind{statusCallerLeft, "caller_left"}
	Internal             = Kind{http.StatusInternalServerError, "internal_error"}
	ChainKeyMissing      = Kind{http.StatusBadRequest, "chain_key_missing"}
	NotUndoable          = Kind{http.StatusBadRequest, "not_undoable"}
	Unavailable          = Kind{http.StatusServiceUnavailable, "unavailable"}
	InvalidRules         = Kind{http.StatusUnprocessableEntity, "invalid_rules"}
	RevisionMismatch     = Kind{http.StatusPreconditionFailed, "revision_mismatch"}
	Conflict             = Kind{http.StatusConflict, "conflict"}
	UpstreamUnreachable  = Kind{http.StatusBadGateway, "upstream_unreachable"}
	UpstreamUnfilterable = Kind{http.StatusBadGateway, "upstream_unfilterable"}
	UpstreamTimeout      = Kind{http.StatusGatewayTimeout, "upstream_timeout"}
)

// RefusesFields reports whether the Fields of a problem with that code are fields that the request may not have, or not with their values.
func RefusesFields(code string) bool {
	return code == FieldNotAllowed.Code || code == InvalidValue.Code || code == Forbidden.Code
}

// Overloaded is the refusal of a call that there is no room for now.
func Overloaded(setting string) *Problem {
	refusal := Kind{http.StatusServiceUnavailable, "overloaded"}.New("the gateway is at its %s; try again shortly", setting)
	refusal.RetryAfter = time.Second
	return refusal
}

// WrongMethod is the refusal of a method that is not among those allowed.
func WrongMethod(method, allow string) error {
	refusal := MethodNotAllowed.New("this URL takes %s, not %s", allow, Clip(method))
	refusal.Allow = allow
	return refusal
}

// UpstreamError is the kind of a backend's own error.
func UpstreamError(status int) Kind { return Kind{status, "upstream_error"} }

// OfBackend stands for a backend's error of which only the status is told.
func OfBackend(status int) *Problem {
	return UpstreamError(status).New("the backend answered %d", status)
}

// OfFailure stands for a backend's 2xx response whose body meets the app's failure condition.
// A problem cannot have a 2xx status, so its status is 502.
func OfFailure(status int) *Problem {
	p := UpstreamError(http.StatusBadGateway).New("the backend answered %d with a body that reports a failure", status)
	p.FailureStatus = status
	return p
}

// Problem is one refusal or failure. All but Cause is shown to the caller.
type Problem struct {
	Status int      `json:"status"`
	Title  string   `json:"title"`
	Detail string   `json:"detail"`
	Code   string   `json:"code"`
	Fields []string `json:"fields,omitempty"`

	Errors source.Diagnostics `json:"errors,omitempty"` // of rule files

	// Of a call inside a batch, a chain or steps.
	Index      *int              `json:"index,omitempty"`
	Completed  []json.RawMessage `json:"completed,omitzero"`
	Backend    json.RawMessage   `json:"error,omitempty"`
	Undone     []int             `json:"undone,omitzero"`
	UndoFailed []int             `json:"undoFailed,omitzero"`
	Unknown    []int             `json:"unknown,omitzero"`

	Allow      string        `json:"-"`
	Challenge  string        `json:"-"` // in place of the gateway's usual WWW-Authenticate
	RetryAfter time.Duration `json:"-"`
	Cause      error         `json:"-"` // for the log
	// Allowlist is the request allowlist of the call at Index, by which the log tells the names in Fields from data. It may be nil.
	Allowlist *filter.Tree `json:"-"`
	// Body is the JSON that a plain call is answered with in place of the problem, or nil. It comes from the rule NOT_FOUND.
	Body []byte `json:"-"`
	// FailureStatus is the 2xx status with which the backend reported a failure (see OfFailure), or else 0.
	FailureStatus int `json:"-"`
}

// New returns a problem of that kind.
func (k Kind) New(format string, args ...any) *Problem {
	title := http.StatusText(k.Status)
	if k == CallerLeft {
		title = "Client Closed Request"
	}
	return &Problem{Status: k.Status, Title: title, Detail: fmt.Sprintf(format, args...), Code: k.Code}
}

// Because adds the cause that the log shows and the caller does not see.
func (p *Problem) Because(cause error) *Problem {
	p.Cause = cause
	return p
}

// About names the fields at fault.
func (p *Problem) About(fields ...string) *Problem {
	p.Fields = fields
	return p
}

func (p *Problem) Error() string { return p.Detail }

// JSON returns the body of the reply.
func (p *Problem) JSON() []byte { return Encode(p) }

// Encode returns a problem in any shape as JSON.
func Encode(p any) []byte {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false) // results keep the backend's spelling
	_ = encoder.Encode(p)        // strings, numbers and validated JSON cannot fail
	return body.Bytes()
}

// Progress is how far a batch, a chain or steps had come when one of their calls failed.
type Progress struct {
	Index      *int              `json:"index"`
	Completed  []json.RawMessage `json:"completed"`
	Undone     []int             `json:"undone,omitzero"`
	UndoFailed []int             `json:"undoFailed,omitzero"`
	Unknown    []int             `json:"unknown,omitzero"`
}

// Progress returns nil unless some call has been carried out, or may have been. A refusal in another shape must still tell of those.
func (p *Problem) Progress() *Progress {
	if len(p.Completed)+len(p.Unknown) == 0 {
		return nil
	}
	return &Progress{p.Index, p.Completed, p.Undone, p.UndoFailed, p.Unknown}
}

// From is the one place where an error becomes a status. An error that is not
// a problem is the gateway's own fault, and its text stays in the log.
func From(err error) *Problem {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p
	}
	return Internal.New("the gateway failed; its log has the cause").Because(err)
}

// Panicked returns a recovered panic as an error for the log, with its stack. From hides that from the caller.
func Panicked(cause any) error { return fmt.Errorf("panic: %v\n%s", cause, debug.Stack()) }

// MaxQuoted is how many bytes of a caller's text a problem shows.
const MaxQuoted = 200

// Clip shortens a caller's text, so that a problem stays small.
func Clip(text string) string {
	if len(text) > MaxQuoted {
		return text[:MaxQuoted] + "…"
	}
	return text
}

// WithCause returns an error for the log, which also has the cause of a problem.
func WithCause(err error) error {
	if p, ok := errors.AsType[*Problem](err); ok && p.Cause != nil {
		return fmt.Errorf("%s: %w", p.Detail, p.Cause)
	}
	return err
}
