package label

import (
	"bytes"
	"slices"

	"github.com/go-text/typesetting/font"
	"github.com/go-text/typesetting/harfbuzz"
	"github.com/go-text/typesetting/language"
	"github.com/go-text/typesetting/shaping"
	"golang.org/x/image/font/gofont/gomedium"
	"golang.org/x/text/unicode/norm"
)

// Fonts lays out and draws labels, in a built-in font for Latin, Greek and Cyrillic and in installed fonts for
// the rest. No method waits for the disk: a character is left blank until Poll reports that its font has been
// found. It is not safe for concurrent use.
type Fonts struct {
	builtIn *font.Face
	// fallbacks has an entry for each character seen that the built-in font lacks. It is the built-in font,
	// which has a box for them, before the search and if no font is found.
	fallbacks map[rune]*font.Face
	// byScript holds the first font found for each script, which serves its other letters without a search.
	byScript map[language.Script]*font.Face
	// wanted are the characters for the next search. result is nil unless a search is running.
	wanted []rune
	result chan map[rune]*font.Face
	system systemFonts // only the running search uses it

	shaper     shaping.HarfbuzzShaper
	wrapper    shaping.LineWrapper
	paragraphs Cache[source, paragraph]
	lines      Cache[lineRequest, line]
	rows       Cache[Label, []Label]
}

// NewFonts loads only the built-in font.
func NewFonts() *Fonts {
	builtIn, _ := font.ParseTTF(bytes.NewReader(gomedium.TTF)) // known to be valid
	return &Fonts{builtIn: builtIn, fallbacks: map[rune]*font.Face{}, byScript: map[language.Script]*font.Face{}}
}

// Poll starts a search for the fonts that are missing, or collects its result. After it returns true, labels
// must be measured and drawn again. A scan of the installed fonts cannot be cancelled and may take seconds,
// so nobody waits for the search's goroutine: it ends by itself.
func (f *Fonts) Poll() (changed bool) {
	select {
	case found := <-f.result:
		for r, face := range found {
			f.fallbacks[r] = face
			if script := language.LookupScript(r); script.Strong() && f.byScript[script] == nil {
				f.byScript[script] = face
			}
		}
		f.result, changed = nil, true
		f.Sweep() // twice empties the caches
		f.Sweep()
	default:
	}
	if f.result == nil && len(f.wanted) > 0 {
		wanted, result := f.wanted, make(chan map[rune]*font.Face, 1)
		f.wanted, f.result = nil, result
		go func() { result <- f.system.find(wanted) }()
	}
	return changed
}

func (f *Fonts) searching() bool { return f.result != nil || len(f.wanted) > 0 }

// Sweep forgets the layout of all text that has not been used since the last Sweep.
func (f *Fonts) Sweep() {
	f.paragraphs.Sweep()
	f.lines.Sweep()
	f.rows.Sweep()
}

// faceFor prefers one font for a whole grapheme cluster, because a combining mark can only be placed on a
// letter of its own font.
func (f *Fonts) faceFor(cluster []rune) *font.Face {
	if covers(f.builtIn, cluster) {
		return f.builtIn
	}
	composed := []rune(norm.NFC.String(string(cluster)))
	for _, r := range composed {
		if face := f.fallback(r); covers(face, composed) {
			return face
		}
	}
	return f.fallback(composed[0])
}

func (f *Fonts) fallback(r rune) *font.Face {
	if covers(f.builtIn, []rune{r}) {
		return f.builtIn
	}
	if face := f.byScript[language.LookupScript(r)]; face != nil && covers(face, []rune{r}) {
		return face
	}
	if f.fallbacks[r] == nil {
		f.fallbacks[r], f.wanted = f.builtIn, append(f.wanted, r)
	}
	return f.fallbacks[r]
}

// covers reports whether face has a glyph for each character that needs one. Joiners and the like do not.
func covers(face *font.Face, text []rune) bool {
	return !slices.ContainsFunc(text, func(r rune) bool {
		_, has := face.NominalGlyph(r)
		return !has && !harfbuzz.IsDefaultIgnorable(r)
	})
}
