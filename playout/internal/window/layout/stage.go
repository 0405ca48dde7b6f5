package layout

import (
	"image"
	"slices"
)

// The percentages of the stage that are kept for the small tiles beside the large one.
const (
	percentBesidePinned = 18
	// In a window of 1280 pixels these make a camera tile about 350 and 480 wide, enough to read sign language.
	percentBesideShare  = 28
	percentPinnedCamera = 38
)

// Up to maxEqualCameras share the room beside a screen share equally. With more, the presenter gets a larger tile.
const maxEqualCameras = 3

// Item is a video that needs a cell.
type Item struct {
	// Size is zero if no frame has come yet.
	Size           image.Point
	Screen, Pinned bool
	// Presenter marks the camera of someone who shares a screen.
	Presenter bool
}

// Stage returns a cell for each item, and the index of the large one, or -1 for an even grid. The large cell goes
// to a pinned screen share, or else the last screen share, or else a pinned camera.
func Stage(area image.Rectangle, items []Item) (cells []image.Rectangle, large int) {
	pinned := slices.IndexFunc(items, func(p Item) bool { return p.Pinned })
	large = pinned
	for i, p := range items {
		if p.Screen && (pinned < 0 || !items[pinned].Screen) {
			large = i
		}
	}
	if large < 0 || len(items) == 1 {
		return Grid(area, len(items)), large
	}
	second, percent := -1, percentBesidePinned
	if pinned < 0 {
		percent = percentBesideShare
		if len(items) > 1+maxEqualCameras {
			second = slices.IndexFunc(items, func(p Item) bool { return p.Presenter })
		}
	} else if pinned != large {
		second, percent = pinned, percentPinnedCamera
	}

	cells = make([]image.Rectangle, len(items))
	small := len(items) - 1
	cells[large], area = Split(area, items[large].Size, percent)
	if second >= 0 {
		if small--; small == 0 {
			cells[second] = area
		} else {
			cells[second], area = Split(area, items[second].Size, 35)
		}
	}
	rest := Grid(area, small)
	for i := range cells {
		if i != large && i != second {
			cells[i], rest = rest[0], rest[1:]
		}
	}
	return cells, large
}
