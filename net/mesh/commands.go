package mesh

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/internal/door"
	"github.com/confer-rtc/confer/net/signal"
)

// Do carries out the commands of the chat and the door. It must not be called from one of the Events.
func (m *Mesh) Do(command control.Command) error {
	err := errors.New("the call is over")
	m.onLoop(func() {
		err = m.side.do(command)
		m.publish()
	})
	return err
}

func (m *Mesh) publish() { m.events.View(m.view()) }

func (m *Mesh) view() control.View {
	view := m.side.describe()
	view.Invite, view.WatchLink, view.Self = m.Invite(), m.WatchLink(), person(named(m.self))
	if m.self.ID == 0 { // not yet welcomed, and so not yet numbered
		view.Self.Name = m.self.Name
	}
	return view
}

func person(m signal.Member) control.Person {
	return control.Person{
		ID: m.ID, Name: m.Name, Watcher: m.Role != signal.Participant,
		Muted: m.State.Muted, CameraOff: m.State.CameraOff, Sharing: m.State.Sharing, Recording: m.State.Recording,
	}
}

func inOrder[T any](byID map[int]T) (values []T) {
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		values = append(values, byID[id])
	}
	return values
}

func (h *host) describe() control.View {
	view := control.View{Room: h.room.Name, Door: h.door.Mode(), MeetingPoint: h.meetingPoint, Offered: []control.Verb{control.Say, control.SetDoor}}
	for _, ses := range h.sessions {
		view.People = append(view.People, person(ses.member))
	}
	for _, p := range h.players {
		view.People = append(view.People, person(p.member))
	}
	slices.SortFunc(view.People, func(a, b control.Person) int { return a.ID - b.ID })
	for _, ses := range inOrder(h.knocking) {
		view.Knocking = append(view.Knocking, person(ses.member))
	}
	if len(view.People) > 0 {
		view.Offered = append(view.Offered, control.Remove, control.SendBack)
	}
	if len(view.Knocking) > 0 {
		view.Offered = append(view.Offered, control.Admit, control.Refuse)
	}
	return view
}

func (g *guest) describe() control.View {
	view := control.View{Room: g.roomName, Waiting: g.waiting}
	for _, p := range inOrder(g.pairs) {
		view.People = append(view.People, person(p.member))
	}
	if g.whyNoChat() == nil {
		view.Offered = []control.Verb{control.Say}
	} else if g.lapsed {
		view.Offered = []control.Verb{control.Rejoin}
	}
	return view
}

func (h *host) do(command control.Command) error {
	view := h.describe()
	switch argument := strings.TrimSpace(command.Argument); command.Verb {
	case control.Say:
		return h.Mesh.say(command.Argument)
	case control.SetDoor:
		if doorWords[control.Door(argument)] == "" {
			return errors.New("the door is open, knock or locked: give one of these")
		}
		h.setDoor(control.Door(argument))
	case control.Admit, control.Refuse:
		if argument == "" && len(view.Knocking) == 1 {
			argument = strconv.Itoa(view.Knocking[0].ID)
		}
		who, err := choose(view.Knocking, argument, "knocking")
		if err != nil {
			return err
		}
		if command.Verb == control.Admit {
			return h.letIn(h.knocking[who.ID])
		}
		h.deny(h.knocking[who.ID])
	case control.Remove, control.SendBack:
		who, stay, err := h.find(view.People, argument)
		if err != nil {
			return err
		}
		h.putOut(who, stay, command.Verb == control.Remove)
		if stay != nil && stay.Left {
			return fmt.Errorf("%s had already left: if they have come back, it is under a new id, so do this again", who.Name)
		}
	case control.Rejoin:
		return errors.New("only a guest can rejoin")
	default:
		return fmt.Errorf("there is no command %q", command.Verb)
	}
	return nil
}

// find looks up a guest who is in the call or is reloading, by name, by id, or by an id from an earlier visit.
// The stay is nil for a WHEP player.
func (h *host) find(people []control.Person, who string) (control.Person, *door.Stay, error) {
	if id, err := strconv.Atoi(who); err == nil {
		if stay := h.door.Find(id); stay != nil {
			return control.Person{ID: id, Name: stay.Name}, stay, nil
		}
	}
	for _, stay := range h.door.Stays(h.now()) {
		present := slices.ContainsFunc(people, func(p control.Person) bool { return p.ID == stay.ID() })
		if !present && stay.ID() != 0 {
			people = append(people, control.Person{ID: stay.ID(), Name: stay.Name})
		}
	}
	person, err := choose(people, who, "in the call")
	return person, h.door.Find(person.ID), err
}

func (g *guest) do(command control.Command) error {
	if command.Verb == control.Rejoin {
		return g.rejoin()
	}
	if command.Verb != control.Say {
		return errors.New("only the host can do that")
	}
	if err := g.whyNoChat(); err != nil {
		return err
	}
	return g.Mesh.say(command.Argument)
}

func (g *guest) whyNoChat() error {
	switch {
	case g.self.Role != signal.Participant:
		return errors.New("a watcher can only read the chat: join with the invite to write")
	case g.waiting != "" || g.chatState.mailbox == "" && !g.reaches(hostID, g.now()):
		return errors.New("there is no connection to the host: send it again when there is")
	}
	return nil
}

// choose finds a person by id, or else by a name that nobody else has. A number is never taken for a
// name, so that a guest who is called 3 cannot be admitted in place of one who has left.
func choose(people []control.Person, who, where string) (control.Person, error) {
	if len(people) == 0 {
		return control.Person{}, errors.New("nobody is " + where)
	}
	id, err := strconv.Atoi(who)
	var found []control.Person
	var all []string
	for _, p := range people {
		if err == nil && p.ID == id || err != nil && strings.EqualFold(p.Name, who) {
			found = append(found, p)
		}
		all = append(all, fmt.Sprintf("%d %q", p.ID, p.Name))
	}
	if len(found) != 1 {
		return control.Person{}, fmt.Errorf("give the id of one who is %s: %s", where, strings.Join(all, ", "))
	}
	return found[0], nil
}
