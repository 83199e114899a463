package input

import (
	"bufio"
	"bytes"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

const (
	maxPartHead   = 8 << 10
	maxPartValue  = 64 << 10 // a longer value passes as a file does
	maxHeldValues = 8 << 20  // of a streamed body
	crlf          = "\r\n"
)

var plainBoundary = regexp.MustCompile(`^[0-9A-Za-z'()+_./:=?-]{1,70}$`)

func malformedParts(reason string) error {
	return problem.Malformed.New("the multipart body %s", reason)
}

func checkBoundary(boundary string) error {
	if !plainBoundary.MatchString(boundary) || nameParameter.MatchString(boundary) || strings.Contains(strings.ToLower(boundary), "boundary=") {
		return malformedParts("has no usable boundary")
	}
	return nil
}

// partCopier writes a multipart body afresh from its checked parts. Of the
// caller's bytes only the contents go on, and it refuses a body that two
// parsers could cut up differently, which mime/multipart would let by.
type partCopier struct {
	*Checked
	from      *partReader
	delimiter string
	streams   bool

	head string // of the part that from stands at
	last bool   // it stands at the closing boundary instead

	to            io.Writer
	written       int
	buffer, value []byte // used again for each part
}

func (c *Checked) addParts(in Request, boundary string) error {
	src := in.Stream
	if src == nil {
		src = bytes.NewReader(in.Body)
	}
	parts := &partCopier{Checked: c, delimiter: "--" + boundary, streams: in.Stream != nil}
	hadPreamble, err := parts.open(src)
	if err != nil {
		return err
	}
	if takesBody(c.rules.BackendMethod) {
		// These go first. Whether the other defaults are needed shows only at the end.
		fixed := slices.DeleteFunc(c.lacking(), func(preset iostate.DefaultField) bool { return !c.isFixed(preset) })
		c.addPresets(fixed, fromForm, true)
	}
	if !parts.streams {
		body := bytes.NewBuffer(make([]byte, 0, len(in.Body)+maxPartHead))
		err := parts.copy(body)
		c.Body = body.Bytes()
		return err
	}
	c.Stream, c.StreamLength = parts.copy, -1
	if !hadPreamble && parts.keepsLength() {
		c.StreamLength = in.StreamLength
	}
	return nil
}

// open reads up to the content of the first part.
func (m *partCopier) open(src io.Reader) (hadPreamble bool, err error) {
	// The line break in front lets the first boundary be found like the others.
	src = io.MultiReader(strings.NewReader(crlf), src)
	m.from = &partReader{src: bufio.NewReaderSize(src, 64<<10), delimiter: []byte(m.delimiter)}
	preamble, err := io.Copy(io.Discard, io.LimitReader(m.from, maxPartHead))
	if err == nil && preamble == maxPartHead {
		err = malformedParts("does not start with its boundary")
	}
	if err == nil {
		m.head, m.last, err = m.from.next()
	}
	return preamble > 0, err
}

// keepsLength reports whether an upload will fit the length that it came with.
// That is worth keeping, since some backends cannot read a body in chunks.
func (m *partCopier) keepsLength() bool {
	head, err := readPartHead(m.head)
	return err == nil && len(head.String()) <= len(m.head) && !m.rules.Strip && m.rules.Ignored == nil && m.rules.Defaults == nil && m.rules.Nesting == ""
}

func (m *partCopier) copy(to io.Writer) (err error) {
	m.to, m.buffer = to, make([]byte, 32<<10)
	if err := m.writePresets(slices.DeleteFunc(slices.Clone(m.params), func(p param) bool { return !p.leads || p.source != fromForm })); err != nil {
		return err
	}
	for count, held := 0, 0; !m.last; count++ {
		if count == maxParams || len(m.params) >= maxParams {
			return errTooManyParams
		}
		size, err := m.copyPart()
		if err != nil {
			return err
		}
		if held += size; m.streams && held > maxHeldValues {
			return problem.TooMany.New("the upload has over 8 MiB of fields")
		}
		if m.head, m.last, err = m.from.next(); err != nil {
			return err
		}
	}
	return m.finish()
}

// copyPart checks one part, and writes it unless it is stripped. It returns how much of it is held.
func (m *partCopier) copyPart() (held int, err error) {
	head, err := readPartHead(m.head)
	if err != nil {
		return 0, err
	}
	p := param{source: fromForm, name: head.name, opaque: head.isFile}
	m.singleByte = m.singleByte || head.singleByte && m.rules.Watched != nil
	var start []byte
	if !head.isFile {
		value := bytes.NewBuffer(m.value[:0])
		if _, err := value.ReadFrom(io.LimitReader(m.from, maxPartValue+1)); err != nil {
			return 0, err
		}
		start, m.value = value.Bytes(), value.Bytes()
		if p.opaque = len(start) > maxPartValue; !p.opaque {
			p.value = string(start)
		}
	}
	kept := m.add(p)
	if kept {
		added := &m.params[len(m.params)-1]
		m.checkFormAgainstFixed(added)
		head.name = added.name
		// Express takes a part of this type for a file, even if it has no file name.
		if m.rules.Watched != nil && essence(head.contentType) == "application/octet-stream" && m.rules.Names.watched.leadsTo(added.field) {
			added.opaque = true
		}
	}
	if m.streams && m.refusal() != nil {
		return 0, m.refusal()
	}
	if !kept {
		return 0, nil
	}
	return len(p.value), m.writePart(head, io.MultiReader(bytes.NewReader(start), m.from))
}

func (m *partCopier) writePresets(presets []param) error {
	for _, p := range presets {
		if strings.Contains(p.value, m.delimiter) {
			return malformedParts("has a boundary that a default holds")
		}
		if err := m.writePart(partHead{name: p.name}, strings.NewReader(p.value)); err != nil {
			return err
		}
	}
	return nil
}

func (m *partCopier) writePart(head partHead, content io.Reader) error {
	lines := head.String()
	if strings.Contains(lines, m.delimiter) {
		return malformedParts("has its boundary in a header")
	}
	whole := io.MultiReader(strings.NewReader(m.delimiter+crlf+lines), content, strings.NewReader(crlf))
	_, err := io.CopyBuffer(m, readerOnly{whole}, m.buffer)
	return err
}

// readerOnly hides the shortcut of io.Copy, which would take a new buffer for every part.
type readerOnly struct{ io.Reader }

// finish writes the closing boundary. Until then a backend does not have a whole request.
func (m *partCopier) finish() error {
	if takesBody(m.rules.BackendMethod) {
		if err := m.writePresets(m.addPresets(m.lacking(), fromForm, false)); err != nil {
			return err
		}
	}
	end := m.delimiter + "--" + crlf
	if m.streams {
		m.checkAgreement()
		m.checkWithDefaults()
		if err := m.refusal(); err != nil {
			return err
		}
		if left := m.StreamLength - m.written; m.StreamLength >= 0 && left < len(end) {
			end = strings.TrimSuffix(end, crlf)
		}
	}
	if _, err := io.WriteString(m, end); err != nil {
		return err
	}
	// Blanks make up for the headers that were dropped, if the length has been announced.
	for m.streams && m.written < m.StreamLength {
		if _, err := m.Write(bytes.Repeat([]byte(" "), min(m.StreamLength-m.written, 32<<10))); err != nil {
			return err
		}
	}
	return nil
}

func (m *partCopier) Write(p []byte) (int, error) {
	if m.written += len(p); m.streams && m.StreamLength >= 0 && m.written > m.StreamLength {
		return 0, malformedParts("leaves out the usual spaces in the headers of some parts, and not of the first")
	}
	return m.to.Write(p)
}
