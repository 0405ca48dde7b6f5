//go:build interop

package matroska

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"
)

// The pictures change their size between the two places that are sought to.
func TestInteropPlayersOfH264(t *testing.T) {
	dir := sharedDir(t)
	path := func(name string) string { return filepath.Join(dir, name+".mkv") }
	frames, packets := spliced(h264Footage(t, "96x54", baseline), 8*time.Second, h264Footage(t, "48x64", high)), speech(t)
	killedRecording(t, path("killed"), frames, late)
	check(t, feed(t, path("both"), frames, packets, script{}).Close())
	check(t, feed(t, path("late"), frames, packets, late).Close())
	check(t, feed(t, path("long"), h264Footage(t, "96x54", longSets), nil, script{}).Close())
	wantFiles(t, dir, "both.mkv", "killed.mkv", "late.mkv", "long.mkv")
	for _, name := range []string{"both", "killed", "late", "long"} {
		wantSeekable(t, path(name))
		// A warning is a status of 1.
		if out, err := exec.Command("mkvmerge", "--quiet", "--output", filepath.Join(t.TempDir(), "copy.mkv"), path(name)).CombinedOutput(); err != nil {
			t.Errorf("mkvmerge cannot copy %s: %v: %s", name, err, out)
		}
	}
	wantInChromium(t, dir, map[string]string{"both.mkv": "12 96 true false", "late.mkv": "12 96 true false",
		"long.mkv": "12 96 true false", "killed.mkv": "11 96 true false"})

	// The first places in the index were noted while the file was WebM, whose header is shorter.
	out, err := exec.Command("mkvinfo", "--ui-language", "en_US", "--all", "--positions", path("late")).CombinedOutput()
	check(t, err)
	segment, clusters, cues := numbersAfter(t, "Seek head at", out), numbersAfter(t, "Cluster at", out), numbersAfter(t, "Cue cluster position:", out)
	for _, position := range cues {
		if !slices.Contains(clusters, segment[0]+position) {
			t.Errorf("the index leads to %d, where no cluster starts", position)
		}
	}
	if len(cues) != 5 {
		t.Errorf("the index has %d places, want two in the sound and three keyframes", len(cues))
	}
}

func numbersAfter(t *testing.T, words string, text []byte) (numbers []int64) {
	for _, match := range regexp.MustCompile(words+` (\w+)`).FindAllSubmatch(text, -1) {
		n, err := strconv.ParseInt(string(match[1]), 0, 64)
		check(t, err)
		numbers = append(numbers, n)
	}
	if numbers == nil {
		t.Fatalf("mkvinfo does not say %q: %.2000s", words, text)
	}
	return numbers
}
