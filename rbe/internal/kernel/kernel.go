// Package kernel asks the operating system to favour the process that runs a scheduler.
package kernel

import "runtime"

// Cores returns the number of cores that the process may use.
func Cores() int { return min(runtime.NumCPU(), runtime.GOMAXPROCS(0)) }

type Backing struct{}

func Open(lanes int, realtime bool) *Backing { return nil }
func (b *Backing) Rank(short bool) func()    { return func() {} }
func (b *Backing) String() string            { return "none" }
func (b *Backing) Close()                    {}
