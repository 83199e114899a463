package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"
)

// certificate is the self-signed ECDSA certificate that every contender serves.
type certificate struct {
	file  string // has the certificate and its key, in PEM
	roots *x509.CertPool
}

func newCertificate(dir string) (certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return certificate{}, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "bench"}, NotBefore: time.Now(), NotAfter: time.Now().Add(24 * time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}
	certDER, certErr := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(key)
	if err := errors.Join(certErr, keyErr); err != nil {
		return certificate{}, err
	}
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})...)
	c := certificate{file: filepath.Join(dir, "tls.pem"), roots: x509.NewCertPool()}
	c.roots.AppendCertsFromPEM(text)
	return c, os.WriteFile(c.file, text, 0o600)
}

// transport returns a transport that trusts the certificate, and takes no proxy from the environment.
// Over TLS it accepts only version 1.3, and offers HTTP/2.
func (c certificate) transport() *http.Transport {
	return &http.Transport{
		DisableCompression: true,
		ForceAttemptHTTP2:  true,
		TLSClientConfig:    &tls.Config{RootCAs: c.roots, MinVersion: tls.VersionTLS13},
	}
}

// certificateFile returns the file that the site's server needs for TLS, or "" if its row has no TLS.
func (s *site) certificateFile() string {
	if !s.row.isHTTP2() {
		return ""
	}
	return s.certificate.file
}

// origin returns the scheme and address at which the site's server is called.
func (s *site) origin() string {
	if s.row.isHTTP2() {
		return "https://" + s.listen
	}
	return "http://" + s.listen
}
