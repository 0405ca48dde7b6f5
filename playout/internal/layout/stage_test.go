package layout

import (
	"image"
	"testing"
)

func TestCellsKeepApartAndInside(t *testing.T) {
	for _, area := range []image.Rectangle{image.Rect(4, 4, 1276, 660), image.Rect(2, 2, 356, 590), image.Rect(2, 2, 316, 150), image.Rect(0, 0, 700, 700)} {
		for n := 1; n <= 9; n++ {
			for pinned := -1; pinned < n; pinned++ {
				for _, screen := range []bool{false, true} {
					pictures := make([]Picture, n)
					pictures[0] = Picture{Presenter: screen, Shape: image.Pt(360, 640)}
					pictures[n-1].Screen = screen
					wantLarge := pinned
					if pinned >= 0 {
						pictures[pinned].Pinned = true
					}
					if screen {
						wantLarge = n - 1
					}
					cells, large := Stage(area, pictures)
					if large != wantLarge {
						t.Errorf("of %+v the large one is %d, not %d", pictures, large, wantLarge)
					}
					for i, cell := range cells {
						for _, other := range cells[:i] {
							if cell.Empty() || !cell.In(area) || cell.Overlaps(other) {
								t.Fatalf("%+v in %v get %v", pictures, area, cells)
							}
						}
					}
				}
			}
		}
	}
}

func TestPresenterStaysLargeAmongEight(t *testing.T) {
	pictures := make([]Picture, 8)
	pictures[3].Presenter, pictures[7].Screen = true, true
	cells, _ := Stage(image.Rect(0, 0, 1280, 660), pictures)
	if face, screen := Fit(cells[3], image.Point{}).Dx(), Fit(cells[7], image.Point{}).Dx(); face < 350 || screen < 900 {
		t.Errorf("the face is %d wide and the screen %d", face, screen)
	}
}
