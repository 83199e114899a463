package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/fasthttp/websocket"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
)

// exchangeTimeout ends a trial whose gateway does not answer.
const exchangeTimeout = 2 * time.Minute

// growthCaller repeats one exchange on one connection. Its subject is "me".
type growthCaller struct {
	*exchange
	backend *growthBackend
	url     string
	header  http.Header
	wire    string // The body as it is sent.
	client  *http.Client
	conn    *websocket.Conn // It is nil unless the exchange is on a socket.
}

func newGrowthCaller(ctx context.Context, s *site, backend *growthBackend, e *exchange) (*growthCaller, error) {
	c := &growthCaller{
		exchange: e, backend: backend, url: "http://" + s.listen + e.path, wire: e.body,
		header: http.Header{"Content-Type": {cmp.Or(e.contentType, "application/json")}},
		client: &http.Client{Timeout: exchangeTimeout, Transport: &http.Transport{DisableCompression: true}},
	}
	if e.gzipped {
		c.wire = gzipOf(e.body)
		c.header.Set("Content-Encoding", "gzip")
	}
	if !e.anonymous {
		claims := map[string]configs.JSON{"teams": configs.JSON(numbers(e.teams))}
		token, err := s.signHolder(auth.Holder{Subject: "me", Roles: []string{"ROLE_USER"}, Claims: claims})
		if err != nil {
			return nil, err
		}
		c.header.Set("Authorization", "Bearer "+token)
	}
	if !e.socket {
		return c, nil
	}
	conn, response, err := websocket.DefaultDialer.DialContext(ctx, "ws://"+s.listen+e.path, http.Header{"Authorization": c.header["Authorization"]})
	if err != nil {
		return nil, err
	}
	c.conn = conn
	return c, response.Body.Close()
}

func (c *growthCaller) close() {
	c.client.CloseIdleConnections()
	if c.conn != nil {
		_ = c.conn.Close()
	}
}

// sendAndCheck makes the exchange once, and returns an error unless its outcome is the right one.
func (c *growthCaller) sendAndCheck(ctx context.Context) error {
	c.backend.reset(c.stored)
	send := c.sendRequest
	if c.socket {
		send = c.sendMessage
	}
	status, reply, err := send(ctx)
	if err != nil {
		return err
	}
	return c.check(outcome{status, string(reply), c.backend.recorded()})
}

func (c *growthCaller) sendRequest(ctx context.Context) (status int, reply []byte, err error) {
	request, err := http.NewRequestWithContext(ctx, cmp.Or(c.method, http.MethodPost), c.url, strings.NewReader(c.wire))
	if err != nil {
		return 0, nil, err
	}
	request.Header = c.header
	response, err := c.client.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	reply, err = io.ReadAll(response.Body)
	return response.StatusCode, reply, err
}

// sendMessage returns the message that answers the body, with the status 200.
func (c *growthCaller) sendMessage(context.Context) (status int, reply []byte, err error) {
	deadline := time.Now().Add(exchangeTimeout)
	err = errors.Join(c.conn.SetWriteDeadline(deadline), c.conn.SetReadDeadline(deadline), c.conn.WriteMessage(websocket.TextMessage, []byte(c.wire)))
	if err != nil {
		return 0, nil, err
	}
	_, reply, err = c.conn.ReadMessage()
	return http.StatusOK, reply, err
}
