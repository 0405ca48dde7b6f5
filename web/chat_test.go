package web

import (
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/control"
)

func TestChatStaysTextAndOnlyTheHostHasTheBadge(t *testing.T) {
	t.Parallel()
	call := host(t)
	kitchen := visit(t, call.Invite).enter("kitchen", "Join")
	kitchen.sees("studio")
	const poser = "▌Hostess▐"
	garden := newVisitor(t, firefox(t)).open(call.Invite).enter(poser, "Join")
	watcher := visit(t, call.WatchLink).enter("", "Watch")
	watcher.click("Chat")
	watcher.expect(`!probe.button("Send")`)
	watcher.click("Close")
	watcher.expect(`!lines.checkVisibility()`)

	// Many of these letters are keys of the call.
	const markup = `<img src=x onerror="probe=0"> moves 1 & fish`
	garden.say(markup)
	garden.told(poser + " (you): " + markup)
	garden.expect(`probe.button("Mute") && probe.button("Turn camera off") && !document.querySelector(".pinned")`)
	kitchen.told(poser + ": " + markup)
	command(t, call, "say", "Good morning. "+strings.Repeat("W", 60))
	kitchen.await(`probe.chat()[1].startsWith("[host] studio: Good morning")`)
	watcher.await(`probe.chat().length === 2`)
	kitchen.expect(script(`!document.querySelector("main img") && probe.tile("studio").querySelector(".badge") && !probe.tile(%s).querySelector(".badge")`, poser))
	kitchen.announces("button: Chat, 2 unread")
	kitchen.look("chat-unread")

	kitchen.say("שלום!")
	garden.told("kitchen: שלום!")
	kitchen.announces("button: Chat", "log: Messages", "textbox: Message", "button: Send")
	kitchen.look("chat")
	kitchen.press("Escape")
	kitchen.expect(`document.activeElement === probe.button("Chat") && !probe.button("Send")`)
	kitchen.press("m")
	kitchen.await(`probe.button("Unmute")`)
}

func TestARefusedMessageIsNotLost(t *testing.T) {
	t.Parallel()
	call := host(t, "--video=none", "--audio=none")
	v := visit(t, call.Invite).enter("kitchen", "Join")
	v.click("Chat")
	v.do(`window.send = (text) => (message.value = text, message.form.requestSubmit())`)

	v.do(`send("🙂".repeat(1001))`)
	v.reads("Not sent: longer than 1000 characters")
	v.expect(`message.value === "🙂".repeat(1001)`)
	v.do(`send("🙂".repeat(1000))`)
	v.told("kitchen (you): " + strings.Repeat("🙂", 1000))

	v.do(`[..."abcdefghijkl"].forEach(send)`)
	v.reads("Not sent: too many messages at once")
	v.await(`document.querySelectorAll("#lines .line").length === 13`)
	v.look("chat-refused")
	v.await(`(probe.button("Send again")?.click(), await new Promise((go) => setTimeout(go, 300)), probe.chat().length === 13)`)
	v.expect(`probe.chat().slice(1).map((line) => line.at(-1)).sort().join("") === "abcdefghijkl"`)

	call.Kill()
	v.await(`probe.sockets.every((socket) => socket.readyState !== WebSocket.OPEN)`)
	v.do(`send("kept")`)
	v.reads("Your message is sent when")
}

func TestEachLineArrivesOnceAndInOrderAcrossABreak(t *testing.T) {
	t.Parallel()
	call := host(t, "--video=none", "--audio=none")
	v := visit(t, call.Invite).enter("kitchen", "Join")
	v.say("before")
	v.told("kitchen (you): before")

	// The path goes dark towards the page, and then both ways.
	v.do(`(probe.dark = probe.sockets.at(-1)).onmessage = null`)
	v.say("arrived")
	call.AwaitNotice("arrived")
	command(t, call, "say", "unheard")
	v.do(`probe.dark.send = () => {}`)
	v.say("swallowed")
	v.do(`probe.dark.close()`)
	v.told("kitchen (you): swallowed")
	v.say("after")
	v.told("kitchen (you): after")
	v.expect(`probe.chat().map((line) => line.split(": ")[1]).join() === "before,arrived,unheard,swallowed,after" && !document.querySelector(".unsent")`)
	call.AwaitView("five lines", func(view control.View) bool { return len(view.Chat) == 5 && view.Chat[4].Text == "after" })

	v.reload().reads("studio")
	command(t, call, "say", "during the reload")
	v.enter("kitchen", "Join").told("[host] studio: during the reload")
	v.expect(`probe.chat().length === 1`)

	// A reload in the middle of a break loses nothing either way.
	v.do(`((probe.dark = probe.sockets.at(-1)).onmessage = null, probe.dark.send = () => {})`)
	command(t, call, "say", "into the dark")
	v.say("out of the dark")
	v.reload().enter("kitchen", "Join").told("kitchen (you): out of the dark")
	v.expect(`probe.chat().map((line) => line.split(": ")[1]).join() === "into the dark,out of the dark"`)
}
