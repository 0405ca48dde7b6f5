package testenv

import (
	"bytes"
	"encoding/json"
)

// statsLines returns the whole lines of --stats so far.
func (p *Program) statsLines() [][]byte {
	lines := bytes.Split(p.read("stats"), []byte("\n"))
	return lines[:len(lines)-1]
}

func (p *Program) newestStats() []byte {
	if lines := p.statsLines(); len(lines) > 0 {
		return lines[len(lines)-1]
	}
	return nil
}

func decodeStats[T any](p *Program, line []byte) (stats T) {
	p.t.Helper()
	if err := json.Unmarshal(line, &stats); err != nil {
		p.t.Fatalf("a line of statistics is not JSON: %v: %s", err, line)
	}
	return stats
}

// Stats returns the lines of --stats so far. T is pipeline.Stats or a part of it: this package
// cannot name that type, because the tests of the packages below pipeline import it.
func Stats[T any](p *Program) (all []T) {
	p.t.Helper()
	for _, line := range p.statsLines() {
		all = append(all, decodeStats[T](p, line))
	}
	return all
}

// AwaitStats waits until the newest line of --stats meets a condition, and returns that line.
// It tries no line twice, because decoding is slow under the race detector.
func AwaitStats[T any](p *Program, what string, met func(T) bool) (stats T) {
	p.t.Helper()
	var tried []byte
	p.Await(what, func() bool {
		line := p.newestStats()
		if bytes.Equal(line, tried) {
			return false
		}
		tried, stats = line, decodeStats[T](p, line)
		return met(stats)
	})
	return stats
}

// AwaitMoreStats waits until --stats has n more lines.
func (p *Program) AwaitMoreStats(n int) {
	p.t.Helper()
	want := len(p.statsLines()) + n
	p.Await("more lines of statistics", func() bool { return len(p.statsLines()) >= want })
}
