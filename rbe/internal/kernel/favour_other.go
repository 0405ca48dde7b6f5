//go:build !linux

package kernel

// favour is never granted outside Linux.
type favour struct{}

func seekFavour(int) *favour { return &favour{} }

func (*favour) rank(bool) func() { return func() {} }
func (*favour) name() string     { return "none" }
func (*favour) close()           {}
