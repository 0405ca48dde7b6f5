// Package chart draws line charts as SVG that stands alone or inside an HTML page.
package chart

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"strings"
	"unicode/utf8"
)

// A Panel is one chart. Series of one name look the same in every panel of a figure.
type Panel struct {
	Title  string
	X, Y   Axis
	Series []Series
	Marks  []Mark
}

// An Axis covers the data. A linear Y axis also covers zero.
type Axis struct {
	Label, Unit string
	Log         bool // values that are not positive leave a gap
}

// A Series is a line. A point that is NaN or infinite leaves a gap in it.
type Series struct {
	Name   string
	Points []Point
}

// A Point is in the units of its panel's axes.
type Point struct{ X, Y float64 }

// A Mark is a labelled vertical line, for an event at X.
type Mark struct {
	X     float64
	Label string
}

// Lengths in pixels.
const (
	width       = 760
	left, right = 72, width - 24
	plotHeight  = 200
	lineHeight  = 18
	letterWidth = 7 // a generous average, since the viewer chooses the font
	// fewPoints is the most that a series can have and still show each as a dot.
	fewPoints = 30
)

// The SVG paints its own background, so it is readable on a light or a dark page. Lines differ in their dashes as well as in
// colour.
const style = `<style>
.chart{font:12px system-ui,sans-serif}
.chart .paper{fill:#fff}.chart text{fill:#1f2328}.chart .title{font-size:14px;font-weight:600}
.chart .grid{stroke:#d8dee4}.chart .mark{stroke:#6e7781;stroke-dasharray:3 3}
.chart .line{fill:none;stroke:currentColor;stroke-width:2;stroke-linejoin:round}.chart circle{fill:currentColor}
.chart .s0{color:#0969da}.chart .s1{color:#c4510a}.chart .s2{color:#1a7f37}
.chart .s3{color:#8250df}.chart .s4{color:#bf3989}.chart .s5{color:#57606a}
@media (prefers-color-scheme:dark){
.chart .paper{fill:#0d1117}.chart text{fill:#e6edf3}.chart .grid{stroke:#30363d}.chart .mark{stroke:#8b949e}
.chart .s0{color:#58a6ff}.chart .s1{color:#ffa657}.chart .s2{color:#56d364}
.chart .s3{color:#d2a8ff}.chart .s4{color:#ff9bce}.chart .s5{color:#b1bac4}}
</style>
`

const colours = 6

var dashes = []string{"none", "8 3", "2 2", "10 3 2 3", "5 5"}

// drawing is an SVG figure while it is being written.
type drawing struct {
	bytes.Buffer
	y      float64        // the top of the space that is still free
	styles map[string]int // by series name
}

// Write draws the panels one above another. title is the figure's name for screen readers.
func Write(w io.Writer, title string, panels ...Panel) error {
	f := &drawing{styles: make(map[string]int)}
	for _, p := range panels {
		f.panel(p)
	}
	_, err := fmt.Fprintf(w, `<svg xmlns="http://www.w3.org/2000/svg" class="chart" role="img" width="%[1]d" height="%.0[2]f" viewBox="0 0 %[1]d %.0[2]f">
<title>%[3]s</title>
%[4]s<rect class="paper" width="100%%" height="100%%"/>
%[5]s</svg>
`, width, f.y, escape(title), style, f.Bytes())
	return err
}

func (f *drawing) printf(format string, args ...any) { _, _ = fmt.Fprintf(f, format+"\n", args...) }

func (f *drawing) text(x, y float64, attributes, text string) {
	f.printf(`<text x="%.1f" y="%.1f" %s>%s</text>`, x, y, attributes, escape(text))
}

func (f *drawing) rule(class string, x1, y1, x2, y2 float64) {
	f.printf(`<path class="%s" d="M%.1f %.1fL%.1f %.1f"/>`, class, x1, y1, x2, y2)
}

func (f *drawing) panel(p Panel) {
	f.y += 26
	f.text(left, f.y, `class="title"`, p.Title)
	f.legend(p.Series)
	top := f.y + 14
	bottom := top + plotHeight
	x, y := scales(p, top, bottom)
	for _, tick := range y.ticks {
		f.rule("grid", left, y.at(tick), right, y.at(tick))
		f.text(left-8, y.at(tick)+4, `text-anchor="end"`, label(tick))
	}
	for _, tick := range x.ticks {
		f.rule("grid", x.at(tick), bottom, x.at(tick), bottom+5)
		f.text(x.at(tick), bottom+lineHeight, `text-anchor="middle"`, label(tick))
	}
	f.text((left+right)/2, bottom+2*lineHeight, `text-anchor="middle"`, p.X.caption())
	f.text(-(top+bottom)/2, lineHeight, `text-anchor="middle" transform="rotate(-90)"`, p.Y.caption())
	for i, m := range p.Marks {
		if at := x.at(m.X); !math.IsNaN(at) {
			f.rule("mark", at, top, at, bottom)
			// Labels take turns on three rows, so that those of close marks stay apart.
			row := top + 13*float64(1+i%3)
			if at+textWidth(m.Label) < right {
				f.text(at+4, row, "", m.Label)
			} else {
				f.text(at-4, row, `text-anchor="end"`, m.Label)
			}
		}
	}
	for _, s := range p.Series {
		f.series(s, x, y)
	}
	f.y = bottom + 3*lineHeight
}

func (f *drawing) legend(series []Series) {
	const swatch = 30
	x := math.Inf(1)
	for _, s := range series {
		if x+swatch+textWidth(s.Name) > right {
			x, f.y = left, f.y+lineHeight
		}
		f.printf(`<g %s><path class="line" d="M%.1f %.1fh24"/></g>`, f.styleOf(s.Name), x, f.y-4)
		f.text(x+swatch, f.y, "", s.Name)
		x += swatch + textWidth(s.Name) + 12
	}
}

func (f *drawing) series(s Series, x, y scale) {
	var path, dots strings.Builder
	drawable := func(i int) bool {
		return i >= 0 && i < len(s.Points) && x.holds(s.Points[i].X) && y.holds(s.Points[i].Y)
	}
	for i, p := range s.Points {
		if !drawable(i) {
			continue
		}
		command := 'M'
		if drawable(i - 1) {
			command = 'L'
		}
		fmt.Fprintf(&path, "%c%.1f %.1f", command, x.at(p.X), y.at(p.Y))
		if len(s.Points) <= fewPoints || !drawable(i-1) && !drawable(i+1) {
			fmt.Fprintf(&dots, `<circle cx="%.1f" cy="%.1f" r="2.5"/>`, x.at(p.X), y.at(p.Y))
		}
	}
	f.printf(`<g %s><title>%s</title><path class="line" d="%s"/>%s</g>`, f.styleOf(s.Name), escape(s.Name), &path, &dots)
}

func (f *drawing) styleOf(name string) string {
	n, ok := f.styles[name]
	if !ok {
		n = len(f.styles)
		f.styles[name] = n
	}
	return fmt.Sprintf(`class="s%d" stroke-dasharray="%s"`, n%colours, dashes[n%len(dashes)])
}

func (a Axis) caption() string {
	if a.Unit == "" {
		return a.Label
	}
	return a.Label + " (" + a.Unit + ")"
}

func textWidth(text string) float64 { return letterWidth * float64(utf8.RuneCountInString(text)) }

func escape(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text)) // a Builder cannot fail
	return b.String()
}
