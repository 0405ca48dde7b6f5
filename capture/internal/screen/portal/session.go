package portal

import (
	"context"
	"errors"
	"fmt"

	"github.com/godbus/dbus/v5"
)

const (
	service    = "org.freedesktop.portal.Desktop"
	object     = "/org/freedesktop/portal/desktop"
	screenCast = "org.freedesktop.portal.ScreenCast"
	response   = "org.freedesktop.portal.Request.Response"
	closed     = "org.freedesktop.portal.Session.Closed"

	sourceMonitor, cursorEmbedded uint32 = 1, 2
	// The codes of a response.
	granted, cancelled = 0, 1
)

var errDeclined = errors.New("the desktop's dialog was closed: share again, and choose a screen in it")

type options = map[string]dbus.Variant

// session is a ScreenCast session. It has its own D-Bus connection, so closing that ends the session and any dialog.
type session struct {
	bus      *dbus.Conn
	signals  chan *dbus.Signal
	path     dbus.ObjectPath
	requests int
}

func connect(ctx context.Context) (*session, error) {
	bus, err := dbus.SessionBusPrivateNoAutoStartup()
	if err != nil {
		return nil, err
	}
	s := &session{bus: bus, signals: make(chan *dbus.Signal, 8)}
	defer context.AfterFunc(ctx, s.close)()
	if err = bus.Auth(nil); err == nil {
		err = bus.Hello()
	}
	if err == nil {
		bus.Signal(s.signals)
		err = errors.Join(bus.AddMatchSignal(dbus.WithMatchSender(service), dbus.WithMatchPathNamespace(object)),
			bus.AddMatchSignal(dbus.WithMatchMember("NameOwnerChanged"), dbus.WithMatchArg(0, service)))
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// start asks the user to choose a screen. It returns the PipeWire node, and a PipeWire socket that can see only that
// node.
func (s *session) start(ctx context.Context) (node uint32, remote int, err error) {
	portal := s.bus.Object(service, object)
	created, err := s.request(ctx, "CreateSession", options{"session_handle_token": dbus.MakeVariant("confer")})
	if err != nil {
		return 0, 0, err
	}
	s.path = dbus.ObjectPath(fmt.Sprint(created["session_handle"].Value())) // a string, though it was meant to be a path
	selection := options{"types": dbus.MakeVariant(sourceMonitor)}
	var cursors uint32 // the first version has no such property
	_ = portal.CallWithContext(ctx, "org.freedesktop.DBus.Properties.Get", 0, screenCast, "AvailableCursorModes").Store(&cursors)
	if cursors&cursorEmbedded != 0 {
		selection["cursor_mode"] = dbus.MakeVariant(cursorEmbedded)
	}
	if _, err := s.request(ctx, "SelectSources", selection, s.path); err != nil {
		return 0, 0, err
	}
	started, err := s.request(ctx, "Start", options{}, s.path, "")
	if err != nil {
		return 0, 0, err
	}
	var streams []struct {
		Node       uint32
		Properties options
	}
	if list, ok := started["streams"]; !ok || list.Store(&streams) != nil || len(streams) == 0 {
		return 0, 0, errDeclined
	}
	var fd dbus.UnixFD
	err = portal.CallWithContext(ctx, screenCast+".OpenPipeWireRemote", 0, s.path, options{}).Store(&fd)
	return streams[0].Node, int(fd), err
}

// request calls a method whose results come later, in a signal.
func (s *session) request(ctx context.Context, method string, last options, first ...any) (options, error) {
	s.requests++
	last["handle_token"] = dbus.MakeVariant(fmt.Sprint("confer", s.requests))
	var handle dbus.ObjectPath
	if err := s.bus.Object(service, object).CallWithContext(ctx, screenCast+"."+method, 0, append(first, last)...).Store(&handle); err != nil {
		return nil, err
	}
	for {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case signal, open := <-s.signals:
			if !open || isExit(signal) {
				return nil, dbus.ErrClosed
			}
			var code uint32
			var results options
			if signal.Name != response || signal.Path != handle || dbus.Store(signal.Body, &code, &results) != nil {
				continue
			}
			switch code {
			case granted:
				return results, nil
			case cancelled:
				return nil, errDeclined
			}
			return nil, fmt.Errorf("%s failed", method)
		}
	}
}

// await returns once the session has ended, from either side.
func (s *session) await() {
	for signal := range s.signals {
		if signal.Name == closed && signal.Path == s.path || isExit(signal) {
			return
		}
	}
}

// isExit reports whether a signal says that the portal's program has ended.
func isExit(signal *dbus.Signal) bool {
	return signal.Name == "org.freedesktop.DBus.NameOwnerChanged" && len(signal.Body) == 3 && signal.Body[2] == ""
}

func (s *session) close() { _ = s.bus.Close() } // it only closes a socket
