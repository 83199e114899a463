package edge

import (
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/iogate/iogate/internal/proxy"
)

// net/http closes a connection one second after the last response of a shutdown, and takes all that it has written for delivered.
func TestASlowCallerGetsWhatWasWrittenBeforeClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		conn := newBatchingConn(http2Conn{plainConn{Conn: near}, &Server{Services: &proxy.Services{}}})
		go conn.writeBatches(time.Minute)
		sent, _ := conn.Write(make([]byte, 2*maxBatch))
		conn.Close()
		time.Sleep(time.Minute / 2)
		if got, _ := io.ReadAll(far); len(got) != sent {
			t.Errorf("got %d of %d bytes", len(got), sent)
		}
	})
}
