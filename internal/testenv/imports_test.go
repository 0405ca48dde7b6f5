package testenv

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/confer-rtc/confer/"

// layers lists folders from the top down. A package belongs to the longest entry that it lies in, and
// imports only from that entry and from later rows. docs/architecture.md draws the same order.
var layers = [][]string{
	{"cmd"},
	{"pipeline", "web"},
	{"capture", "playout", "net/mesh", "net/whip", "net/relay"},
	{"net/internal/door", "net/internal/whep", "net/internal/front"},
	{"net/peer", "net/rooms"},
	{"net/signal", "net/stream"},
	{"net/port", "net/congestion", "net/netsim"},
	{"net/internal"},
	{"rbe"},
	{"internal/testenv"},
	{"internal/codec", "internal/audio", "internal/control"},
	{"internal/media"},
	{"internal/sys"},
}

func layerOf(pkg string) (entry string, row int) {
	for i, entries := range layers {
		for _, e := range entries {
			if strings.HasPrefix(pkg+"/", e+"/") && len(e) > len(entry) {
				entry, row = e, i
			}
		}
	}
	return entry, row
}

// forTests reports whether only tests, and other such packages, may import a package.
func forTests(path string) bool {
	return path == module+"internal/testenv" || strings.HasPrefix(path, module) && strings.HasSuffix(path, "test")
}

func TestImportsGoOneWay(t *testing.T) {
	// The tests of the leaves are held to the order too, except that they may use testenv.
	list, err := exec.Command("go", "list", "-e", "-f", `{{.ImportPath}} {{join .Imports " "}} | {{join .TestImports " "}} {{join .XTestImports " "}}`, module+"...").Output()
	if err != nil {
		t.Fatal(err)
	}
	checked := 0
	for line := range strings.Lines(string(list)) {
		source, tests, _ := strings.Cut(line, "|")
		imports := strings.Fields(source)
		pkg, inside := strings.CutPrefix(imports[0], module)
		if !inside {
			continue
		}
		from, fromRow := layerOf(pkg)
		if from == "" {
			t.Errorf("%s is in no layer", pkg)
		}
		if i := slices.IndexFunc(imports, forTests); i > 0 {
			t.Errorf("%s imports %s outside its tests", pkg, imports[i])
		}
		if strings.HasPrefix(pkg, "internal/") {
			imports = append(imports, strings.Fields(strings.ReplaceAll(tests, module+"internal/", ""))...)
		}
		for _, path := range imports[1:] {
			imported, own := strings.CutPrefix(path, module)
			if !own {
				continue
			}
			checked++
			if to, toRow := layerOf(imported); to != from && (toRow <= fromRow || from == "rbe") {
				t.Errorf("%s imports %s, which is not below it", pkg, imported)
			}
		}
	}
	if checked == 0 {
		t.Error("no import was found")
	}
}
