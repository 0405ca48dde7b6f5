package x11

import (
	"io"
	"log"
	"strconv"

	"github.com/jezek/xgb"
	"github.com/jezek/xgb/xproto"
)

// The codes from which a server numbers its extensions' events and errors.
const firstExtensionEvent, firstExtensionError = 64, 128

// The Init functions of xgb's extensions write to maps that every connection reads without a lock. So the maps are
// filled here, once, and initExtension replaces those functions.
func init() {
	xgb.Logger = log.New(io.Discard, "", 0)
	for code := firstExtensionEvent; code < 128; code++ {
		xgb.NewEventFuncs[code] = func(packet []byte) xgb.Event { return extensionEvent(packet) }
	}
	for code := firstExtensionError; code < 256; code++ {
		xgb.NewErrorFuncs[code] = func(packet []byte) xgb.Error { return extensionError(packet) }
	}
}

type extensionEvent []byte

func (e extensionEvent) Bytes() []byte  { return e }
func (e extensionEvent) String() string { return "X event " + strconv.Itoa(int(e[0])) }

type extensionError []byte

func (e extensionError) SequenceId() uint16 { return xgb.Get16(e[2:]) }
func (e extensionError) BadId() uint32      { return xgb.Get32(e[4:]) }
func (e extensionError) Error() string      { return "X error " + strconv.Itoa(int(e[1])) }

// initExtension enables an extension, if the server has it, and returns the code of its first event.
func initExtension(conn *xgb.Conn, name string) (firstEvent byte, ok bool) {
	reply, err := xproto.QueryExtension(conn, uint16(len(name)), name).Reply()
	if err != nil || !reply.Present {
		return 0, false
	}
	conn.ExtLock.Lock()
	defer conn.ExtLock.Unlock()
	conn.Extensions[name] = reply.MajorOpcode
	return reply.FirstEvent, true
}

// newID gives 0 once the connection is lost, which the next reply then reports.
func newID(conn *xgb.Conn) uint32 {
	id, _ := conn.NewId()
	return id
}
