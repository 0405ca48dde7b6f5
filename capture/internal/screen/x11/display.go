// Package x11 reads what one monitor of an X display shows, with the pointer.
package x11

import (
	"context"
	"errors"
	"fmt"
	"image"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jezek/xgb"
	"github.com/jezek/xgb/damage"
	"github.com/jezek/xgb/randr"
	"github.com/jezek/xgb/xfixes"
	"github.com/jezek/xgb/xproto"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	openTime = 10 * time.Second
	// maxErrors is how many times in a row the server may refuse to give the image, as it does while the size changes.
	maxErrors = 15
)

// ErrXwayland is wrapped by the error for a display that has only some windows of a Wayland desktop.
var ErrXwayland = errors.New("it is Xwayland, which does not see the desktop")

// Display is an open X display. It is not safe for concurrent use.
type Display struct {
	name   string
	socket *socket
	conn   *xgb.Conn
	root   xproto.Window
	poll   *time.Ticker
	notice func(string)

	hasMonitors, hasCursor bool
	damage                 damage.Damage // 0 without that extension
	region                 xfixes.Region

	// Events set these flags, and signal wake without blocking.
	damaged, cursorChanged, layoutChanged atomic.Bool
	wake                                  chan struct{}
	lost                                  chan struct{}

	monitor string
	canvas  canvas
	pointer pointer
}

// Open connects to a display. X does not announce pointer motion, so the pointer's position is read at the interval
// poll.
func Open(ctx context.Context, name string, poll time.Duration, notice func(string)) (*Display, error) {
	address, err := parseAddress(name)
	if err != nil {
		return nil, err
	}
	d := &Display{name: name, notice: notice, wake: make(chan struct{}, 1), lost: make(chan struct{})}
	bounded, cancel := context.WithTimeout(ctx, openTime)
	defer cancel()
	if d.socket, err = address.dial(bounded); err != nil {
		return nil, fmt.Errorf("there is no X display %s to share: check DISPLAY, or the name given to --share", name)
	}
	stop := context.AfterFunc(bounded, d.hangUp)
	if d.conn, err = xgb.NewConnNet(d.socket); err != nil {
		err = fmt.Errorf("it does not let this user in (%s): run confer as the desktop's user, or set XAUTHORITY", strings.Join(strings.Fields(err.Error()), " "))
		close(d.lost)
	} else {
		go d.readEvents(d.initExtensions())
		err = d.prepare(address.screen)
	}
	if !stop() {
		if err = ctx.Err(); err == nil {
			err = errors.New("it does not answer")
		}
	}
	d.poll = time.NewTicker(poll)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot share the X display %s: %w", name, err), d.Close())
	}
	return d, nil
}

// initExtensions enables RANDR, XFIXES and DAMAGE, as far as the server has them. It returns the event codes for
// damage and for a cursor change.
func (d *Display) initExtensions() (damaged, cursorChanged byte) {
	if _, ok := initExtension(d.conn, "RANDR"); ok {
		version, err := randr.QueryVersion(d.conn, 1, 5).Reply()
		d.hasMonitors = err == nil && (version.MajorVersion > 1 || version.MinorVersion >= 5)
	}
	if first, ok := initExtension(d.conn, "XFIXES"); ok {
		version, err := xfixes.QueryVersion(d.conn, 2, 0).Reply()
		d.hasCursor, cursorChanged = err == nil && version.MajorVersion >= 2, first+xfixes.CursorNotify
	}
	if first, ok := initExtension(d.conn, "DAMAGE"); ok && d.hasCursor {
		if _, err := damage.QueryVersion(d.conn, 1, 1).Reply(); err == nil {
			d.damage, d.region, damaged = damage.Damage(newID(d.conn)), xfixes.Region(newID(d.conn)), first+damage.Notify
		}
	}
	return damaged, cursorChanged
}

// prepare checks that the screen can be read, and asks for its events.
func (d *Display) prepare(number int) error {
	setup := xproto.Setup(d.conn)
	if number >= len(setup.Roots) {
		return fmt.Errorf("it has no screen %d", number)
	}
	screen := setup.Roots[number]
	d.root = screen.Root
	if d.isXwayland() {
		return fmt.Errorf("%w: give --share default", ErrXwayland)
	}
	if !isBGRX(setup, screen) {
		return fmt.Errorf("its colours have %d bits in a form that confer cannot read: run it at depth 24", screen.RootDepth)
	}
	xproto.ChangeWindowAttributes(d.conn, d.root, xproto.CwEventMask, []uint32{xproto.EventMaskStructureNotify})
	if d.hasMonitors {
		randr.SelectInput(d.conn, d.root, randr.NotifyMaskScreenChange|randr.NotifyMaskCrtcChange|randr.NotifyMaskOutputChange)
	}
	if d.hasCursor {
		xfixes.SelectCursorInput(d.conn, d.root, xfixes.CursorNotifyMaskDisplayCursor)
	}
	if d.damage != 0 {
		xfixes.CreateRegion(d.conn, d.region, nil)
		damage.Create(d.conn, d.damage, xproto.Drawable(d.root), damage.ReportLevelNonEmpty)
	}
	d.layoutChanged.Store(true)
	d.cursorChanged.Store(true)
	return nil
}

func isBGRX(setup *xproto.SetupInfo, screen xproto.ScreenInfo) bool {
	wide := slices.ContainsFunc(setup.PixmapFormats, func(f xproto.Format) bool { return f.Depth == screen.RootDepth && f.BitsPerPixel == 32 })
	for _, depth := range screen.AllowedDepths {
		for _, v := range depth.Visuals {
			if v.VisualId == screen.RootVisual {
				return wide && setup.ImageByteOrder == xproto.ImageOrderLSBFirst && v.RedMask == 0xff0000 && v.BlueMask == 0xff
			}
		}
	}
	return false
}

func (d *Display) readEvents(damaged, cursorChanged byte) {
	defer close(d.lost)
	for {
		event, err := d.conn.WaitForEvent()
		packet, _ := event.(extensionEvent)
		switch {
		case err != nil:
			continue
		case event == nil:
			return
		case packet != nil && packet[0] == damaged:
			d.damaged.Store(true)
		case packet != nil && packet[0] == cursorChanged:
			d.cursorChanged.Store(true)
		default:
			d.layoutChanged.Store(true)
		}
		select {
		case d.wake <- struct{}{}:
		default:
		}
	}
}

// Next waits until the screen may have changed. The frame is valid until the next call. Once ctx has ended, the
// display can only be closed.
func (d *Display) Next(ctx context.Context) (*media.Frame, error) {
	defer context.AfterFunc(ctx, d.hangUp)() // a server that is stuck gives no reply
	for failures, woken := 0, false; ; {
		changed, err := d.refresh()
		if _, refused := errors.AsType[xgb.Error](err); refused {
			if failures++; failures > maxErrors {
				return nil, fmt.Errorf("the X display %s does not give its picture (%w): share it from a browser", d.name, err)
			}
			d.layoutChanged.Store(true)
		} else if err != nil {
			return nil, d.errLost()
		} else if changed {
			return &d.canvas.frame, nil
		}
		// After a wake-up that changed nothing, such as from a video on another monitor, wait for the next tick so as
		// not to spin.
		wake := d.wake
		if woken {
			wake = nil
		}
		select {
		case <-wake:
			woken = true
		case <-d.poll.C:
			woken = false
		case <-d.lost:
			return nil, d.errLost()
		}
	}
}

func (d *Display) errLost() error {
	return fmt.Errorf("the X display %s has gone: share again once it is back", d.name)
}

// refresh brings the canvas up to date, and reports whether it changed any of it.
func (d *Display) refresh() (bool, error) {
	var stale image.Rectangle
	if d.layoutChanged.Swap(false) {
		area, err := d.chooseMonitor()
		if err != nil {
			return false, err
		}
		d.canvas.setArea(d.conn, d.socket, area)
		stale = area
	}
	drawn, err := d.takeDamage()
	if err != nil {
		return false, err
	}
	stale = stale.Union(drawn.Intersect(d.canvas.area))

	before := d.pointer.area().Intersect(d.canvas.area)
	moved, err := d.followPointer()
	if err != nil {
		return false, err
	}
	// The pointer is blended in, so it is drawn only on lines that are fresh from the server.
	now := d.pointer.area().Intersect(d.canvas.area)
	redraw := moved || stale.Min.Y < now.Max.Y && now.Min.Y < stale.Max.Y
	if redraw {
		stale = stale.Union(before).Union(now)
	}
	if stale.Empty() {
		return false, nil
	}
	if err := d.canvas.fetch(d.conn, d.root, stale.Min.Y, stale.Max.Y); err != nil {
		return false, err
	}
	if redraw {
		d.pointer.draw(&d.canvas)
	}
	return true, nil
}

// takeDamage returns the bounds of what was drawn since the last call. Later drawing raises a new event, so the pixels
// must be read after this.
func (d *Display) takeDamage() (image.Rectangle, error) {
	if d.damage == 0 {
		return d.canvas.area, nil
	}
	if !d.damaged.Swap(false) {
		return image.Rectangle{}, nil
	}
	damage.Subtract(d.conn, d.damage, xfixes.RegionNone, d.region)
	region, err := xfixes.FetchRegion(d.conn, d.region).Reply()
	if err != nil {
		return image.Rectangle{}, err
	}
	return rectangle(region.Extents.X, region.Extents.Y, region.Extents.Width, region.Extents.Height), nil
}

func rectangle(x, y int16, width, height uint16) image.Rectangle {
	return image.Rect(0, 0, int(width), int(height)).Add(image.Pt(int(x), int(y)))
}

// hangUp makes the server free all that it holds for this client, and ends xgb's goroutines.
func (d *Display) hangUp() { _ = d.socket.Close() }

// Close frees the display, and the frame that Next returned.
func (d *Display) Close() error {
	d.hangUp()
	<-d.lost
	d.poll.Stop()
	d.canvas.free()
	return nil
}
