package label

import (
	"bytes"
	"image/color"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"
)

const lesson = "שלום, השיעור ב 10:30 בחדר 25"

func TestMain(m *testing.M) {
	if scenario() != "" {
		os.Exit(m.Run())
	}
	cache, err := os.MkdirTemp("", "cache")
	if err != nil || os.Setenv("XDG_CACHE_HOME", cache) != nil {
		panic("no temporary folder for the font index")
	}
	defer func() { _ = os.RemoveAll(cache) }()
	m.Run()
}

func message(text string) Label {
	return Label{Text: text, Quote: true, Size: 16, MaxWidth: 600, Color: color.NRGBA{255, 255, 255, 255}}
}

// shared keeps the tests from loading each font many times.
var shared = NewFonts()

// load waits until f has the fonts for the labels.
func load(f *Fonts, labels ...Label) *Fonts {
	for {
		for _, l := range labels {
			f.Width(l)
		}
		if f.Poll(); !f.searching() {
			return f
		}
		time.Sleep(time.Millisecond)
	}
}

func glyphs(t *testing.T, text string) []glyph {
	t.Helper()
	all := load(shared, message(text)).measure(message(text)).text.glyphs
	if slices.ContainsFunc(all, func(g glyph) bool { return g.GlyphID == 0 }) {
		t.Fatalf("no font has all of %q (run make test, which installs the fonts in .ci/packages)", text)
	}
	return all
}

func sameGlyph(a, b glyph) bool { return a.GlyphID == b.GlyphID && a.face == b.face }

// visual returns the characters that a label shows, from left to right.
func visual(l Label) string {
	f := load(shared, l)
	runes, dots := f.paragraph(l.source()).runes[l.span.start:], f.measure(message("…")).text.glyphs[0]
	var shown []rune
	for _, g := range f.measure(l).text.glyphs {
		if sameGlyph(g, dots) {
			shown = append(shown, '…')
		} else {
			shown = append(shown, runes[g.TextIndex()])
		}
	}
	return string(shown)
}

// hebrew turns capitals into Hebrew letters, as the examples in UAX #9 do, so that no editor reorders the test's strings.
func hebrew(text string) string {
	return strings.Map(func(r rune) rune {
		if r >= 'A' && r <= 'Z' {
			return r - 'A' + 'א'
		}
		return r
	}, text)
}

func reversed(text string) string {
	runes := []rune(text)
	slices.Reverse(runes)
	return string(runes)
}

func TestBidirectionalOrder(t *testing.T) {
	const one, two, three = "\u0661", "\u0662", "\u0663"
	for text, want := range map[string]string{
		lesson:                         "25 " + reversed("בחדר") + " 10:30 " + reversed("שלום, השיעור ב"),
		one + two:                      one + two,
		"\u0628 " + one + two:          one + two + " \u0628",
		"\u0628 12-34":                 "34-12 \u0628",
		"a AB C b":                     "a C BA b",
		"a AB 12 CD b":                 "a DC 12 BA b",
		"a AB 12 b":                    "a 12 BA b",
		"a 12AB b":                     "a 12BA b",
		"a " + one + two + " " + three: "a " + three + " " + one + two,
		"AB one two CD!":               "!DC one two BA",
		"AB 3.5% CD":                   "DC 3.5% BA",
		"AB (cd) EF":                   "FE )cd( BA", // and each bracket is mirrored
		"AB cd(ef)":                    "cd(ef) BA",
		"12 AB":                        "BA 12",
	} {
		if got := visual(message(hebrew(text))); got != hebrew(want) {
			t.Errorf("%+q runs %+q, not %+q", hebrew(text), got, hebrew(want))
		}
	}
	notice := message(hebrew("AB 2 joined."))
	if notice.Quote = false; visual(notice) != hebrew("2 BA joined.") {
		t.Errorf("a notice that starts with a Hebrew name runs %+q", visual(notice))
	}
}

func TestBracketsAreMirrored(t *testing.T) {
	all, open := glyphs(t, hebrew("(AB)")), glyphs(t, "(")[0]
	if !sameGlyph(all[0], open) || sameGlyph(all[3], open) {
		t.Error("the brackets face away from their Hebrew word")
	}
}

func TestArabicIsJoined(t *testing.T) {
	const beh, nonJoiner, lamAlef = "\u0628", "\u200c", "\u0644\u0627"
	isolated, forms := glyphs(t, beh)[0], map[uint32]bool{}
	for _, g := range append(glyphs(t, beh+beh+beh), isolated) {
		forms[uint32(g.GlyphID)] = true
	}
	if len(forms) != 4 {
		t.Errorf("the letter has %d forms, and should have initial, medial, final and isolated", len(forms))
	}
	if !sameGlyph(glyphs(t, beh+nonJoiner+beh)[0], isolated) {
		t.Error("a non-joiner does not part two letters")
	}
	if len(glyphs(t, lamAlef)) != 1 {
		t.Error("lam and alef make no ligature")
	}
}

func TestDevanagariIsReorderedAndJoined(t *testing.T) {
	ka := glyphs(t, "क")[0]
	if ki := glyphs(t, "कि"); len(ki) != 2 || !sameGlyph(ki[1], ka) {
		t.Error("the vowel sign i does not stand before its consonant")
	}
	if len(glyphs(t, "क्ष")) != 1 {
		t.Error("ka and ssa make no conjunct")
	}
}

func TestCombiningMarksSitOnTheirLetter(t *testing.T) {
	if !slices.EqualFunc(glyphs(t, "e\u0301"), glyphs(t, "é"), sameGlyph) {
		t.Error("e and an acute accent differ from é")
	}
	for _, text := range []string{"q\u0301", "\u05d1\u05b8", "\u0628\u064e"} {
		if all := glyphs(t, text); len(all) != 2 || all[0].face != all[1].face || min(all[0].Advance, all[1].Advance) != 0 {
			t.Errorf("in %+q the mark has another font, or a width of its own", text)
		}
	}
}

func TestLettersComeFromInstalledFonts(t *testing.T) {
	for _, pair := range [][2]string{{"ა", "ბ"}, {"厨", "房"}, {"か", "한"}, {"😀", "☎\ufe0f"}} {
		glyphs(t, pair[0]+pair[1])
		a, b := shared.Draw(message(pair[0])).Pix, shared.Draw(message(pair[1])).Pix
		if bytes.Equal(a, b) || slices.Max(a) == 0 || slices.Max(b) == 0 {
			t.Errorf("%q are blank or look alike", pair)
		}
	}
}

func TestControlCharactersChangeNothing(t *testing.T) {
	if !bytes.Equal(shared.Draw(message("\u200fgu\x1b\n\u2029\u202eest!")).Pix, shared.Draw(message("guest!")).Pix) {
		t.Error("control characters change what is drawn")
	}
}

func TestTruncationKeepsTheStart(t *testing.T) {
	for text, want := range map[string][2]string{
		"abcdefgh ijklmnop qrs":   {"abc", "…"},
		"ABCDEFGH IJKLMNOP QRS":   {"…", "CBA"},
		"AB cdefghijklmnopqrstuv": {"…cde", " BA"},
		"ab CDEFGHIJKLMNOPQRSTUV": {"ab ", "EDC…"},
	} {
		l := message(hebrew(text))
		l.MaxWidth = 120
		got := visual(l)
		if p := shared.measure(l); !strings.HasPrefix(got, hebrew(want[0])) || !strings.HasSuffix(got, hebrew(want[1])) || p.text.width > p.room {
			t.Errorf("%q is cut to %+q, in %d pixels of %d", text, got, p.text.width, p.room)
		}
	}
}

func TestWrappedRowsKeepTheParagraphsDirection(t *testing.T) {
	l := message(hebrew("ABCDEFGH IJKLM abcdefghijk NOP! QRSTUVWXYZ"))
	l.MaxWidth = 170
	var got []string
	rows := load(shared, l).Wrap(l)
	for _, row := range rows {
		got = append(got, visual(row))
		if p := shared.measure(row); p.textAt+p.text.width != l.MaxWidth-l.pad() {
			t.Errorf("the row %+q is not flush right", visual(row))
		}
	}
	if want := strings.Split(hebrew("MLKJI HGFEDCBA/!PON abcdefghijk/ZYXWVUTSRQ"), "/"); !slices.Equal(got, want) {
		t.Fatalf("the rows are %+q, not %+q", got, want)
	}
	if last := visual(rows[1].WithRest()); !strings.HasPrefix(last, "…") || !strings.HasSuffix(last, " abcdefghijk") {
		t.Errorf("the second row, as the last, is %+q", last)
	}
}

func TestChineseWrapsBetweenCharactersButNotBeforeAComma(t *testing.T) {
	l := message(strings.Repeat("厨房，", 20))
	for l.MaxWidth = 100; l.MaxWidth < 150; l.MaxWidth += 16 {
		for _, row := range load(shared, l).Wrap(l) {
			if p := shared.measure(row); strings.HasPrefix(visual(row), "，") || p.text.width > p.room {
				t.Errorf("a row is %q", visual(row))
			}
		}
	}
}

func TestCaretFollowsTheText(t *testing.T) {
	places := func(text string) (all []int) {
		l := message(hebrew(text))
		for caret := range len([]rune(text)) + 1 {
			_, _, x := load(shared, l).Entry(l, caret, caret)
			all = append(all, x)
		}
		return all
	}
	rising := func(all ...int) bool {
		return slices.IsSorted(all) && len(slices.Compact(slices.Clone(all))) == len(all)
	}
	if x := places("abc"); !rising(x...) || x[0] != 10 {
		t.Errorf("in English the caret goes %v", x)
	}
	if x := places("ABC"); !rising(x[3], x[2], x[1], x[0]) || x[0] < 589 || x[0] > 590 {
		t.Errorf("in Hebrew the caret goes %v", x)
	}
	if x := places("A 12"); !rising(x[3], x[4]) || x[4] != x[2] {
		t.Errorf("in a number after Hebrew the caret goes %v", x)
	}
	if x := places("\u0644\u0627"); !rising(x[2], x[1], x[0]) {
		t.Errorf("in a ligature the caret goes %v", x)
	}
	if x := places(""); x[0] != 10 {
		t.Errorf("in an empty entry the caret is at %v", x)
	}
}

func TestLongTextScrollsToItsCaret(t *testing.T) {
	for text, ends := range map[string][2]int{"abc ": {10, 590}, "ABC ": {590, 10}} {
		l := message(hebrew(strings.Repeat(text, 1000)))
		for caret, want := range map[int]int{0: ends[0], 2000: (ends[0] + 3*ends[1]) / 4, 4000: ends[1]} {
			shown, _, x := load(shared, l).Entry(l, caret, caret)
			if x < want-1 || x > want+1 || shared.Width(shown) != l.MaxWidth {
				t.Errorf("at %d in %q the caret is at %d, not %d, in a label of %d", caret, text, x, want, shared.Width(shown))
			}
		}
	}
}

func addSeeds(f *testing.F) {
	for _, seed := range []string{"", " ", "\n", "a few words that need more than one row", strings.Repeat("W", 500), "\xff\xfe",
		"厨房 🎉  x\u202e", "e" + strings.Repeat("\u0301", 200), lesson + lesson} {
		f.Add(seed, uint8(200))
	}
	pieces := strings.Split("a|word| |  |12|(|)|!|שלום|\u05b8|مرحبا|لا|١٢|\u064e|\u200d|\u200c|\u00ad|क्षि|र्|厨|，|😀|👩\u200d💻|\u0301|\t|\u0600", "|")
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		text := ""
		for range random.IntN(30) {
			text += pieces[random.IntN(len(pieces))]
		}
		f.Add(text, uint8(random.Uint32()))
	}
}

func FuzzTextKeepsWithinItsWidth(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, text string, width uint8) {
		defer shared.Sweep()
		l := message(text)
		l.MaxWidth = 24 + int(width)
		for caret := range min(len([]rune(text)), 50) + 1 {
			if _, _, x := load(shared, l).Entry(l, 0, caret); x < 0 || x > l.MaxWidth {
				t.Errorf("the caret %d is at %d", caret, x)
			}
		}
		l.Icon, l.Name = Muted, text
		if size := shared.Draw(l).Rect.Size(); size.X > l.MaxWidth || size.Y != l.Height() {
			t.Errorf("the label measures %v", size)
		}
	})
}

func FuzzWrappingLosesNoLetter(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, text string, width uint8) {
		defer shared.Sweep()
		l := message(text)
		l.Badge, l.Name, l.MaxWidth = "HOST", "a name that is too long for its half", 200+int(width)
		all, runes := "", []rune(text)
		for i, row := range load(shared, l).Wrap(l) {
			all += string(runes[row.span.start:row.span.end])
			if (row.Badge != "") != (i == 0) || row.indent != (i > 0) {
				t.Errorf("row %d is %+v", i, row)
			}
			// The library lets a row overflow if its only break lies inside a cluster, as in a space with a combining mark.
			p := shared.measure(row)
			clustered := slices.ContainsFunc(p.text.glyphs, func(g glyph) bool { return g.RunesCount() > 1 }) ||
				slices.ContainsFunc(runes[row.span.start:row.span.end], func(r rune) bool { return unicode.In(r, unicode.M, unicode.Cf) })
			if p.text.width > p.room+l.pad() && !clustered {
				t.Errorf("row %d of %+q is %d wide in a room of %d", i, text, p.text.width, p.room)
			}
			shared.Draw(row.WithRest())
		}
		if strings.ReplaceAll(all, " ", "") != strings.ReplaceAll(string(runes), " ", "") {
			t.Errorf("the rows hold %+q of %+q", all, text)
		}
	})
}
