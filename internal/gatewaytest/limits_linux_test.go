package gatewaytest

import (
	"crypto/tls"
	"flag"
	"fmt"
	"io"
	"net"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// large is a payload whose message has over 300 bytes.
func large(n int) string { return fmt.Sprintf("%0120d", n) }

func TestAMessageThatIsTooLargeForTheBrokerIsSetAside(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ limit, flags string }{
		{"max_packet_size 250", ""}, {"max_packet_size 250", "--max-message 200"}, {"message_size_limit 250", "--max-message 250"},
	} {
		t.Run(c.limit+c.flags, func(t *testing.T) {
			t.Parallel()
			strict, l, dir := newMosquitto(t, c.limit).start(), newLine(t), t.TempDir()
			user, device, network := subscribe(t, strict.url()), l.board(5), newRelay(t, strict.addr)
			flags := kenC + " --expire 1m --spool " + dir + " "
			network.cut() // so that the large ones are found in the middle of a window
			g := gateway(t, network.url(), flags+c.flags, l.endpoint())
			device.send(slices.Concat(numbers(1, 20), []string{large(1)}, numbers(21, 30), []string{large(2)}, numbers(31, 40))...)
			network.mend()
			assert.Equal(t, numbers(1, 40), user.awaitText("shed/5/rx", "40"))
			g.await(`set aside.*3\d\d bytes`)

			connections := g.metric("broker_connections_total", "")
			device.send(large(3))
			g.awaitMetric("spool_set_aside_messages", "", 3)
			for _, id := range numbers(1, 20) {
				require.Equal(t, "delivered", user.ask("shed/5", command(id)).Status)
			}
			assert.Equal(t, connections, g.metric("broker_connections_total", ""), "the limit is known by now")
			require.Zero(t, g.terminate())

			// The manual's way to read them.
			out, err := exec.Command("sh", "-c", "grep -ho '{.*' "+dir+"/v2-shed/aside-*").Output()
			require.NoError(t, err)
			lines := slices.Collect(strings.Lines(string(out)))
			require.Len(t, lines, 3)
			assert.Equal(t, fmt.Sprintf("%x", large(1)), parse(t, lines[0]).Payload)

			g = gateway(t, strict.url(), flags+c.flags, l.endpoint())
			g.await("were too large.*messages=3")
			device.send("41")
			user.awaitText("shed/5/rx", "41")
			assert.Equal(t, 1, g.metric("broker_connections_total", ""))
			require.Zero(t, g.terminate())

			generous := newMosquitto(t).start()
			user = subscribe(t, generous.url())
			gateway(t, generous.url(), flags+"--max-message 1kB", l.endpoint())
			assert.Equal(t, []string{large(1), large(2), large(3)}, user.awaitText("shed/5/rx", large(3)))
		})
	}
}

func TestWithoutASpoolAMessageThatIsTooLargeGoesToTheLog(t *testing.T) {
	t.Parallel()
	broker, l := newMosquitto(t, "max_packet_size 250").start(), newLine(t)
	user := subscribe(t, broker.url())
	g := gateway(t, broker.url(), kenC, l.endpoint())
	l.board(5).send(large(1), "next")
	assert.Equal(t, []string{"next"}, user.awaitText("shed/5/rx", "next"))
	assert.Equal(t, 1, g.terminate())
	assert.Contains(t, g.log(), fmt.Sprintf("%x", large(1)))
}

func TestAResultThatIsTooLargeLosesItsErrorText(t *testing.T) {
	t.Parallel()
	broker, l := newMosquitto(t, "max_packet_size 120").start(), newLine(t)
	user := subscribe(t, broker.url())
	gateway(t, broker.url(), kenC, l.endpoint())
	user.awaitStatus("shed", "online")
	assert.Equal(t, record{ID: []byte("1"), Status: "invalid"}, user.ask("shed/5", `{"id":1,"paylod":"00"}`))
}

func TestABrokerWithoutRetainedMessages(t *testing.T) {
	t.Parallel()
	for _, flags := range []string{"", "--no-retain"} {
		broker, l := newMosquitto(t, "retain_available false").start(), newLine(t)
		user := subscribe(t, broker.url())
		l.board(5)
		g := gateway(t, broker.url(), kenC+" --client-id Shed:1 "+flags, l.endpoint())
		user.awaitStatus("shed", "online")
		assert.Equal(t, "delivered", user.ask("shed/5", command("on")).Status)
		g.kill()
		user.awaitStatus("shed", "offline")
		assert.Contains(t, g.log(), "the status is not retained")
		assert.NotContains(t, g.log(), "mqtts://")
		broker.await("connected from .* as Shed:1 ")
	}
}

// hosted stands before a real broker, as the front end of a hosted one does. It wants a
// protocol's name in the TLS handshake, and discards what exceeds its limit in any second.
type hosted struct {
	url, ca          string
	discarded, pings atomic.Int64
}

func newHosted(t *testing.T, broker *mosquitto, protocol string, limit int) *hosted {
	ca := issue(t, "ca", nil)
	own := issue(t, "broker", ca)
	pair, err := tls.LoadX509KeyPair(own.certFile, own.keyFile)
	require.NoError(t, err)
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{pair}, NextProtos: []string{protocol}})
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	h := &hosted{url: "mqtts://" + listener.Addr().String(), ca: ca.certFile}
	serve := func(near *tls.Conn) {
		defer near.Close()
		if near.Handshake() != nil || near.ConnectionState().NegotiatedProtocol != protocol {
			return
		}
		far, err := net.Dial("tcp", broker.addr)
		if err != nil {
			return
		}
		defer far.Close()
		go io.Copy(near, far) //nolint:errcheck // it ends with the connection
		var taken []time.Time
		for {
			p, err := packets.ReadPacket(near)
			if err != nil {
				return
			}
			switch p.(type) {
			case *packets.PingreqPacket:
				h.pings.Add(1)
			case *packets.PublishPacket:
				if len(taken) >= limit && time.Since(taken[len(taken)-limit]) < hostedWindow {
					h.discarded.Add(1)
					continue
				}
				taken = append(taken, time.Now())
			}
			_ = p.Write(far)
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serve(conn.(*tls.Conn))
		}
	}()
	return h
}

// hostedWindow is less than a second by default, so that a busy machine cannot make the gateway seem too fast.
var hostedWindow = 250 * time.Millisecond

var hostedMessages = flag.Int("hosted", 0, "how many messages TestAHostedBroker publishes, against a true second")

func TestAHostedBroker(t *testing.T) {
	s := newSite(t)
	count := 250
	if *hostedMessages > 0 {
		count, hostedWindow = *hostedMessages, time.Second
	}
	h := newHosted(t, s.broker, "x-amzn-mqtt-ca", 100)
	flags := kenC + " --publish-rate 100 --ca " + h.ca
	without := gateway(t, h.url, flags, "pty")
	without.await("cannot connect.*--alpn")
	without.kill()

	began := time.Now()
	g := gateway(t, h.url, flags+" --alpn x-amzn-mqtt-ca", s.line.endpoint())
	s.line.awaitGateway()
	s.line.board(5).shout(numbers(1, count)...)
	for n := 1000; n < count; n += 1000 {
		s.awaitCount("shed/5/rx", n)
	}
	assert.Equal(t, numbers(1, count), s.awaitText("shed/5/rx", strconv.Itoa(count)))
	t.Log(count, "messages in", time.Since(began))
	assert.Zero(t, h.discarded.Load())
	assert.Equal(t, 1, g.metric("broker_connections_total", ""))
	assert.LessOrEqual(t, h.pings.Load(), int64(time.Since(began)/(5*time.Second)))
}
