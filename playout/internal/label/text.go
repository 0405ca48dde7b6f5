package label

import (
	"image"
	"image/color"
	"image/draw"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gomedium"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
)

// fontFolder is searched for the letters that the built-in font lacks.
const fontFolder = "/usr/share/fonts"

// Fonts finds a font for each letter. Its zero value is ready. It is not safe for concurrent use.
type Fonts struct {
	// fonts starts with the built-in one.
	fonts []*sfnt.Font
	files []*os.File
	// missing holds letters that no installed font has, so that each is searched for once.
	missing map[rune]bool
	buffer  sfnt.Buffer
}

// Close closes the font files.
func (f *Fonts) Close() {
	for _, file := range f.files {
		_ = file.Close() // only read
	}
	*f = Fonts{}
}

func (f *Fonts) has(candidate *sfnt.Font, r rune) bool {
	index, err := candidate.GlyphIndex(&f.buffer, r)
	if err != nil || index == 0 {
		return false
	}
	_, err = candidate.LoadGlyph(&f.buffer, index, fixed.I(16), nil)
	return err == nil
}

// fontFor reports false if no font in use has the letter. The built-in font then draws a box.
func (f *Fonts) fontFor(r rune) (*sfnt.Font, bool) {
	i := slices.IndexFunc(f.fonts, func(o *sfnt.Font) bool { return f.has(o, r) })
	return f.fonts[max(i, 0)], i >= 0
}

// cover takes into use the installed fonts that letters need, in one pass over them.
func (f *Fonts) cover(letters []rune) {
	if f.fonts == nil {
		builtIn, _ := sfnt.Parse(gomedium.TTF) // known to be sound
		f.fonts, f.missing = []*sfnt.Font{builtIn}, map[rune]bool{}
	}
	settled := func(r rune) bool {
		_, ok := f.fontFor(r)
		return ok || f.missing[r]
	}
	wanted := slices.DeleteFunc(slices.Clone(letters), settled)
	if len(wanted) == 0 {
		return
	}
	for _, path := range installed() {
		if !f.load(path, wanted) {
			continue
		}
		if wanted = slices.DeleteFunc(wanted, settled); len(wanted) == 0 {
			return
		}
	}
	for _, r := range wanted {
		f.missing[r] = true
	}
}

// installed lists font files with the shortest names first, which puts plain styles before bold and italic.
func installed() (paths []string) {
	_ = filepath.WalkDir(fontFolder, func(path string, _ fs.DirEntry, _ error) error { // skips what it cannot read
		if slices.Contains([]string{".ttf", ".otf", ".ttc"}, strings.ToLower(filepath.Ext(path))) {
			paths = append(paths, path)
		}
		return nil
	})
	length := func(path string) int { return len(strings.Replace(filepath.Base(path), "-Regular", "", 1)) }
	slices.SortStableFunc(paths, func(a, b string) int { return length(a) - length(b) })
	return paths
}

// load keeps the font at path if it has any of the letters.
func (f *Fonts) load(path string, letters []rune) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	if collection, err := sfnt.ParseCollectionReaderAt(file); err == nil {
		found, err := collection.Font(0)
		if err == nil && slices.ContainsFunc(letters, func(r rune) bool { return f.has(found, r) }) {
			f.fonts, f.files = append(f.fonts, found), append(f.files, file)
			return true
		}
	}
	_ = file.Close() // only read
	return false
}

type glyph struct {
	face    font.Face
	letter  rune
	advance fixed.Int26_6
}

// line is text laid out from left to right.
type line struct {
	glyphs []glyph
	width  int
}

// shape ends the line with an ellipsis if it would be wider than room.
func (f *Fonts) shape(text string, size, room int) line {
	letters := slices.DeleteFunc([]rune(text), func(r rune) bool {
		return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Variation_Selector)
	})
	f.cover(letters)
	faces := map[*sfnt.Font]font.Face{}
	glyphOf := func(r rune) glyph {
		found, _ := f.fontFor(r)
		if faces[found] == nil {
			faces[found], _ = opentype.NewFace(found, &opentype.FaceOptions{Size: float64(size), DPI: 72}) // never fails
		}
		advance, _ := faces[found].GlyphAdvance(r)
		return glyph{faces[found], r, advance}
	}
	var glyphs []glyph
	var width fixed.Int26_6
	for _, r := range letters {
		glyphs = append(glyphs, glyphOf(r))
		if width += glyphs[len(glyphs)-1].advance; width.Ceil() > room {
			dots := glyphOf('…')
			for width += dots.advance; width.Ceil() > room && len(glyphs) > 0; glyphs = glyphs[:len(glyphs)-1] {
				width -= glyphs[len(glyphs)-1].advance
			}
			glyphs = append(glyphs, dots)
			break
		}
	}
	turnRightToLeft(glyphs)
	return line{glyphs, width.Ceil()}
}

// turnRightToLeft reverses each stretch of a script that is read from the right.
func turnRightToLeft(glyphs []glyph) {
	fromRight := func(g glyph) bool { return unicode.In(g.letter, unicode.Hebrew, unicode.Arabic) }
	for start := 0; start < len(glyphs); start++ {
		if !fromRight(glyphs[start]) {
			continue
		}
		end := start
		for i := start; i < len(glyphs) && (fromRight(glyphs[i]) || !unicode.In(glyphs[i].letter, unicode.L, unicode.N)); i++ {
			if fromRight(glyphs[i]) {
				end = i
			}
		}
		slices.Reverse(glyphs[start : end+1])
		start = end
	}
}

func (l line) draw(m draw.Image, dot fixed.Point26_6, ink color.NRGBA) {
	for _, g := range l.glyphs {
		area, mask, origin, _, _ := g.face.Glyph(dot, g.letter)
		if mask != nil {
			draw.DrawMask(m, area, image.NewUniform(ink), image.Point{}, mask, origin, draw.Over)
		}
		dot.X += g.advance
	}
}
