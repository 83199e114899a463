package rawconn_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/lib/rawconn"
	"github.com/iogate/iogate/internal/testkit"
)

func pair(t *testing.T) (near, far net.Conn) {
	t.Helper()
	listener := testkit.Listen(t)
	defer listener.Close()
	near, dialErr := net.Dial("tcp", listener.Addr().String())
	far, acceptErr := listener.Accept()
	if err := errors.Join(dialErr, acceptErr); err != nil {
		t.Fatal(err)
	}
	for _, conn := range []net.Conn{near, far} {
		conn.SetDeadline(time.Now().Add(20 * time.Second))
		t.Cleanup(func() { conn.Close() })
	}
	return rawconn.Direct(near), rawconn.Direct(far)
}

func TestEveryByteArrivesThroughAFullSocket(t *testing.T) {
	sent := make([]byte, 1<<20)
	rand.NewChaCha8([32]byte{}).Read(sent)
	for _, size := range []int{100, 64 << 10, 64<<10 + 1} {
		near, far := pair(t)
		near.(interface{ SetWriteBuffer(int) error }).SetWriteBuffer(32 << 10)
		go func() {
			defer near.Close()
			for piece := range slices.Chunk(sent, size) {
				if n, err := near.Write(piece); n != len(piece) || err != nil {
					t.Errorf("wrote %d of %d: %v", n, len(piece), err)
				}
			}
		}()
		if got, err := io.ReadAll(far); err != nil || !bytes.Equal(got, sent) {
			t.Fatalf("in pieces of %d, %d bytes arrived: %v", size, len(got), err)
		}
	}
}

func TestADeadlineEndsAReadAndAWrite(t *testing.T) {
	near, _ := pair(t)
	near.SetDeadline(time.Now().Add(50 * time.Millisecond))
	buffer := make([]byte, 32<<10)
	var writeErr error
	for writeErr == nil {
		_, writeErr = near.Write(buffer)
	}
	near.SetDeadline(time.Now().Add(10 * time.Millisecond))
	_, readErr := near.Read(buffer)
	for _, err := range []error{writeErr, readErr} {
		if !errors.Is(err, os.ErrDeadlineExceeded) || !os.IsTimeout(err) {
			t.Errorf("got %v, want a timeout", err)
		}
	}
}

func TestAResetIsNoEndOfFile(t *testing.T) {
	near, far := pair(t)
	far.(interface{ SetLinger(int) error }).SetLinger(0)
	far.Close()
	if n, err := near.Read(make([]byte, 1)); n != 0 || err == nil || errors.Is(err, io.EOF) {
		t.Errorf("read %d, %v", n, err)
	}
	if n, err := near.Write([]byte("x")); n != 0 || err == nil {
		t.Errorf("wrote %d, %v", n, err)
	}
}

func TestClosingEndsARead(t *testing.T) {
	near, _ := pair(t)
	time.AfterFunc(10*time.Millisecond, func() { near.Close() })
	if _, err := near.Read(make([]byte, 1)); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}

func TestAQuestionArrivesOnceAndItsAnswerIsLeftToRead(t *testing.T) {
	for _, answers := range []bool{true, false} {
		near, far := pair(t)
		if !answers {
			near.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
		}
		heard := make(chan string)
		go func() {
			question := make([]byte, len("ping"))
			io.ReadFull(far, question)
			if answers {
				io.WriteString(far, "pong")
			}
			rest, _ := io.ReadAll(far)
			heard <- string(question) + string(rest)
		}()
		io.WriteString(near, "ping"[rawconn.Ask(near, []byte("ping")):])
		answer := make([]byte, len("pong"))
		_, err := io.ReadFull(near, answer)
		near.Close()
		if got := <-heard; got != "ping" || answers != (string(answer) == "pong") || answers == errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("heard %q, and answered %q, %v", got, answer, err)
		}
	}
}

func TestAQuestionThatDoesNotFitIsLeftToAWrite(t *testing.T) {
	near, far := pair(t)
	near.(interface{ SetWriteBuffer(int) error }).SetWriteBuffer(4 << 10)
	question, written := bytes.Repeat([]byte("0123456789"), 6000), 0
	for n := len(question); n == len(question); written += n {
		near.SetReadDeadline(time.Now().Add(20 * time.Millisecond))
		n = rawconn.Ask(near, question)
	}
	near.Close()
	if got, err := io.ReadAll(far); err != nil || !bytes.Equal(got, bytes.Repeat(question, written/len(question)+1)[:written]) {
		t.Fatalf("%d bytes were written, and %d arrived: %v", written, len(got), err)
	}
}

func TestAwaitAndQuietTellBytesFromSilenceAndFromTheEnd(t *testing.T) {
	near, far := pair(t)
	if quiet, known := rawconn.Quiet(near); !known {
		t.Skip("connections are not direct here")
	} else if !quiet {
		t.Fatal("a new connection is not quiet")
	}
	near.SetReadDeadline(time.Now().Add(10 * time.Millisecond))
	if _, err := rawconn.Await(near); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal(err)
	}
	near.SetReadDeadline(time.Time{})
	time.AfterFunc(10*time.Millisecond, func() { io.WriteString(far, "hello") })
	if loan, err := rawconn.Await(near); err != nil || string(loan.B) != "hello" {
		t.Fatal(loan, err)
	}
	far.Close()
	if loan, err := rawconn.Await(near); loan != nil || !errors.Is(err, io.EOF) {
		t.Fatal(loan, err)
	}
	if quiet, _ := rawconn.Quiet(near); quiet {
		t.Fatal("a closed connection is quiet")
	}
}
