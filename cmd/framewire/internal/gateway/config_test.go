package gateway

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/ken"
)

func readConfigFile(path string, args ...string) (*Site, error) {
	var o Options
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	o.Register(flags)
	new(LinkOptions).Register(flags)
	if err := flags.Parse(args); err != nil {
		return nil, err
	}
	return ReadConfig(path, &o, flags, func(string) string { return "" })
}

func readConfigIn(t testing.TB, dir, text string, args ...string) (*Site, error) {
	require.NoError(t, os.WriteFile(filepath.Join(dir, "shed.yaml"), []byte("protocol: ken-c\ncheck: crc16\n"), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "site.yaml"), []byte(text), 0o600))
	return readConfigFile(filepath.Join(dir, "site.yaml"), args...)
}

const twoLinks = `brokers: [mqtt://first, mqtt://second]
spool: spool
metrics: 9464
expire: &slow 10s
links:
  - {name: shed, endpoint: /dev/ttyUSB0, protocol: shed.yaml, addr: 1, expire: 1s, spool_size: 1.5 MB}
  - name: gate
    endpoint: tcp://host:4001
    proto: ace-ref
    timeout: *slow
    read-only: yes
`

func TestConfig(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(twoLinks)
	require.NoError(t, err)
	for _, text := range []string{twoLinks, "\uFEFF" + strings.ReplaceAll(twoLinks, "\n", "\r\n"), utf16, "---\n" + twoLinks + "---\n"} {
		dir := t.TempDir()
		site, err := readConfigIn(t, dir, text)
		require.NoError(t, err)
		assert.Len(t, site.brokers, 2)
		assert.Equal(t, filepath.Join(dir, "spool"), site.spoolDir)
		assert.Equal(t, "127.0.0.1:9464", site.metricsAddr)
		shed, gate := site.links[0], site.links[1]
		assert.Equal(t, "framewire/shed/5/rx", shed.topics.of("5", "rx"))
		assert.Equal(t, "crc16-6sub8", shed.line.p.Check())
		assert.Equal(t, []time.Duration{time.Second, 10 * time.Second}, []time.Duration{shed.expire, gate.expire})
		assert.Equal(t, []int64{1_500_000, queueOnDisk}, []int64{shed.queueSize, gate.queueSize})
		assert.Equal(t, []bool{false, true}, []bool{shed.line.readOnly, gate.line.readOnly})
	}
}

func TestAHostedBrokersSettingsInAConfig(t *testing.T) {
	site, err := readConfigIn(t, t.TempDir(), `
broker: mqtts://host:443
alpn: [x-amzn-mqtt-ca]
no-retain: yes
max-message: 128KiB
publish-rate: 100
protocol: slip
links:
  - {name: shed, endpoint: pty, client-id: farm-shed, ping-interval: 30s}
  - {name: gate, endpoint: pty, max_message: 1kB}
  - {name: well, endpoint: pty, read-only: yes}
`)
	require.NoError(t, err)
	var got []string
	for _, l := range site.links {
		got = append(got, fmt.Sprint(l.session.ClientID[:9], " ", l.session.PingInterval, l.publishing.sizes.Max, l.publishing.pace.PerSecond))
	}
	assert.Equal(t, []string{"farm-shed 30s 131072 100", "framewire 5s 1000 100", "framewire 15s 131072 100"}, got)
}

func TestARelativeEndpointStartsAtTheConfig(t *testing.T) {
	dir := t.TempDir()
	for text, want := range map[string]string{
		"./tty": filepath.Join(dir, "tty"), "ports/a?baud=9600": filepath.Join(dir, "ports/a?baud=9600"),
		"/dev/ttyS0": "/dev/ttyS0", "pty": "pty", "COM3": "COM3", "unix:///run/a": "unix:///run/a",
	} {
		site, err := readConfigIn(t, dir, strings.Replace(twoLinks, "tcp://host:4001", text, 1))
		require.NoError(t, err)
		assert.Equal(t, want, site.links[1].line.endpoint)
	}
}

func TestAFlagThatTakesAListTakesOneInYAML(t *testing.T) {
	var wires [][]byte
	for _, list := range []string{"[seq, from]", `"seq,from"`, "seq"} {
		site, err := readConfigIn(t, t.TempDir(), strings.Replace(twoLinks, "proto: ace-ref", "proto: ken-a\n    extended: "+list, 1))
		require.NoError(t, err)
		p := site.links[1].line.p
		wire, err := p.Append(nil, catalog.Wrap(p, ken.Frame{Seq: ken.N(1), From: ken.N(2)}))
		require.NoError(t, err)
		wires = append(wires, wire)
	}
	assert.Equal(t, wires[0], wires[1])
	assert.NotEqual(t, wires[0], wires[2])
}

func TestFlagsStandAboveTheConfig(t *testing.T) {
	site, err := readConfigIn(t, t.TempDir(), twoLinks, "--broker", "mqtt://third", "--read-only", "--expire", "3s", "--spool-size", "2k")
	require.NoError(t, err)
	require.Len(t, site.brokers, 1)
	assert.Equal(t, "mqtt://third:1883", site.brokers[0].String())
	for _, l := range site.links {
		assert.True(t, l.line.readOnly && l.expire == 3*time.Second && l.queueSize == 2048)
	}
}

func TestTheExampleConfigIsValid(t *testing.T) {
	site, err := readConfigFile("../../../../examples/mqtt/site.yaml")
	require.NoError(t, err)
	assert.Equal(t, "farm/serial/co2/status", site.links[1].topics.status())
}

func TestMistakesInAConfig(t *testing.T) {
	for _, c := range []struct{ old, mistake, want string }{
		{twoLinks, "", "is empty"},
		{twoLinks, "- shed", `line 1: write settings as "key: value"`},
		{twoLinks, "brokers: mqtt://host", `"links" must list`},
		{twoLinks, twoLinks + "---\n" + twoLinks, "more than one YAML document"},
		{twoLinks, twoLinks + strings.Repeat("#\n", maxConfigSize/2), "larger than"},
		{"brokers: [mqtt://first, mqtt://second]", "", "name the broker"},
		{"mqtt://first", "mqtt://me:s3cret@first", "--password-file"},
		{"spool: spool", "password: s3cret", "line 2: the password does not belong"},
		{"spool: spool", "password:s3cret: 1", "line 2: the password does not belong"},
		{"spool: spool", "password: *s3cret", "put quotes around it"},
		{"tcp://host:4001", "mqtt://me:s3cret@first", "with --broker"},
		{"spool: spool", "spool: ~/spool", `line 2: "spool" starts with ~`},
		{"addr: 1", "baud: 9600", `line 6: "baud" belongs in the endpoint`},
		{"addr: 1", "addr: [1, 2]", `line 6: "addr" takes one value`},
		{"spool: spool", "# K\xfcche", "line 2 is not in UTF-8"},
		{"spool: spool", "spoool: spool", `line 2: unknown key "spoool"`},
		{"spool: spool", "spool:", `line 2: "spool" takes one value`},
		{"spool: spool", "broker: mqtt://third", `line 2: "broker" is given twice`},
		{"spool: spool", "name: shed", `line 2: "name" belongs to one link`},
		{"9464", "metrics.example.com", "is no address"},
		{"expire: 1s", "expire: 1", "line 6: invalid argument"},
		{"expire: 1s", "expire: 0s", "line 6: --expire is 0s"},
		{"1.5 MB", "lots", "write a number of bytes"},
		{"1.5 MB", "10", "the range is 1000 bytes"},
		{"spool: spool", "client-id: farm", "line 7: link shed has the client id farm too"},
		{"spool: spool", "alpn: mqtt", "write mqtts://"},
		{"addr: 1", "client-id: \"a\\nb\"", "on one line"},
		{"addr: 1", "max-message: 2", "the range is 16 bytes"},
		{"addr: 1", "publish-rate: -1", "--publish-rate is -1"},
		{"addr: 1", "ping-interval: 1ms", "the range is 1s"},
		{"addr: 1", "addr: 16", "0 to 15"},
		{"addr: 1", "metrics: 1", `line 6: "metrics" is for the whole gateway`},
		{"addr: 1", "plain: true, window: 2", "--window cannot go with --plain"},
		{"shed.yaml", "barn.yaml", "barn.yaml"},
		{"name: shed, ", "", "line 6: give the link a name"},
		{"name: gate", "name: shed", "line 7: two links have the name shed"},
		{"name: gate", "name: a/+", "use up to 64 letters"},
		{"read-only: yes", "prefix: $SYS", "--prefix"},
		{"read-only: yes", "half-duplex: true", "does not apply to ace-ref"},
		{"tcp://host:4001", "/dev/ttyUSB0", "link shed has the endpoint /dev/ttyUSB0 too"},
		{"    endpoint: tcp://host:4001\n", "", "line 7: the gateway needs a port"},
	} {
		_, err := readConfigIn(t, t.TempDir(), strings.Replace(twoLinks, c.old, c.mistake, 1))
		if assert.ErrorContains(t, err, c.want) {
			assert.NotContains(t, err.Error(), "s3cret")
		}
	}
}
