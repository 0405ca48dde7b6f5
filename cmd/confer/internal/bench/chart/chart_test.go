package chart

import (
	"encoding/xml"
	"math"
	"slices"
	"strings"
	"testing"
)

type parsedSVG struct {
	Title string   `xml:"title"`
	Texts []string `xml:"text"`
	Lines []struct {
		Class string `xml:"class,attr"`
		Name  string `xml:"title"`
		Path  struct {
			D string `xml:"d,attr"`
		} `xml:"path"`
	} `xml:"g"`
}

func draw(t *testing.T, title string, panels ...Panel) parsedSVG {
	t.Helper()
	var svg strings.Builder
	if err := Write(&svg, title, panels...); err != nil {
		t.Fatal(err)
	}
	if text := svg.String(); strings.Contains(text, "NaN") || strings.Contains(text, "Inf") || strings.Contains(text, "%!") {
		t.Fatalf("a number is not finite:\n%s", text)
	}
	var d parsedSVG
	if err := xml.Unmarshal([]byte(svg.String()), &d); err != nil {
		t.Fatal(err)
	}
	return d
}

func TestTextStaysText(t *testing.T) {
	const text = `</text><script>"a" & 'b'`
	d := draw(t, text, Panel{Title: text, X: Axis{Label: "bad \x00\xff"}, Y: Axis{Label: text, Unit: "ms"},
		Series: []Series{{Name: text}}, Marks: []Mark{{1, text}}})
	count := 0
	for _, got := range d.Texts {
		if got == text {
			count++
		}
	}
	if d.Title != text || count != 3 || !slices.Contains(d.Texts, text+" (ms)") {
		t.Errorf("title %q, texts %q", d.Title, d.Texts)
	}
}

func TestPointsLandOnTheAxesAndGapsBreakTheLine(t *testing.T) {
	points := []Point{{0, 0}, {5, 50}, {6, math.NaN()}, {10, 100}}
	d := draw(t, "", Panel{Series: []Series{{"delay", points}}})
	if got, want := d.Lines[1].Path.D, "M72.0 258.0L404.0 158.0M736.0 58.0"; got != want {
		t.Errorf("path %q, want %q", got, want)
	}
	d = draw(t, "", Panel{Y: Axis{Log: true}, Series: []Series{{"delay", []Point{{0, 1}, {5, 10}, {10, 100}}}}})
	if got, want := d.Lines[1].Path.D, "M72.0 258.0L404.0 158.0L736.0 58.0"; got != want {
		t.Errorf("logarithmic path %q, want %q", got, want)
	}
}

func TestASeriesKeepsItsLookAcrossPanels(t *testing.T) {
	d := draw(t, "", Panel{Series: []Series{{Name: "a"}, {Name: "b"}}}, Panel{Series: []Series{{Name: "b"}}})
	if a, b, again := d.Lines[2].Class, d.Lines[3].Class, d.Lines[5].Class; a == b || b != again {
		t.Errorf("classes %s, %s and %s", a, b, again)
	}
}

func TestAwkwardRangesGiveFiniteDrawings(t *testing.T) {
	for _, points := range [][]Point{nil, {{3, 3}}, {{0, 0}, {0, 0}}, {{-5, -1e-9}, {1e18, 1e-9}},
		{{1e15, 1}, {1e15 + 1, math.Inf(1)}}, {{math.MaxFloat64, -math.MaxFloat64}}} {
		for _, log := range []bool{false, true} {
			d := draw(t, "", Panel{X: Axis{Log: log}, Y: Axis{Log: log}, Series: []Series{{"s", points}}})
			if len(d.Texts) > 30 {
				t.Errorf("%v: %d labels", points, len(d.Texts))
			}
		}
	}
}
