package pipeline

import (
	"fmt"

	"github.com/confer-rtc/confer/internal/control"
)

// Do carries out a command from the window, the terminal or a script.
func (c *Call) Do(command control.Command) error {
	return fmt.Errorf("there is no command %q", command.Verb)
}

// View is the call as its fronts show it.
func (c *Call) View() control.View { return control.View{} }
