package input

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// partReader reads the content of one part after another.
type partReader struct {
	src       *bufio.Reader
	delimiter []byte
	ended     bool // src stands just past a delimiter
}

var errCutShort = malformedParts("ends before its closing boundary")

// Read reads up to the next delimiter, which must start a line wherever it appears.
func (r *partReader) Read(p []byte) (int, error) {
	if r.ended {
		return 0, io.EOF
	}
	margin := len(crlf) + len(r.delimiter)
	if _, err := r.src.Peek(margin); err != nil {
		return 0, cutShort(err)
	}
	window, _ := r.src.Peek(min(r.src.Buffered(), len(p)+margin))
	at := bytes.Index(window, r.delimiter)
	switch {
	case at < 0:
		return r.src.Read(p[:min(len(p), len(window)-margin+1)])
	case !bytes.HasSuffix(window[:at], []byte(crlf)):
		return 0, malformedParts("has its boundary in the middle of a line")
	}
	n := copy(p, window[:at-len(crlf)])
	_, err := r.src.Discard(n + margin)
	r.ended = true
	return n, err
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return errCutShort
	}
	return err
}

// next skips to the next part and returns its headers with the empty line
// after them. At the last boundary it reads the body to its end.
func (r *partReader) next() (head string, last bool, err error) {
	if _, err := io.Copy(io.Discard, r); err != nil {
		return "", false, err
	}
	r.ended = false
	after, err := r.src.Peek(len(crlf))
	switch {
	case err != nil:
		return "", false, cutShort(err)
	case string(after) == "--":
		rest, err := io.ReadAll(io.LimitReader(r.src, maxPartHead+1))
		if err == nil && (len(rest) > maxPartHead || bytes.Contains(rest, r.delimiter)) {
			err = malformedParts("goes on after its closing boundary")
		}
		return "", true, err
	case string(after) != crlf:
		return "", false, malformedParts("has text after a boundary")
	}
	var lines []byte
	for !bytes.HasSuffix(lines, []byte(crlf+crlf)) {
		c, err := r.src.ReadByte()
		if err != nil {
			return "", false, cutShort(err)
		}
		if lines = append(lines, c); len(lines) > maxPartHead {
			return "", false, malformedParts("has a part with over 8 KiB of headers")
		}
	}
	if bytes.Contains(lines, r.delimiter) {
		return "", false, malformedParts("has its boundary in a header")
	}
	return string(lines[len(crlf):]), false, nil
}
