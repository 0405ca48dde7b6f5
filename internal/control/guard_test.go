package control

import (
	"slices"
	"strings"
	"testing"
	"time"
)

// desk is a front with the usual keys, at a host who is muted, unseen and locked in, while two people knock.
type desk struct {
	Guard
	view  View
	now   time.Time
	given []Verb
}

var deskKeys = map[rune]Command{
	'm': {Verb: Unmute}, 'v': {Verb: CameraOn}, 'c': {Verb: CameraOn}, 's': {Verb: Share}, 'q': {Verb: HangUp}, 'j': {Verb: Rejoin},
	'k': {Verb: SetDoor, Argument: string(Open)}, 'a': {Verb: Admit, Argument: "7"}, 'x': {Verb: Refuse, Argument: "7"},
}

func newDesk() *desk {
	return &desk{now: time.Unix(1e9, 0), view: View{
		Offered:  []Verb{Unmute, CameraOn, Share, HangUp, Rejoin, SetDoor},
		Knocking: []Person{{ID: 7, Name: "Ben"}, {ID: 8, Name: "Eve", Watcher: true}},
	}}
}

func (d *desk) give(command Command, now bool) {
	if now {
		d.given = append(d.given, command.Verb)
	}
}

func (d *desk) wait(length time.Duration) {
	for end := d.now.Add(length); d.now.Before(end); {
		d.now = d.now.Add(10 * time.Millisecond)
		d.give(d.Tend(d.view, d.now))
	}
}

func (d *desk) press(keys string, gap time.Duration) {
	for _, key := range keys {
		if key == ConfirmKey {
			d.give(d.Answer(true))
		} else if d.Typed(key, d.now); deskKeys[key].Verb != "" {
			d.give(deskKeys[key], d.Key(deskKeys[key], d.view, d.now))
		}
		d.wait(gap)
	}
}

func TestTypingGivesNoCommand(t *testing.T) {
	texts := []string{"so", "sy", "yes", "ss", "s\r", "q\r", "qy", "ok", "hm", "mm", "ha", "aa", "a cat", "maybe", "very calm", "I am", "just a sec", "a\r",
		strings.Repeat("m", 41), strings.Repeat("a", 40)}
	for _, text := range texts {
		for _, gap := range []time.Duration{0, 30 * time.Millisecond, 200 * time.Millisecond, 660 * time.Millisecond} {
			d := newDesk()
			d.press(text, gap)
			d.wait(questionTime)
			if d.press(string(ConfirmKey), 0); d.given != nil {
				t.Errorf("%q with a key every %v gave %v", text, gap, d.given)
			}
		}
	}
}

func TestWhatKeysGive(t *testing.T) {
	for keys, want := range map[string][]Verb{
		"mvax":                 {Unmute, CameraOn, Admit, Refuse},
		"sqkjsy":               nil,
		"s\x19q\x19k\x19j\x19": {Share, HangUp, SetDoor, Rejoin},
		"so\x19":               nil,
		"hm\x19\x19":           {Unmute},
	} {
		d := newDesk()
		if d.press(keys, 1500*time.Millisecond); !slices.Equal(d.given, want) {
			t.Errorf("%q gave %v, not %v", keys, d.given, want)
		}
	}
}

func TestNoAnswerPassesToTheNextKnocker(t *testing.T) {
	d, next := newDesk(), Command{Verb: Admit, Argument: "8"}
	d.press("a", 0)
	d.view.Knocking = d.view.Knocking[1:]
	d.wait(1500 * time.Millisecond)
	d.give(next, d.Click(next, d.view, d.now))
	d.Answer(false)
	d.Typed('a', d.now)
	d.give(next, d.Key(next, d.view, d.now))
	d.wait(noticeTime)
	if q, _ := d.Question(); d.given != nil || q.Text != "Admit Eve, who knocks to watch?" {
		t.Errorf("it gave %v, and asks %q", d.given, q.Text)
	}
	if !d.Click(next, d.view, d.now) {
		t.Error("a later click does not admit")
	}
}
