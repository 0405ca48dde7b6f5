package web

import (
	"slices"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// announces checks what Chromium hands a screen reader: these entries, and no control without a name.
func (v *visitor) announces(entries ...string) {
	v.t.Helper()
	var tree struct {
		Nodes []struct {
			Ignored    bool
			Role, Name struct{ Value string }
		}
	}
	v.must(v.tab.Command("Accessibility.getFullAXTree", testenv.Params{}, &tree))
	var found []string
	for _, node := range tree.Nodes {
		if node.Ignored {
			continue
		}
		found = append(found, node.Role.Value+": "+node.Name.Value)
		if node.Name.Value == "" && slices.Contains([]string{"button", "textbox", "combobox", "meter", "image", "Video", "table"}, node.Role.Value) {
			v.t.Errorf("a %s has no name", node.Role.Value)
		}
	}
	for _, entry := range entries {
		if !slices.Contains(found, entry) {
			v.t.Errorf("a screen reader does not get %q among %q", entry, found)
		}
	}
}

func TestWholeCallByKeyboardWithEveryControlNamed(t *testing.T) {
	t.Parallel()
	call := host(t)
	v := visit(t, call.Invite)
	v.await(`probe.live().length === 2 && !cameras.disabled`)
	v.announces("textbox: Your name optional", "combobox: Camera", "combobox: Microphone", "meter: Microphone level",
		"button: Mute", "button: Join", "button: Watch")

	// These letters are keys in the call, and must be only letters here.
	v.press("Tab", "m", "v", "s", "Enter")
	v.sees("studio")
	v.await(`probe.tile("mvs (you)") && document.activeElement.matches("h1")`)
	v.announces("list: People in the call", "button: Mute", "button: Turn camera off", "button: Share screen", "button: Music",
		"button: Devices", "button: Move self view", "button: Pin studio", "button: Copy link", "button: Smooth motion", "button: Statistics", "button: Full screen", "button: Leave")

	v.press("m", "v", "i", "f")
	v.await(`document.fullscreenElement`)
	v.await(`probe.button("Exit full screen")`)
	v.announces("button: Unmute", "image: Muted", "button: Turn camera on", "complementary: Statistics")

	for range 20 {
		if v.press("Tab"); value[bool](v, `document.activeElement === probe.button("Leave")`) {
			break
		}
	}
	v.press("Enter")
	v.await(`document.activeElement.textContent === "You left the call" && !document.fullscreenElement`)
	v.look("left")
	v.press("Tab", "Enter")
	v.await(`document.querySelector("#name").value === "mvs"`)
}
