package label

import (
	"bytes"
	"image/color"
	"strings"
	"testing"
)

func plain(text string) Label {
	return Label{Text: text, Size: 16, MaxWidth: 200, Color: color.NRGBA{255, 255, 255, 255}}
}

func TestLettersComeFromInstalledFonts(t *testing.T) {
	var f Fonts
	defer f.Close()
	// The built-in font has no Georgian, and would draw the same box for both.
	if bytes.Equal(f.Draw(plain("ა")).Pix, f.Draw(plain("ბ")).Pix) {
		t.Error("two letters look alike (run make test, which installs fonts-dejavu-core)")
	}
	if !bytes.Equal(f.Draw(plain("gu\x1b\n\u202eest")).Pix, f.Draw(plain("guest")).Pix) {
		t.Error("control characters change what is drawn")
	}
}

func TestRightToLeftWordsAreTurned(t *testing.T) {
	var f Fonts
	defer f.Close()
	var got []rune
	for _, g := range f.shape("a \u05d0\u05d1 \u05d2 b", 16, 200).glyphs {
		got = append(got, g.letter)
	}
	if want := "a \u05d2 \u05d1\u05d0 b"; string(got) != want {
		t.Errorf("the letters run %+q, not %+q", string(got), want)
	}
}

func FuzzTextKeepsWithinItsWidth(f *testing.F) {
	for _, seed := range []string{"", "guest", strings.Repeat("W", 500), "\xff\xfe", "厨房 🎉", "e\u0301\u0301"} {
		f.Add(seed)
	}
	var fonts Fonts
	f.Cleanup(fonts.Close)
	f.Fuzz(func(t *testing.T, text string) {
		l := plain(text)
		l.Icon = Muted
		if size := fonts.Draw(l).Rect.Size(); size.X > l.MaxWidth || size.Y != l.Height() {
			t.Errorf("the label measures %v", size)
		}
	})
}

func FuzzWrappingLosesNoLetter(f *testing.F) {
	for _, seed := range []string{"", " ", "a few words that need more than one row", strings.Repeat("W", 500), "厨房 🎉  x\u202e"} {
		f.Add(seed)
	}
	var fonts Fonts
	f.Cleanup(fonts.Close)
	f.Fuzz(func(t *testing.T, text string) {
		l := plain(text)
		l.Badge, l.Name = "HOST", "a name that is too long for its half"
		all := ""
		for i, row := range fonts.Wrap(l) {
			all += row.Text
			if (row.Badge != "") != (i == 0) || row.Indent != (i > 0) {
				t.Errorf("row %d is %+v", i, row)
			}
			if shown := fonts.measure(row).text.glyphs; len(shown) != len([]rune(row.Text)) {
				t.Errorf("%q is cut short to %d letters", row.Text, len(shown))
			}
		}
		if want := string(visible(text)); strings.ReplaceAll(all, " ", "") != strings.ReplaceAll(want, " ", "") {
			t.Errorf("the rows hold %q", all)
		}
	})
}

func TestLongTextFollowsItsCaret(t *testing.T) {
	var f Fonts
	defer f.Close()
	letters := []rune("start " + strings.Repeat("middle ", 50) + "end")
	if text, at := f.Window(letters, 0, 16, 200); !strings.HasPrefix(text, "start") || at != 0 {
		t.Errorf("with the caret first, %q is shown and the caret at %d", text, at)
	}
	if text, at := f.Window(letters, len(letters), 16, 200); !strings.HasSuffix(text, "end") || at < 180 || at > 200 {
		t.Errorf("with the caret last, %q is shown and the caret at %d", text, at)
	}
}
