package dynlib

import (
	"fmt"
	"strings"
	"testing"
)

// The C library's libm.so.6 stands for any that is installed.
func TestALibraryThatIsThereIsToldFromOneThatIsNot(t *testing.T) {
	for _, c := range []struct {
		library, function string
		oldest, newest    int
		want              string
	}{
		{"libm", "cos", 4, 7, "<nil>"},
		{"libnone", "cos", 4, 7, ErrAbsent.Error()},
		{"libm", "none", 4, 7, "libm.so.6 has no none"},
		{"libm", "cos", 2, 5, "libm.so.6 is not among the versions 2 to 5"},
		{"libm", "cos", 7, 9, "libm.so.6 is not among the versions 7 to 9"},
	} {
		err := LoadNewest(c.library, c.oldest, c.newest, func(file string, _ int) error {
			return Load(file, map[string]*Function{c.function: new(Function)})
		})
		if !strings.HasPrefix(fmt.Sprint(err), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
