// Package rbe schedules programs by rate-based execution, after Jeffay and Bennett, "A Rate-Based
// Execution Abstraction for Multimedia Computing" (1995).
//
// A [Source] declares that it expects X events in every Y and wants each handled within D. An
// [Internal] process inherits the deadline of the event that caused its own. A [Background] process
// has no deadline. The [Scheduler] admits a process only if every deadline can still be met, and
// runs events to completion, earliest deadline first, on one worker for each lane.
package rbe
