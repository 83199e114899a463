package edge_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestTheListenersCertificateIsReloaded(t *testing.T) {
	first, second := rig.NewCertificate(t, "first"), rig.NewCertificate(t, "second")
	r := &rig.Rig{T: t, Dir: t.TempDir()}
	r.Write("tls.crt", first.Cert)
	r.Write("tls.key", first.Key)
	r = rig.Start(t, rig.Setup{Dir: r.Dir, Rules: rig.OneController, Config: "tls: {certFile: tls.crt, keyFile: tls.key}"})
	trusting := func(c rig.Certificate) bool {
		client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: c.Roots}, DisableKeepAlives: true}}
		request, _ := http.NewRequest("GET", "https://"+r.Address+"/v1.0/p", nil)
		rig.AddHeaders(request.Header, []string{rig.User})
		response, err := client.Do(request)
		return err == nil && response.Body.Close() == nil && response.StatusCode == 200
	}
	rig.Equal(t, trusting(first), true)
	rig.Equal(t, r.Only(t).Header.Get("X-Forwarded-Proto"), "https")
	r.Write("tls.crt", second.Cert)
	r.ComesToLog("reload failed")
	rig.Equal(t, trusting(first), true)
	r.Write("tls.key", second.Key)
	rig.Eventually(t, "the new certificate is served", func() bool { return trusting(second) })
}

// narrowListener keeps the kernel from taking a whole reply off the gateway's hands.
type narrowListener struct{ net.Listener }

func (l narrowListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		conn.(*net.TCPConn).SetWriteBuffer(4 << 10)
	}
	return conn, err
}

func TestAThousandSlowSendersAndReadersDelayNobodyElse(t *testing.T) {
	const each = 1000
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Listener: narrowListener{testkit.Listen(t)}, Config: rig.AdminOn + "log: {access: false}\ntimeouts: {headers: 5m, body: 5m}\nlimits: {buffered: 1GiB}"})
	r.Replies(200, `{"id":"`+strings.Repeat("x", 200<<10)+`"}`)
	for i := range each {
		head := "POST /v1.0/p HTTP/1.1\r\nHost: x\r\n" + rig.User + "\r\n"
		fmt.Fprint(r.Dial(), head+[]string{"X-Slow:", "Content-Length: 9000000\r\n\r\n" + strings.Repeat(" ", 9000)}[i%2])
		reader := r.Dial()
		fmt.Fprint(reader, head+"\r\n")
		_, err := reader.Read(make([]byte, 1))
		rig.Must(t, err)
	}
	r.ComesToShow(fmt.Sprint("iogate_in_flight ", each/2+each))
	r.Replies(200, `{"id":1}`)
	for range 100 {
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
	}
}

func TestStoppingFinishesTheCallsInFlight(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.OneController})
		arrived, release := make(chan struct{}), make(chan struct{})
		r.Handles(func(w http.ResponseWriter, _ *http.Request) {
			close(arrived)
			<-release
			io.WriteString(w, `{"id":1}`)
		})
		answered, stopped := make(chan rig.Reply, 1), make(chan struct{})
		go func() { answered <- r.Do("POST /v1.0/p", rig.User) }()
		<-arrived
		go func() { r.Stop(); close(stopped) }()
		rig.Eventually(t, "the listener closes", func() bool {
			conn, err := net.Dial("tcp", r.Address)
			if err == nil {
				conn.Close()
			}
			return err != nil
		})
		select {
		case <-stopped:
			t.Error("Serve returned with a call in flight")
		default:
		}
		close(release)
		(<-answered).Is(t, 200, `{"id":1}`)
	})
}
