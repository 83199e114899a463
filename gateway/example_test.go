package gateway_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/gateway"
)

// A program can run a gateway inside itself.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"id": 7, "name": "Lamp", "cost": 3}`)
	}))
	defer backend.Close()
	dir, err := os.MkdirTemp("", "rules")
	check(err)
	defer os.RemoveAll(dir)
	check(os.WriteFile(filepath.Join(dir, "item.json"), []byte(`{"NAME": "item", "NETWORKGRP": "open", "VERSION": {"1": {"URI": {
		"show": {"METHOD": "GET", "RESPONSE": {"permitAll": ["id", "name"], "ROLE_ADMIN": ["cost"]}}}}}}`), 0o600))

	upstream, err := configs.ParseUpstream(backend.URL)
	check(err)
	config := configs.Default()
	config.Rules.Dir = configs.Path(dir)
	config.Apps = map[string]configs.App{"1.0": {Upstream: configs.URLs{upstream}}}
	g, err := gateway.New(gateway.Options{Config: config, Logger: slog.New(slog.DiscardHandler)})
	check(err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- g.Serve(ctx, listener) }()

	reply, err := http.Get("http://" + listener.Addr().String() + "/v1.0/item/show")
	check(err)
	defer reply.Body.Close()
	_, err = io.Copy(os.Stdout, reply.Body)
	check(err)

	stop()
	check(<-stopped)
	// Output: {"id":7,"name":"Lamp"}
}
