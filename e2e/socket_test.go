package e2e_test

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/iogate/iogate/internal/testkit/rig"
)

const room = "/v1.0/chat/room"

var chatRules = []string{rig.Controller("chat", `"VALUES": {"n": {"type": "Long"}},`, `
	"room": {"METHOD": "GET", "SOCKET": true,
		"REQUEST":  {"permitAll": ["text", "n", "op"], "ROLE_ADMIN": ["pin"]},
		"RESPONSE": {"permitAll": ["text", "n"], "ROLE_ADMIN": ["pin"]}}`)}

// chatPage defines two functions. connect resolves to the outcome of the handshake, and next
// resolves to the socket's next message or its close event.
const chatPage = `<!doctype html><script>
let socket, waiting;
const heard = [];
const hear = (text) => { heard.push(text); waiting?.(); };
async function next() {
	while (heard.length === 0) await new Promise((wake) => { waiting = wake; });
	return heard.shift();
}
function connect(url, ...protocols) {
	socket = new WebSocket(url, protocols);
	socket.onopen = () => hear("open " + socket.protocol);
	socket.onmessage = (event) => hear(event.data);
	socket.onclose = (event) => hear("close " + event.code + " " + event.reason);
	return next();
}
</script>`

func TestChromiumOpensASocketOnlyFromAnAllowedPage(t *testing.T) {
	own, foreign := rig.NewBackend(t), rig.NewBackend(t)
	own.Replies(200, chatPage, "Content-Type: text/html")
	foreign.Replies(200, chatPage, "Content-Type: text/html")
	tab := openTab(t, own.URL)
	config := "networkGroups: {public: {roles: [ROLE_USER], origins: [" + own.URL + "]}}\n" +
		"auth: {jwt: {secret: " + rig.Secret + "}, tokenFrom: [\"cookie:token\", \"query:token\"]}"
	r := rig.Start(t, rig.Setup{Rules: chatRules, Config: config})
	accepted, token := r.AcceptsSockets(t, "Sec-WebSocket-Protocol: chat.v2"), strings.TrimPrefix(rig.User, "Authorization: Bearer ")
	connect := func(query string) string {
		return tab.Eval(`connect("ws://` + r.Address + room + query + `", "chat.v1", "chat.v2")`)
	}
	const refused = "close 1006 " // all that a page learns of a failed handshake

	rig.Equal(t, connect(""), refused)
	r.Untouched(t)
	tab.Eval(`document.cookie = "token=` + token + `; path=/"`)
	rig.Equal(t, connect(""), "open chat.v2")
	backend := <-accepted
	r.Got("GET /chat/room")

	long := strings.Repeat("é", 200_000) // the browser sends it in several frames
	backend.Says(`{"text":"hi","pin":"SECRET"}`, "SECRET", `{"pin":"SECRET","text":"`+long+`"}`)
	rig.Equal(t, tab.Eval("next()"), `{"text":"hi"}`)
	rig.Equal(t, tab.Eval("next().then((text) => { socket.send(text); return text.length; })"), "200011")
	backend.Hears(`{"text":"` + long + `"}`)

	tab.Eval(`socket.send('{"text":"yo"}'), socket.send('{"text":"yo","pin":1}'), socket.send('{"n":2}')`)
	backend.Hears(`{"text":"yo"}`, "close 1008 "+rig.NotAllowed)
	rig.Equal(t, tab.Eval("next()"), "close 1008 "+rig.NotAllowed)

	rig.Equal(t, connect(""), "open chat.v2")
	r.Got("GET /chat/room")
	tab.Eval(`socket.send("x".repeat(5 << 20))`)
	rig.Equal(t, tab.Eval("next()"), "close 1009 ")

	// Cookies know no ports, so the browser sends the user's from this page too.
	tab.Do(chromedp.Navigate(foreign.URL))
	rig.Equal(t, connect(""), refused)
	rig.Equal(t, connect("?token="+token), refused)
	r.ComesToLog("origin_not_allowed")
	r.Untouched(t)
}

func TestChromiumOpensASocketBesideItsHTTP2Connection(t *testing.T) {
	r, tab := openOverTLS(t, chatRules, "auth: {jwt: {secret: "+rig.Secret+"}, tokenFrom: [\"query:token\"]}")
	rig.Equal(t, tab.Eval(`performance.getEntriesByType("navigation")[0].nextHopProtocol`), "h2")
	accepted, url := r.AcceptsSockets(t), "wss://"+r.Address+room+"?token="+strings.TrimPrefix(rig.User, "Authorization: Bearer ")
	rig.Equal(t, tab.Eval(`new Promise((done) => {
		const socket = new WebSocket("`+url+`");
		window.first = new Promise((heard) => { socket.onmessage = (event) => heard(event.data); });
		socket.onopen = socket.onerror = (event) => done(event.type);
	})`), "open")
	(<-accepted).Says(`{"n":1,"pin":7}`)
	rig.Equal(t, tab.Eval("first"), `{"n":1}`)
}
