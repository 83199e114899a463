package socket_test

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/fasthttp/websocket"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const (
	room     = "/v1.0/chat/room"
	anything = "/v1.0/chat/any"
)

// chat has a socket whose action room has those keys, and one that grants everything.
func chat(keys string) []string {
	return []string{rig.Controller("chat", `"VALUES": {"n": {"type": "Long"}},`, `
		"room": {"METHOD": "GET", "SOCKET": true, `+keys+`},
		"any": {"METHOD": "GET", "SOCKET": true, "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*"]}},
		"plain": {"METHOD": "GET", `+rig.IDOnly+`}`)}
}

const chatLists = `"REQUEST": {"permitAll": ["text", "n", "op"], "ROLE_ADMIN": ["pin"]}, "RESPONSE": {"permitAll": ["text", "n"], "ROLE_ADMIN": ["pin"]}`

func startChat(t *testing.T, config string) *rig.Rig {
	return rig.Start(t, rig.Setup{Rules: chat(chatLists), Config: config})
}

func bothHear(want string, ends ...rig.Socket) {
	for _, end := range ends {
		end.T.Helper()
		end.Hears(want)
	}
}

func TestASocketsMessagesAreFilteredForItsCaller(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := startChat(t, "")
		for who, want := range map[string]string{rig.User: `{"text":"hi"}`, rig.Admin: `{"text":"hi","pin":7}`} {
			caller, backend := r.Open(room+"?n=1", who)
			r.Got("GET /chat/room?n=1")
			backend.Says(`{"text":"hi","pin":7,"hash":"x"}`, `[{"n":1,"hash":"x"}]`, "\ufeff"+`{"n":2}`)
			caller.Hears(want, `[{"n":1}]`, `{"n":2}`)
			caller.Says(`{"text":"yo","n":2}`, `[{"n":3}]`, `{"op":"remove"}`)
			backend.Hears(`{"text":"yo","n":2}`, `[{"n":3}]`, `{"op":"remove"}`)
		}
	})
}

func TestAMessageThatCannotBeFilteredIsLeftOut(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := startChat(t, "")
		caller, backend := r.Open(room, rig.User)
		backend.Says("SECRET", `"SECRET"`, `{"text":"a","pin":"SECRET"`, `{"text":1} {"pin":"SECRET"}`, `42["SECRET"]`, "", "{\"text\":\"\xff\"}")
		rig.Must(t, backend.WriteMessage(websocket.BinaryMessage, []byte(`{"text":"SECRET"}`)))
		backend.Says(`{"n":1}`)
		caller.Hears(`{"n":1}`)
		caller.Closes(1000, "")
		r.ComesToLog("were left out of a socket")
		r.ComesToLog("sent=0 received=1")
	})
}

func TestARefusedMessageNeverArrives(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := startChat(t, "")
		for message, code := range map[string]string{
			`{"text":"a","pin":1}`: rig.NotAllowed, `[{"n":1},{"pin":1}]`: rig.NotAllowed, `{"p\u0069n":1}`: rig.NotAllowed,
			`[{"op":"copy","from":"/pin","path":"/text"}]`: rig.NotAllowed, `{"n":"many"}`: rig.InvalidValue,
			`{"n":1,"n":2}`: "malformed_request", `{"n":1}{"pin":1}`: "malformed_request", `pin=1`: "malformed_request", `"pin"`: "malformed_request", ` `: "malformed_request",
			strings.Repeat("[", 100_000): "too_large",
		} {
			t.Run(rig.Clip(message), func(t *testing.T) {
				caller, backend := r.Open(room, rig.User)
				caller.T, backend.T = t, t
				caller.Says(`{"n":1}`, message, `{"n":2}`)
				backend.Hears(`{"n":1}`)
				bothHear("close 1008 "+code, caller, backend)
			})
		}
		r.ComesToLog("code=" + rig.NotAllowed)
	})
}

func TestAnAppThatStripsFieldsStripsMessages(t *testing.T) {
	caller, backend := startChat(t, "apps: {1.0: {upstream: BACKEND, unknownFields: strip}}").Open(room, rig.User)
	caller.Says(`{"text":"a","pin":1}`)
	backend.Hears(`{"text":"a"}`)
}

func TestBinaryMessagesAndFreeTextNeedAStar(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := startChat(t, "")
		caller, backend := r.Open(anything, rig.User)
		for _, ends := range [][2]rig.Socket{{caller, backend}, {backend, caller}} {
			rig.Must(t, ends[0].WriteMessage(websocket.BinaryMessage, []byte("\x00\xff")))
			ends[0].Says("2probe", "", `{"pin":1}`)
			ends[1].Hears("binary \x00\xff", "2probe", "", `{"pin":1}`)
		}
		caller, backend = r.Open(room, rig.User)
		rig.Must(t, caller.WriteMessage(websocket.BinaryMessage, []byte(`{"n":1}`)))
		bothHear("close 1008 unsupported_media_type", caller, backend)

		r = rig.Start(t, rig.Setup{Rules: chat(`"RESPONSE": {"permitAll": ["*", "-pin"]}`)})
		caller, backend = r.Open(room, rig.User)
		rig.Must(t, backend.WriteMessage(websocket.BinaryMessage, []byte(`{"pin":1}`)))
		backend.Says("pin=1", `{"pin":1,"a":2}`)
		caller.Hears(`{"a":2}`)
	})
}

func TestAnUpgradeIsAdmittedLikeAnyCall(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: chat(`"ROLES": ["ROLE_USER"], "REQUIRED": ["n"], ` + chatLists), Config: rig.AdmitGroups})
		r.AcceptsSockets(t)
		refused := func(target string, headers ...string) rig.Reply {
			_, reply := r.TryOpen(target, headers...)
			return reply
		}
		refused(room+"?n=1").Refuses(t, 401, "unauthenticated")
		refused(room+"?n=1", rig.Admin).Refuses(t, 403, "forbidden")
		refused(room+"?n=1&pin=1", rig.User).Refuses(t, 400, rig.NotAllowed, "pin")
		refused(room, rig.User).Refuses(t, 400, "missing_field", "n")
		refused(room+"?n=1", rig.User, "Origin: https://other.example").Refuses(t, 403, "origin_not_allowed")
		const version, key = "Sec-WebSocket-Version: 13", "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA=="
		for _, rest := range [][]string{{version}, {key}, {key, "Sec-WebSocket-Version: 8"}, {version, "Sec-WebSocket-Key: short"}} {
			r.Raw(rig.Head("GET "+room+"?n=1", append(rest, rig.User, "Connection: Upgrade", "Upgrade: websocket")...)).Refuses(t, 400, "malformed_request")
		}
		r.Untouched(t)

		caller, backend := r.Open(room+"?n=1", rig.User, "Origin: https://app.example.com")
		rig.Equal(t, backend.Header.Get("X-Iogate-Subject"), "u")
		caller.Says(`{"text":"REQUIRED is for the handshake"}`)
		backend.Hears(`{"text":"REQUIRED is for the handshake"}`)
	})
}

func TestOnlyASocketActionUpgrades(t *testing.T) {
	r := startChat(t, "")
	r.Replies(200, `{"id":1,"n":1,"pin":1}`)
	r.Do("GET "+room, rig.User).Is(t, 200, `{"n":1}`)
	r.Take()
	_, reply := r.TryOpen("/v1.0/chat/plain", rig.User)
	reply.Is(t, 200, `{"id":1}`)
	rig.Equal(t, r.Only(t).Header.Get("Upgrade"), "")

	r.RepliesRaw("HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n\x81\x06SECRET")
	for _, target := range []string{"/v1.0/chat/plain", room} {
		_, reply = r.TryOpen(target, rig.User)
		rig.Equal(t, reply.Status, 502)
		rig.Equal(t, r.Do("GET "+target, rig.User).Status, 502)
	}
}

func TestABackendThatDeclinesIsFilteredAsEver(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := startChat(t, rig.AdminOn)
		r.Replies(403, `{"message":"full","pin":7}`)
		_, reply := r.TryOpen(room, rig.User)
		reply.Is(t, 403, `{"message":"full"}`)
		r.Replies(200, `{"n":1,"pin":7}`)
		_, reply = r.TryOpen(room, rig.User)
		reply.Is(t, 200, `{"n":1}`)
		r.ComesToShow("iogate_sockets 0")
	})
}

func TestAForeignPageCannotOpenASocketWithItsUsersCookie(t *testing.T) {
	r := startChat(t, "networkGroups: {public: {roles: [ROLE_USER], origins: [\"*\", https://app.example.com]}}\n"+
		"auth: {jwt: {secret: "+rig.Secret+"}, tokenFrom: [header, \"cookie:token\", \"query:token\"]}")
	token := strings.TrimPrefix(rig.User, "Authorization: Bearer ")
	_, reply := r.TryOpen(room, "Cookie: token="+token, "Origin: https://other.example")
	rig.Equal(t, reply.Status, 403)
	r.Untouched(t)

	_, backend := r.Open(room, "Cookie: token="+token+"; session=1", "Origin: https://app.example.com")
	rig.Equal(t, strings.Contains(backend.Header.Get("Cookie"), "session=1"), true)
	r.Take()
	_, backend = r.Open(room+"?token="+token, "Cookie: session=1", "Origin: https://other.example")
	rig.Equal(t, backend.Header.Get("Cookie"), "")
	r.Got("GET /chat/room")
}

func TestSubprotocolsPingsAndCloseCodesPass(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := startChat(t, "")
		accepted := r.AcceptsSockets(t, "Sec-WebSocket-Protocol: v2")
		caller, _ := r.TryOpen(room, rig.User, "Sec-WebSocket-Protocol: v1, v2")
		backend := <-accepted
		rig.Equal(t, backend.Header.Get("Sec-WebSocket-Protocol"), "v1, v2")
		rig.Equal(t, caller.Subprotocol(), "v2")
		rig.Equal(t, backend.Header.Get("Sec-WebSocket-Extensions")+caller.Header.Get("Sec-WebSocket-Extensions"), "")

		for _, ends := range [][2]rig.Socket{{caller, backend}, {backend, caller}} {
			from, to, pong := ends[0], ends[1], ""
			from.SetPongHandler(func(data string) error { pong = data; return nil })
			rig.Must(t, from.WriteMessage(websocket.PingMessage, []byte("beat")))
			from.Says(`{"n":1}`)
			to.Hears(`{"n":1}`)
			to.Says(`{"n":2}`)
			from.Hears(`{"n":2}`)
			rig.Equal(t, pong, "beat")
		}

		// A reason is text that no list grants.
		for target, want := range map[string]string{room: "close 4001 ", anything: "close 4001 pin is 7"} {
			caller, backend = r.Open(target, rig.User)
			backend.Says(`{"n":1}`)
			backend.Closes(4001, "pin is 7")
			caller.Hears(`{"n":1}`, want)
			caller, backend = r.Open(target, rig.User)
			caller.Says(`{"n":1}`)
			caller.Closes(4001, "pin is 7")
			backend.Hears(`{"n":1}`, want)
		}
		caller, backend = r.Open(room, rig.User)
		caller.Closes(websocket.CloseNoStatusReceived, "")
		bothHear("close 1005 ", caller, backend)
	})
}

func TestAPeerThatVanishesEndsTheSocket(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := startChat(t, "")
		caller, backend := r.Open(room, rig.User)
		backend.Close()
		caller.Hears("close 1011 upstream_unreachable")
		caller, backend = r.Open(room, rig.User)
		caller.Close()
		backend.Hears("close 1001 caller_left")
	})
}

func TestFramesThatComeWithAHandshakeAreChecked(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := startChat(t, "")
		got := make(chan string, 1)
		r.Handles(func(w http.ResponseWriter, req *http.Request) {
			conn, _, _ := http.NewResponseController(w).Hijack()
			defer conn.Close()
			fmt.Fprintf(conn, "HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: %s\r\n\r\n\x81\x0f"+`{"n":1,"pin":7}`,
				header.SocketAccept(req.Header.Get("Sec-WebSocket-Key")))
			first := make([]byte, 1)
			io.ReadFull(conn, first)
			got <- string(first)
		})
		head := rig.Head("GET "+room, rig.User, "Connection: keep-alive, Upgrade", "Upgrade: WebSocket", "Sec-WebSocket-Version: 13", "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==")
		conn := r.Dial()
		fmt.Fprint(conn, head)
		from := bufio.NewReader(conn)
		response, err := http.ReadResponse(from, nil)
		rig.Must(t, err)
		defer response.Body.Close()
		rig.Equal(t, response.Header.Get("Sec-WebSocket-Accept"), "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=") // RFC 6455's example
		frame := make([]byte, 9)
		io.ReadFull(from, frame)
		rig.Equal(t, string(frame), "\x81\x07"+`{"n":1}`)
		conn.Close()
		<-got

		for _, early := range []string{"\x81\x89\x00\x00\x00\x00" + `{"pin":7}`, rig.Head("GET /v1.0/chat/plain", rig.User)} {
			conn = r.Dial()
			fmt.Fprint(conn, head+early)
			if first := <-got; first != "\x88" && first != "\x00" {
				t.Errorf("the backend got a frame %q, and not a close", first)
			}
			conn.Close()
		}
		r.Got("GET /chat/room", "GET /chat/room", "GET /chat/room")
	})
}

func TestAnOversizeOrMalformedMessageIsCutOff(t *testing.T) {
	r := startChat(t, "")
	const most, noMask = 4 << 20, "\x00\x00\x00\x00"
	largest := `{"text":"` + strings.Repeat("x", most-len(`{"text":""}`)) + `"}`
	caller, backend := r.Open(room, rig.User)
	go caller.Says(largest)
	backend.Hears(largest)
	go backend.Says(largest)
	caller.Hears(largest)
	for _, fromCaller := range []bool{true, false} {
		caller, backend = r.Open(room, rig.User)
		sender := map[bool]rig.Socket{true: caller, false: backend}[fromCaller]
		go sender.WriteMessage(websocket.TextMessage, []byte(largest+" "))
		for _, end := range []rig.Socket{caller, backend} {
			if got := end.Next(); !strings.HasPrefix(got, "close 1009") {
				t.Errorf("got %s", rig.Clip(got))
			}
		}
	}
	for frames, want := range map[string]string{
		"\x81\xff\x00\x00\x10\x00\x00\x00\x00\x00" + noMask: "close 1009", // it promises 16 TiB
		"\x81\xff\xff\xff\xff\xff\xff\xff\xff\xff" + noMask: "close 1009",
		"\x81\x02{}":                     "close 1002", // not masked
		"\xc1\x82" + noMask + "{}":       "close 1002", // compressed
		"\x83\x80" + noMask:              "close 1002", // no such opcode
		"\x80\x82" + noMask + "{}":       "close 1002", // goes on, but never began
		"\x88\x82" + noMask + "\x00\x01": "close 1002", // no such close code
		"\x81\x82" + noMask + "\xc3\x28": "close 1007",
	} {
		caller, backend = r.Open(anything, rig.User)
		fmt.Fprint(caller.NetConn(), frames)
		for _, end := range []rig.Socket{caller, backend} {
			if got := end.Next(); !strings.HasPrefix(got, want) {
				t.Errorf("%q: got %s, want %s", frames, got, want)
			}
		}
	}
	rig.Eventually(t, "the buffers are back", func() bool { return buffer.Held() == 0 })
}

func TestAPeerThatStallsIsCutOff(t *testing.T) {
	r := startChat(t, rig.AdminOn+"timeouts: {body: 300ms}")
	flood := func(from rig.Socket) {
		message := []byte(`{"text":"` + strings.Repeat("x", 256<<10) + `"}`)
		for range 2000 {
			if from.WriteMessage(websocket.TextMessage, message) != nil {
				return
			}
		}
	}
	caller, backend := r.Open(room, rig.User)
	go flood(backend)
	backend.Hears("close 1008 too_slow")
	r.ComesToLog("code=too_slow")
	r.ComesToShow("iogate_sockets 0")
	caller.Close()

	caller, _ = r.Open(room, rig.User)
	go flood(caller)
	caller.Hears("close 1011 upstream_timeout")

	caller, backend = r.Open(room, rig.User)
	time.Sleep(500 * time.Millisecond) // an idle one is not stalling
	caller.Says(`{"n":1}`)
	backend.Hears(`{"n":1}`)
	fmt.Fprint(caller.NetConn(), "\x81\x8f\x00\x00\x00\x00{")
	bothHear("close 1008 too_slow", caller, backend)
	r.ComesToShow("iogate_sockets 0")
	rig.Equal(t, buffer.Held(), 0)
}

func TestMessagesCountAgainstTheLimits(t *testing.T) {
	caller, backend := rig.Start(t, rig.Setup{Rules: chat(`"RATELIMIT": {"permitAll": 3}, ` + chatLists)}).Open(room, rig.User)
	caller.Says(`{"n":1}`, `{"n":2}`, `{"n":3}`)
	backend.Hears(`{"n":1}`, `{"n":2}`)
	bothHear("close 1008 rate_limited", caller, backend)

	r := startChat(t, "limits: {data: {permitAll: 20}}")
	caller, backend = r.Open(room, rig.User)
	backend.Says(`{"n":1,"pin":"is not counted"}`, `{"n":2}`, `{"n":3}`, `{"n":4}`)
	caller.Hears(`{"n":1}`, `{"n":2}`, `{"n":3}`, "close 1008 rate_limited")
	_, reply := r.TryOpen(room, rig.User)
	reply.Refuses(t, 429, "rate_limited")
}

func TestSocketsHaveALimitOfTheirOwn(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := startChat(t, rig.AdminOn+"limits: {sockets: 2, inFlight: 1}")
		r.Open(room, rig.User)
		caller, backend := r.Open(room, rig.User)
		_, reply := r.TryOpen(room, rig.User)
		reply.Refuses(t, 503, "overloaded").Mentions(t, "limits.sockets")
		r.ComesToShow("iogate_sockets 2")
		caller.Closes(1000, "")
		bothHear("close 1000 ", caller, backend)
		r.ComesToShow("iogate_sockets 1")
		r.Open(room, rig.User)
	})
}

func TestWhereHoldsForEachMessage(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: chat(`"WHERE": {"ROLE_USER": ` + rig.Own + `, "ROLE_ADMIN": {"open": true}}, ` + chatLists)})
		messages := []string{`{"n":1,"ownerId":"x"}`, `{"n":2,"ownerId":"u","pin":7}`, `[{"n":3,"ownerId":"x"}]`, `{"n":4}`,
			`[{"n":5,"ownerId":"x","open":true,"pin":7},{"n":6,"ownerId":"u","pin":7}]`}
		caller, backend := r.Open(room, rig.User)
		backend.Says(messages...)
		caller.Hears(`{"n":2}`, `[{"n":6}]`)

		caller, backend = r.Open(room, rig.Token("u", "ROLE_USER", "ROLE_ADMIN"))
		backend.Says(messages...)
		caller.Hears(`{"n":2}`, `[{"n":5,"pin":7},{"n":6}]`)
		caller.Says(`{"pin":1}`) // an admin's only on some records, and a message names none
		bothHear("close 1008 "+rig.NotAllowed, caller, backend)
	})
}

func TestBindHoldsForEachMessage(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: chat(`"BIND": {"ROLE_USER": {"team": "teams"}}, "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["n"]}`)})
		member := rig.Claiming(`"sub":"u","roles":["ROLE_USER"],"teams":["a","b"]`)
		for _, message := range []string{`{"team":"b"}`, `{"team":"c"}`, `{"Team":"c"}`, `[{"team":"a"},{"team":"c"}]`, `team=c`} {
			caller, backend := r.Open(room+"?team=a", member)
			caller.Says(`{"n":1}`, `{"team":"a"}`, message)
			backend.Hears(`{"n":1,"team":"a"}`, `{"team":"a"}`)
			if got := backend.Next(); !strings.HasPrefix(got, "close 1008") {
				t.Errorf("%s: the backend heard %s", message, got)
			}
		}
	})
}

func TestASocketFollowsAReload(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := startChat(t, "")
		reload := func(keys string) {
			r.WriteRules(chat(keys))
			rig.Must(t, r.Gateway.Reload())
		}
		caller, backend := r.Open(room, rig.User)
		reload(`"REQUEST": {"permitAll": ["n"]}, "RESPONSE": {"permitAll": ["text", "n", "new"]}`)
		backend.Says(`{"n":1,"new":2,"pin":7}`)
		caller.Hears(`{"n":1,"new":2}`)
		caller.Says(`{"text":"a"}`)
		bothHear("close 1008 "+rig.NotAllowed, caller, backend)

		for _, keys := range []string{`"RESPONSE": {"permitAll": ["n"]}`, `"ROLES": ["ROLE_ADMIN"], ` + chatLists, rig.OwnOrAdmin + ", " + chatLists} {
			reload(chatLists)
			caller, backend = r.Open(room, rig.User)
			idle, _ := r.Open(room, rig.User)
			reload(keys)
			backend.Says(`{"text":"now hidden"}`)
			bothHear("close 1008 forbidden", caller, backend, idle)
		}
	})
}

func TestASocketEndsWithItsCredentials(t *testing.T) {
	var clock rig.Clock
	r := rig.Start(t, rig.Setup{Rules: chat(chatLists), Options: gateway.Options{Now: clock.Now}})
	idle, _ := r.Open(room, rig.User)
	speaker, spokenTo := r.Open(room, rig.User)
	hearer, backend := r.Open(room, rig.User)
	speaker.Says(`{"n":1}`)
	backend.Says(`{"n":1}`)
	bothHear(`{"n":1}`, spokenTo, hearer)
	clock.Advance(2 * time.Hour)
	time.Sleep(proxy.ReviewInterval)
	speaker.Says(`{"n":2}`)
	backend.Says(`{"n":2}`)
	bothHear("close 1008 unauthenticated", speaker, spokenTo, hearer, backend, idle)
}

func TestAShutdownClosesSockets(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := startChat(t, "")
		caller, backend := r.Open(room, rig.User)
		go r.Stop() // it waits for both peers to read their close frames
		bothHear("close 1001 unavailable", caller, backend)
	})
}

func TestAuditModeCountsMessages(t *testing.T) {
	r := startChat(t, rig.AdminOn+"enforce: {mode: audit}")
	caller, backend := r.Open(room, rig.User)
	caller.Says(`{"sent":1}`)
	backend.Hears(`{"sent":1}`)
	backend.Says(`{"shown":1}`)
	caller.Hears(`{"shown":1}`)
	r.Admin("GET /-/audit").Mentions(t, `"sent"`).Mentions(t, `"shown"`)
}

func TestTheMockAnswersOnASocket(t *testing.T) {
	rules := rig.Controller("chat", `"VALUES": {"n": {"type": "Long", "mockData": 5}, "pin": {"mockData": "7"}},`, `"room": {"METHOD": "GET", "SOCKET": true, `+chatLists+`}`)
	r := rig.Start(t, rig.Setup{Rules: []string{strings.ReplaceAll(rules, `"text", `, "")}, Options: gateway.Options{Mock: true}})
	caller, _ := r.TryOpen(room, rig.User)
	caller.Says(`{"n":1}`)
	caller.Hears(`{"n":5}`, `{"n":5}`)
}

func startSecureChat(t *testing.T, config string) (*rig.Rig, rig.Certificate) {
	certificate, files := rig.NewCertificate(t, "gate"), &rig.Rig{T: t, Dir: t.TempDir()}
	config = fmt.Sprintf("tls: {certFile: %s, keyFile: %s}\n", files.Write("cert.pem", certificate.Cert), files.Write("key.pem", certificate.Key)) + config
	return rig.Start(t, rig.Setup{Rules: chat(chatLists), Dir: files.Dir, Config: config}), certificate
}

func TestASocketOpensOverTLS(t *testing.T) {
	r, certificate := startSecureChat(t, "")
	accepted, header := r.AcceptsSockets(t), http.Header{}
	rig.AddHeaders(header, []string{rig.User})
	conn, response, err := (&websocket.Dialer{TLSClientConfig: &tls.Config{RootCAs: certificate.Roots}}).Dial("wss://"+r.Address+room, header)
	rig.Must(t, err)
	defer conn.Close()
	defer response.Body.Close()
	caller, backend := rig.Socket{Conn: conn, T: t}, <-accepted
	caller.Says(`{"n":1}`)
	backend.Hears(`{"n":1}`)
	backend.Says(`{"n":2,"pin":7}`)
	caller.Hears(`{"n":2}`)
}

func TestMain(m *testing.M) { rig.Main(m) }

func TestAuditModeCountsAHandshakeOnce(t *testing.T) {
	r := startChat(t, rig.AdminOn+"enforce: {mode: audit}")
	caller, backend := r.Open(room+"?unlisted=1", rig.User)
	caller.Says(`{"n":1}`) // the first message always triggers a review
	backend.Hears(`{"n":1}`)
	r.Admin("GET /-/audit").Mentions(t, `"field":"unlisted","count":1}`)
}
