package gateway

import (
	"crypto/tls"
	"errors"
	"fmt"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/source"
)

// loadCertificate returns the configured TLS certificate, or nil if TLS is off. A certificate that does not match its
// key, as in the middle of a renewal, is an error, so a reload keeps the previous certificate.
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
