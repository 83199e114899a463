package gateway

import (
	"crypto/tls"
	"errors"
	"fmt"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/source"
)

// loadCertificate returns nil if there is none. A half-renewed pair is an error, so the last good one stays.
func loadCertificate(config configs.TLS) (*tls.Certificate, error) {
	if config.CertFile == "" {
		return nil, nil
	}
	cert, certErr := source.ReadFile(string(config.CertFile))
	key, keyErr := source.ReadFile(string(config.KeyFile))
	if err := errors.Join(certErr, keyErr); err != nil {
		return nil, fmt.Errorf("tls: %w", err)
	}
	pair, err := tls.X509KeyPair(source.Decode(cert), source.Decode(key))
	return &pair, err
}
