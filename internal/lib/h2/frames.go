package h2

import (
	"errors"
	"io"
	"slices"

	"golang.org/x/net/http2"
)

// maxSettings limits the entries of one SETTINGS frame, since each entry may have to be applied to every stream.
const maxSettings = 100

// These errors end the whole connection.
var (
	errProtocol    error = http2.ConnectionError(http2.ErrCodeProtocol)
	errFrameSize   error = http2.ConnectionError(http2.ErrCodeFrameSize)
	errFlowControl error = http2.ConnectionError(http2.ErrCodeFlowControl)
	errCompression error = http2.ConnectionError(http2.ErrCodeCompression)
	errFlood       error = http2.ConnectionError(http2.ErrCodeEnhanceYourCalm)
)

// readFrame reads one frame and acts on it. An error ends the connection.
func (c *conn) readFrame() error {
	header, err := c.framer.ReadFrameHeader()
	if errors.Is(err, http2.ErrFrameTooLarge) {
		return errFrameSize
	} else if err != nil {
		return err
	}
	frame, err := c.framer.ReadFrameForHeader(header)
	if err == nil {
		err = c.head.decode(frame)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil {
		err = c.handle(frame)
	} else {
		err = c.handleUnreadable(header, err)
	}
	if c.output.answers > 0 {
		c.flushSoon()
	}
	for err == nil && c.output.answers > maxAnswers && c.output.flushing && !c.aborted {
		c.changed.Wait()
	}
	if c.aborted {
		return io.ErrClosedPipe
	}
	return err
}

// handleUnreadable acts on a frame that the Framer or the HPACK decoder has rejected.
func (c *conn) handleUnreadable(header http2.FrameHeader, err error) error {
	fault, concernsStream := errors.AsType[http2.StreamError](err)
	switch {
	case !concernsStream:
		return err
	case header.Type == http2.FrameHeaders || c.isIdle(header.StreamID):
		// Skipping a header block would leave the HPACK tables of the two sides different.
		return errProtocol
	}
	return c.resetForFault(header.StreamID, fault.Code)
}

func (c *conn) handle(frame http2.Frame) error {
	switch f := frame.(type) {
	case *http2.HeadersFrame:
		return c.handleHead()
	case *http2.DataFrame:
		return c.handleData(f)
	case *http2.RSTStreamFrame:
		return c.handleReset(f.StreamID)
	}
	if !c.overhead.spend() {
		return errFlood
	}
	switch f := frame.(type) {
	case *http2.ContinuationFrame:
		return c.handleHead()
	case *http2.WindowUpdateFrame:
		return c.handleWindowUpdate(f)
	case *http2.SettingsFrame:
		return c.handleSettings(f)
	case *http2.PingFrame:
		if !f.IsAck() {
			c.output.answers++
			return c.framer.WritePing(true, f.Data)
		}
	case *http2.PriorityFrame:
		if f.StreamDep == f.StreamID {
			return errProtocol
		}
	case *http2.GoAwayFrame:
		c.goAway(http2.ErrCodeNo)
	case *http2.PushPromiseFrame:
		return errProtocol
	}
	return nil
}

// isIdle reports whether the client has not opened the stream yet. Even ids are for server push, and so stay idle.
func (c *conn) isIdle(id uint32) bool { return id > c.lastID || id%2 == 0 }

// handleHead acts on the header block that c.head has decoded, once that block is complete. The block opens a stream or ends its body.
func (c *conn) handleHead() error {
	head := &c.head
	if !head.complete {
		return nil
	}
	id := head.streamID
	if s := c.streams[id]; s != nil {
		return s.handleTrailers(head)
	}
	switch {
	case id%2 == 0:
		return errProtocol
	case id <= c.lastID && !c.ignores(id):
		return errProtocol
	case id <= c.lastID || c.goingAway:
		c.lastID = max(c.lastID, id)
		return c.countOverhead()
	}
	c.lastID = id
	request, isValid := head.finishRequest()
	switch {
	case !isValid:
		return c.resetForFault(id, http2.ErrCodeProtocol)
	case len(c.streams) >= c.config.MaxStreams:
		return c.resetForFault(id, http2.ErrCodeRefusedStream)
	}
	s := newStream(c, id, request, head.endsStream)
	s.fields = head.takeFields()
	c.streams[id] = s
	if c.running < c.config.MaxStreams {
		c.running++
		c.workers.start(s)
	} else {
		c.unstarted = append(c.unstarted, s)
	}
	return nil
}

// ignores reports whether a client may have sent frames on a closed stream in good faith, because it did not know of the closing.
func (c *conn) ignores(id uint32) bool {
	return c.goingAway || slices.Contains(c.recentlyReset.ids, id)
}

func (c *conn) handleData(f *http2.DataFrame) error {
	if c.isIdle(f.StreamID) {
		return errProtocol
	}
	if c.received += int(f.Length); c.received >= c.receiveWindow()/4 {
		c.sendWindowUpdate(0, c.received)
		c.received = 0
	}
	s := c.streams[f.StreamID]
	if len(f.Data()) == 0 && (s == nil || !f.StreamEnded()) && !c.overhead.spend() {
		return errFlood
	}
	switch {
	case s != nil:
		return s.handleData(f)
	case c.ignores(f.StreamID):
		return nil
	}
	return c.resetForFault(f.StreamID, http2.ErrCodeStreamClosed)
}

func (c *conn) handleReset(id uint32) error {
	if c.isIdle(id) {
		return errProtocol
	}
	if s := c.streams[id]; s != nil {
		if !s.headSent {
			c.overhead.earnForCancel(s.opened)
		}
		s.abandon()
	}
	return c.countOverhead()
}

func (c *conn) handleWindowUpdate(f *http2.WindowUpdateFrame) error {
	if f.StreamID == 0 {
		if c.sendWindow += int64(f.Increment); c.sendWindow > maxWindow {
			return errFlowControl
		}
		c.output.wakeBlocked()
		return nil
	}
	if c.isIdle(f.StreamID) {
		return errProtocol
	}
	if s := c.streams[f.StreamID]; s != nil && !s.growSendWindow(int64(f.Increment)) {
		return c.resetForFault(f.StreamID, http2.ErrCodeFlowControl)
	}
	return nil
}

func (c *conn) handleSettings(f *http2.SettingsFrame) error {
	if f.IsAck() {
		return nil
	}
	if f.NumSettings() > maxSettings {
		return errFlood
	}
	if err := f.ForeachSetting(c.applySetting); err != nil {
		return err
	}
	c.output.answers++
	return c.framer.WriteSettingsAck()
}

// applySetting applies one of the client's settings. The server never pushes, and never sends a frame over the initial frame size,
// so the other settings do not matter.
func (c *conn) applySetting(setting http2.Setting) error {
	if err := setting.Valid(); err != nil {
		return err
	}
	switch setting.ID {
	case http2.SettingHeaderTableSize:
		c.encoder.setTableSize(setting.Val)
	case http2.SettingInitialWindowSize:
		growth := int64(setting.Val) - c.streamSendWindow
		c.streamSendWindow += growth
		for _, s := range c.streams {
			if !s.growSendWindow(growth) {
				return errFlowControl
			}
		}
	}
	return nil
}

func (c *conn) sendWindowUpdate(id uint32, size int) {
	_ = c.framer.WriteWindowUpdate(id, uint32(size))
	c.output.answers++
}

// resetForFault resets a stream because of a frame that the client should not have sent. It counts as overhead, so a client cannot get
// round the limit on its own resets by provoking the server's.
func (c *conn) resetForFault(id uint32, code http2.ErrCode) error {
	c.reset(id, code)
	return c.countOverhead()
}

func (c *conn) countOverhead() error {
	if !c.overhead.spend() {
		return errFlood
	}
	return nil
}

// reset sends RST_STREAM, and abandons the stream if it is open.
func (c *conn) reset(id uint32, code http2.ErrCode) {
	_ = c.framer.WriteRSTStream(id, code)
	c.output.answers++
	c.recentlyReset.add(id)
	if s := c.streams[id]; s != nil {
		s.abandon()
	}
}
