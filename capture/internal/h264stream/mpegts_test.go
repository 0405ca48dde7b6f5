package h264stream

import (
	"bytes"
	"io"
	"slices"
	"testing"

	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
)

// The PIDs that ffmpeg gives to the program's table, and to the second stream.
const tablePID, videoPID = 0x1000, 0x101

// eachPacket returns a stream with what a function makes of a copy of each packet.
func eachPacket(stream []byte, change func(packet []byte, pid int) []byte) (changed []byte) {
	for packet := range slices.Chunk(stream, tsPacketBytes) {
		changed = append(changed, change(bytes.Clone(packet), readPID(packet[1:]))...)
	}
	return changed
}

// muxPES makes packets of a PES packet, the first with so many bytes of it. It stuffs the last after its end.
func muxPES(content []byte, first int) (packets []byte) {
	length := 3 + len(content)
	pes := append([]byte{0, 0, 1, 0xE0, byte(length >> 8), byte(length), 0x80, 0, 0}, content...)
	packets = append([]byte{tsSync, 0x41, 0x01, 0x30, byte(tsPacketBytes - 5 - first), 0}, bytes.Repeat([]byte{0xFF}, tsPacketBytes-6-first)...)
	packets = append(packets, pes[:first]...)
	for part := range slices.Chunk(pes[first:], tsPacketBytes-4) {
		header := []byte{tsSync, 0x01, 0x01, 0x10 | byte(len(packets)/tsPacketBytes)&counterMask}
		packets = slices.Concat(packets, header, part, bytes.Repeat([]byte{0xFF}, tsPacketBytes-4-len(part)))
	}
	return packets
}

func TestQuirksOfMPEGTSCostNoFrame(t *testing.T) {
	units, parts := AccessUnits(t, "160x96", 8, "keyint=4"), TransportUnits(t, "160x96", 8, "keyint=4")
	stream := bytes.Join(parts, nil)
	recount := func(counter func(n int) int) []byte {
		n := 0
		return eachPacket(stream, func(p []byte, _ int) []byte {
			n++
			p[3] = p[3]&^counterMask | byte(counter(n))&counterMask
			return p
		})
	}
	remux := func(contents [][]byte, first int) []byte {
		packets := bytes.Clone(stream[:3*tsPacketBytes]) // the tables
		for _, content := range contents {
			packets = append(packets, muxPES(content, min(first, len(content)))...)
		}
		return packets
	}
	table := func(old, replacement string) func([]byte, int) []byte {
		return func(p []byte, pid int) []byte {
			if pid == tablePID {
				return bytes.Replace(p, []byte(old), []byte(replacement), 1)
			}
			return p
		}
	}
	moved := eachPacket(slices.Concat(stream[:3*tsPacketBytes], bytes.Join(parts[4:], nil)), func(p []byte, pid int) []byte {
		if pid == videoPID {
			p[2] = 0x55
		}
		return table("\x1B\xE1\x01", "\x1B\xE1\x55")(p, pid)
	})
	programs := Shell(t, X264Command("160x96", 8, "keyint=4")+" -f mpegts - | "+
		"ffmpeg -v error -f lavfi -i sine=d=1 -i - -map 0 -map 1 -c:v copy -program st=0 -program st=1 -f mpegts -")
	for name, stream := range map[string][]byte{
		"leading junk":        slices.Concat(bytes.Repeat([]byte("Go\x00\x00\x00"), 300), stream),
		"junk between":        bytes.Join(parts, []byte("no Good")),
		"time codes":          eachPacket(stream, func(p []byte, _ int) []byte { return append([]byte{0, 1, 2, 3}, p...) }),
		"error correction":    eachPacket(stream, func(p []byte, _ int) []byte { return append(p, make([]byte, 16)...) }),
		"every packet twice":  eachPacket(stream, func(p []byte, _ int) []byte { return append(p, p...) }),
		"a still counter":     recount(func(int) int { return 0 }),
		"one counter for all": recount(func(n int) int { return n }),
		"a wild counter":      recount(func(n int) int { return n * n }),
		"a private type":      eachPacket(stream, table("\x1B\xE1\x01", "\x06\xE1\x01")),
		"no tables":           eachPacket(stream, func(p []byte, pid int) []byte { return p[:tsPacketBytes*min(pid&0x100, 1)] }),
		"another PID":         slices.Concat(bytes.Join(parts[:4], nil), moved),
		"a second program":    programs,
		"stuffing after PES":  remux(units, 100),
		"split PES headers":   remux(units, 5),
		"PES cut anywhere":    remux(slices.Collect(slices.Chunk(bytes.Join(units, nil), 3001)), 100),
	} {
		t.Run(name, func(t *testing.T) {
			frames, err := readAll(bytes.NewReader(stream))
			if err != io.EOF {
				t.Fatal(err)
			}
			WantSlices(t, frames, units)
		})
	}
}
