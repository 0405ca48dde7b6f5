package playout

import (
	"errors"
	"fmt"

	"github.com/confer-rtc/confer/playout/internal/outlet"
)

// finish closes an output whose stream ended with err. Only a file's failure is an error of the call.
func finish(out *outlet.Outlet, err error, what string, notice func(string)) error {
	switch {
	case out.Occupied():
		notice(fmt.Sprintf("There was nothing to write, so %s is unchanged.", out.Name()))
	case err != nil && !errors.Is(err, outlet.ErrStopped):
		notice(fmt.Sprintf("The output of %s has ended, and the call goes on: %v.", what, err))
	}
	if !out.Regular() {
		err = nil
	}
	return errors.Join(err, out.Close())
}
