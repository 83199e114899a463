package auth

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

const (
	fetchTimeout     = 5 * time.Second
	maxDocumentBytes = 1 << 20   // of keys, or of a discovery document
	maxAnswerBytes   = 256 << 10 // of one caller's claims
	maxRedirects     = 5
)

// documentClient fetches what a provider publishes.
var documentClient = &http.Client{
	Timeout: fetchTimeout,
	// Fetches are minutes apart, and a kept connection would need closing.
	Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true},
	CheckRedirect: func(next *http.Request, via []*http.Request) error {
		switch {
		case len(via) > maxRedirects:
			return errors.New("too many redirects")
		case via[0].URL.Scheme == "https" && next.URL.Scheme != "https":
			return errors.New("redirected from https to http")
		}
		return nil
	},
}

// newLookupClient returns a client for requests that carry credentials, which follow no redirect.
func newLookupClient(transport *http.Transport) *http.Client {
	transport.MaxIdleConnsPerHost, transport.IdleConnTimeout, transport.MaxResponseHeaderBytes = 32, 30*time.Second, 64<<10
	return &http.Client{
		Timeout: fetchTimeout, Transport: transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// statusError is an answer other than 200.
type statusError int

func (e statusError) Error() string { return fmt.Sprint("the server answered ", int(e)) }

func download(address string) ([]byte, error) {
	request, err := http.NewRequest(http.MethodGet, address, nil)
	if err != nil {
		return nil, withoutURL(err)
	}
	return send(documentClient, request, maxDocumentBytes)
}

// send returns the body of a 200.
func send(client *http.Client, request *http.Request, most int64) ([]byte, error) {
	reply, err := client.Do(request)
	if err != nil {
		return nil, withoutURL(err)
	}
	defer func() { _ = reply.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(reply.Body, most+1))
	switch {
	case reply.StatusCode != http.StatusOK:
		return nil, statusError(reply.StatusCode)
	case int64(len(body)) > most:
		return nil, fmt.Errorf("the reply is larger than %s", source.FormatSize(most))
	}
	return rawjson.TrimBOM(body), err
}

// withoutURL drops the URL from an error, since its query may be a secret.
func withoutURL(err error) error {
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return withURL.Err
	}
	return err
}
