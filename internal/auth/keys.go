package auth

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/golang-jwt/jwt/v5"

	"github.com/iogate/iogate/internal/source"
)

const minRSABits = 2048

var (
	rsaAlgorithms       = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
	algorithmOfCurve    = map[string]string{"P-256": "ES256", "P-384": "ES384", "P-521": "ES512"}
	publicKeyAlgorithms = slices.Concat(rsaAlgorithms, []string{"ES256", "ES384", "ES512", "EdDSA"})
)

// key verifies signatures. The key, never the token, says by which algorithms.
type key struct {
	id         string
	algorithms []string
	material   any
	withdrawn  atomic.Bool // its JWKS has dropped it
}

func secretKey(secret string) *key {
	return &key{algorithms: []string{"HS256", "HS384", "HS512"}, material: []byte(secret)}
}

func (k *key) isSecret() bool {
	_, ok := k.material.([]byte)
	return ok
}

func publicKey(material crypto.PublicKey) (*key, error) {
	switch material := material.(type) {
	case *rsa.PublicKey:
		if bits := material.N.BitLen(); bits < minRSABits {
			return nil, fmt.Errorf("an RSA key needs %d bits or more, not %d", minRSABits, bits)
		}
		return &key{algorithms: rsaAlgorithms, material: material}, nil
	case *ecdsa.PublicKey:
		if algorithm, ok := algorithmOfCurve[material.Params().Name]; ok {
			return &key{algorithms: []string{algorithm}, material: material}, nil
		}
	case ed25519.PublicKey:
		return &key{algorithms: []string{"EdDSA"}, material: material}, nil
	}
	return nil, errors.New("the key is none of RSA, ECDSA (P-256, P-384, P-521) and Ed25519")
}

func (k *key) equal(other *key) bool {
	public, ok := k.material.(interface{ Equal(crypto.PublicKey) bool })
	return ok && k.id == other.id && slices.Equal(k.algorithms, other.algorithms) && public.Equal(other.material)
}

// readPublicKeys reads every key of a PEM file, so that an old and a new one
// can overlap.
func readPublicKeys(path string) ([]*key, error) {
	data, err := source.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var keys []*key
	var previous *x509.Certificate
	for block, rest := pem.Decode(source.Decode(data)); block != nil; block, rest = pem.Decode(rest) {
		material, certificate, err := parsePEM(block)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		// The authorities of a chain vouch for the signer; they are not signers.
		isAuthority := previous != nil && certificate != nil && previous.CheckSignatureFrom(certificate) == nil
		if previous = certificate; isAuthority {
			continue
		}
		k, err := publicKey(material)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		keys = append(keys, k)
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("%s: found no PEM public key or certificate", path)
	}
	return keys, nil
}

// parsePEM returns a block's key, and its certificate if it is one.
func parsePEM(block *pem.Block) (crypto.PublicKey, *x509.Certificate, error) {
	switch {
	case block.Type == "PUBLIC KEY":
		material, err := x509.ParsePKIXPublicKey(block.Bytes)
		return material, nil, err
	case block.Type == "RSA PUBLIC KEY":
		material, err := x509.ParsePKCS1PublicKey(block.Bytes)
		return material, nil, err
	case block.Type == "CERTIFICATE":
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, nil, err
		}
		return certificate.PublicKey, certificate, nil
	case strings.HasSuffix(block.Type, "PRIVATE KEY"):
		return nil, nil, errors.New("found a private key; make its public half with: openssl pkey -pubout -in FILE")
	}
	return nil, nil, fmt.Errorf("found %q where a public key or certificate was expected", block.Type)
}

func signerAmong(keys []*key, token *jwt.Token) (*key, error) {
	signed := token.Raw[:strings.LastIndexByte(token.Raw, '.')]
	err := errAlgorithm
	for _, k := range keys {
		if !slices.Contains(k.algorithms, token.Method.Alg()) {
			continue
		}
		if token.Method.Verify(signed, token.Signature, k.material) == nil {
			return k, nil
		}
		err = errBadSignature
	}
	return nil, err
}

// RFC 9864 gives EdDSA on that curve the name Ed25519, which the library does not know.
func init() {
	jwt.RegisterSigningMethod("Ed25519", func() jwt.SigningMethod { return jwt.SigningMethodEdDSA })
}
