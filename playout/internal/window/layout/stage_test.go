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
					items := make([]Item, n)
					items[0] = Item{Presenter: screen, Size: image.Pt(360, 640)}
					items[n-1].Screen = screen
					wantLarge := pinned
					if pinned >= 0 {
						items[pinned].Pinned = true
					}
					if screen {
						wantLarge = n - 1
					}
					cells, large := Stage(area, items)
					if large != wantLarge {
						t.Errorf("of %+v the large one is %d, not %d", items, large, wantLarge)
					}
					for i, cell := range cells {
						for _, other := range cells[:i] {
							if cell.Empty() || !cell.In(area) || cell.Overlaps(other) {
								t.Fatalf("%+v in %v get %v", items, area, cells)
							}
						}
					}
				}
			}
		}
	}
}

func TestPresenterStaysLargeAmongEight(t *testing.T) {
	items := make([]Item, 8)
	items[3].Presenter, items[7].Screen = true, true
	cells, _ := Stage(image.Rect(0, 0, 1280, 660), items)
	if face, screen := Fit(cells[3], image.Point{}).Dx(), Fit(cells[7], image.Point{}).Dx(); face < 350 || screen < 900 {
		t.Errorf("the face is %d wide and the screen %d", face, screen)
	}
}
