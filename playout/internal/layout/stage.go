package layout

import (
	"image"
	"slices"
)

// The percentages of the stage that are kept for what is beside the large picture.
const (
	besidePinned = 18
	// In a window of 1280 pixels these make a face about 350 and 480 wide, in which signs can be read.
	besideScreen = 28
	pinnedFace   = 38
)

// equalFaces is the most that fill the width beside a screen. Of more, only the presenter's does.
const equalFaces = 3

// Picture is something that needs a place.
type Picture struct {
	// Shape is its size, or zero if that is not known.
	Shape          image.Point
	Screen, Pinned bool
	// Presenter marks the face of someone who shares a screen.
	Presenter bool
}

// Stage returns a cell for each picture, and the index of the one that has the large place, or -1.
// That goes to a pinned screen, or else the last screen, or else a pinned face.
func Stage(area image.Rectangle, pictures []Picture) (cells []image.Rectangle, large int) {
	pinned := slices.IndexFunc(pictures, func(p Picture) bool { return p.Pinned })
	large = pinned
	for i, p := range pictures {
		if p.Screen && (pinned < 0 || !pictures[pinned].Screen) {
			large = i
		}
	}
	if large < 0 || len(pictures) == 1 {
		return Grid(area, len(pictures)), large
	}
	second, percent := -1, besidePinned
	if pinned < 0 {
		percent = besideScreen
		if len(pictures) > 1+equalFaces {
			second = slices.IndexFunc(pictures, func(p Picture) bool { return p.Presenter })
		}
	} else if pinned != large {
		second, percent = pinned, pinnedFace
	}

	cells = make([]image.Rectangle, len(pictures))
	small := len(pictures) - 1
	cells[large], area = Split(area, pictures[large].Shape, percent)
	if second >= 0 {
		if small--; small == 0 {
			cells[second] = area
		} else {
			cells[second], area = Split(area, pictures[second].Shape, 35)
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
