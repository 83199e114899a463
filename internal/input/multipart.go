package input

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"mime"
	"regexp"
	"strings"

	"github.com/iogate/iogate/internal/problem"
)

const (
	maxPartHead   = 8 << 10
	maxPartValue  = 64 << 10 // a longer value passes as a file does
	maxHeldValues = 8 << 20  // of a streamed body
	crlf          = "\r\n"
)

var (
	plainBoundary = regexp.MustCompile(`^[0-9A-Za-z'()+_./:=?-]{1,70}$`)
	nameParameter = regexp.MustCompile(`(?i)\bname\s*[*=]`)
)

func malformedParts(reason string) error {
	return problem.Malformed.New("the multipart body %s", reason)
}

func checkBoundary(boundary string) error {
	if !plainBoundary.MatchString(boundary) || nameParameter.MatchString(boundary) || strings.Contains(strings.ToLower(boundary), "boundary=") {
		return malformedParts("has no usable boundary")
	}
	return nil
}

// copyParts checks each part, and copies it to dst unless it is stripped. If
// there is a gate, that can stop it before each part and before the last
// boundary. The bytes go on unchanged, so it refuses whatever two parsers could
// read differently, which mime/multipart would let by.
func (c *Checked) copyParts(dst io.Writer, src io.Reader, boundary string, gate func(last bool) error) error {
	// The line break in front lets the first boundary be found like the others.
	parts := &partReader{src: bufio.NewReaderSize(io.MultiReader(strings.NewReader(crlf), src), 64<<10), delimiter: []byte("--" + boundary)}
	preamble, err := io.ReadAll(io.LimitReader(parts, maxPartHead))
	if err == nil && len(preamble) == maxPartHead {
		err = malformedParts("does not start with its boundary")
	}
	if err != nil {
		return err
	}
	unwritten, room, held := string(append(preamble, crlf...)[len(crlf):]), make([]byte, 32<<10), 0
	for count := 0; ; count++ {
		head, last, err := parts.next()
		var content io.Reader = strings.NewReader("")
		if err == nil && !last {
			p, start, err := readPart(head, parts)
			switch held += len(p.value); {
			case err != nil:
				return err
			case count == maxParams || len(c.params) == maxParams || gate != nil && held > maxHeldValues:
				return problem.TooMany.New("the request has more than %d parameters, or an upload over 8 MiB of fields", maxParams)
			case !c.add(p) && c.rules.Strip:
				continue
			}
			head, content = crlf+head, io.MultiReader(bytes.NewReader(start), parts, strings.NewReader(crlf))
		}
		if last {
			unwritten += c.defaultParts(boundary)
		}
		if err == nil && gate != nil {
			err = gate(last)
		}
		if err == nil {
			_, err = io.CopyBuffer(writerOnly{dst}, readerOnly{io.MultiReader(strings.NewReader(unwritten+"--"+boundary+head), content)}, room)
		}
		if unwritten = ""; err != nil || last {
			return err
		}
	}
}

// These hide the shortcuts of io.Copy, which would take a new buffer for every part.
type (
	readerOnly struct{ io.Reader }
	writerOnly struct{ io.Writer }
)

// readPart returns a part as a parameter, and as much of its content as it had to read.
func readPart(head string, content io.Reader) (p param, start []byte, err error) {
	if p, err = readPartHead(head); err != nil || p.opaque {
		return p, nil, err
	}
	start, err = io.ReadAll(io.LimitReader(content, maxPartValue+1))
	if p.opaque = len(start) > maxPartValue; !p.opaque {
		p.value = string(start)
	}
	return p, start, err
}

func readPartHead(head string) (param, error) {
	p := param{source: fromForm}
	for line := range strings.SplitSeq(strings.TrimSuffix(head, crlf+crlf), crlf) {
		name, value, ok := strings.Cut(line, ":")
		if !ok || strings.ContainsAny(name, " \t") || strings.ContainsAny(line, "\r\n\x00") {
			return p, malformedParts("has a part with a broken header")
		}
		lower := strings.ToLower(strings.TrimSpace(value))
		switch strings.ToLower(name) {
		case "content-disposition":
			kind, given, err := mime.ParseMediaType(value)
			if err != nil || kind != "form-data" || p.name != "" || len(nameParameter.FindAllString(value, 2)) != 1 {
				return p, malformedParts("has a part without one clear Content-Disposition")
			}
			_, p.opaque = given["filename"]
			if p.name = given["name"]; !strings.Contains(value, `="`+p.name+`"`) && !strings.Contains(value, "="+p.name) {
				return p, malformedParts("has a part with an escaped name")
			}
		case "content-transfer-encoding":
			if lower != "binary" && lower != "8bit" && lower != "7bit" {
				return p, malformedParts("has a part with a Content-Transfer-Encoding")
			}
		case "content-type":
			if strings.HasPrefix(lower, "multipart/") {
				return p, malformedParts("has a part with parts of its own")
			}
		}
	}
	if p.name == "" {
		return p, malformedParts("has a part without a name")
	}
	return p, nil
}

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
// after them. At the last boundary it returns all that follows that.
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
		return string(rest), true, err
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
