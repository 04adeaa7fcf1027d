package broker

import (
	"bytes"
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestURLs(t *testing.T) {
	for text, want := range map[string]string{
		"mqtt://host": "mqtt://host:1883", "tcp://host:1/": "mqtt://host:1", "MQTTS://me@[::1]": "mqtts://[::1]:8883",
	} {
		b, err := parseURL(text)
		require.NoError(t, err)
		assert.Equal(t, want, b.String())
	}
}

func TestBadOptionsNameTheCauseAndNeverThePassword(t *testing.T) {
	file := func(content string) string {
		path := filepath.Join(t.TempDir(), "file")
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		return path
	}
	plain, secure := []string{"mqtt://host"}, []string{"mqtts://host"}
	for _, c := range []struct {
		options Options
		want    string
	}{
		{Options{}, "name the broker"},
		{Options{URLs: []string{"host:1883"}}, "mqtt://host:port"},
		{Options{URLs: []string{"ws://host"}}, "not supported"},
		{Options{URLs: []string{"mqtt://host:70000"}}, "65535"},
		{Options{URLs: []string{"mqtt://me:s3cret@host"}}, "--password-file"},
		{Options{URLs: []string{"me:s3cret@host"}}, "--password-file"},
		{Options{URLs: []string{"mqtt://me:s3cret/%#@host"}}, "--password-file"},
		{Options{URLs: []string{"mqtt://host?password=s3cret"}}, "mqtt://host:port"},
		{Options{URLs: plain, PasswordFile: file("s3cret")}, "--username"},
		{Options{URLs: plain, PasswordFile: file("me\ns3cret\n")}, "one line"},
		{Options{URLs: plain, PasswordFile: file(string(make([]byte, maxSecretFile+1)))}, "larger than"},
		{Options{URLs: plain, CA: file("")}, "write mqtts://"},
		{Options{URLs: secure, CA: file("s3cret")}, "no certificate"},
		{Options{URLs: secure, Cert: file("")}, "go together"},
		{Options{URLs: secure, Cert: file("s3cret"), Key: file("s3cret")}, "PEM"},
	} {
		_, err := c.options.Brokers(func(string) string { return "" })
		require.ErrorContains(t, err, c.want)
		assert.NotContains(t, err.Error(), "s3cret")
	}
}

var connack, pingResponse = []byte{0x20, 2, 0, 0}, []byte{0xD0, 0}

func publishPacket(t testing.TB, size int) []byte {
	p := packets.NewControlPacket(packets.Publish).(*packets.PublishPacket)
	p.TopicName, p.Payload = "t", bytes.Repeat([]byte("x"), size)
	var wire bytes.Buffer
	require.NoError(t, p.Write(&wire))
	return wire.Bytes()
}

// connected returns a conn that has had its CONNACK, and a function that has the broker
// write packets, which the conn reads.
func connected(t *testing.T) (c *conn, exchange func(wire ...[]byte) []packets.ControlPacket) {
	near, far := net.Pipe()
	c = newConn(near, near, 100, time.Second)
	t.Cleanup(c.close)
	go io.Copy(io.Discard, far) //nolint:errcheck // it ends with the conn
	exchange = func(wire ...[]byte) (read []packets.ControlPacket) {
		go far.Write(bytes.Join(wire, nil)) //nolint:errcheck // a failure shows in the reading
		for range wire {
			p, err := packets.ReadPacket(c)
			require.NoError(t, err)
			read = append(read, p)
		}
		return read
	}
	exchange(connack)
	return c, exchange
}

func TestAnOversizeMessageIsCutAndTheNextIsWhole(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, exchange := connected(t)
		read := exchange(publishPacket(t, 3<<20), publishPacket(t, 100))
		assert.Greater(t, len(read[0].(*packets.PublishPacket).Payload), 100)
		assert.Len(t, read[1].(*packets.PublishPacket).Payload, 100)
		assert.Less(t, cap(c.packet), 128<<10)
	})
}

func TestOnlyWhatFollowsAFreshPingsAnswerIsFresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, exchange := connected(t)
		message := publishPacket(t, 1)
		time.Sleep(500 * time.Millisecond)
		exchange(message)
		assert.Zero(t, c.nextDelay())

		// The network stalls through three pings, and then all comes at once.
		time.Sleep(3 * time.Second)
		exchange(message, pingResponse, message, pingResponse, pingResponse, message)
		assert.Equal(t, 2500*time.Millisecond, c.nextDelay())
		assert.Equal(t, 1500*time.Millisecond, c.nextDelay())
		assert.Zero(t, c.nextDelay())
	})
}

func TestASilentBrokerIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, _ := connected(t)
		began := time.Now()
		_, err := c.Read(make([]byte, 1))
		assert.ErrorContains(t, err, "silent")
		assert.Equal(t, time.Second+answerTimeout, time.Since(began))
	})
}

func TestAServerOfAnotherKindIsNamed(t *testing.T) {
	for answer, want := range map[string]string{`INFO {"server_id":"n0"}`: "does not speak MQTT", "": "mqtts://"} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		defer listener.Close()
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				_, _ = packets.ReadPacket(conn)
				_, _ = io.WriteString(conn, answer)
				_ = conn.Close()
			}
		}()
		b, err := parseURL("mqtt://" + listener.Addr().String())
		require.NoError(t, err)
		_, err = b.Dial(t.Context(), SessionConfig{ClientID: "id", WillTopic: "status", PingInterval: time.Second})
		assert.ErrorContains(t, err, want)
	}
}

// The broker hangs up on the first connection, as a proxy does while its broker starts.
func TestABrokerThatWasOnlyStartingStillGetsARetainedWill(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	go func() {
		for first := true; ; first = false {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			if _, _ = packets.ReadPacket(conn); !first {
				_, _ = conn.Write(connack)
				_, _ = io.Copy(io.Discard, conn)
			}
			_ = conn.Close()
		}
	}()
	b, err := parseURL("mqtt://" + listener.Addr().String())
	require.NoError(t, err)
	s, err := b.Dial(t.Context(), SessionConfig{ClientID: "id", WillTopic: "status", PingInterval: time.Second})
	require.NoError(t, err)
	defer s.Close()
	assert.True(t, s.Retains)
}

func TestAnIdleConnectionHasOnePingInEachInterval(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, _ := connected(t)
		_, err := c.Write(pingRequest) // Paho's own
		require.NoError(t, err)
		time.Sleep(3500 * time.Millisecond)
		c.mu.Lock()
		defer c.mu.Unlock()
		assert.Len(t, c.pings, 3)
	})
}

func TestNoSecondHasMoreThanThePace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := Pace{PerSecond: 100}
		var times []time.Time
		for i := range 5000 {
			time.Sleep(max(p.Wait(), time.Duration(i%7)*time.Millisecond))
			p.Count()
			times = append(times, time.Now())
			if i >= 100 {
				require.Greater(t, times[i].Sub(times[i-100]), time.Second)
			}
		}
		assert.Less(t, times[4999].Sub(times[0]), 55*time.Second)
	})
}

func TestOnlyAMessageThatEndsThreeSessionsInARowIsTooLarge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s Sizes
		for range 5 { // a network that fails now and then
			s.Failed("5/rx", 300)
			s.Failed("5/rx", 300)
			s.Passed("5/rx", 300)
		}
		assert.True(t, s.Fits("5/rx", 300))
		for range 3 {
			s.Failed("5/rx", 300)
			s.Passed("5/result", 400)
		}
		assert.Equal(t, []bool{true, false, false, true}, []bool{s.Fits("5/rx", 299), s.Fits("5/rx", 300), s.Fits("5/rx", 301), s.Fits("6/rx", 300)})
		time.Sleep(refusalLife + time.Second)
		assert.True(t, s.Fits("5/rx", 300))
	})
}
