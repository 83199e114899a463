// Package multipart reads and writes multipart/form-data bodies. Unlike mime/multipart, it refuses any body
// that two parsers could split into different parts, or in which they could find different field names.
package multipart

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/iogate/iogate/internal/problem"
)

const (
	// MaxHeaderSize limits the headers of one part, and also the text before the first part and after the last.
	MaxHeaderSize = 8 << 10

	crlf = "\r\n"
)

// Malformed returns the error for a multipart body. The reason completes a sentence that starts with "the multipart body".
func Malformed(reason string) error { return problem.Malformed.New("the multipart body %s", reason) }

var plainBoundary = regexp.MustCompile(`^[0-9A-Za-z'()+_./:=?-]{1,70}$`)

// CheckBoundary refuses a boundary that has unusual characters, or that a lenient parser could mistake for a header parameter.
func CheckBoundary(boundary string) error {
	if !plainBoundary.MatchString(boundary) || nameParameter.MatchString(boundary) || strings.Contains(strings.ToLower(boundary), "boundary=") {
		return Malformed("has no usable boundary")
	}
	return nil
}

// Reader reads the parts of a body in order. Read returns the content of the current part, and Next moves to the following part.
type Reader struct {
	Done bool // The closing boundary has been read, so there is no current part.

	src       *bufio.Reader
	delimiter []byte
	header    string // The raw header lines of the current part.
	partEnded bool   // The content of the current part and the delimiter after it have been read.
}

// NewReader reads up to the content of the first part. It also reports whether there was any text before that part.
func NewReader(src io.Reader, boundary string) (r *Reader, hadPreamble bool, err error) {
	// With a line break in front, the first boundary can be found in the same way as the others.
	src = io.MultiReader(strings.NewReader(crlf), src)
	r = &Reader{src: bufio.NewReaderSize(src, 64<<10), delimiter: []byte("--" + boundary)}
	preamble, err := io.Copy(io.Discard, io.LimitReader(r, MaxHeaderSize))
	if err == nil && preamble == MaxHeaderSize {
		err = Malformed("does not start with its boundary")
	}
	if err == nil {
		err = r.Next()
	}
	return r, preamble > 0, err
}

// Header parses the headers of the current part.
func (r *Reader) Header() (Header, error) { return parseHeader(r.header) }

// HeaderFits reports whether the current part's headers are valid, and would not grow when Header.String rewrites them for the backend.
func (r *Reader) HeaderFits() bool {
	header, err := r.Header()
	return err == nil && len(header.String()) <= len(r.header)
}

// Read reads the content of the current part. It refuses a boundary that appears anywhere but at the start of a line.
func (r *Reader) Read(p []byte) (int, error) {
	if r.partEnded {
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
		return 0, Malformed("has its boundary in the middle of a line")
	}
	n := copy(p, window[:at-len(crlf)])
	_, err := r.src.Discard(n + margin)
	r.partEnded = true
	return n, err
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return Malformed("ends before its closing boundary")
	}
	return err
}

// Next skips the rest of the current part, and reads the headers of the next one.
// At the closing boundary it reads the body to its end and sets Done.
func (r *Reader) Next() error {
	if _, err := io.Copy(io.Discard, r); err != nil {
		return err
	}
	r.partEnded = false
	after, err := r.src.Peek(len(crlf))
	switch {
	case err != nil:
		return cutShort(err)
	case string(after) == "--":
		rest, err := io.ReadAll(io.LimitReader(r.src, MaxHeaderSize+1))
		if err == nil && (len(rest) > MaxHeaderSize || bytes.Contains(rest, r.delimiter)) {
			err = Malformed("goes on after its closing boundary")
		}
		r.header, r.Done = "", true
		return err
	case string(after) != crlf:
		return Malformed("has text after a boundary")
	}
	var lines []byte
	for !bytes.HasSuffix(lines, []byte(crlf+crlf)) {
		c, err := r.src.ReadByte()
		if err != nil {
			return cutShort(err)
		}
		if lines = append(lines, c); len(lines) > MaxHeaderSize {
			return Malformed("has a part with over 8 KiB of headers")
		}
	}
	if bytes.Contains(lines, r.delimiter) {
		return Malformed("has its boundary in a header")
	}
	r.header = string(lines[len(crlf):])
	return nil
}

// Writer writes a multipart body.
type Writer struct {
	To        io.Writer
	Delimiter string // The boundary, with "--" in front.
	Length    int    // The Content-Length that the backend has been told, or a negative number if there is none.

	written int
	buffer  []byte
}

// WritePart writes one part. The content must not contain the delimiter.
func (w *Writer) WritePart(header Header, content io.Reader) error {
	lines := header.String()
	if strings.Contains(lines, w.Delimiter) {
		return Malformed("has its boundary in a header")
	}
	if w.buffer == nil {
		w.buffer = make([]byte, 32<<10)
	}
	part := io.MultiReader(strings.NewReader(w.Delimiter+crlf+lines), content, strings.NewReader(crlf))
	// The anonymous struct hides part's WriteTo method, which would ignore w.buffer and allocate a new buffer for every part.
	_, err := io.CopyBuffer(w, struct{ io.Reader }{part}, w.buffer)
	return err
}

// Close writes the closing boundary, without which the backend does not have a complete request. It then pads the body with spaces up
// to the announced Content-Length, to make up for any part headers that were dropped.
func (w *Writer) Close() error {
	end := w.Delimiter + "--" + crlf
	if w.Length >= 0 && w.Length-w.written < len(end) {
		end = strings.TrimSuffix(end, crlf)
	}
	_, err := io.WriteString(w, end)
	for err == nil && w.written < w.Length {
		_, err = w.Write(bytes.Repeat([]byte(" "), min(w.Length-w.written, 32<<10)))
	}
	return err
}

// Write writes raw bytes, and fails if they would make the body longer than Length.
func (w *Writer) Write(p []byte) (int, error) {
	if w.written += len(p); w.Length >= 0 && w.written > w.Length {
		return 0, Malformed("leaves out the usual spaces in the headers of some parts, and not of the first")
	}
	return w.To.Write(p)
}
