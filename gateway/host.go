package gateway

import (
	"log/slog"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// host adapts a Gateway to the interface through which package fleet checks and installs rules.
type host struct{ g *Gateway }

func (h host) Log() *slog.Logger { return h.g.log() }

func (h host) Status() (serving *cache.Revision, lastError string) {
	if failure := h.g.lastError.Load(); failure != nil {
		lastError = failure.Error()
	}
	return h.g.state.Load().inputs.revision, lastError
}

func (h host) Check(sources rules.Sources) iostate.Diagnostics {
	_, found := h.g.compile(h.g.Config(), sources, false)
	return found
}

func (h host) Follow(revision *cache.Revision) error {
	h.g.loading.Lock()
	defer h.g.loading.Unlock()
	in := h.g.state.Load().inputs
	in.revision, in.sources = revision, revision.Sources
	return h.g.install(in, nil)
}

func (h host) Rewrite(author string, write func(*configs.Config) error) error {
	h.g.loading.Lock()
	defer h.g.loading.Unlock()
	if err := write(h.g.Config()); err != nil {
		return err
	}
	return h.g.loadLocked(true, author)
}
