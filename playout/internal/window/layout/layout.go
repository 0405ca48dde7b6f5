// Package layout places the video tiles of a call, in a window or a Y4M frame.
package layout

import "image"

// Grid divides area into n equal cells, in the rows that make 16:9 video largest. A short last
// row is centred.
func Grid(area image.Rectangle, n int) []image.Rectangle {
	columns, best := 1, 0
	for c := 1; c <= n; c++ {
		if width := min(area.Dx()/c, area.Dy()/((n+c-1)/c)*16/9); width >= best {
			columns, best = c, width
		}
	}
	rows := max(1, (n+columns-1)/columns)
	columns = max(1, (n+rows-1)/rows)
	// Even coordinates keep neighbouring cells from sharing a chroma sample.
	size := image.Pt(area.Dx()/columns&^1, area.Dy()/rows&^1)
	cells := make([]image.Rectangle, n)
	for i := range cells {
		row := i / columns
		indent := (columns - min(columns, n-row*columns)) * size.X / 2 &^ 1
		corner := area.Min.Add(image.Pt(indent+i%columns*size.X, row*size.Y))
		cells[i] = image.Rectangle{corner, corner.Add(size)}
	}
	return cells
}

// Fit returns the largest rectangle centred in area with the aspect ratio of shape, or 16:9 if shape is zero.
func Fit(area image.Rectangle, shape image.Point) image.Rectangle {
	if shape == (image.Point{}) {
		shape = image.Pt(16, 9)
	}
	return Centre(area, image.Pt(min(area.Dx(), area.Dy()*shape.X/shape.Y), min(area.Dy(), area.Dx()*shape.Y/shape.X)))
}

// Centre returns a rectangle of the given size in the middle of area.
func Centre(area image.Rectangle, size image.Point) image.Rectangle {
	return image.Rectangle{Max: size}.Add(area.Min.Add(area.Size().Sub(size).Div(2)))
}

// Wide reports whether things go beside each other in area, and not one above the other.
func Wide(area image.Rectangle) bool { return 3*area.Dx() >= 4*area.Dy() }

// Split gives a video the left of a wide area, or the top of a tall one. The rest gets at least the given
// percentage, plus whatever a video of that shape cannot fill.
func Split(area image.Rectangle, shape image.Point, percent int) (first, rest image.Rectangle) {
	first, rest = area, area
	if size := Fit(area, shape).Size(); Wide(area) {
		first.Max.X = area.Min.X + min(size.X, area.Dx()*(100-percent)/100)&^1
		rest.Min.X = first.Max.X
	} else {
		first.Max.Y = area.Min.Y + min(size.Y, area.Dy()*(100-percent)/100)&^1
		rest.Min.Y = first.Max.Y
	}
	return first, rest
}

// Corner returns a rectangle of the given size in a corner of area. They count clockwise from 0 at the bottom right.
func Corner(area image.Rectangle, size image.Point, corner int) image.Rectangle {
	at := area.Min
	if corner == 0 || corner == 3 {
		at.X = area.Max.X - size.X
	}
	if corner < 2 {
		at.Y = area.Max.Y - size.Y
	}
	return image.Rectangle{at, at.Add(size)}
}

// NearestCorner returns the number, as Corner counts them, of the corner nearest to p.
func NearestCorner(area image.Rectangle, p image.Point) int {
	middle := area.Min.Add(area.Max).Div(2)
	switch {
	case p.Y >= middle.Y && p.X >= middle.X:
		return 0
	case p.Y >= middle.Y:
		return 1
	case p.X < middle.X:
		return 2
	}
	return 3
}
