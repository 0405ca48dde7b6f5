package main

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/pipeline"
)

var update = flag.Bool("update", false, "rewrite the commands in docs/flags.md")

func TestFlagReference(t *testing.T) {
	const path = "../../docs/flags.md"
	const marker = "<!-- The rest is written by: go test ./cmd/confer -run FlagReference -update -->\n"
	page := string(must(os.ReadFile(path)))
	written, _, _ := strings.Cut(page, marker)
	var want strings.Builder
	want.WriteString(written + marker)
	cell := strings.NewReplacer("|", `\|`).Replace
	for _, command := range documented(rootCommand()) {
		fmt.Fprintf(&want, "\n## %s\n\n%s\n", strings.TrimSuffix(command.UseLine(), " [flags]"), description(command))
		if command.Example != "" {
			fmt.Fprintf(&want, "\n```sh%s\n```\n", strings.ReplaceAll("\n"+command.Example, "\n  ", "\n"))
		}
		for i, entry := range flagEntries(command) {
			if i == 0 {
				want.WriteString("\n| flag | default | meaning |\n|---|---|---|\n")
			}
			fmt.Fprintf(&want, "| `%s` | %s | %s |\n", cell(entry.form), cell(entry.initial), cell(entry.meaning))
		}
	}
	if *update {
		check(os.WriteFile(path, []byte(want.String()), 0o644))
	} else if page != want.String() {
		t.Error("docs/flags.md is out of date: run go test ./cmd/confer -run FlagReference -update")
	}
}

func TestManualPage(t *testing.T) {
	var warnings strings.Builder
	groff := exec.Command("groff", "-man", "-ww", "-Tutf8", "-P-cbou", "-rLL=200n")
	groff.Stdin, groff.Stderr = strings.NewReader(manualPage(rootCommand())), &warnings
	page, err := groff.Output()
	if err != nil || warnings.Len() > 0 {
		t.Fatalf("groff: %v: %s", err, &warnings)
	}
	for _, command := range documented(rootCommand()) {
		for _, entry := range flagEntries(command) {
			if !strings.Contains(string(page), entry.form) {
				t.Errorf("the page lacks %s of %s", entry.form, command.Name())
			}
		}
	}
}

func TestStatisticsReference(t *testing.T) {
	page := string(must(os.ReadFile("../../docs/statistics.md")))
	var visit func(reflect.Type)
	visit = func(kind reflect.Type) {
		switch kind.Kind() {
		case reflect.Slice, reflect.Pointer:
			visit(kind.Elem())
		case reflect.Struct:
			for field := range kind.Fields() {
				name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
				if name != "" && name != "-" && !strings.Contains(page, "`"+name+"`") {
					t.Errorf("docs/statistics.md lacks %s of %s", name, kind)
				}
				visit(field.Type)
			}
		}
	}
	visit(reflect.TypeFor[pipeline.Stats]())
}
