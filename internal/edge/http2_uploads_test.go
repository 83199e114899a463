package edge_test

import (
	"net/http"
	"strings"
	"testing"

	"golang.org/x/net/http2"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// windows returns the flow-control windows that the gateway grants to each stream and to the whole connection.
func (f *framer) windows() (stream, connection int) {
	connection = 65535 // the initial window (RFC 9113, section 6.9.2)
	rig.Must(f.t, f.WritePing(false, [8]byte{}))
	for {
		frame, err := f.ReadFrame()
		rig.Must(f.t, err)
		switch frame := frame.(type) {
		case *http2.SettingsFrame:
			if size, ok := frame.Value(http2.SettingInitialWindowSize); ok {
				stream = int(size)
			}
		case *http2.WindowUpdateFrame:
			connection += int(frame.Increment)
		case *http2.PingFrame:
			return stream, connection
		}
	}
}

// post opens a stream with a POST, and sends body on it. The body ends there only if complete is true.
func (f *framer) post(path, authorization string, body []byte, complete bool) (stream uint32) {
	stream, f.stream = f.stream, f.stream+2
	f.writeBlock(stream, [][2]string{
		{":method", "POST"}, {":path", path}, {":scheme", "http"}, {":authority", "x"},
		{"authorization", authorization}, {"content-type", "application/json"},
	}, false)
	for len(body) > 0 {
		size := min(len(body), 16<<10)
		rig.Must(f.t, f.WriteData(stream, complete && size == len(body), body[:size]))
		body = body[size:]
	}
	return stream
}

func TestStalledUploadsLeaveRoomForTheLastStreamOfTheirConnection(t *testing.T) {
	rig.OverHTTP2(t, func(t *testing.T) {
		// The gateway reads no body until it knows the caller, so a whoami endpoint that does not answer stalls each upload.
		who, release := rig.NewBackend(t), make(chan struct{})
		defer close(release)
		who.Handles(func(http.ResponseWriter, *http.Request) { <-release })
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "auth: {jwt: {secret: " + rig.Secret + "}, whoami: {url: " + who.URL + "}}"})
		f := dialFramer(t, r)
		streamWindow, left := f.windows()

		upload, small := make([]byte, streamWindow), []byte(`{"id":2}`)
		for stalled := 1; stalled < 128; stalled++ {
			f.post("/v1.0/p", "token slow", upload, false)
			if left -= len(upload); left < len(small) {
				t.Fatalf("%d stalled uploads fill the connection's window", stalled)
			}
		}
		rig.Equal(t, f.next(f.post("/v1.0/p", strings.TrimPrefix(rig.User, "Authorization: "), small, true)), "200")
		r.Got(`POST /p/show {"id":2}`)
		f.conn.Close()
	})
}
