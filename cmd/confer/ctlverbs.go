package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/ctl"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media/cameraurl"
	"github.com/confer-rtc/confer/internal/sys/typedpath"
)

var doors = []string{string(control.Open), string(control.Knock), string(control.Locked)}

// deviceFlags gives, for each verb that changes a device, the flag that takes the same values.
var deviceFlags = map[control.Verb]string{control.UseCamera: "--video", control.UseMicrophone: "--audio", control.UseLoudspeaker: "--audio-out"}

type verbEntry struct {
	name control.Verb
	// argument is empty if there is none, and in brackets if it may be left out.
	argument, meaning string
}

var verbs = []verbEntry{
	{ctl.Status, "", "print who is there, the links and the devices"},
	{ctl.Chat, "", "print the chat, and follow it until the call ends"},
	{ctl.Page, "", "print an address that opens the control page once"},
	{control.Say, "TEXT", "write in the chat"},
	{control.Mute, "", "stop sending sound"},
	{control.Unmute, "", "send sound again"},
	{control.CameraOff, "", "stop sending the picture"},
	{control.CameraOn, "", "send the picture again"},
	{control.Slower, "", "send fewer frames a second"},
	{control.Faster, "", "send more frames a second"},
	{control.Share, "[SCREEN]", "share the desktop, or an X display such as :1"},
	{control.Unshare, "", "stop sharing"},
	{control.Record, "[DIR]", "record to this folder, or to the last one"},
	{control.StopRecording, "", "finish the recording"},
	{control.UseCamera, "SOURCE", "change to a value of --video"},
	{control.UseMicrophone, "SOURCE", "change to a value of --audio"},
	{control.UseLoudspeaker, "OUTPUT", "change to a value of --audio-out"},
	{control.Admit, "[WHO]", "let in someone who knocks"},
	{control.Refuse, "[WHO]", "turn away someone who knocks"},
	{control.Remove, "WHO", "put someone out of the call"},
	{control.SendBack, "WHO", "put someone outside the door, to knock again"},
	{control.SetDoor, strings.Join(doors, "|"), "say what happens to newcomers"},
	{control.Rejoin, "", "come back to a call whose host was away for long"},
	{control.HangUp, "", "leave the call, or end it if you are its host"},
}

func describeVerbs() string {
	var lines []string
	for _, verb := range verbs {
		lines = append(lines, fmt.Sprintf("    %-24s%s", string(verb.name)+" "+verb.argument, verb.meaning))
	}
	return strings.Join(lines, "\n")
}

// findVerb accepts a verb such as hang-up with its hyphen, with a space instead, or with neither.
func findVerb(args []string) (verb verbEntry, rest []string, found bool) {
	for words := min(2, len(args)); words > 0; words-- {
		given := strings.Join(args[:words], " ")
		for _, verb := range verbs {
			for _, hyphen := range []string{"-", " ", ""} {
				if given == strings.ReplaceAll(string(verb.name), "-", hyphen) {
					return verb, args[words:], true
				}
			}
		}
	}
	return verbEntry{}, nil, false
}

func parseCommand(args []string) (control.Command, error) {
	if len(args) == 0 {
		return control.Command{}, usagef(`ctl takes a verb, such as "status", "mute" or "hang-up"`)
	}
	verb, rest, found := findVerb(args)
	command := control.Command{Verb: verb.name, Argument: strings.Join(rest, " ")}
	var err error
	switch flag := deviceFlags[verb.name]; {
	case !found:
		err = usagef("ctl has no verb %q", args[0])
	case verb.argument == "" && len(rest) > 0:
		err = usagef("%s takes no argument", verb.name)
	case command.Argument == "" && (len(rest) > 0 || verb.argument != "" && verb.argument[0] != '['),
		verb.name == control.SetDoor && !slices.Contains(doors, command.Argument):
		err = usagef(`%s takes an argument: "confer ctl %[1]s %s"`, verb.name, verb.argument)
	case flag != "" && command.Argument == stdio:
		err = usagef("%s cannot take - in a running call: give a file or a named pipe", verb.name)
	case verb.name == control.Record && command.Argument != "", flag != "" && namesFile(flag, command.Argument):
		command.Argument, err = typedpath.Full(command.Argument)
	}
	return command, err
}

// namesFile tells a path from the name of a device, which may hold a slash too.
func namesFile(flag, name string) bool {
	if slices.Contains(keywords[flag], name) || cameraurl.Is(name) {
		return false
	}
	first, _, _ := strings.Cut(name, "/")
	_, err := os.Lstat(first)
	return err == nil || strings.IndexAny(name, "~$") == 0 || slices.Contains([]string{".wav", ".y4m"}, strings.ToLower(filepath.Ext(name)))
}
