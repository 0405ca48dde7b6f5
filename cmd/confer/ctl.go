package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/cmd/confer/internal/ctl"
	"github.com/confer-rtc/confer/cmd/confer/internal/terminal"
	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/internal/control"
)

type ctlFlags struct {
	call string
	json bool
}

func ctlCommand() *cobra.Command {
	var f ctlFlags
	command := &cobra.Command{
		Use:   "ctl VERB [ARGUMENT...]",
		Short: "Control a running call",
		Long: `Give a command to a call, join or publish that you run on this machine. Root can
also reach confer-camera.service. WHO is a number from "status", or a name.

` + describeVerbs(),
		Example: `  confer ctl mute
  confer ctl admit Ben
  confer ctl say We begin in five minutes

  # With several calls running
  confer ctl --call lesson hang-up

  # Who is at the door
  confer ctl status --json | jq -r '.knocking[]?.name'`,
		ValidArgsFunction: f.complete,
		RunE: func(command *cobra.Command, args []string) error {
			return f.run(command.Context(), args, command.OutOrStdout())
		},
	}
	flags := command.Flags()
	flags.Var(checked(&f.call, "CALL", "", parseText), "call", "which of several calls, by its process id or its room")
	flags.BoolVar(&f.json, "json", false, "print status and chat as JSON, one object a line")
	return command
}

func (f *ctlFlags) run(ctx context.Context, args []string, out io.Writer) error {
	command, err := parseCommand(args)
	if err != nil {
		return err
	}
	if f.json && command.Verb != ctl.Status && command.Verb != ctl.Chat {
		return usagef("--json goes with status and chat only")
	}
	call, err := f.choose(ctx)
	if err != nil {
		return err
	}
	show := func(value any, text string) error {
		if f.json {
			return json.NewEncoder(out).Encode(value)
		}
		_, err := io.WriteString(out, text)
		return err
	}
	switch command.Verb {
	case ctl.Status:
		return show(call.view, terminal.DescribeView(call.view))
	case ctl.Chat:
		return unlessHungUp(ctx, call.Follow(ctx, func(line control.Line) error { return show(line, terminal.ChatLine(line)+"\n") }))
	case ctl.Page:
		address, err := call.Page(ctx)
		if err != nil {
			return err
		}
		return show(nil, termtext.Sanitize(address)+"\n")
	}
	return call.Do(ctx, command)
}

type runningCall struct {
	ctl.Call
	view control.View
	// failure is why there is no view.
	failure error
}

// choose finds the call that --call names, or the only one. A call that does not answer still counts, because it may be the
// one that was meant.
func (f *ctlFlags) choose(ctx context.Context) (runningCall, error) {
	found, skipped := ctl.Find()
	byPID := slices.IndexFunc(found, func(call ctl.Call) bool { return strconv.Itoa(call.PID) == f.call })
	if byPID >= 0 {
		found = found[byPID : byPID+1]
	}
	var running, chosen []runningCall
	for _, call := range found {
		view, err := call.View(ctx)
		if errors.Is(err, ctl.ErrGone) {
			continue
		}
		running = append(running, runningCall{call, view, err})
		if f.call == "" || byPID >= 0 || view.Room == f.call {
			chosen = append(chosen, running[len(running)-1])
		}
	}
	switch {
	case len(chosen) == 1:
		return chosen[0], chosen[0].failure
	case len(chosen) > 1:
		return runningCall{}, usagef("%d calls are running, so choose one with --call: %s", len(chosen), listCalls(chosen))
	case len(running) > 0:
		return runningCall{}, fmt.Errorf("there is no call %q: give --call one of %s", f.call, listCalls(running))
	case skipped != nil:
		return runningCall{}, fmt.Errorf("found no call, and %w: set XDG_RUNTIME_DIR to a folder of your own, for the call too", skipped)
	case f.call != "":
		return runningCall{}, fmt.Errorf("there is no call %q: it has ended, or is another user's", f.call)
	}
	return runningCall{}, errors.New(`you have no call running: start one with "confer call" or "confer join LINK"`)
}

func listCalls(calls []runningCall) string {
	var entries []string
	for _, call := range calls {
		var facts []string
		switch {
		case call.failure != nil:
			facts = append(facts, "not answering")
		case call.view.Invite != "":
			facts = append(facts, "hosting")
		case call.view.Self.ID != 0 || call.view.Waiting != "":
			facts = append(facts, "a guest")
		default:
			facts = append(facts, "publishing or starting")
		}
		if call.view.Room != "" {
			facts = append(facts, "room "+call.view.Room)
		}
		if call.view.Self.Name != "" {
			facts = append(facts, "as "+call.view.Self.Name)
		}
		entries = append(entries, fmt.Sprintf("%d (%s)", call.PID, strings.Join(facts, ", ")))
	}
	return strings.Join(entries, ", ")
}

func (f *ctlFlags) complete(command *cobra.Command, args []string, _ string) (words []string, _ cobra.ShellCompDirective) {
	if len(args) == 0 {
		for _, verb := range verbs {
			words = append(words, cobra.CompletionWithDesc(string(verb.name), verb.meaning))
		}
	}
	if len(args) != 1 {
		return words, cobra.ShellCompDirectiveNoFileComp
	}
	switch verb := control.Verb(args[0]); verb {
	case control.Record:
		return nil, cobra.ShellCompDirectiveFilterDirs
	case control.UseCamera, control.UseMicrophone, control.UseLoudspeaker:
		return keywords[deviceFlags[verb]], cobra.ShellCompDirectiveDefault
	case control.SetDoor:
		words = doors
	case control.Admit, control.Refuse, control.Remove, control.SendBack:
		call, _ := f.choose(command.Context()) // without a call there is nobody to offer
		people := call.view.Knocking
		if verb == control.Remove || verb == control.SendBack {
			people = call.view.People
		}
		for _, person := range people {
			words = append(words, cobra.CompletionWithDesc(strconv.Itoa(person.ID), termtext.Sanitize(person.Name)))
		}
	}
	return words, cobra.ShellCompDirectiveNoFileComp
}
