package label

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gomedium"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
)

const (
	// fontFolder is searched for the letters that the built-in font lacks.
	fontFolder = "/usr/share/fonts"
	// One glyph more than this empties the cache.
	mostGlyphs = 8192
)

var builtIn = sync.OnceValue(func() *sfnt.Font {
	f, _ := sfnt.Parse(gomedium.TTF) // known to be sound
	return f
})

// Fonts finds a font for each letter. Its zero value is ready. Only Prepare is safe for concurrent use.
type Fonts struct {
	mu    sync.Mutex
	fonts []*sfnt.Font
	files []*os.File
	// chosen holds each letter that has been searched for. The built-in font draws a box for one that no font has.
	chosen map[rune]*sfnt.Font

	faces  map[sized[*sfnt.Font]]font.Face
	glyphs map[sized[rune]]glyph
}

type sized[T comparable] struct {
	what T
	size int
}

// Close closes the font files.
func (f *Fonts) Close() {
	for _, file := range f.files {
		_ = file.Close() // only read
	}
	*f = Fonts{}
}

// Prepare finds the fonts for text, in one pass over those installed. That may take longer than a
// picture can wait, so it is best done before drawing, on another goroutine.
func (f *Fonts) Prepare(text string) {
	f.mu.Lock()
	wanted := slices.DeleteFunc(visible(text), func(r rune) bool { return f.chosen[r] != nil })
	inUse := f.fonts
	f.mu.Unlock()
	if len(wanted) == 0 {
		return
	}
	slices.Sort(wanted)
	wanted = slices.Compact(wanted)
	var buffer sfnt.Buffer
	take := func(candidate *sfnt.Font) bool {
		before := len(wanted)
		wanted = slices.DeleteFunc(wanted, func(r rune) bool {
			index, err := candidate.GlyphIndex(&buffer, r)
			if err != nil || index == 0 {
				return false
			}
			if _, err = candidate.LoadGlyph(&buffer, index, fixed.I(16), nil); err == nil {
				f.choose(r, candidate)
			}
			return err == nil
		})
		return len(wanted) < before
	}
	take(builtIn())
	for _, candidate := range inUse {
		take(candidate)
	}
	if len(wanted) > 0 {
		for _, path := range installed() {
			if f.load(path, take); len(wanted) == 0 {
				break
			}
		}
	}
	for _, r := range wanted {
		f.choose(r, builtIn())
	}
}

func (f *Fonts) choose(r rune, found *sfnt.Font) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.chosen == nil {
		f.chosen = map[rune]*sfnt.Font{}
	}
	f.chosen[r] = found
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

// load keeps the font at path if it is of use.
func (f *Fonts) load(path string, useful func(*sfnt.Font) bool) {
	file, err := os.Open(path)
	if err != nil {
		return
	}
	if collection, err := sfnt.ParseCollectionReaderAt(file); err == nil {
		if found, err := collection.Font(0); err == nil && useful(found) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.fonts, f.files = append(f.fonts, found), append(f.files, file)
			return
		}
	}
	_ = file.Close() // only read
}

// glyph takes a letter that has been prepared.
func (f *Fonts) glyph(r rune, size int) glyph {
	if g, ok := f.glyphs[sized[rune]{r, size}]; ok {
		return g
	}
	if f.glyphs == nil || len(f.glyphs) == mostGlyphs {
		f.faces, f.glyphs = map[sized[*sfnt.Font]]font.Face{}, map[sized[rune]]glyph{}
	}
	f.mu.Lock()
	found := sized[*sfnt.Font]{f.chosen[r], size}
	f.mu.Unlock()
	if f.faces[found] == nil {
		f.faces[found], _ = opentype.NewFace(found.what, &opentype.FaceOptions{Size: float64(size), DPI: 72}) // never fails
	}
	g := glyph{face: f.faces[found], letter: r}
	g.advance, _ = g.face.GlyphAdvance(r)
	f.glyphs[sized[rune]{r, size}] = g
	return g
}
