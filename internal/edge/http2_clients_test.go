package edge_test

import (
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func echoJSON(w http.ResponseWriter, request *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	io.Copy(w, request.Body)
}

func TestGosClientGetsFilteredRepliesOverTLSAndH2(t *testing.T) {
	rig.OverHTTP2(t, func(t *testing.T) {
		r, certificate := startTLS(t, "", "")
		transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: certificate.Roots}, ForceAttemptHTTP2: true}
		defer transport.CloseIdleConnections()
		request, err := http.NewRequest(http.MethodGet, "https://"+r.Address+"/v1.0/p", nil)
		rig.Must(t, err)
		rig.AddHeaders(request.Header, []string{rig.User})
		response, err := transport.RoundTrip(request)
		rig.Must(t, err)
		defer response.Body.Close()
		rig.Equal(t, response.Proto, "HTTP/2.0")
		rig.ReadReply(t, response).Is(t, 200, `{"id":1}`)
	})
}

// nodeClient posts 200 bodies at once on one connection, and prints how many came back unchanged. Two are larger than any window.
const nodeClient = `
const [url, caFile, authorization] = process.argv.slice(1);
const session = require("node:http2").connect(url, {ca: require("node:fs").readFileSync(caFile)});
Promise.all(Array.from({length: 200}, async (_, n) => {
	const body = JSON.stringify({id: String(n % 10).repeat(n % 100 == 7 ? 900000 : n)});
	const stream = session.request({":method": "POST", ":path": "/v1.0/p", authorization, "content-type": "application/json"}).end(body);
	return await require("node:stream/consumers").text(stream) == body;
})).then(all => { console.log(session.alpnProtocol, all.filter(Boolean).length); session.close(); });`

func TestNodesClientIsServedOverH2(t *testing.T) {
	node := testkit.Program(t, "node")
	rig.OverHTTP2(t, func(t *testing.T) {
		r, _ := startTLS(t, "", "")
		r.Handles(echoJSON)
		token := strings.TrimPrefix(rig.User, "Authorization: ")
		out, _ := exec.CommandContext(t.Context(), node, "-e", nodeClient, "https://"+r.Address, r.Path("tls.crt"), token).CombinedOutput()
		rig.Equal(t, string(out), "h2 200\n")
	})
}

// h2specCases is all of h2spec but section 8.1.2.2, whose two cases expect a reset for a header such as Connection.
// Both servers answer such a request with 400 instead.
const h2specCases = "generic hpack http2/3 http2/4 http2/5 http2/6 http2/7 http2/8.1/1 http2/8.1.2/1 http2/8.1.2.1 http2/8.1.2.3 http2/8.1.2.6 http2/8.2"

func TestTheFastServerPassesH2spec(t *testing.T) {
	t.Parallel()
	h2spec := testkit.Program(t, "h2spec")
	r, _ := startTLS(t, "", "http2Server: fast\n")
	// Several cases send a request's frames one by one, and take a response that overtakes the faulty frame for a failure.
	// So the action must be one that reads the body, and the backend must take a moment.
	r.WriteRules([]string{rig.Controller("p", `"NETWORKGRP": "open",`, `"show": {"METHOD": ["GET", "POST"], "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*"]}}`)})
	rig.Must(t, r.Gateway.Reload())
	r.Handles(func(w http.ResponseWriter, _ *http.Request) {
		time.Sleep(50 * time.Millisecond)
		io.WriteString(w, "a body of several bytes")
	})
	host, port, err := net.SplitHostPort(r.Address)
	rig.Must(t, err)
	args := append(strings.Fields(h2specCases), "--strict", "--tls", "--insecure", "--timeout", "20", "-h", host, "-p", port, "-P", "/v1.0/p")
	out, err := exec.CommandContext(t.Context(), h2spec, args...).CombinedOutput()
	if !strings.Contains(string(out), "144 tests, 144 passed") {
		t.Errorf("h2spec ended with %v:\n%s", err, out[max(0, len(out)-4000):])
	}
}
