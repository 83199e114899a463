package logfile

import (
	"errors"
	"io"
	"testing"
	"testing/synctest"
)

// steppedWriter hands each write to the test, and waits to be told how many bytes it took.
type steppedWriter struct {
	got  chan string
	took chan int
}

func (s steppedWriter) Write(lines []byte) (int, error) {
	s.got <- string(lines)
	n := <-s.took
	if n < len(lines) {
		return n, io.ErrShortWrite
	}
	return n, nil
}

func TestWaitingLinesShareAWriteAndOnlyThoseWrittenSucceed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := steppedWriter{make(chan string), make(chan int)}
		c := newCommitter(out, Timeout, func() { t.Error("the log stalled") })
		var results [4]error
		for i, line := range []string{"a\n", "b\n", "c\n", "d\n"} {
			go func() { results[i] = c.commit([]byte(line)) }()
			synctest.Wait()
		}
		equal(t, "the first write", <-out.got, "a\n")
		out.took <- 2
		equal(t, "the second write", <-out.got, "b\nc\nd\n")
		out.took <- 3
		synctest.Wait()
		for i, want := range []error{nil, nil, io.ErrShortWrite, io.ErrShortWrite} {
			if !errors.Is(results[i], want) {
				t.Errorf("line %d: got %v, want %v", i, results[i], want)
			}
		}
	})
}
