package gateway

import (
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/dialects/beapi"
	"github.com/iogate/iogate/internal/dialects/jor"
	"github.com/iogate/iogate/internal/dialects/tribefire"
	"github.com/iogate/iogate/internal/edge"
)

func addDialects(site *edge.Site, config *configs.Config) {
	dialects := map[string]edge.Dialect{}
	for name, app := range config.Apps {
		switch app.Dialect {
		case configs.BeAPI:
			dialects[name] = beapi.Dialect{}
			if len(app.Mount) == 0 {
				// Clients of the BeAPI framework sign in at the server's root and then call URLs under /v1.0. So if the app
				// has no URL prefix of its own (Mount), the BeAPI emulation also handles the URLs outside every app's prefix.
				site.RootDialect = dialects[name]
			}
		case configs.Tribefire:
			dialects[name] = &tribefire.Dialect{}
		case configs.JSONOnRelations:
			dialects[name] = jor.Dialect{}
		}
	}
	if len(dialects) > 0 {
		site.Dialects = dialects
	}
}
