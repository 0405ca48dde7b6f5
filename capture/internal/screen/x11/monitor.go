package x11

import (
	"fmt"
	"image"
	"slices"
	"strings"

	"github.com/jezek/xgb/randr"
	"github.com/jezek/xgb/xproto"
)

// chooseMonitor returns the area of the primary monitor, or else of the first. Sharing all monitors would make text
// too small to read, and would show what the user keeps on the others.
func (d *Display) chooseMonitor() (image.Rectangle, error) {
	root, err := xproto.GetGeometry(d.conn, xproto.Drawable(d.root)).Reply()
	if err != nil {
		return image.Rectangle{}, err
	}
	whole := rectangle(0, 0, root.Width, root.Height)
	monitors, err := d.monitors()
	if len(monitors) == 0 {
		return whole, err
	}
	m := monitors[max(0, slices.IndexFunc(monitors, func(m randr.MonitorInfo) bool { return m.Primary }))]
	if name := d.nameOf(m); len(monitors) > 1 && name != d.monitor {
		d.monitor = name
		d.notice(fmt.Sprintf("Sharing the monitor %q, one of %d. To share another, make it the primary one.", name, len(monitors)))
	}
	if area := rectangle(m.X, m.Y, m.Width, m.Height).Intersect(whole); !area.Empty() {
		return area, nil
	}
	return whole, nil
}

func (d *Display) monitors() ([]randr.MonitorInfo, error) {
	if !d.hasMonitors {
		return nil, nil
	}
	reply, err := randr.GetMonitors(d.conn, d.root, true).Reply()
	if err != nil {
		return nil, err
	}
	return reply.Monitors, nil
}

func (d *Display) nameOf(m randr.MonitorInfo) string {
	reply, err := xproto.GetAtomName(d.conn, m.Name).Reply()
	if err != nil {
		return ""
	}
	return reply.Name
}

// isXwayland detects Xwayland by its extension, or before version 23.1 by the names of its monitors.
func (d *Display) isXwayland() bool {
	_, extended := initExtension(d.conn, "XWAYLAND")
	monitors, _ := d.monitors() // a failure shows again at the first frame
	return extended || slices.ContainsFunc(monitors, func(m randr.MonitorInfo) bool { return strings.HasPrefix(d.nameOf(m), "XWAYLAND") })
}
