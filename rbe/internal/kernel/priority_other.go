//go:build !linux

package kernel

// priority is never granted outside Linux.
type priority struct{}

func raisePriority(int) *priority { return &priority{} }

func (*priority) rank(bool) func() { return func() {} }
func (*priority) name() string     { return "none" }
func (*priority) close()           {}
