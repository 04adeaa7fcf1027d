package gatewaytest

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// startListening runs a gateway whose device connects to it, and returns where.
func (s *site) startListening(flags string) (g *process, address string) {
	g = gateway(s.t, s.broker.url(), flags, "tcp-listen://:0")
	g.await("broker connected")
	return g, g.await(`address=(\S+)\n`)
}

// withoutStamp returns a message without its id and time, which it must have.
func withoutStamp(t *testing.T, text string) string {
	r := parse(t, text)
	assert.Regexp(t, `^"[0-9a-f]{16}-\d+"$`, string(r.ID))
	assert.InDelta(t, time.Now().Unix(), r.Time, 600)
	var members map[string]json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(text), &members))
	delete(members, "id")
	delete(members, "time")
	rest, err := json.Marshal(members)
	require.NoError(t, err)
	return string(rest)
}

// The bytes are written out, so the device here shares nothing with the library.
func TestProtocolsWithoutAcknowledgements(t *testing.T) {
	for flags, c := range map[string]struct{ device, in, message, command, out string }{
		"-p lines":       {"shed", "68690d0a", `{"payload":"6869"}`, `"payload":"6f6e"`, "6f6e0a"},
		"-p slip":        {"shed", "c068dbdcc0", `{"payload":"68c0"}`, `"payload":"db"`, "c0dbddc0"},
		"-p cobs":        {"shed", "0268026900", `{"payload":"680069"}`, `"payload":"6f00"`, "026f0100"},
		"-p ace --plain": {"shed", "0268690110", `{"payload":"6869"}`, `"payload":"6869"`, "0268690110"},
		"-p ken-c --check crc16 --addr 1 --plain": {
			"shed/5", hex.EncodeToString(frame{1, 5, 1, plain, "hi"}.wire()), `{"payload":"6869","from":5,"to":1}`,
			`"payload":"6f6e"`, hex.EncodeToString(frame{1, 1, 5, plain, "on"}.wire()),
		},
		"-p mh-z19": {
			"shed", "ff86026047000000d1",
			`{"payload":"026047000000","layout":"mh-z19","header":"ff86","message":"reading","fields":{"co2":608,"temperature":31}}`,
			`"message":"read"`, "ff0186000000000079",
		},
	} {
		t.Run(flags, func(t *testing.T) {
			s := newSite(t)
			_, address := s.startListening(flags)
			device, err := net.Dial("tcp", address)
			require.NoError(t, err)
			defer device.Close()
			require.NoError(t, device.SetDeadline(time.Now().Add(patience)))
			in, _ := hex.DecodeString(c.in)
			_, err = device.Write(in)
			require.NoError(t, err)
			assert.JSONEq(t, c.message, withoutStamp(t, s.awaitCount(c.device+"/rx", 1)[0]))

			require.Equal(t, record{ID: []byte("1"), Status: "sent"}, s.ask(c.device, `{"id":1,`+c.command+`}`))
			out := make([]byte, len(c.out)/2)
			_, err = io.ReadFull(device, out)
			require.NoError(t, err)
			assert.Equal(t, c.out, hex.EncodeToString(out))
		})
	}
}

// The device is the command itself: send, and then listen.
func TestEveryProtocolAgainstSendAndListen(t *testing.T) {
	const binary, reliably = "00ff7e10", "--reliable --from 5 --to 1"
	for _, c := range []struct{ protocol, gateway, send, listen, device, payload, status string }{
		{"ken-a --check crc16", "--addr 1", reliably, "--addr 5", "shed/5", binary + long(1500), "delivered"},
		{"ken-a", "--addr 1", "--reliable --from 100", "--addr 100", "shed/100", binary, "delivered"},
		{"ken-a", "", "--reliable", "", "shed", binary, "delivered"},
		{"KEN-A:4C-00-20-26", "--addr 1", reliably, "--addr 5", "shed/5", "6869", "delivered"},
		{"ken-b --check crc16", "--addr 1", reliably, "--addr 5", "shed/5", binary, "delivered"},
		{"KEN-B:2C", "--addr 1", "--from 5 --to 1", "--addr 5", "shed/5", binary, "sent"},
		{"ken-c --check crc16 --window 7", "--addr 1", reliably, "--addr 5", "shed/5", long(1800), "delivered"},
		{"ken-c --check crc16", "", reliably, "--addr 5", "shed/5", binary, "delivered"},
		{"ken-c --check crc16", "", "--reliable", "", "shed/0", binary, "delivered"},
		{"ken-d", "--addr 1", "--from 5 --to 1", "--addr 5", "shed/5", binary, "sent"},
		{"ace", "", "--reliable", "", "shed", binary, "delivered"},
		{"ace-ref", "", "--reliable", "", "shed", binary, "delivered"},
		{"ralink", "", "", "", "shed", binary, "sent"},
		{"b42", "", "--command 3", "", "shed", "0102", "sent"},
		{"hdlc", "", "", "", "shed", binary, "sent"},
		{"slip", "--reliable", "--reliable", "", "shed", binary, "delivered"},
		{"cobs --check crc-32", "", "--reliable", "", "shed", long(500), "delivered"},
	} {
		t.Run(c.protocol+" "+c.gateway, func(t *testing.T) {
			s := newSite(t)
			g, address := s.startListening("-p " + c.protocol + " --spool " + t.TempDir() + " " + c.gateway)
			require.Zero(t, framewire(t, nil, "send --hex -p "+c.protocol+" "+c.send, "tcp://"+address, c.payload).wait())
			assert.Equal(t, c.payload, parse(t, s.awaitCount(c.device+"/rx", 1)[0]).Payload)

			g.await("port not connected")
			device := framewire(t, nil, "listen --json -p "+c.protocol+" "+c.listen, "tcp://"+address)
			g.await("(?s)port not connected.*port connected")
			body := fmt.Sprintf(`{"id":1,"payload":%q}`, c.payload)
			if strings.Contains(c.send, "--command") {
				body = `{"id":1,"command":3,"data":[1,2]}`
			}
			result := s.ask(c.device, body)
			require.Equal(t, c.status, result.Status, result.Error)
			assert.Equal(t, c.payload, device.await(`"payload":"(\w+)"`))
			assert.Zero(t, g.terminate())
		})
	}
}

func TestAPlainPacketFromAReliableDeviceIsCounted(t *testing.T) {
	s := newSite(t)
	g := s.startOnline("-p slip")
	s.line.write(append(frame{1, 0, 0, request, "r"}.wire(), "\xc0plain\xc0"...))
	assert.Equal(t, []string{"r"}, s.awaitText("shed/rx", "r"))
	g.awaitMetric("dropped_total", "unusable", 1)
}

func TestDescribedFieldsBothWays(t *testing.T) {
	s := newSite(t)
	device := s.line.board(5)
	description := writeFile(t, t.TempDir(), "shed.yaml", `
protocol: ken-c
check: crc16
messages:
  - name: climate
    match: {from: 5, payload: 01}
    fields:
      - {name: temperature, at: 1, type: i16le, scale: 0.1}
      - {name: place, type: text}
  - name: heat
    match: {to: 5, payload: 02}
    fields:
      - {name: level, at: 1, type: u8}
`)
	s.startOnline("--addr 1 -p " + description)
	device.send("\x01\xd6\x00\"#/", "\x01", "\x09")
	messages := s.awaitCount("shed/5/rx", 3)
	assert.JSONEq(t, `{"payload":"01d60022232f","from":5,"to":1,"message":"climate","fields":{"temperature":21.4,"place":"\"#/"}}`, withoutStamp(t, messages[0]))
	assert.Contains(t, messages[1], `"fields_error"`)
	assert.JSONEq(t, `{"payload":"09","from":5,"to":1}`, withoutStamp(t, messages[2]))

	assert.Equal(t, "delivered", s.ask("shed/5", `{"id":1,"message":"heat","fields":{"level":200}}`).Status)
	for id, body := range []string{`"message":"heat","fields":{"level":256}`, `"message":"heat"`, `"message":"cool"`} {
		assert.Equal(t, "invalid", s.ask("shed/5", fmt.Sprintf(`{"id":"bad%d",%s}`, id, body)).Status, body)
	}
	assert.Equal(t, []string{"\x02\xc8"}, device.ran())
}

func TestMetricsAndLogNameTheDamage(t *testing.T) {
	s := newSite(t)
	device := s.line.board(5)
	g := s.startOnline(kenC + " --log-format json")
	device.send("one")
	s.line.write(frame{device.seq, 5, 1, request, "one"}.wire())
	s.line.write(frame{1, 5, 2, plain, "not ours"}.wire())
	flipped := frame{1, 5, 1, plain, "two"}.wire()
	flipped[5] ^= 1
	s.line.write(flipped)
	device.send("three")

	assert.Equal(t, []string{"one", "three"}, s.awaitText("shed/5/rx", "three"))
	g.awaitMetric("messages_total", "published", 2)
	assert.Equal(t, 1, g.metric("damage_total", "checksum"))
	assert.Equal(t, 1, g.metric("dropped_total", "other-address"))
	assert.Positive(t, g.metric("repeats_total", "in"))
	assert.GreaterOrEqual(t, g.metric("frames_total", "in"), 4)
	assert.Equal(t, 2, g.metric("port_connected", "shed")+g.metric("broker_connected", "shed"))
	g.await("damaged input")
	for line := range strings.Lines(g.log()) {
		assert.True(t, json.Valid([]byte(line)), line)
	}
}

// The frames are written out from KEN-A's specification.
func TestKENAsFlagDataTypeAndAddresseeAreCarriedBothWays(t *testing.T) {
	description := writeFile(t, t.TempDir(), "shed.yaml", `
protocol: ken-a
messages:
  - name: level
    match: {flag: 9, to: 7}
    fields:
      - {name: level, type: u8}
`)
	// From 5 to 7, with the flag 9 and two nibbles. The first asks for an acknowledgement.
	for flags, in := range map[string]string{"--no-prime": "fb91a5b7e5ff09f40102fe", "--addr 7 --no-prime": "fb91a5b7e5ff09f40102fe", "--plain": "fba5b7ff09f40102fe"} {
		t.Run(flags, func(t *testing.T) {
			s := newSite(t)
			_, address := s.startListening("-p " + description + " " + flags)
			device, err := net.Dial("tcp", address)
			require.NoError(t, err)
			defer device.Close()
			require.NoError(t, device.SetDeadline(time.Now().Add(patience)))
			wire, _ := hex.DecodeString(in)
			_, err = device.Write(wire)
			require.NoError(t, err)
			assert.JSONEq(t, `{"payload":"0102","from":5,"to":7,"flag":9,"data":"nibble","message":"level","fields":{"level":1}}`,
				withoutStamp(t, s.awaitCount("shed/5/rx", 1)[0]))

			assert.Contains(t, s.ask("shed/5", `{"id":1,"payload":"7f","data":"nibble","to":6}`).Error, "must agree")
			assert.Equal(t, "invalid", s.ask("shed/5", `{"id":2,"payload":"ff","data":"nibble"}`).Status)
			s.publish("shed/5/tx", `{"id":3,"payload":"0304","flag":12,"data":"nibble","to":5}`)
			var out []byte
			for frames := bufio.NewReader(device); !bytes.Contains(out, []byte{3, 4}); {
				out, err = frames.ReadBytes(0xFE)
				require.NoError(t, err)
			}
			assert.Regexp(t, "^fb(9.)?(a7)?b5(e5)?ff0cf40304fe$", hex.EncodeToString(out))
		})
	}
}

func TestAFrameWithNoAddresseeIsAcknowledgedAndPublishedWithout(t *testing.T) {
	for _, flags := range []string{"", "--addr 7", "--addr 7 --half-duplex"} {
		t.Run(flags, func(t *testing.T) {
			s := newSite(t)
			_, line := s.tap(t, "-p ken-a "+flags)
			_, err := line.conn.Write([]byte("\xfb\x91\xa5\xe5hi\xfe")) // from 5, and asks for an acknowledgement
			require.NoError(t, err)
			assert.JSONEq(t, `{"payload":"6869","from":5}`, withoutStamp(t, s.awaitCount("shed/5/rx", 1)[0]))
			answer, err := line.in.ReadBytes(0xFE)
			require.NoError(t, err)
			assert.Equal(t, "fb91b5eafe", hex.EncodeToString(answer))
		})
	}
}
