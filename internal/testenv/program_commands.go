package testenv

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"

	"github.com/confer-rtc/confer/internal/control"
)

// Beside runs another command to its end with the program's stored files, and returns what it printed.
func (p *Program) Beside(args ...string) (string, error) {
	p.t.Helper()
	command := exec.Command(confer(p.t), args...)
	var complaint strings.Builder
	command.Env, command.Stderr = p.Cmd.Env, &complaint
	out, err := command.Output()
	if err != nil {
		err = fmt.Errorf("%w: %s", err, &complaint)
	}
	return string(out), err
}

// Try gives the program a command through confer ctl.
func (p *Program) Try(args ...string) (string, error) {
	p.t.Helper()
	return p.Beside(append([]string{"ctl", fmt.Sprint("--call=", p.Cmd.Process.Pid)}, args...)...)
}

// Do is Try for a command that must succeed.
func (p *Program) Do(args ...string) {
	p.t.Helper()
	if _, err := p.Try(args...); err != nil {
		p.t.Fatalf("confer ctl %s: %v", args, err)
	}
}

// AwaitView waits until what confer ctl status gives meets a condition.
func (p *Program) AwaitView(what string, met func(control.View) bool) (view control.View) {
	p.t.Helper()
	p.Await(what, func() bool {
		view = control.View{}
		out, err := p.Try("status", "--json") // it fails until the program listens
		return err == nil && json.Unmarshal([]byte(out), &view) == nil && met(view)
	})
	return view
}

// WithStateOf gives the program the stored files of another. Call it before Start.
func (p *Program) WithStateOf(other *Program) *Program {
	for _, entry := range other.Cmd.Env {
		if strings.HasPrefix(entry, "XDG_STATE_HOME=") {
			p.Cmd.Env = append(p.Cmd.Env, entry)
		}
	}
	return p
}
