package auth

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/lib/address"
)

// whoami asks the backend who holds its own credentials. With no headers, it is off.
type whoami struct {
	mapping
	cfg     configs.Whoami
	url     string
	headers []string
	client  *http.Client

	// Every visitor has some cookies, so their failures are counted apart.
	sessions, others *lookups
	isOffline        bool // see Authenticator.Offline
}

func newWhoami(cfg configs.Whoami, previous *whoami, options Options) *whoami {
	w := &whoami{mapping: newMapping(FromBackend, cfg.ClaimMapping), cfg: cfg, url: cfg.URL, headers: cfg.HeaderNames()}
	if w.headers == nil {
		return w
	}
	transport := &http.Transport{DialContext: options.Dial, TLSClientConfig: options.TLS}
	if u, err := url.Parse(cfg.URL); err == nil && u.Scheme == "unix" {
		at := address.Of(u)
		_, w.url, _ = strings.Cut(u.RequestURI(), ":/")
		w.url = "http://" + at.Host + "/" + w.url
		transport.DialContext = dialSocket(at, options.Dial)
	}
	w.client = newLookupClient(transport)
	if reflect.DeepEqual(previous.cfg, cfg) {
		w.sessions, w.others = previous.sessions, previous.others
	} else {
		w.sessions, w.others = newLookups(options.Now, cfg.CacheFor), newLookups(options.Now, cfg.CacheFor)
	}
	return w
}

type dialer = func(ctx context.Context, network, address string) (net.Conn, error)

func dialSocket(at address.Backend, dial dialer) dialer {
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	return func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx, at.Network, at.Dial) }
}

func (w *whoami) takes(header string) bool { return slices.Contains(w.headers, header) }

// appendLines appends a line for each header that is the backend's to judge.
// An API key is only if the gateway does not know it.
func (w *whoami) appendLines(lines []byte, c *Credentials, unknownKey bool) (_ []byte, hasCookies, hasOthers bool) {
	for _, name := range w.headers {
		for _, f := range c.Header {
			if len(f.Value) > 0 && f.Is(name) && (name != apiKeyHeader || unknownKey) {
				lines = append(append(lines, name...), ':')
				lines = append(append(lines, f.Value...), '\n')
				hasCookies, hasOthers = hasCookies || name == cookieHeader, hasOthers || name != cookieHeader
			}
		}
	}
	return lines, hasCookies, hasOthers
}

// usualCredentials is the bytes that are read without an allocation.
const usualCredentials = 2 << 10

func (w *whoami) identify(c *Credentials, unknownKey bool) (Identity, error) {
	if w.headers == nil {
		return Identity{Caller: Anonymous}, nil
	}
	lines, hasCookies, hasOthers := w.appendLines(make([]byte, 0, usualCredentials), c, unknownKey)
	if len(lines) == 0 {
		return Identity{Caller: Anonymous}, nil
	}
	answers, q := w.others, question{from: c.Address, isSession: !hasOthers, isOffline: w.isOffline}
	if q.isSession {
		answers = w.sessions
	}
	scheme, value := splitAuthorization(c.Authorization)
	if scheme == basicScheme {
		q.user, _, _ = decodeBasic(value)
		q.isPassword = true
	}
	q.id = answers.fingerprint(lines)
	caller, err := answers.resolve(q, func() (*Caller, time.Time, error) {
		caller, err := w.ask(string(lines))
		return caller, time.Time{}, err
	})
	if err != nil && q.isSession {
		if _, unavailable := errors.AsType[*UnavailableError](err); !unavailable {
			return Identity{Caller: Anonymous, Doubt: err}, nil
		}
	}
	id := Identity{Caller: caller, ByCookie: hasCookies && err == nil, PassesAuthorization: w.takes(authorizationHeader), PassesAPIKey: unknownKey}
	id.InvalidToken = scheme == bearerScheme && id.PassesAuthorization && IsWrong(err)
	return id, err
}

func (w *whoami) ask(lines string) (*Caller, error) {
	unavailable := func(cause error) error { return &UnavailableError{"the backend cannot be asked who is calling", cause} }
	request, err := http.NewRequest(http.MethodGet, w.url, nil)
	if err != nil {
		return nil, unavailable(withoutURL(err))
	}
	request.Header.Set("Accept", "application/json")
	for line := range strings.SplitSeq(strings.TrimSuffix(lines, "\n"), "\n") {
		name, value, _ := strings.Cut(line, ":")
		if !httpguts.ValidHeaderFieldValue(value) {
			return nil, errRefusedByBackend
		}
		request.Header.Add(name, value)
	}
	body, err := send(w.client, request, maxAnswerBytes)
	if errors.Is(err, statusError(http.StatusUnauthorized)) || errors.Is(err, statusError(http.StatusForbidden)) {
		return nil, errRefusedByBackend
	}
	if err != nil {
		return nil, unavailable(err)
	}
	given, err := claims.Parse(body)
	if err != nil {
		return nil, unavailable(err)
	}
	// Some backends answer a stranger with 200 and {}, which must not earn the default roles.
	caller, err := w.caller(given)
	if err != nil || caller.Subject == "" {
		return nil, errNobodyAtBackend
	}
	return caller, nil
}

// AskAgain ends what is remembered of the backend's credentials, since a call may have signed them in or out.
func (a *Authenticator) AskAgain(c *Credentials, id Identity) {
	w := a.whoami
	if lines, _, _ := w.appendLines(nil, c, id.PassesAPIKey); lines != nil {
		w.sessions.expire(w.sessions.fingerprint(lines))
		w.others.expire(w.others.fingerprint(lines))
	}
}
