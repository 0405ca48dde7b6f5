package playout

import "image"

// grid divides area into n equal cells, in the rows that make wide pictures largest. A short last
// row is centred.
func grid(area image.Rectangle, n int) []image.Rectangle {
	columns, best := 1, 0
	for c := 1; c <= n; c++ {
		if width := min(area.Dx()/c, area.Dy()/((n+c-1)/c)*16/9); width >= best {
			columns, best = c, width
		}
	}
	rows := max(1, (n+columns-1)/columns)
	columns = max(1, (n+rows-1)/rows)
	// Even corners keep the colour planes of neighbours apart.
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
