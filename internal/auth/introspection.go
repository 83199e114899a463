package auth

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"reflect"
	"strings"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// maxIntrospectionAge is how long a token that has been revoked may still pass.
const maxIntrospectionAge = time.Minute

// introspection asks an issuer about the tokens that are no JWT (RFC 7662).
type introspection struct {
	cfg     configs.Issuer
	issuer  *issuer
	client  *http.Client
	now     func() time.Time
	answers *lookups
}

func newIntrospection(cfg configs.Issuer, i *issuer, previous *introspection, now func() time.Time) *introspection {
	n := &introspection{cfg: cfg, issuer: i, now: now, client: newLookupClient(&http.Transport{Proxy: http.ProxyFromEnvironment})}
	if previous != nil && reflect.DeepEqual(previous.cfg, cfg) {
		n.answers = previous.answers
	} else {
		n.answers = newLookups(now, maxIntrospectionAge)
	}
	return n
}

func (n *introspection) identify(token []byte, from netip.Addr, isOffline bool) (*Caller, error) {
	q := question{id: n.answers.fingerprint(token), from: from, isOffline: isOffline}
	return n.answers.resolve(q, func() (*Caller, time.Time, error) {
		given, err := n.ask(string(token))
		if err != nil {
			return nil, time.Time{}, &UnavailableError{"the identity provider cannot be asked about the token", err}
		}
		return n.read(given)
	})
}

func (n *introspection) ask(token string) (_ claims.Set, err error) {
	settings := n.cfg.Introspection
	address := settings.URL
	if address == "" {
		if address, err = n.issuer.discovery.introspectionURL(n.now()); err != nil {
			return claims.Set{}, err
		}
	}
	form := url.Values{"token": {token}, "token_type_hint": {"access_token"}}
	request, err := http.NewRequest(http.MethodPost, address, strings.NewReader(form.Encode()))
	if err != nil {
		return claims.Set{}, withoutURL(err)
	}
	request.SetBasicAuth(url.QueryEscape(settings.ClientID), url.QueryEscape(settings.ClientSecret)) // RFC 6749, 2.3.1
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.Header.Set("Accept", "application/json")
	request.Header["Idempotency-Key"] = nil // lets net/http try again when a kept connection has closed
	body, err := send(n.client, request, maxAnswerBytes)
	if errors.Is(err, statusError(http.StatusUnauthorized)) {
		err = fmt.Errorf("%w; check introspection's clientId and clientSecret", err)
	}
	if err != nil {
		return claims.Set{}, err
	}
	return claims.Parse(body)
}

// read holds an answer to what a JWT of the same issuer would have to say.
func (n *introspection) read(given claims.Set) (_ *Caller, expires time.Time, err error) {
	i := n.issuer
	switch name := given.Text("iss"); {
	case string(given.Find("active")) != "true":
		return nil, expires, errInactive
	case name != "" && name != i.name:
		return nil, expires, errOtherIssuer
	case claimsOtherType(given):
		return nil, expires, errOtherType
	}
	if expires, err = i.checkLifetime(given, n.now()); err != nil {
		return nil, expires, err
	}
	audience := given.Find(i.audienceClaim)
	if isEmpty(audience) {
		audience = nil
	}
	// A token that was asked for no resource is for its client. A refresh token has no token_type.
	if audience == nil && i.audienceClaim == "aud" && strings.EqualFold(given.Text("token_type"), "Bearer") {
		audience = given.Find("client_id")
	}
	if err := i.checkAudience(audience); err != nil {
		return nil, expires, err
	}
	caller, err := i.caller(given)
	return caller, expires, err
}

// isEmpty reports whether a claim is null, "" or [], which is how some providers write a claim that has no value.
func isEmpty(claim rawjson.Value) bool {
	if claim.Kind() == rawjson.Array {
		return rawjson.At(claim, rawjson.SkipSpace(claim, 1)) == ']'
	}
	return string(claim) == "null" || string(claim) == `""`
}
