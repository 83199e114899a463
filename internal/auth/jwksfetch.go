package auth

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/MicahParks/jwkset"
)

const (
	jwksTimeout      = 5 * time.Second
	jwksMaxBytes     = 1 << 20
	jwksMaxRedirects = 5
)

var jwksClient = &http.Client{
	Timeout: jwksTimeout,
	// Fetches are minutes apart, and a kept connection would need closing.
	Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true},
	CheckRedirect: func(next *http.Request, via []*http.Request) error {
		switch {
		case len(via) > jwksMaxRedirects:
			return errors.New("too many redirects")
		case via[0].URL.Scheme == "https" && next.URL.Scheme != "https":
			return errors.New("redirected from https to http")
		}
		return nil
	},
}

// fetchKeys returns the usable keys of a JWKS. One that is not costs only itself.
func fetchKeys(address string, log *slog.Logger) ([]*key, error) {
	body, err := download(address)
	if err != nil {
		return nil, err
	}
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal(bytes.TrimPrefix(body, []byte("\ufeff")), &set) != nil || set.Keys == nil {
		return nil, errors.New(`the reply is not a JSON object with a list of "keys"`)
	}
	var keys []*key
	for i, raw := range set.Keys {
		switch k, err := parseJWK(raw); {
		case errors.Is(err, errNotForSignatures):
		case err != nil:
			log.Warn("skipped a key of the JWKS", "index", i, "error", err)
		default:
			keys = append(keys, k)
		}
	}
	return keys, nil
}

func download(address string) ([]byte, error) {
	reply, err := jwksClient.Get(address)
	if err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err // the URL's query may be a secret
		}
		return nil, err
	}
	defer func() { _ = reply.Body.Close() }()
	if reply.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered %d", reply.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(reply.Body, jwksMaxBytes+1))
	if len(body) > jwksMaxBytes {
		return nil, fmt.Errorf("the reply is larger than %d MiB", jwksMaxBytes>>20)
	}
	return body, err
}

var errNotForSignatures = errors.New("the key is not for signatures")

func parseJWK(raw json.RawMessage) (*key, error) {
	var written jwkset.JWKMarshal
	if err := json.Unmarshal(raw, &written); err != nil {
		return nil, err
	}
	if written.USE != "" && written.USE != jwkset.UseSig ||
		len(written.KEYOPS) > 0 && !slices.Contains(written.KEYOPS, jwkset.KeyOpsVerify) {
		return nil, errNotForSignatures
	}
	// Trust comes from the URL, so a flaw in a key's certificate or thumbprint
	// is no reason to lose the key.
	written.X5C = nil
	parsed, err := jwkset.NewJWKFromMarshal(written, jwkset.JWKMarshalOptions{}, jwkset.JWKValidateOptions{SkipAll: true})
	if err != nil {
		return nil, err
	}
	k, err := publicKey(parsed.Key())
	if err != nil {
		return nil, err
	}
	k.id = written.KID
	if algorithm := string(written.ALG); algorithm != "" {
		if !slices.Contains(k.algorithms, algorithm) {
			return nil, fmt.Errorf("the algorithm %q does not fit the key", algorithm)
		}
		k.algorithms = []string{algorithm}
	}
	return k, nil
}
