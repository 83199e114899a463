package engine_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/rules"
)

// These tests drive the engine with no gateway and no socket. The tests of package proxy cover its behaviour over HTTP.

const noteRules = `{"NAME": "note", "VERSION": {"1": {"URI": {
	"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "text"]}},
	"edit": {"METHOD": "PUT", "LOOKUP": "show", "PRESERVE": true, "REQUEST": {"permitAll": ["id", "text"]}, "RESPONSE": {"permitAll": ["id", "text"]},
		"ROLES": ["ROLE_USER"],
		"WHERE": {"ROLE_USER": {"ownerId": {"claim": "sub"}}}}}}}}`

// world is an engine's surroundings: one caller, one stored record, and an observer.
type world struct {
	engine *engine.Engine
	target route.Target
	head   inbound.Head
	sender inbound.Sender
	caller *auth.Caller

	stored    string
	lookups   []string
	journal   engine.Journal
	decisions []*engine.Decision
}

func newWorld(t *testing.T, mode configs.Mode, role, stored string) *world {
	dir := t.TempDir()
	rig.Must(t, os.WriteFile(filepath.Join(dir, "note.json"), []byte(noteRules), 0o600))
	handler, err := configs.ParseUpstream(configs.Handler)
	rig.Must(t, err)
	config := configs.Default()
	config.Rules.Dir, config.Enforce.Mode, config.Apps = configs.Path(dir), mode, map[string]configs.App{"1.0": {Upstream: configs.URLs{handler}}}
	config, snapshot, err := gateway.Compile(gateway.Options{Config: config, Logger: slog.New(slog.DiscardHandler)})
	rig.Must(t, err)
	policies, err := policy.NewSet(config)
	rig.Must(t, err)
	routes := route.NewTable(snapshot, config.Apps)
	match, err := routes.Resolve(route.Name{App: "1.0", Controller: "note", Action: "edit"})
	rig.Must(t, err)

	w := &world{target: match.Target, stored: stored}
	w.caller, err = auth.NewCaller(auth.FromToken, "u", []string{role}, nil)
	rig.Must(t, err)
	w.engine = engine.New(engine.Options{Config: config, Rules: snapshot, Routes: routes, Policies: policies, Verifier: w, Now: time.Now})
	w.head.Read(&inbound.Raw{}, config, &w.sender)
	w.journal.OpenFor(w)
	return w
}

func (w *world) Identify(*auth.Credentials) (auth.Identity, error) {
	return auth.Identity{Caller: w.caller}, nil
}

func (w *world) Decided(d *engine.Decision) { w.decisions = append(w.decisions, d) }

func (w *world) Get(_ context.Context, read engine.Permit) (engine.Record, error) {
	w.lookups = append(w.lookups, read.String())
	return read.ReadRecord(responseOf(w.stored))
}

func (*world) Shared() *engine.Lookups { return &engine.Lookups{} }
func (*world) CacheScope() string      { return "" }

func (w *world) check(body string) (engine.Pending, error) {
	admitted, err := w.engine.Admit(&w.head, &w.sender, engine.Request{Target: w.target, Kind: rules.Call, Method: "PUT"}, &w.journal)
	if err != nil {
		return engine.Pending{}, err
	}
	return admitted.Check(&engine.Input{Request: input.Request{ID: "1", ContentType: input.JSON}, Source: inbound.Held([]byte(body))})
}

type heldResponse struct{ *bytes.Reader }

func (h heldResponse) Length() int                 { return int(h.Size()) }
func (h heldResponse) ReadAll(int) ([]byte, error) { return io.ReadAll(h) }
func (heldResponse) Decompress([]byte, string, buffer.Limit) ([]byte, error) {
	return nil, io.ErrUnexpectedEOF
}

func responseOf(body string) *engine.Sealed {
	response := &engine.Sealed{Status: 200}
	response.Header.Add("Content-Type", input.JSON)
	response.Seal(heldResponse{bytes.NewReader([]byte(body))})
	return response
}

const own, others = `{"id":1,"ownerId":"u","text":"a"}`, `{"id":1,"ownerId":"v","text":"a"}`

func TestAPermitIsFinal(t *testing.T) {
	w := newWorld(t, configs.Enforcing, "ROLE_USER", own)
	pending, err := w.check(`{"text":"b"}`)
	rig.Must(t, err)
	rig.Equal(t, len(w.lookups), 0)
	permit, err := pending.Resolve(t.Context(), w)
	rig.Must(t, err)
	describe := func() string {
		return fmt.Sprintf("%s %s %s", permit, permit.Body().Bytes, permit.AppendHeader(nil, nil))
	}
	want := describe()
	if !strings.Contains(want, `"ownerId":"u"`) {
		t.Errorf("the permit lacks the preserved field: %s", want)
	}

	// Nothing that can be done with the Pending or the Permit changes the request or looks the record up again.
	w.stored = others
	again, err := pending.Resolve(t.Context(), w)
	rig.Must(t, err)
	rig.Equal(t, again, permit)
	_, err = new(engine.Batch).Authorize(t.Context(), pending, w)
	rig.Must(t, err)
	clear(permit.AppendTarget(nil))
	var reply engine.Reply
	_, err = permit.Filter(t.Context(), responseOf(own), &reply, engine.Needs{})
	rig.Must(t, err)
	rig.Equal(t, string(reply.Body), `{"id":1,"text":"a"}`)
	rig.Equal(t, describe(), want)
	rig.Equal(t, strings.Join(w.lookups, ", "), "GET /note/show/1")

	pending.Release()
	defer func() { rig.Equal(t, fmt.Sprint(recover()), "engine: a call is used after its release") }()
	permit.Body()
}

func TestARefusedWriteNeverGetsAPermit(t *testing.T) {
	w := newWorld(t, configs.Enforcing, "ROLE_USER", others)
	pending, err := w.check(`{"text":"b"}`)
	rig.Must(t, err)
	defer pending.Release()
	for range 2 {
		permit, err := pending.Resolve(t.Context(), w)
		rig.Equal(t, permit, engine.Permit{})
		rig.Equal(t, problem.From(err).Code, "not_found")
		w.stored = own
	}
}

func TestADecisionHasTheDecidingRuleAndAuditModesFindings(t *testing.T) {
	for _, c := range []struct {
		name               string
		mode               configs.Mode
		role, stored, body string
		want               string
	}{
		{"allowed", configs.Enforcing, "ROLE_USER", own, `{"text":"b"}`, "allowed by WHERE on line 5, PUT /note/edit/1, []"},
		{"no role", configs.Enforcing, "ROLE_ADMIN", own, `{}`, "forbidden by ROLES on line 4, , []"},
		{"unknown field", configs.Enforcing, "ROLE_USER", own, `{"pin":1}`, "field_not_allowed by URI on line 3, , []"},
		{"another's record", configs.Enforcing, "ROLE_USER", others, `{}`, "not_found by WHERE on line 5, PUT /note/edit/1, []"},
		{"audited field", configs.Auditing, "ROLE_USER", own, `{"pin":1}`,
			"allowed by WHERE on line 5, PUT /note/edit/1, [{request field_not_allowed pin} {response removed ownerId}]"},
		{"audited record", configs.Auditing, "ROLE_USER", others, `{}`, "allowed by WHERE on line 5, PUT /note/edit/1, [{request not_found }]"},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := newWorld(t, c.mode, c.role, c.stored)
			if pending, err := w.check(c.body); err == nil {
				if permit, err := pending.Resolve(t.Context(), w); err == nil {
					_, err = permit.Filter(t.Context(), responseOf(c.stored), &engine.Reply{}, engine.Needs{})
					rig.Must(t, err)
				}
				pending.Release()
			}
			w.journal.Close(nil)
			rig.Equal(t, len(w.decisions), 1)
			d, outcome := w.decisions[0], "allowed"
			if d.Refusal != nil {
				outcome = d.Refusal.Code
			}
			reason := d.DecidingReason()
			rig.Equal(t, fmt.Sprintf("%s by %s on line %d, %s, %v", outcome, reason.Key, reason.At.Line, d.BackendRequest, d.Findings), c.want)
		})
	}
}
