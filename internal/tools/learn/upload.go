package learn

import (
	"io"
	"net/http"
	"sync/atomic"
)

// upload is a request's body that knows whether it has been read to its end.
type upload struct {
	io.ReadCloser
	hasEnded atomic.Bool
}

// track puts u in the place of the request's body, if there is one.
func (u *upload) track(r *http.Request) {
	if r.Body != nil {
		u.ReadCloser, r.Body = r.Body, u
	}
}

func (u *upload) Read(p []byte) (int, error) {
	n, err := u.ReadCloser.Read(p)
	if err == io.EOF {
		u.hasEnded.Store(true)
	}
	return n, err
}

// closeIfUnread makes an early response the last on its HTTP/1 connection. The transport may go on reading the body after the
// handler has returned, and net/http would then break off the client's next request on that connection.
func (u *upload) closeIfUnread(w http.ResponseWriter, r *http.Request) {
	if r.ProtoMajor == 1 && u.ReadCloser != nil && !u.hasEnded.Load() {
		w.Header().Set("Connection", "close")
	}
}
