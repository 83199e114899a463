package main

import "context"

// peerSettings is what the configuration files of the other gateways are made from.
type peerSettings struct {
	Listen, Backend, Dir string
	Logged, Gzip, Posts  bool
	Certificate          string // the file for TLS, if the row is in HTTP/2

	Lua     string // nginx's script, if it has one
	Modules []string
}

func (s *site) peerSettings() peerSettings {
	return peerSettings{
		Listen: s.listen, Backend: s.backend, Dir: s.dir, Logged: s.row.logged, Gzip: s.row.browser, Posts: s.row.posts,
		Certificate: s.certificateFile(),
	}
}

func prepareBare(_ context.Context, s *site) (launch, error) {
	return launch{command: []string{s.bare, s.listen, s.backend}}, nil
}

func prepareNginx(_ context.Context, s *site) (launch, error) { return nginx(s, s.peerSettings()) }

func prepareLua(_ context.Context, s *site) (launch, error) {
	settings := s.peerSettings()
	settings.Lua, settings.Modules = s.path("filter.lua"), s.luaModules
	lists := struct{ Keep, Granted []string }{s.keep, s.row.body.WithWebsite().Names()}
	if err := render("filter.lua", settings.Lua, lists); err != nil {
		return launch{}, err
	}
	return nginx(s, settings)
}

func nginx(s *site, settings peerSettings) (launch, error) {
	conf := s.path("nginx.conf")
	return launch{command: []string{s.nginx, "-p", s.dir, "-c", conf, "-e", "stderr"}}, render("nginx.conf", conf, settings)
}

func prepareHAProxy(_ context.Context, s *site) (launch, error) {
	conf := s.path("haproxy.cfg")
	return launch{command: []string{s.haproxy, "-db", "-f", conf}}, render("haproxy.cfg", conf, s.peerSettings())
}

func prepareTraefik(_ context.Context, s *site) (launch, error) {
	conf := s.path("traefik.yaml")
	return launch{command: []string{"traefik", "--configFile", conf}, readyPath: "/ready"}, render("traefik.yaml", conf, s.peerSettings())
}
