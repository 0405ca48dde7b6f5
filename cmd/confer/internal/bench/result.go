package bench

import "github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"

// Result is what one run measured. docs/benchmark.md defines the figures.
type Result struct {
	Case   string `json:"case"`
	System string `json:"system"`
	// Seconds is the scenario's length, of which the first WarmUp are not scored.
	Seconds float64 `json:"seconds"`
	WarmUp  float64 `json:"warm_up_seconds"`
	// Short is set for a scenario's short form, and Busy for one with busy programs.
	Short bool `json:"short,omitempty"`
	Busy  bool `json:"busy,omitempty"`
	// Seed decides the link's random events. Every system in a round has the same one.
	Seed uint64 `json:"seed"`
	// MeterRaised tells whether the meter ran at real-time priority.
	MeterRaised bool `json:"meter_raised"`
	// Backing is the scheduling priority that the kernel granted confer's sender.
	Backing string `json:"backing,omitempty"`
	// Codec is the one that a sending browser says it used.
	Codec string `json:"codec,omitempty"`
	// Error is why the run failed.
	Error string `json:"error,omitempty"`

	// Figures describe the direction from the sender to the first receiver.
	Figures meter.Figures `json:"figures,omitempty"`
	Stages  []Stage       `json:"stages,omitempty"`
	Ends    []End         `json:"ends,omitempty"`
	// Timeline has the figures of each second, warm-up included.
	Timeline []meter.Figures `json:"timeline,omitempty"`
}

// End is what one participant used and received.
type End struct {
	Name string `json:"name"`
	// Admission is what the sender granted a receiver.
	Admission string        `json:"admission,omitempty"`
	Figures   meter.Figures `json:"figures,omitempty"`
}

// Stage is one part of a frame's delay, in milliseconds. The means add up to the mean delay.
type Stage struct {
	Name string  `json:"name"`
	Mean float64 `json:"mean"`
	P50  float64 `json:"p50"`
	P95  float64 `json:"p95"`
}
