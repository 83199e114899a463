package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"text/template"
	"time"
)

const module = "github.com/iogate/iogate"

// lab is what all measurements share.
type lab struct {
	options
	machine
	root   string
	bare   string
	writes string // the program that is the backend of writes
	secret string
	token  string
	redis  *server // or nil

	certificate certificate
	oneOff      *http.Client // leaves no connection open
}

func newLab(ctx context.Context, root string, opts options) (*lab, error) {
	found, err := inspect(ctx, opts)
	if err != nil {
		return nil, err
	}
	l := &lab{options: opts, machine: found, root: root, secret: rand.Text() + rand.Text()}
	if l.certificate, err = newCertificate(root); err != nil {
		return nil, err
	}
	transport := l.certificate.transport()
	transport.DisableKeepAlives = true
	l.oneOff = &http.Client{Timeout: time.Minute, Transport: transport}
	if l.bare, err = l.build(ctx, "bench/bare"); err != nil {
		return nil, err
	}
	if l.writes, err = l.build(ctx, "bench/backend"); err != nil {
		return nil, err
	}
	if l.iogate == "" {
		if l.iogate, err = l.build(ctx, "cmd/iogate"); err != nil {
			return nil, err
		}
	}
	l.token, err = l.sign("bench", "ROLE_USER")
	return l, err
}

func (l *lab) build(ctx context.Context, pkg string) (string, error) {
	progress("building %s", pkg)
	program := filepath.Join(l.root, filepath.Base(pkg))
	_, err := output(ctx, "go", "build", "-buildvcs=false", "-o", program, module+"/"+pkg)
	return program, err
}

func (l *lab) newSite(backend string, keep []string) (*site, error) {
	dir, dirErr := os.MkdirTemp(l.root, "site-")
	listen, listenErr := freeAddress()
	admin, adminErr := freeAddress()
	return &site{lab: l, listen: listen, admin: admin, backend: backend, dir: dir, keep: keep}, errors.Join(dirErr, listenErr, adminErr)
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

//go:embed conf
var confFiles embed.FS

var templates = template.Must(template.ParseFS(confFiles, "conf/*"))

func render(name, path string, data any) error {
	var text bytes.Buffer
	if err := errors.Join(templates.ExecuteTemplate(&text, name, data), os.MkdirAll(filepath.Dir(path), 0o700)); err != nil {
		return err
	}
	return os.WriteFile(path, text.Bytes(), 0o600)
}

// output runs a program to its end and returns what it printed.
func output(ctx context.Context, program string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s%s", filepath.Base(program), err, stdout, stderr.Bytes())
	}
	return string(stdout), nil
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
