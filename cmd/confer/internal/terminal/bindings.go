package terminal

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/internal/control"
)

// binding is what a key does at one moment.
type binding struct {
	// Each character of keys triggers the binding, and the help shows the first.
	keys, meaning string
	// A binding has either a command for the call, or an action of the terminal's own.
	command control.Command
	act     func(*terminal)
}

var doorMeanings = map[control.Door]string{control.Knock: "make newcomers knock", control.Locked: "lock the door", control.Open: "open the door"}

// bindings are the keys that can do something now.
func bindings(view control.View) (all []binding) {
	offer := func(keys, meaning string, verb control.Verb, argument string) {
		if view.Offers(verb) {
			all = append(all, binding{keys: keys, meaning: meaning, command: control.Command{Verb: verb, Argument: argument}})
		}
	}
	local := func(offered bool, keys, meaning string, act func(*terminal)) {
		if offered {
			all = append(all, binding{keys: keys, meaning: meaning, act: act})
		}
	}
	offer("j", "rejoin the call", control.Rejoin, "")
	offer("m", "mute", control.Mute, "")
	offer("m", "unmute", control.Unmute, "")
	offer("vc", "turn the camera off", control.CameraOff, "")
	offer("vc", "turn the camera on", control.CameraOn, "")
	offer("s", "share the screen", control.Share, "")
	offer("s", "stop sharing", control.Unshare, "")
	local(view.Offers(control.Say), "t", "type in the chat", (*terminal).startTyping)
	if len(view.Knocking) > 0 {
		first := view.Knocking[0]
		who := termtext.Truncate(withID(first.ID, first.Name), maxKnockerColumns)
		offer("a", "admit "+who+", who "+first.Knocks(), control.Admit, strconv.Itoa(first.ID))
		offer("x", "refuse "+who, control.Refuse, strconv.Itoa(first.ID))
	}
	offer("k", doorMeanings[view.Door.Next()], control.SetDoor, string(view.Door.Next()))
	local(view.Invite != "", "l", "copy the invite", func(t *terminal) { t.console.copyInvite(view.Invite, view.WatchLink) })
	local(view.Invite != "", "r", "show its QR code", func(t *terminal) { t.console.showQRCode(view.Invite) })
	local(view.Invite != "", "o", "show its other addresses", func(t *terminal) { t.console.showOtherInvites() })
	offer("-_", "send fewer frames", control.Slower, "")
	offer("+=", "send more frames", control.Faster, "")
	local(true, "d", "open the control page", (*terminal).openPage)
	offer("q", "hang up", control.HangUp, "")
	return all
}

// findBinding takes a letter in either case, so that Caps Lock keeps nobody from muting.
func findBinding(view control.View, key string) (binding, bool) {
	all := bindings(view)
	i := slices.IndexFunc(all, func(b binding) bool { return len(key) == 1 && strings.Contains(b.keys, strings.ToLower(key)) })
	if i < 0 {
		return binding{}, false
	}
	return all[i], true
}

// listKeys lays out the available keys in as many columns as fit.
func listKeys(view control.View, width int) string {
	var entries []string
	widest := 0
	for _, b := range bindings(view) {
		entries = append(entries, fmt.Sprintf("%c  %s", b.keys[0], b.meaning))
		widest = max(widest, termtext.Width(entries[len(entries)-1])+3)
	}
	across := max(1, width/widest)
	rows := make([]string, (len(entries)+across-1)/across)
	for i, entry := range entries {
		row := &rows[i%len(rows)]
		*row += strings.Repeat(" ", i/len(rows)*widest-termtext.Width(*row)) + entry
	}
	return strings.Join(rows, "\n") + "\n"
}
