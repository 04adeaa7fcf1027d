package test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers/ken"
	"github.com/framewire-go/framewire/framers/kenc"
	"github.com/framewire-go/framewire/stream"
)

var framer = kenc.Framer{Check: ken.CRC16}

// seal makes a frame with CRC-16 of a header and payload, whatever their fields hold.
func seal(body []byte) []byte {
	frame := slices.Clone(body)
	frame[0] = 0x80 | byte(len(body)+2)
	frame[1] = 0xA0 | frame[1]&0x0F
	crc := checksums.CRC16.Checksum(frame)
	return append(frame, byte(crc>>8), byte(crc))
}

func TestVectors(t *testing.T) {
	n := startNode(t, 127)
	n.boot(t, 0, settings{address: 5})
	file, err := os.ReadFile("../../framers/testdata/ken-c.jsonl")
	require.NoError(t, err)
	checkSize := map[string]int{"sum8": 1, "crc8": 1, "sum16": 2, "fletcher16": 2, "crc16-m17": 2, "crc16-6sub8": 2, "crc12": 3}
	badFields := []string{"sequence 0", "sequence 15", "reserved connection code", "reserved error code", "sub-frame 0", "sub-frame past the total"}

	decoded := 0
	for line := range bytes.Lines(file) {
		var v struct {
			Wire, Invalid string
			Frame         struct {
				Check, Payload        string
				From, To, Part, Parts int
			}
		}
		require.NoError(t, json.Unmarshal(line, &v))
		wire, err := hex.DecodeString(v.Wire)
		require.NoError(t, err)
		if v.Frame.Check != "crc16-6sub8" {
			assert.False(t, n.call(t, "decode", 0, wire), v.Wire)
			// Most vectors have another checksum, or none. With CRC-16 in its place, they test the fields.
			body := wire[:len(wire)-checkSize[v.Frame.Check]]
			if slices.Contains(badFields, v.Invalid) {
				assert.False(t, n.call(t, "decode", 0, seal(body)), v.Invalid)
			}
			if v.Invalid != "" || len(body) > 125 {
				continue
			}
			wire = seal(body)
		}

		require.True(t, n.call(t, "decode", 0, wire), v.Wire)
		payload, err := hex.DecodeString(v.Frame.Payload)
		require.NoError(t, err)
		want := message{v.Frame.From, v.Frame.To, v.Frame.Part, v.Frame.Parts, string(payload)}
		assert.Equal(t, want, n.received[len(n.received)-1])

		n.written = nil
		n.call(t, "encode", 0, wire[1:len(wire)-2])
		assert.Equal(t, [][]byte{wire}, n.written)
		decoded++
	}
	assert.Greater(t, decoded, 45)
}

func TestEveryCodeIsJudgedAsInGo(t *testing.T) {
	n := startNode(t, 127)
	n.boot(t, 0, settings{address: 5})
	for _, at := range []int{1, 3, 4} {
		for value := range 256 {
			body := []byte{0, 0xA1, 0x23, 0x11, 0x11}
			body[at] = byte(value)
			wire := seal(body)
			assert.Equal(t, len(decodeAll(framer, wire)) == 1, n.call(t, "decode", 0, wire), "% x", wire)
		}
	}
}

func decodeAll(framer kenc.Framer, wire []byte) []ken.Frame {
	var frames []ken.Frame
	for f := range stream.NewScanner(bytes.NewReader(wire), framer, stream.Config{}).All() {
		frames = append(frames, f)
	}
	return frames
}

func randomBytes(r *rand.Rand, size int) []byte {
	b := make([]byte, size)
	for i := range b {
		b[i] = byte(r.Uint32())
	}
	return b
}

// Among noise, false starts and damaged frames, the library finds what the Go decoder does.
func TestRecoveryAfterNoise(t *testing.T) {
	for _, maxFrame := range []int{8, 64, 127} {
		t.Run(fmt.Sprint(maxFrame), func(t *testing.T) {
			n := startNode(t, maxFrame)
			n.boot(t, 0, settings{address: 5})
			r := rand.New(rand.NewPCG(1, uint64(maxFrame)))
			found := 0
			for round := range 300 {
				var line []byte
				for range 20 {
					frame := seal(append([]byte{0, 0xA1, 0x15, 0x11, 0x11}, randomBytes(r, r.IntN(maxFrame-6))...))
					switch r.IntN(6) {
					case 0:
						frame = randomBytes(r, r.IntN(20))
					case 1:
						frame = frame[:r.IntN(len(frame))]
					case 2:
						frame[r.IntN(len(frame))] ^= 1 << r.IntN(8)
					}
					line = append(line, frame...)
				}
				var want []message
				for _, f := range decodeAll(kenc.Framer{Check: ken.CRC16, MaxFrame: maxFrame}, line) {
					want = append(want, message{1, 5, 1, 1, string(f.Payload)})
				}

				n.call(t, "feed", 0, line)
				n.call(t, "poll", round*100, nil)
				n.call(t, "poll", round*100+50, nil)
				require.Equal(t, want, take(&n.received), "% x", line)
				found += len(want)
			}
			assert.Greater(t, found, 2500)
		})
	}
}

// Intact frames with any fields come in any order, among sends. The sanitizers watch, what
// the node writes is valid and its own, and once the line falls silent every send ends.
func TestRandomFrames(t *testing.T) {
	for _, maxFrame := range []int{8, 64, 127} {
		t.Run(fmt.Sprint(maxFrame), func(t *testing.T) {
			n := startNode(t, maxFrame)
			r := rand.New(rand.NewPCG(2, uint64(maxFrame)))
			pick := func(from ...byte) byte { return from[r.IntN(len(from))] }
			now, ourSeq := 0, byte(1)
			outcomes := map[outcome]int{}
			for round := range 40 {
				n.boot(t, now, settings{address: 5, connect: round%2 == 0})
				for range 300 {
					switch r.IntN(8) {
					case 0:
						n.call(t, "send_long", int(pick(0, 1, 1, 1, 5, 16)), randomBytes(r, r.IntN(1+(maxFrame-7)<<r.IntN(5))))
					case 1:
						n.behave(t, application(pick(0, 0, 0, 0, 1, 2, 3, 4)))
						if r.IntN(4) == 0 {
							n.call(t, []string{"cancel", "broadcast"}[r.IntN(2)], 0, randomBytes(r, r.IntN(maxFrame)))
						}
					case 2, 3, 4:
						now += r.IntN(200)
						n.call(t, "poll", now, nil)
					default:
						header := []byte{
							0, pick(ourSeq, ourSeq, byte(r.IntN(16))), pick(0x15, 0x15, 0x15, 0x05, 0x10, 0x55, 0xF5),
							pick(0x00, 0x10, 0xA0, 0xB0, 0xC0, 0xC0, 0xD0, 0xE0) | pick(0, 1, 5, 5, 0xA, 0xA, 0xA, 0xC, 0xD, 0xE),
							pick(0x11, 0x11, 0x12, 0x22, 0xFF),
						}
						n.call(t, "feed", 0, seal(append(header, randomBytes(r, int(pick(0, 0, 1, byte(r.IntN(121)))))...)))
					}
					for _, wire := range take(&n.written) {
						frames := decodeAll(framer, wire)
						require.Len(t, frames, 1, "% x", wire)
						require.Equal(t, ken.N(5), frames[0].From)
						if frames[0].ErrCtl == ken.Request {
							ourSeq = byte(frames[0].Seq.Int())
						}
					}
					outcomes[n.status]++
				}
				for range 15 {
					now += 500
					n.call(t, "poll", now, nil)
				}
				require.NotEqual(t, sending, n.status)
			}
			assert.Len(t, outcomes, 5, "some outcome was never reached")
		})
	}
}
