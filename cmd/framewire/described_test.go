package main

import (
	"encoding/csv"
	"encoding/hex"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/cmd/framewire/internal/proto"
	"github.com/framewire-go/framewire/framers/catalog"
)

const climateMessages = `
messages:
  - name: climate
    match: {payload: 01}
    fields:
      - {name: temperature, at: 1, type: i16le, scale: 0.1, unit: °C}
  - name: label
    match: {payload: 02}
    fields:
      - {name: serial, at: 1, type: u64be}
      - {name: text, type: text}
`

// withFile writes a description's file, and returns the flag that chooses it.
func withFile(t *testing.T, text string) string {
	return " -p " + writeFile(t, filepath.Join(t.TempDir(), "shed.yaml"), text)
}

func unhex(t *testing.T, text string) string {
	p, err := catalog.ParseHex(text)
	require.NoError(t, err)
	return string(p)
}

func csvRows(t *testing.T, text string) (rows []map[string]string) {
	lines, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(t, err)
	require.NotEmpty(t, lines)
	for _, line := range lines[1:] {
		row := map[string]string{}
		for i, title := range lines[0] {
			require.NotContains(t, row, title)
			row[title] = line[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestNamedFieldsInEveryCommandAndProtocol(t *testing.T) {
	const fields = `{"temperature":154.1}` // its bytes, 05 06, fit even B42
	heads := map[string]string{"layouts": "layouts: [{sync: AA 55, length: {at: 2, type: u8}, check: crc-16/modbus}]"}
	for _, p := range catalog.All() {
		heads[p.Name()] = "protocol: " + p.Name()
	}
	for name, head := range heads {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			choice := withFile(t, head+climateMessages)
			message := choice + " --message climate --field temperature=154.1"
			if name == "b42" {
				message += " --command 3"
			}
			wire := succeed(t, "", "encode --raw"+message)
			decode := "decode --format raw" + choice
			record := succeed(t, wire, decode+" --json")
			assert.Equal(t, []string{"shed"}, column(t, record, "proto"))
			assert.Equal(t, []string{"climate"}, column(t, record, "message"))
			assert.Equal(t, []string{fields}, column(t, record, "fields"))
			assert.Equal(t, wire, succeed(t, record, "encode --json --raw"+choice))
			assert.Contains(t, succeed(t, wire, decode), "climate: temperature=154.1 °C")
			assert.Equal(t, "154.1", csvRows(t, succeed(t, wire, decode+" --csv"))[0]["temperature"])
			explained := succeed(t, wire, decode+" --explain")
			assert.Regexp(t, `05 06 +temperature 154.1 °C`, explained)
			assert.Equal(t, hex.EncodeToString([]byte(wire)), explainedBytes(explained))

			if p, err := catalog.New(name, catalog.Options{}); err == nil && proto.Acknowledged(p) {
				message += " --reliable"
			}
			for form, want := range map[string]string{"": "temperature=154.1 °C", " --json": `"fields":` + fields, " --csv": ",climate,154.1,"} {
				listen, peer := startListener(t, "listen"+form+choice, "tcp-listen://:0")
				succeed(t, "", "send"+message, peer)
				heard := listen.wait(t)
				assert.Zero(t, heard.status, heard.err)
				assert.Contains(t, heard.out, want)
			}
		})
	}
}

func TestMonitorPrintsParticlesWithTheirUnits(t *testing.T) {
	t.Parallel()
	monitor, pty := startListener(t, "monitor -p pms5003 --count 1", "pty")
	sensor, err := os.OpenFile(pty, os.O_WRONLY, 0)
	require.NoError(t, err)
	defer sensor.Close()
	_, err = sensor.WriteString(unhex(t, "424d001c 0001 0002 0003 0004 0005 0006 0100 0020 0010 0003 0002 0001 9700 018e"))
	require.NoError(t, err)
	assert.Contains(t, monitor.wait(t).out, "pms5003 particles: pm1_0=4 µg/m³, pm2_5=5 µg/m³, pm10=6 µg/m³")
}

func TestSendPrintsTheFieldsOfReplies(t *testing.T) {
	t.Parallel()
	question, answer := unhex(t, "ff 01 86 00 00 00 00 00 79"), unhex(t, "ff 86 01 f4 3d 00 00 00 48")
	sensor := serve(t, func(conn net.Conn) {
		got := make([]byte, len(question))
		if _, err := io.ReadFull(conn, got); err == nil && string(got) == question {
			_, _ = io.WriteString(conn, answer)
		}
	})
	rows := csvRows(t, succeed(t, "", "send -p mh-z19 --message read --wait 20s --csv", sensor))
	require.Len(t, rows, 1)
	assert.Equal(t, "500", rows[0]["co2"])
	assert.Equal(t, "21", rows[0]["temperature"])
}

func TestCSVKeepsTextAndDigits(t *testing.T) {
	t.Parallel()
	choice := withFile(t, "protocol: cobs"+climateMessages)
	cells := map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@A1": "'@A1", "\t=1": "'\t=1", " =1": "' =1", "\r=1": `'\r=1`, "a;=1": "a;'=1",
		"007": "'007", "1e5": "'1e5", "TRUE": "'TRUE", "Mar 1": "'Mar 1", "'x": "''x", "Shed, north": "Shed, north", "\x1b[2J": `'\x1b[2J`,
	}
	for text, want := range cells {
		wire := succeed(t, "", "encode --raw --message label --field serial=18446744073709551615"+choice, "--field", "text="+text)
		row := csvRows(t, succeed(t, wire, "decode --format raw --csv"+choice))[0]
		assert.Equal(t, want, row["text"])
		assert.Equal(t, "'18446744073709551615", row["serial"])
	}
}

func TestCSVOfSeveralMessages(t *testing.T) {
	t.Parallel()
	choice := withFile(t, "protocol: cobs"+climateMessages+`
  - {name: oven, match: {payload: 03}, fields: [{name: temperature, at: 1, type: u8, unit: °F}, {name: time, type: u8}]}`)
	var wire string
	for _, payload := range []string{"01 9cff", "03 c8 07", "0012", "01"} {
		wire += succeed(t, "", "encode --raw --hex"+choice, payload)
	}
	assert.Equal(t, `time,stream,offset,message,temperature,serial,text,oven.temperature,oven.time,payload,fields_error
,,0,climate,-10,,,,,,
,,5,oven,,,,200,7,,
,,10,,,,,,,0x0012,
,,14,climate,,,,,,0x01,"the payload has 1 byte, and temperature needs 3"
`, succeed(t, wire, "decode --format raw --csv"+choice))
	assert.Equal(t, "time,stream,offset,message,temperature,oven.time,payload,fields_error\n,,5,oven,200,7,,\n",
		succeed(t, wire, "decode --format raw --csv --only oven"+choice))

	damaged := framewire(t, "\x05\x01\x00"+wire, "decode --format raw --csv"+choice)
	assert.Equal(t, 1, damaged.status)
	assert.Len(t, csvRows(t, damaged.out), 4)
	assert.Contains(t, damaged.err, "offset 0: ")
}

func TestEncodeBuildsPayloadsFromRecords(t *testing.T) {
	t.Parallel()
	encode := "encode --json" + withFile(t, "protocol: cobs"+climateMessages)
	assert.Equal(t, "0301d60100\n", succeed(t, "{\"message\": \"climate\",\n \"fields\": {\"temperature\": 21.4}\n}", encode))
	assert.Equal(t, "0301d60100\n", succeed(t, `{"payload":"01d600","message":"climate","fields":{"temperature":5}}`, encode))
	assert.Equal(t, "03010a020700\n", succeed(t, `{"payload":"01d60007"}`, encode+" --field temperature=1"))
	assert.Contains(t, framewire(t, `{"message":"climate","fields":{"temperature":4000}}`, encode).err,
		"line 1: field temperature: 4000 is outside the range -3276.8 to 3276.7")
}

func TestDescribedUsageErrors(t *testing.T) {
	t.Parallel()
	shed := withFile(t, "protocol: ken-a"+climateMessages+"  - {name: flagged, match: {seq: 3}}")
	for line, want := range map[string]string{
		"decode -p missing.yaml":                            "reading the description",
		"decode" + withFile(t, "name: x\nspeed: ace"):       "shed.yaml: line 2: speed is not a known key",
		"decode -p gnss --check crc16":                      "--check does not apply to gnss",
		"decode -p gnss --csv --json":                       "--csv cannot go with",
		"decode -p gnss --only fix":                         `--only: gnss has no message "fix"; use position,`,
		"encode -p gnss hello":                              "gnss needs --layout: ubx, rtcm3, nmea",
		"encode -p gnss --layout ubx --header 0a04":         "it must start with the sync, B5 62",
		"encode -p ace --message x":                         "ace has no messages",
		"encode --message climate" + shed:                   "message climate needs a value for temperature",
		"encode --message climate --field t=1" + shed:       `has no field "t"; use temperature`,
		"encode --message climate --field t" + shed:         "write it as KEY=VALUE",
		"encode --field temperature=1" + shed:               "a field needs --message",
		"encode --message flagged" + shed + " hello":        "leave out PAYLOAD",
		"send --message flagged --reliable" + shed + " pty": `matches on "seq"`,
		"send -p mh-z19 - too-long-a-payload":               "the limit is 6",
		"send -p mh-z19 --csv --message read -":             "add --wait",
		"protocols modbus":                                  "unknown protocol",
	} {
		r := framewire(t, "", line)
		assert.Equal(t, 2, r.status, line)
		assert.Contains(t, r.err, want, line)
	}
}

func TestLayoutsMayHaveAnyName(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"ken-c", "slip", `'a "b"'`} {
		choice := withFile(t, "name: "+name+"\nlayouts: [{sync: AA, size: 3, check: sum8}]")
		assert.Contains(t, framewire(t, "aa 01 ab aa 01 00", "decode --explain"+choice).out, "00, wrong: expected ab")
		assert.Len(t, records(t, succeed(t, "aa 01 ab", "decode --json"+choice)), 1)
	}
}

func TestProtocolsPrintsDescriptionsThatLoad(t *testing.T) {
	t.Parallel()
	names := column(t, succeed(t, "", "protocols --json"), "name")
	assert.Equal(t, proto.AllNames(), strings.Join(names, ", "))
	for _, name := range append(names, "new", "KEN-C:AF") {
		_, err := catalog.ParseDescription([]byte(succeed(t, "", "protocols", name)))
		assert.NoError(t, err, name)
	}
}

func TestRouteTakesADescription(t *testing.T) {
	t.Parallel()
	file := strings.TrimPrefix(withFile(t, "protocol: ken-c\ncheck: crc16"+climateMessages), " -p ")
	link, err := proto.ParseLink(file+",addr=5", "sum8")
	require.NoError(t, err)
	assert.Equal(t, "crc16-6sub8", link.Protocol.Check())

	monitor, peer := startMonitor(t, "--count 1 -p "+file, "tcp-listen://:0")
	route := start(t, nil, "route", file+"@tcp-listen://127.0.0.1:0", file+"@"+peer)
	succeed(t, "", "send --message climate --field temperature=3 --from 1 --to 2 -p "+file, "tcp://"+route.address(t))
	assert.Equal(t, []string{`{"temperature":3}`}, column(t, monitor.wait(t).out, "fields"))
	route.interrupt()
	route.wait(t)
}
