package hooks

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/route"
)

const (
	maxURL     = 2048
	vetTimeout = 2 * time.Second
)

var (
	errNotAllowed = errors.New("is not covered by hooks.allow")
	errNotPublic  = errors.New("leads to an address that is not public")
)

// receivers sends to subscribers' URLs, and keeps those from reaching where they should not.
type receivers struct {
	resolve        func(ctx context.Context, network, host string) ([]netip.Addr, error)
	named, guarded *http.Transport // for hosts that hooks.allow names, and for those under a wildcard
}

func newReceivers(options Options) *receivers {
	r := &receivers{resolve: options.Resolve}
	if r.resolve == nil {
		r.resolve = net.DefaultResolver.LookupNetIP
	}
	dial := options.Dial
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	r.named = &http.Transport{DialContext: dial, MaxIdleConnsPerHost: sendersEach, IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: 64 << 10}
	r.guarded = r.named.Clone()
	// It dials the very address that it checked, so the name cannot change in between.
	r.guarded.DialContext = func(ctx context.Context, network, address string) (conn net.Conn, err error) {
		host, port, _ := net.SplitHostPort(address)
		addresses, err := r.publicAddresses(ctx, host)
		for _, ip := range addresses {
			if conn, err = dial(ctx, network, net.JoinHostPort(ip.String(), port)); err == nil {
				break
			}
		}
		return conn, err
	}
	return r
}

func (r *receivers) close() {
	r.named.CloseIdleConnections()
	r.guarded.CloseIdleConnections()
}

// Beyond what package netip calls private: shared, reserved and translated ranges.
var notPublic = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"), netip.MustParsePrefix("100.64.0.0/10"), netip.MustParsePrefix("192.0.0.0/24"),
	netip.MustParsePrefix("198.18.0.0/15"), netip.MustParsePrefix("240.0.0.0/4"), netip.MustParsePrefix("::/96"),
	netip.MustParsePrefix("64:ff9b::/32"), netip.MustParsePrefix("2001::/32"), netip.MustParsePrefix("2002::/16"), netip.MustParsePrefix("fec0::/10"),
}

func (r *receivers) publicAddresses(ctx context.Context, host string) ([]netip.Addr, error) {
	addresses, err := r.resolve(ctx, "ip", host)
	if err == nil && len(addresses) == 0 {
		err = errors.New("the name has no address")
	}
	for i, address := range addresses {
		address = address.Unmap().WithZone("")
		if !address.IsGlobalUnicast() || address.IsPrivate() || slices.ContainsFunc(notPublic, func(p netip.Prefix) bool { return p.Contains(address) }) {
			return nil, errNotPublic
		}
		addresses[i] = address
	}
	return addresses, err
}

// route returns the transport for a URL that allow covers.
func (r *receivers) route(text string, allow []configs.URLPattern) (*url.URL, *http.Transport, error) {
	u, err := url.Parse(text)
	if err != nil || len(text) > maxURL || u.User != nil || u.Opaque != "" || !route.IsSegment("/"+u.Path) {
		return nil, nil, errors.New(`must be an http or https URL of up to 2,048 bytes, with no credentials and no ".."`)
	}
	var transport *http.Transport
	for _, pattern := range allow {
		switch {
		case !pattern.Matches(u):
		case pattern.Wildcard():
			transport = r.guarded
		default:
			return u, r.named, nil
		}
	}
	if transport == nil {
		return nil, nil, errNotAllowed
	}
	return u, transport, nil
}

// vet tells a subscriber early what every delivery would find. A name that does not resolve yet passes.
func (r *receivers) vet(ctx context.Context, text string, allow []configs.URLPattern) error {
	u, transport, err := r.route(text, allow)
	if transport != r.guarded {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, vetTimeout)
	defer cancel()
	if _, err := r.publicAddresses(ctx, u.Hostname()); errors.Is(err, errNotPublic) {
		return err
	}
	return nil
}

// send makes one attempt. Its owner reads the outcome, so that names no address.
func (r *receivers) send(ctx context.Context, sub *stored, allow []configs.URLPattern, id string, body []byte) Delivery {
	now := time.Now()
	delivery := Delivery{Time: now.UTC().Truncate(time.Millisecond)}
	_, transport, err := r.route(sub.URL, allow)
	if err == nil {
		delivery.Status, err = post(ctx, transport, sub, id, now, body)
	}
	switch {
	case errors.Is(err, errNotAllowed):
		delivery.Error = "the URL " + errNotAllowed.Error()
	case errors.Is(err, errNotPublic):
		delivery.Error = "the URL " + errNotPublic.Error()
	case errors.Is(err, context.DeadlineExceeded):
		delivery.Error = "no answer within " + sendTimeout.String()
	case err != nil:
		delivery.Error = "the receiver could not be reached"
	case delivery.Status/100 != 2:
		delivery.Error = "the receiver answered " + strconv.Itoa(delivery.Status)
	}
	return delivery
}

// post uses the transport alone, which follows no redirect.
func post(ctx context.Context, transport *http.Transport, sub *stored, id string, now time.Time, body []byte) (status int, err error) {
	signer, err := webhooks.NewWebhook(sub.Secret)
	if err != nil {
		return 0, err
	}
	signature, err := signer.Sign(id, now, body)
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, sub.URL, bytes.NewReader(body))
	if err != nil {
		return 0, err
	}
	request.Header.Set("Content-Type", input.JSON)
	request.Header.Set("User-Agent", "iogate")
	request.Header.Set(webhooks.HeaderWebhookID, id)
	request.Header.Set(webhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(webhooks.HeaderWebhookSignature, signature)
	response, err := transport.RoundTrip(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 4<<10) // only to keep the connection
	return response.StatusCode, nil
}
