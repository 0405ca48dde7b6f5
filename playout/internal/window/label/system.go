package label

import (
	"io"
	"log"
	"os"
	"path/filepath"

	"github.com/go-text/typesetting/font"
	"github.com/go-text/typesetting/fontscan"
	"github.com/go-text/typesetting/language"
)

// systemFonts finds installed fonts. Its zero value is ready, and its first search scans them.
type systemFonts struct {
	index     *fontscan.FontMap
	installed []fontscan.Footprint
	// forDrawing holds a second Face of each font that was found, because two goroutines cannot share one.
	forDrawing map[*font.Font]*font.Face
}

// find leaves out the characters that no font has.
func (s *systemFonts) find(wanted []rune) map[rune]*font.Face {
	if s.index == nil {
		s.scan()
	}
	found := map[rune]*font.Face{}
	for _, r := range wanted {
		face := s.choose(r)
		if face == nil {
			continue
		}
		if s.forDrawing[face.Font] == nil {
			s.forDrawing[face.Font] = font.NewFace(face.Font)
		}
		found[r] = s.forDrawing[face.Font]
	}
	return found
}

// choose prefers the usual sans-serif font for r's script. Only outlines can be drawn, so where that is a font of
// colour emoji it takes any other that has r.
func (s *systemFonts) choose(r rune) *font.Face {
	families := []string{fontscan.SansSerif}
	for _, candidate := range s.installed {
		if candidate.Runes.Contains(r) {
			families = append(families, candidate.Family)
		}
	}
	if len(families) == 1 {
		return nil
	}
	s.index.SetScript(language.LookupScript(r))
	for _, family := range families {
		s.index.SetQuery(fontscan.Query{Families: []string{family}})
		if face := s.index.ResolveFace(r); face != nil && hasOutline(face, r) {
			return face
		}
	}
	return nil
}

func hasOutline(face *font.Face, r rune) bool {
	glyph, has := face.NominalGlyph(r)
	_, outlined := face.GlyphData(glyph).(font.GlyphOutline)
	return has && outlined
}

// scan indexes the fonts, with a cache in the user's cache folder. fontscan discards an index that it cannot
// save, so a temporary folder stands in if a first write there fails.
func (s *systemFonts) scan() {
	folder, err := makeCacheFolder()
	if err != nil {
		if folder, err = os.MkdirTemp("", "confer-fonts"); err == nil {
			defer func() { _ = os.RemoveAll(folder) }()
		}
	}
	quiet := log.New(io.Discard, "", 0)
	s.index, s.forDrawing = fontscan.NewFontMap(quiet), map[*font.Font]*font.Face{}
	// Both calls share one scan. It fails on a machine with no fonts, which leaves the built-in one.
	_ = s.index.UseSystemFonts(folder)
	s.installed, _ = fontscan.SystemFonts(quiet, folder)
}

// makeCacheFolder writes the tag that tells backup programs to skip the folder.
func makeCacheFolder() (string, error) {
	folder, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	folder = filepath.Join(folder, "confer")
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return "", err
	}
	return folder, os.WriteFile(filepath.Join(folder, "CACHEDIR.TAG"), []byte("Signature: 8a477f597d28d172789f06886806bc55\n"), 0o600)
}
