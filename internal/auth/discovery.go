package auth

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/internal/problem"
)

// discovery is an issuer's OpenID configuration. It outlives a reload.
type discovery struct {
	issuer  string
	current atomic.Pointer[endpoints]
	staleAt atomic.Int64 // Unix seconds
}

type endpoints struct {
	Issuer        string `json:"issuer"`
	Keys          string `json:"jwks_uri"`
	Introspection string `json:"introspection_endpoint"`
}

// newDiscovery returns nil for an issuer whose name is no URL.
func newDiscovery(issuer string) *discovery {
	if lower := strings.ToLower(issuer); !strings.HasPrefix(lower, "https://") && !strings.HasPrefix(lower, "http://") {
		return nil
	}
	return &discovery{issuer: issuer}
}

func (d *discovery) keysURL(now time.Time) (string, error) {
	found, err := d.endpoints(now)
	return d.vet("jwks_uri", found.Keys, err)
}

func (d *discovery) introspectionURL(now time.Time) (string, error) {
	found, err := d.endpoints(now)
	return d.vet("introspection_endpoint", found.Introspection, err)
}

func (d *discovery) vet(name, address string, err error) (string, error) {
	isSecure := func(address string) bool { return strings.HasPrefix(strings.ToLower(address), "https:") }
	switch {
	case err != nil:
	case address == "":
		err = fmt.Errorf("the document has no %s", name)
	case isSecure(d.issuer) && !isSecure(address):
		err = fmt.Errorf("its %s is not https", name)
	default:
		return address, nil
	}
	d.staleAt.Store(0)
	return "", fmt.Errorf("discovery of %s: %w", d.issuer, err)
}

// endpoints fetches the document if it is old. While that fails, the last one serves.
func (d *discovery) endpoints(now time.Time) (endpoints, error) {
	held := d.current.Load()
	if held != nil && now.Unix() < d.staleAt.Load() {
		return *held, nil
	}
	d.staleAt.Store(now.Add(jwksMaxAge).Unix())
	fetched, err := d.fetch()
	switch {
	case err == nil:
		d.current.Store(&fetched)
	case held != nil:
		return *held, nil
	}
	return fetched, err
}

func (d *discovery) fetch() (found endpoints, err error) {
	body, err := download(strings.TrimSuffix(d.issuer, "/") + "/.well-known/openid-configuration")
	switch {
	case err != nil:
		return found, err
	case json.Unmarshal(body, &found) != nil:
		return found, errors.New("the reply is not an OpenID configuration")
	case found.Issuer != d.issuer:
		return found, fmt.Errorf("the document is of the issuer %q; the setting must be exactly that", problem.Clip(found.Issuer))
	}
	return found, nil
}
