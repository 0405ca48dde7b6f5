//go:build release

package compat

import (
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// names is a set of what a program offers, each with the part of its form that users depend on.
type names map[string]bool

// requireKept fails for each released name that is gone. The known names guard against a reader that
// finds nothing in either program.
func requireKept(t *testing.T, offered map[version]names, known ...string) {
	t.Helper()
	for _, name := range known {
		if !offered[released][name] {
			t.Errorf("this test did not find %s in the release", name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(offered[released])) {
		if !offered[current][name] {
			t.Errorf("the release has %s, and this tree does not", name)
		}
	}
	t.Logf("the release has %d, and this tree %d", len(offered[released]), len(offered[current]))
}

var (
	commandLine = regexp.MustCompile(`(?m)^  (\S+)`)
	flagLine    = regexp.MustCompile(`(?m)^ {2}(?:(-\w), | {4})(--[\w-]+)( \S)?`)
)

// addFlags reads the help of a command and of those under it. The root has no words.
func (n names) addFlags(t *testing.T, v version, words ...string) {
	p := v.program(t, "help", words...).Start()
	if p.Wait() != 0 {
		t.Fatalf("no help for %q", words)
	}
	command := strings.Join(append([]string{"confer"}, words...), " ")
	n[command] = true
	_, flags, _ := strings.Cut(p.Stdout(), "\nFlags:\n")
	for _, match := range flagLine.FindAllStringSubmatch(flags, -1) {
		value := ""
		if match[3] != "" {
			value = " VALUE"
		}
		for _, spelling := range match[1:3] {
			if spelling != "" {
				n[command+" "+spelling+value] = true
			}
		}
	}
	_, commands, _ := strings.Cut(p.Stdout(), "\nAvailable Commands:\n")
	commands, _, _ = strings.Cut(commands, "\n\n")
	for _, match := range commandLine.FindAllStringSubmatch(commands, -1) {
		n.addFlags(t, v, append(slices.Clone(words), match[1])...)
	}
}

func TestCommandsAndFlagsAreKept(t *testing.T) {
	t.Parallel()
	flags := map[version]names{released: {}, current: {}}
	for v, found := range flags {
		found.addFlags(t, v)
	}
	requireKept(t, flags, "confer call --via VALUE", "confer join --audio-raw", "confer bench peers --system VALUE", "confer relay -h")
}

// addFields takes the path and type of every value in decoded JSON.
func (n names) addFields(path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for key, field := range value {
			n.addFields(path+"."+key, field)
		}
	case []any:
		for _, element := range value {
			n.addFields(path+"[]", element)
		}
	default:
		n[fmt.Sprintf("%s (%T)", path, value)] = true
	}
}

var (
	metricType   = regexp.MustCompile(`(?m)^# TYPE (confer_\w+) (\w+)`)
	metricSample = regexp.MustCompile(`(?m)^(confer_\w+)\{(.*)\}`)
	metricLabel  = regexp.MustCompile(`(\w+)="(?:[^"\\]|\\.)*"`)
)

// addMetrics takes each metric's type and labels. The library's own metrics follow its version.
func (n names) addMetrics(t *testing.T, role, address string) {
	response, err := http.Get("http://" + address + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	page, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range metricType.FindAllStringSubmatch(string(page), -1) {
		n[fmt.Sprintf("%s: %s (%s)", role, match[1], match[2])] = true
	}
	for _, match := range metricSample.FindAllStringSubmatch(string(page), -1) {
		for _, label := range metricLabel.FindAllStringSubmatch(match[2], -1) {
			n[fmt.Sprintf("%s: %s{%s}", role, match[1], label[1])] = true
		}
	}
}

func freeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}

func TestStatsFieldsAndMetricsAreKept(t *testing.T) {
	t.Parallel()
	fields, metrics := map[version]names{released: {}, current: {}}, map[version]names{released: {}, current: {}}
	for _, v := range versions {
		at := map[string]string{"relay": freeAddress(t), "call": freeAddress(t), "join": freeAddress(t)}
		relay := v.program(t, "relay", "--listen=127.0.0.1:0", "--token", relayToken, "--metrics", at["relay"]).Start()
		host := v.program(t, "call", "--via", relay.AwaitURL(), "--via-token", relayToken, "--metrics", at["call"]).KeepOutputs().Start()
		guest := v.program(t, "join", host.AwaitLinks().Invite, "--metrics", at["join"]).KeepOutputs().Start()
		for role, end := range map[string]*testenv.Program{"call": host, "join": guest} {
			end.AwaitMedia()
			end.AwaitMoreStats(2)
			for _, line := range testenv.Stats[any](end) {
				fields[v].addFields(role+": ", line)
			}
		}
		for role, address := range at {
			metrics[v].addMetrics(t, role, address)
		}
		guest.Stop()
		host.Stop()
		relay.Stop()
	}
	requireKept(t, fields, "call: .peers[].send.fps (float64)", "join: .processes[].name (string)")
	requireKept(t, metrics, "relay: confer_relay_calls (gauge)", "call: confer_send_limited{reason}", "join: confer_scheduler_events_total (counter)")
}
