package auth

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"
)

var errDiscoveryDocument = errors.New("jwksUrl names the provider's discovery document, and not its keys; give the jwks_uri that the document has")

// fetchKeys returns the usable keys of a JWKS. One that is not costs only itself.
func fetchKeys(address string, log *slog.Logger) ([]*key, error) {
	body, err := download(address)
	if err != nil {
		return nil, err
	}
	var set struct {
		Keys []json.RawMessage `json:"keys"`
		URL  string            `json:"jwks_uri"`
	}
	err = json.Unmarshal(body, &set)
	if set.Keys == nil && set.URL != "" {
		return nil, errDiscoveryDocument
	}
	if err != nil || set.Keys == nil {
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
		if method := jwt.GetSigningMethod(algorithm); method != nil {
			algorithm = method.Alg() // it may have two names
		}
		if !slices.Contains(k.algorithms, algorithm) {
			return nil, fmt.Errorf("the algorithm %q does not fit the key", algorithm)
		}
		k.algorithms = []string{algorithm}
	}
	return k, nil
}
