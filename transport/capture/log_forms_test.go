package capture_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/transport/capture"
)

// summary shows each stream's bytes, as in "rx:94a1 tx:86".
func (r result) summary() string {
	streams := r.streams()
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(streams)) {
		parts = append(parts, strings.TrimPrefix(name+":"+streams[name], ":"))
	}
	return strings.Join(parts, " ")
}

// These are written in the shape of each tool's output, not by the tool.
func TestOtherToolsForms(t *testing.T) {
	const one, two = "94a12111860111", "rx:860111 tx:94a12111"
	for name, c := range map[string]struct{ text, want string }{
		"Tera Term":        {"[2024-03-18 14:02:10.120] 94 A1 21 11 \n[2024-03-18 14:02:11.120] 86 01 11 \n", one},
		"PuTTY":            {"=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2024.03.18 14:02:10 =~=~=~=~=~=~=~=~=~=~=~=\n94 A1 21 11\n86 01 11\n", one},
		"CoolTerm":         {"2024-03-18 14:02:10\t94 A1 21 11\n2024-03-18 14:02:11\t86 01 11\n", one},
		"CuteCom":          {"[14:02:10:120] 00000000 94 a1 21 11    ..!.\n[14:02:11:120] 00000004 86 01 11       ...\n", one},
		"Hercules":         {"Serial port COM3 opened\n{94}{A1}{21}{11}{86}{01}{11}\nSerial port COM3 closed\n", one},
		"YAT":              {"(14:02:10.120) (COM3) (<<) 94h A1h 21h 11h (4)\n(14:02:11.120) (COM3) (>>) 86h 01h 11h (3)\n", "rx:94a12111 tx:860111"},
		"XCOM":             {"[2024-03-18 14:02:10.120]\nTX：94A12111\n[2024-03-18 14:02:11.120]\nRX：86 01 11\n", two},
		"Termite":          {"94 a1 21 11                                      ”¡!.\n86 01 11                                         †..\n", one},
		"logcat":           {"03-18 14:02:10.120  1234  1250 D Serial  : write: 94 A1 21 11\n03-18 14:02:10.220  1234  1261 D Serial  : read: 86 01 11\n", two},
		"syslog":           {"Mar 18 14:02:10 pi gw[412]: tx 94 a1 21 11\nMar 18 14:02:11 pi systemd[1]: Started 12 jobs.\nMar 18 14:02:11 pi gw[412]: rx 86 01 11\n", two},
		"pymodbus":         {"2024-03-18 14:02:10,120 DEBUG logging:103 SEND: 0x94 0xa1 0x21 0x11\n2024-03-18 14:02:10,121 DEBUG logging:103 Changing state 2\n2024-03-18 14:02:10,220 DEBUG logging:103 RECV: 0x86 0x1 0x11\n", two},
		"Python":           {"2024-03-18 14:02:10,120 - app - DEBUG - sent b'\\x94\\xa1!\\x11'\n2024-03-18 14:02:10,220 - app - DEBUG - received b'\\x86\\x01\\x11'\n", two},
		"hexlify":          {"TX: b'94a12111'\nRX: b'860111'\n", two},
		"bytearray":        {"> bytearray(b'\\x94\\xa1!\\x11')\n< bytearray(b'\\x86\\x01\\x11')\n", two},
		"Go slog":          {"time=2024-03-18T14:02:10.120Z level=DEBUG msg=write n=4 data=94a12111\ntime=2024-03-18T14:02:10.220Z level=DEBUG msg=read n=3 data=860111\n", two},
		"Go %v":            {"2024/03/18 14:02:10 tx [148 161 33 17]\n2024/03/18 14:02:11 rx [134 1 17]\n", two},
		"Rust":             {"[2024-03-18T14:02:10Z DEBUG app::uart] tx: [94, a1, 21, 11]\n[2024-03-18T14:02:11Z DEBUG app::uart] rx: [86, 01, 11]\n", two},
		"C#":               {"14:02:10.120 TX 94-A1-21-11\n14:02:10.220 RX 86-01-11\n", two},
		"JSON lines":       {`{"t":1710770530.12,"dir":"tx","hex":"94a12111"}` + "\n" + `{"t":1710770530.22,"dir":"rx","hex":"860111"}` + "\n", two},
		"CSV":              {"Timestamp,Direction,Length,Data\n2024-03-18 14:02:10.120,TX,4,94 A1 21 11\n2024-03-18 14:02:10.220,RX,3,86 01 11\n", two},
		"CSV, exponents":   {"time,data\n5.00E-01,94A12111\n1.00E+00,860111\n", one},
		"CSV, last":        {"time;data;dir\n0,120;94A12111;TX\n0,220;860111;RX\n", two},
		"ESPHome":          {"[14:02:10][D][bus:055]: Frame: 94.A1.21.11 (4)\n[14:02:10][D][sensor:094]: 'Power': Sending state 12.00000 W\n[14:02:11][D][bus:055]: Frame: 86.01.1A (3)\n", "94a1211186011a"},
		"ESPHome, strings": {"[14:02:10][D][uart_debug:158]: >>> \"\\x94\\xA1!\\x11\"\n[14:02:11][D][uart_debug:158]: <<< \"OK\\r\\n\"\n", "rx:4f4b0d0a tx:94a12111"},
		"ESP boot": {"ets Jun  8 2016 00:22:57\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\nclk_drv:0x00,q_drv:0x00,d_drv:0x00,cs0_drv:0x00\nload:0x3fff0030,len:7176\nentry 0x400805e4\n" +
			"I (62) boot:  0 nvs              WiFi data        01 02 00009000 00006000\nI (88) esp_image: segment 0: paddr=00010020 vaddr=3f400020 size=0a0b8h ( 41144) map\n" +
			"I (250) cpu_start: ELF file SHA256:  6b1c3a9f00e1d2c3...\nI (400) wifi:mode : sta (24:6f:28:aa:bb:cc)\nI (1200) uart: 94 a1 21 11\nI (1300) uart: 86 01 11\nI (1300) uart: 0a\n", one + "0a"},
		"Tasmota":                {"14:02:10.120 DMP: 94 A1 21 11\n14:02:10.500 MQT: tele/STATE = {\"Uptime\":12}\n14:02:11.120 DMP: 86 01 11\n", one},
		"nRF":                    {"<info> app:  94 A1 21 11            |..!.    \n<info> app:  86 01 11               |...     \n", one},
		"U-Boot":                 {"=> md.b 0x80000000 7\n80000000: 94 a1 21 11    ..!.\n80000004: 86 01 11    ...\n=> \n", one},
		"gdb":                    {"(gdb) x/7xb buf\n0x20000100 <buf>:\t0x94\t0xa1\t0x21\t0x11\n0x20000104 <buf+4>:\t0x86\t0x01\t0x11\n", one},
		"HxD":                    {"Offset(h) 00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F\n\n00000000  94 A1 21 11 86 01 11                             ”¡!.†..\n", one},
		"netcat -o":              {"> 00000000 94 a1 21 11                                     # ..!.\n< 00000000 86 01 11                                        # ...\n", two},
		"interceptty":            {"> 0x94\n> 0xa1\n> 0x21 (!)\n> 0x11\n< \t0x86\n< \t0x01\n< \t0x11\n", two},
		"Portmon":                {"12\t0.00004610\tapp.exe\tIRP_MJ_WRITE\tSerial0\tSUCCESS\tLength 4: 94 A1 21 11\n13\t0.01204610\tapp.exe\tIRP_MJ_READ\tSerial0\tSUCCESS\tLength 3: 86 01 11\n", two},
		"mbpoll":                 {"-- Polling slave 1...\n[94][A1][21][11]\nWaiting for a confirmation...\n<86><01><11>\n[1]: \t17\n[2]: \t42\n", two},
		"tshark ports":           {"43982\t94a12111\n4001\t8601\n4001\t\n43982\t0a0b\n4001\t11\n", "4001:860111 43982:94a121110a0b"},
		"tshark hosts":           {"10.0.0.1\t94:a1:21:11\n10.0.0.2\t86:01:11\n10.0.0.1\t0a:0b:0c\n", "10.0.0.1:94a121110a0b0c 10.0.0.2:860111"},
		"tshark blanks":          {"1\t\n2\t\n3\t94a12111\n4\t\n10\t860111\n11\t\n", one},
		"two ports":              {"uart1 rx: 94 a1 21\nuart2 rx: 86 01 11\nuart1 rx: 11\n", "uart1 rx:94a12111 uart2 rx:860111"},
		"two ends":               {"Master: 94 A1 21 11\nSlave: 86 01 11\n", "Master:94a12111 Slave:860111"},
		"jpnevulator, two ports": {"2024-03-18 14:02:10.120000: /dev/ttyS0\n94 A1 21 11\n2024-03-18 14:02:10.220000: /dev/ttyS1\n86 01 11\n", "dev/ttyS0:94a12111 dev/ttyS1:860111"},
		"strace, other calls": {"openat(AT_FDCWD, \"\\x2f\\x64\\x65\\x76\", O_RDWR) = 3\nwrite(3, \"\\x94\\xa1\\x21\\x11\\x53\", 5) = 4\nwrite(3, \"\\x53\", 1) = -1 EAGAIN (Resource temporarily unavailable)\n" +
			"read(3, 0x7ffc1000, 256) = -1 EAGAIN\n[pid 12] read(3,  <unfinished ...>\n[pid 12] <... read resumed>\"\\206\\1\", 256) = 2\nread(3, \"12\", 256) = 2\n", "rx:86013132 tx:94a12111"},
		"strace -y":                 {`write(3<\x2f\x64\x65\x76>, "\x94\xa1\x21\x11", 4) = 4` + "\n" + `read(3<\x2f\x64\x65\x76>, "\x86\x01\x11", 9) = 3`, two},
		"strace, words in the data": {"write(3, \"read\", 4) = 4\n | 00000  72 65 61 64    read |\nread(3, \"sent\", 9) = 4\n | 00000  73 65 6e 74    sent |\n", "rx:73656e74 tx:72656164"},
		"socat -d -d":               {"> 2024/03/18 14:02:10.000120000  length=4 from=0 to=3\n 94 a1 21 11\n2024/03/18 14:02:10 socat[17] N socket 1 (fd 5) is at EOF\n", "94a12111"},
		"C arrays":                  {"char peer0_0[] = { /* Packet 4 */\n0x94, 0xa1, 0x21, 0x11 };\nchar peer1_0[] = { /* Packet 6 */\n0x86, 0x01, 0x11 };\n", two},
		"a tab":                     {"94 a1 21\n\t86 01 11\n11\n", two},
		"a wrapped row":             {"94 a1 21 11 00 00 00 00\n\t86 01 11\n94 a1 21 11 00 00 00 00\n\t86\n", "94a121110000000086011194a121110000000086"},
		"a dump with chatter":       {"00000000: 94a1 2111  ..!.\nlink lost\n00000004: 8601 11    ...\nDone.\n", one},
		"marks below":               {"FB D2 F8 81 85 FE\n++ ** ++ ^^ ^^ ++\n~~~~~~\n      Binary data\n", "fbd2f88185fe"},
		"marks beside":              {"93 01 21 11 ++ ++ ** == ==\n", "93012111"},
		"backticks":                 {"`0x72, 0x15`\n", "7215"},
		"a caption":                 {"Encoded frame: {0x01, 0x02, 0x03, 0xFF, 0xFE}\n", "010203fffe"},
		"ends that swap":            {"PC -> MCU: 94 A1 21\nMCU -> PC: 86 01 11\nPC -> MCU: 11 0A 0B\n", "MCU PC:860111 PC MCU:94a121110a0b"},
		"a length in hex":           {"TX len=0x04 94 A1 21 11\nRX len=0x03 86 01 11\n", two},
		"a length with B":           {"TX 4B: 94 A1 21 11\nRX 3B: 86 01 11\n", two},
		"a labelled text":           {"TX HEX: 94 A1 21 11 ASCII: ..!.\nRX HEX: 86 01 11 ASCII: ...\n", two},
		"a pool of workers":         {"(SyncWorker_0) Send: 94 A1 21\n(SyncWorker_1) Recv: 86 01 11\n(SyncWorker_2) Send: 11 0A 0B\n(SyncWorker_0) Send: 0C 0D 0E\n", two + "0a0b0c0d0e"},
		"pymodbus 3":                {"send: 0x94 0xa1 0x21 0x11\nrecv: 0x86 0x1 0x11 extra data: \n", two},
		"Java":                      {"write: [-108, -95, 33, 17]\nread: [-122, 1, 17]\n", two},
		"Rust dbg":                  {"[src/main.rs:42:9] tx_buf = [148, 161, 33, 17]\n[src/main.rs:57:9] rx_buf = [134, 1, 17]\n", two},
		"NSData":                    {"read {length = 10, bytes = 0x94a12111860111a0b0c0}\n", "rx:" + one + "a0b0c0"},
		"Node-RED":                  {"3/18/2024, 2:02:10 PMnode: debug 1\nmsg.payload : buffer[7]\n[ 148, 161, 33, 17, 134, 1, 17 ]\n", one},
		"Android Studio":            {"2024-03-18 14:02:10.120 12345-12377 Serial  com.app  D  onSend: 94A12111\n2024-03-18 14:02:10.220 12345-12377 Serial  com.app  D  onDataReceived: 860111AB\n", "rx:860111ab tx:94a12111"},
		"Netty":                     {"WRITE: 4B\n|00000000| 94 a1 21 11 |..!.|\nREAD: 3B\n|00000000| 86 01 11    |... |\n", two},
		"a label like a key":        {"Count: 0x94 0xA1 0x21\n", "94a121"},
		"a hash":                    {"RX: 94 A1 21 11\ntx hash 0x94a12111860111a0b0c0aabbccddeeff\nRX: 86 01 11\n", "rx:" + one},
		"own length":                {"03 94 A1 21\n02 86 01\n04 11 11 11 11\n", "0394a1210286010411111111"},
		"own address":               {"01 03 00 00 84 0A\n02 03 00 00 84 39\n01 03 00 00 84 0A\n", "01030000840a02030000843901030000840a"},
	} {
		got := readText(c.text, "")
		assert.NoError(t, got.err, name)
		assert.Equal(t, c.want, got.summary(), name)
	}
}

// A read can return one byte, which looks like any other number on its line.
func TestLoneBytesStandWhereLongerLinesHaveTheirs(t *testing.T) {
	for _, form := range []string{"00> %s\n", "00> RX: %s\n", "14:02:10.120 %s [RX]\n", "Packet 100: %s CRC OK\n", "RX: %s (crc=0x8c)\n", "Received: %s RSSI: -69 dBm\n"} {
		var text strings.Builder
		for _, run := range []string{"94 A1 21", "92", "86 01 1A", "8C"} {
			fmt.Fprintf(&text, form, run)
		}
		got := readText(text.String(), "")
		assert.NoError(t, got.err, form)
		assert.Equal(t, "94a1219286011a8c", got.hex(), form)
	}
}

func TestAnAddressBeforeTheBytesIsNotTakenForOne(t *testing.T) {
	for _, text := range []string{"TX to 0x02: 94 A1 21 11\n", "TX node=0x02 94 A1 21 11\n"} {
		assert.ErrorIs(t, readText(text, "").err, capture.ErrAmbiguous, text)
		assert.Equal(t, "94a12111", readText(text, "log").hex(), text)
	}
}

func TestLogsThatAreRefused(t *testing.T) {
	for text, message := range map[string]string{
		"FB F9 01 02 FD H e l l o   FE":                                                   `line 1: "H" is not hex: write text among the bytes in hex`,
		"FB FD KEN Protocol - Hello World! FE":                                            `"KEN" is not hex: write text`,
		"FB FD ,12.41,12.03,05.01,03.33 FE":                                               `"12.41" is not hex`,
		"0xFB 0xFD [ASCII message] 0xFE":                                                  `"ASCII" is not hex`,
		"96 01 A0 11 33 Garage T,+25.00,C":                                                `"Garage" is not hex`,
		"FB 9# A# F9 01 01 FF ## FD <Label...> FE":                                        `"9#" is not hex`,
		"RX: 94 A1 21\nRX: 9G A1 21 11\n":                                                 `line 2: "9G" is not hex`,
		"RX: 94 A1 21\nRX: 94 A1 ?? 11\n":                                                 `line 2: "??" is not hex`,
		"<Buffer 94 a1 21 ... 12 more bytes>\n":                                           "left out the rest",
		`read(3, "\x94\xa1"..., 256) = 40`:                                                "-s 65535",
		"94 A1 21 (3)\n86 01 (2)\n11 (1)\n94 A1 (3)\n":                                    "line 4: the line has 2 bytes",
		"RX 0000  94 A1  ..\nRX 0002  21 11  !.\nRX 0006  86  .\n":                        "line 3: offset 0006 does not follow",
		"uart: 94 A1 21\nuart: 86 01 11\nuarf: 11 11 A1\n":                                `line 3: "uarf" is not hex`,
		"Time [s],Packet ID,MOSI,MISO\n0.1,0,0x94,0x00\n":                                 "SPI.*MOSI or MISO, to \"Value\"",
		"Time [s],Packet ID,Address,Data,Read/Write,ACK/NAK\n0.1,0,0x50,0x94,Write,ACK\n": "I2C.*format saleae",
		"time,data\n0.5,94A12111\n#DIV/0!,8601A1\n1.0,94A12111\n":                         "line 3: a spreadsheet",
		`read(3, "\177ELF\2\1", 6) = 6`:                                                   "strace -P",
		"spi-1: 94\nspi-1: A1\n":                                                          "SPI.*format log",
		"i2c-1: Data write: 94\ni2c-1: Data write: A1\ni2c-1: Data read: 86\n":            "I2C.*format log",
		"Follow: tcp,ascii\nNode 0: 10.0.0.1:1\nNode 1: 10.0.0.2:2\n12\n.....get 1..\n":   "as raw or hex",
		"PK\x03\x04" + strings.Repeat("\x00", 26) + "version2":                            "sigrok session.*-P uart",
		"\x28\xb5\x2f\xfd\x04\x58":                                                        "zstd -dc",
	} {
		assert.Regexp(t, strings.NewReplacer("??", `\?\?`).Replace(message), readText(text, "").err, text)
	}
	assert.Equal(t, "94", readText("Time [s],Packet ID,Value,MISO\n0.1,0,0x94,0x00\n", "").hex())
	assert.Equal(t, "rx:86 tx:94a1", readText("i2c-1: Data write: 94\ni2c-1: Data write: A1\ni2c-1: Data read: 86\n", "log").summary())
}

// Nothing is given out before a refusal, and each format that it offers reads the file.
func TestAdviceWorks(t *testing.T) {
	for text, want := range map[string]map[string]string{
		"1200 94 A1 21 11\n": {"plain": "120094a12111", "log": "94a12111"},
		"01 94 A1 21 11\n02 94 A1 21 11\n03 94 A1 21 11\n": {"plain": "0194a121110294a121110394a12111", "log": "94a1211194a1211194a12111"},
		"94 A1 21 11\n86 01 11\n[02] 68 69\n":              {"plain": "94a12111860111026869", "log": "94a121118601116869"},
		"14:02:10:12 94 A1 21\n14:02:11:12 86 01 11\n":     {"plain": "1402101294a12114021112860111", "log": "94a121860111"},
		"17 165 33\n": {"dec": "11a521"},
		"0000000 0101 0101\n*\n0000020 a194\n0000022\n": {
			"words,od-oct": strings.Repeat("01", 16) + "94a1", "words,od-dec": strings.Repeat("01", 20) + "94a1", "words,hexdump": strings.Repeat("01", 32) + "94a1",
			"hex,od-oct": strings.Repeat("01", 16) + "a194", "hex,od-dec": strings.Repeat("01", 20) + "a194", "hex,hexdump": strings.Repeat("01", 32) + "a194",
		},
		"17 365 33\n": {},
	} {
		got := readText(text, "")
		refusal, ok := errors.AsType[*capture.Error](got.err)
		require.True(t, ok, "%q: %v", text, got.err)
		assert.ErrorIs(t, got.err, capture.ErrAmbiguous, text)
		assert.Empty(t, got.data, text)
		readings := map[string]string{}
		for _, advice := range strings.Split(refusal.Explain("--as"), "--as ")[1:] {
			format := strings.TrimSuffix(strings.Fields(advice)[0], ",")
			chosen := readText(text, format)
			assert.NoError(t, chosen.err, text)
			readings[format] = chosen.hex()
		}
		assert.Equal(t, want, readings, text)
	}
}

func TestChatterIsCounted(t *testing.T) {
	for file, want := range map[string][2]int{"picocom-hex-screen.log": {24, 2}, "arduino-chatter.txt": {0, 3}, "socat-xv.log": {0, 0}, "pio-monitor.txt": {3, 1}} {
		r, err := capture.Open(strings.NewReader(load(t, "logs/"+file)), capture.Config{})
		for err == nil {
			_, err = r.Next()
		}
		titles, others := r.Skipped()
		assert.Equal(t, want, [2]int{titles, others}, file)
	}
}

// Were each number tried as the line's bytes, with a template built for each, the work
// would grow as the square of the line.
func TestALineOfThousandsOfNumbers(t *testing.T) {
	allocations := func(numbers int) float64 {
		log := strings.Repeat("[14:02:11.120] RX: 02 68 69 01 10\n", 5) + strings.Repeat("x 1a ", numbers) + "\n"
		return testing.AllocsPerRun(1, func() {
			got := readText(log, "")
			require.NoError(t, got.err)
			require.Equal(t, strings.Repeat("0268690110", 5), got.hex())
		})
	}
	few, many := allocations(500), allocations(2000)
	assert.Less(t, many, 4*few)
}

// Were each part of these searched to the line's end, they would take a minute.
func TestALineOfThousandsOfDashesOrDots(t *testing.T) {
	row := "[14:02:11.120] RX: 02 68 69 01 10\n"
	for _, part := range []string{"--", "1."} {
		got := readText(row+row+strings.Repeat(part, 30_000)+"\n"+row, "")
		require.NoError(t, got.err)
		assert.Equal(t, strings.Repeat("0268690110", 3), got.hex())
	}
}

func TestALineOfThousandsOfClocks(t *testing.T) {
	row := "[14:02:11.120] RX: 02 68 69 01 10\n"
	got := readText(strings.Repeat(row, 5)+strings.Repeat("12:30:45 ", 6000)+"done\n"+row, "")
	require.NoError(t, got.err)
	assert.Equal(t, strings.Repeat("0268690110", 6), got.hex())
}
