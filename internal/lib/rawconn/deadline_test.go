package rawconn_test

import (
	"errors"
	"io"
	"os"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/lib/rawconn"
)

func TestOnlyTheLatestDeadlineCounts(t *testing.T) {
	past := time.Now().Add(-time.Hour)
	for _, later := range []time.Time{{}, time.Now().Add(time.Hour)} {
		for _, size := range []int{1, 1 << 20} {
			near, far := pair(t)
			for _, deadline := range []time.Time{past, later} {
				near.SetDeadline(deadline)
				far.SetDeadline(deadline)
			}
			go func() {
				defer near.Close()
				if n, err := near.Write(make([]byte, size)); n != size || err != nil {
					t.Errorf("wrote %d of %d bytes: %v", n, size, err)
				}
			}()
			if n, err := io.ReadFull(far, make([]byte, size)); err != nil {
				t.Errorf("read %d of %d bytes: %v", n, size, err)
			}
			far.SetDeadline(past)
			far.SetDeadline(later)
			if _, err := rawconn.Await(far); err != nil && !errors.Is(err, io.EOF) {
				t.Errorf("Await returned %v, want the end of the connection", err)
			}
		}
	}
}

func TestAPostponedDeadlineStillPasses(t *testing.T) {
	for _, size := range []int{1, 1 << 20} {
		near, _ := pair(t)
		near.SetDeadline(time.Now().Add(time.Millisecond))
		near.SetDeadline(time.Now().Add(20 * time.Millisecond))
		if _, err := near.Read(make([]byte, size)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("a read of %d bytes returned %v, want a timeout", size, err)
		}
		near.SetDeadline(time.Now().Add(20 * time.Millisecond))
		var err error
		for piece := make([]byte, max(size, 32<<10)); err == nil; {
			_, err = near.Write(piece)
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("a write to a full socket returned %v, want a timeout", err)
		}
	}
}

func TestAClosedConnectionTakesNoDeadline(t *testing.T) {
	near, _ := pair(t)
	near.Close()
	for range 2 {
		if later := time.Now().Add(time.Hour); near.SetReadDeadline(later) == nil || near.SetWriteDeadline(later) == nil {
			t.Error("a deadline was set, want an error")
		}
	}
}
