package gatewaytest

import (
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// adapter is a USB serial adapter: a pty, whose name in a directory comes and goes.
type adapter struct {
	*line
	path string
}

func (a adapter) plugIn() {
	device, port, err := pty.Open()
	require.NoError(a.t, err)
	a.t.Cleanup(func() { _ = port.Close() })
	_, err = term.MakeRaw(int(port.Fd()))
	require.NoError(a.t, err)
	// Only a descriptor that does not block can be closed during a read.
	fd, err := unix.FcntlInt(device.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	require.NoError(a.t, err)
	require.NoError(a.t, syscall.SetNonblock(fd, true))
	require.NoError(a.t, device.Close())
	a.plug(os.NewFile(uintptr(fd), "device"))
	require.NoError(a.t, os.Symlink(port.Name(), a.path))
}

func (a adapter) pullOut() {
	require.NoError(a.t, os.Remove(a.path))
	a.unplug()
}

// Each order is one in which the three first appear, and then are all lost and come back.
func TestBrokerGatewayAndAdapterRestartInAnyOrder(t *testing.T) {
	t.Parallel()
	for _, order := range []string{
		"broker gateway adapter", "broker adapter gateway", "gateway broker adapter",
		"gateway adapter broker", "adapter broker gateway", "adapter gateway broker",
	} {
		t.Run(order, func(t *testing.T) {
			t.Parallel()
			broker := newMosquitto(t)
			usb := adapter{newLine(t), filepath.Join(t.TempDir(), "ttyUSB0")}
			device := usb.board(5)
			var g *process
			parts := map[string]struct{ up, down func() }{
				"broker":  {func() { broker.start() }, func() { broker.kill() }},
				"adapter": {usb.plugIn, usb.pullOut},
				"gateway": {func() {
					g = gateway(t, broker.url(), kenC, usb.path)
					g.await("serving metrics")
				}, func() { g.kill() }},
			}
			var sent []string
			works := func(step string) {
				user := subscribe(t, broker.url())
				user.awaitStatus("shed", "online")
				require.Equal(t, "delivered", user.ask("shed/5", command(step)).Status, step)
				sent = append(sent, step)
				device.send(step)
				user.awaitText("shed/5/rx", step)
			}

			for name := range strings.FieldsSeq(order) {
				parts[name].up()
			}
			works("start")
			for name := range strings.FieldsSeq(order) {
				parts[name].down()
				if name != "broker" {
					subscribe(t, broker.url()).awaitStatus("shed", "offline")
				}
				parts[name].up()
				works(name)
			}
			for name := range strings.FieldsSeq(order) {
				parts[name].down()
			}
			for name := range strings.FieldsSeq(order) {
				parts[name].up()
			}
			works("all")
			assert.Equal(t, sent, device.ran())
		})
	}
}

func TestStatusIsOfflineUntilThePortIsThere(t *testing.T) {
	t.Parallel()
	broker := newMosquitto(t).start()
	usb := adapter{newLine(t), filepath.Join(t.TempDir(), "ttyUSB0")}
	device, user := usb.board(5), subscribe(t, broker.url())
	gateway(t, broker.url(), kenC+" --expire 300ms", usb.path)
	assert.Equal(t, []string{"offline"}, user.awaitCount("shed/status", 1))

	result := user.ask("shed/5", command("too early"))
	assert.Equal(t, "not-sent", result.Status)
	assert.Contains(t, result.Error, "port is not connected")
	usb.plugIn()
	user.awaitStatus("shed", "online")
	device.send("hello")
	assert.Empty(t, device.ran(), "a command that has expired never runs")
}

func TestAStatusThatSomebodyElseWroteIsPutRight(t *testing.T) {
	s := newSite(t)
	s.startOnline(kenC)
	before := len(s.on("shed/status"))
	succeed(t, s.paho.Publish("framewire/shed/status", 1, true, "offline")) // as a late last will does
	assert.Equal(t, []string{"offline", "online"}, s.awaitCount("shed/status", before+2)[before:])
}

func TestFailsOverToTheNextBroker(t *testing.T) {
	t.Parallel()
	first, second, l := newMosquitto(t).start(), newMosquitto(t).start(), newLine(t)
	device, atFirst, atSecond := l.board(5), subscribe(t, first.url()), subscribe(t, second.url())
	gateway(t, first.url(), kenC+" --broker "+second.url(), l.endpoint())
	device.send("one")
	atFirst.awaitText("shed/5/rx", "one")

	first.kill()
	device.send("two")
	atSecond.awaitText("shed/5/rx", "two")
	atSecond.awaitStatus("shed", "online")
	assert.Equal(t, "delivered", atSecond.ask("shed/5", command("on")).Status)
}

func TestSIGTERMDrains(t *testing.T) {
	for _, flags := range []string{"", "--plain"} {
		t.Run(flags, func(t *testing.T) {
			s := newSite(t)
			device := s.line.board(5)
			g := s.startOnline(kenC + " " + flags)
			s.network.flowing.Lock()
			g.signal(syscall.SIGSTOP) // so that the signal finds the messages still in the port
			device.shout(numbers(1, 1000)...)
			g.signal(syscall.SIGTERM)
			g.signal(syscall.SIGCONT)
			g.await("stopping")
			s.network.flowing.Unlock()

			assert.Zero(t, g.wait())
			s.awaitStatus("shed", "offline")
			assert.Equal(t, numbers(1, 1000), s.texts("shed/5/rx"))
			subscribe(t, s.broker.url()).awaitStatus("shed", "offline")
		})
	}
}

// The port has long been idle when the messages and the signal come together.
func TestSIGTERMReadsWhatHasJustComeOnEachKindOfLink(t *testing.T) {
	for protocol, wire := range map[string]string{"lines": "hi\n", "cobs": "\x03hi\x00", "ralink": "\x68\x69\x62\x03\xff\xfe"} {
		t.Run(protocol, func(t *testing.T) {
			s := newSite(t)
			g := s.startOnline("-p " + protocol)
			s.line.write([]byte(wire))
			s.awaitCount("shed/rx", 1)
			g.awaitMetric("messages_total", "published", 1)
			g.signal(syscall.SIGSTOP)
			s.line.write([]byte(strings.Repeat(wire, 1000)))
			g.signal(syscall.SIGTERM)
			g.signal(syscall.SIGCONT)
			assert.Zero(t, g.wait())
			s.awaitStatus("shed", "offline")
			assert.Equal(t, 1001, len(s.texts("shed/rx")))
		})
	}
}

func TestAClosedTerminalDrainsToo(t *testing.T) {
	if signal.Ignored(syscall.SIGHUP) {
		t.Skip("the gateway would inherit that SIGHUP is ignored")
	}
	s := newSite(t)
	device := s.line.board(5)
	g := s.startOnline(kenC)
	s.network.flowing.Lock()
	device.shout("one", "two")
	g.signal(syscall.SIGHUP)
	g.await("stopping")
	s.network.flowing.Unlock()

	assert.Zero(t, g.wait())
	assert.Equal(t, []string{"one", "two"}, s.awaitText("shed/5/rx", "two"))
}

func TestSIGTERMWithNoBrokerOwnsUpToALoss(t *testing.T) {
	s := newSite(t)
	s.network.cut()
	device := s.line.board(5)
	idle := s.start(kenC)
	idle.await("cannot connect")
	assert.Zero(t, idle.terminate())

	s.line.unplug()
	g := s.start(kenC)
	s.line.awaitGateway()
	device.shout("one", "two")
	g.awaitMetric("messages_total", "received", 2)
	assert.Equal(t, 1, g.terminate())
	assert.Contains(t, g.log(), "lost 2 messages")
}
